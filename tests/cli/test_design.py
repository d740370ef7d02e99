import numpy as np
import pytest
from gnuradio import mimopilot as mp

from support.cases import covariance, exponential_link, gaussian
from support.commands import output, report
from support.graphs import COLOURED

LINK = [*(f"{key}={value}" for key, value in COLOURED.items()), "n_tx=3", "n_rx=4"]


@pytest.mark.parametrize("name", ["p.npy", "p.mat", "P.CSV"])
@pytest.mark.parametrize(
    "request_", [{"energy": 7, "peak": 0.8}, {"accuracy": 2, "guarantee": "outage"}]
)
def test_it_saves_and_reports_the_librarys_design(name, request_, rng, tmp_path):
    np.save(tmp_path / "w.npy", weight := covariance(rng, 3))
    link, goal = exponential_link(), mp.Objective.weighted(weight)
    design = mp.design_pilots(link, goal, **request_)
    settings = *LINK, f"tx_weight={tmp_path / 'w.npy'}", *(f"{k}={v}" for k, v in request_.items())
    said = report("design", *settings, "--save", tmp_path / name)
    np.testing.assert_allclose(mp.load_matrix(tmp_path / name), design.pilots, atol=1e-3)
    white = mp.assess_pilots(link, goal, mp.white_pilots(link, design.energy))
    gain = 10 * np.log10(white.expected_cost / design.expected_cost)
    assert (said["objective"], said["method"]) == ("weighted", design.method)
    assert said["gain_over_white_db"] == pytest.approx(gain, abs=1e-3)
    assert said["outage"] == pytest.approx(0.01, rel=1e-3)


def test_the_applications_are_designed_for_a_known_channel(rng, tmp_path):
    np.save(tmp_path / "h.npy", channel := gaussian(rng, 4, 3))
    design = mp.design_pilots(exponential_link(), mp.Objective.equalizer(channel, 15), energy=100)
    said = report("design", *LINK, f"channel_file={tmp_path / 'h.npy'}")
    assert said["expected_cost"] == pytest.approx(design.expected_cost)
    assert report("design", *LINK, "pilots=equalizer")["objective"] == "channel"


def test_it_says_when_the_prior_is_enough():
    assert "the prior meets the target" in output("design", "accuracy=1e-3")
    assert report("design", "accuracy=1e-3")["energy"] == 0
