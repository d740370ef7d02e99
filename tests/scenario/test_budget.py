"""The keys of a budget, and training that sizes itself."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.expected_error import ExpectedError

from support.cases import gaussian
from support.commands import call, output, refusal, report

BUDGET = {"power_db": 7, "frame_length": 60, "pilot_boost_db": 4, "pilot_length": 3}
FAST = {"drift_model": "independent", "frame_length": 100}
ARRAY = {"tx_cov": mp.ula(16, 20, 10), "n_rx": 2, "mode": "precode", "precoder": "regularized"}


def length_for(**keys):
    return mp.size_training(**keys).frame_format.pilot_length


@pytest.mark.parametrize(
    ("keys", "streams", "silent", "reference"),
    [
        ({"n_tx": 2, "n_rx": 3}, 2, 0, 0),
        ({"n_tx": 4, "n_rx": 3, "mode": "precode", "silent_length": 9}, 3, 9, 0),
        ({"n_tx": 2, "fft_size": 16, "learn": True}, 2, 4, 0),
        ({"users": [{"n_rx": 2}, {}]}, 3, 0, 16),
        ({"users": 2, "fft_size": 64}, 2, 0, 2),
    ],
)
def test_a_frame_has_its_length_and_its_mean_power(keys, streams, silent, reference):
    scenario = scenario_of(**BUDGET, **keys, frames=2)
    result = mp.simulate(**BUDGET, **keys, frames=2)
    assert scenario.frame_format().length == 60
    assert result.report["data_length"] == 60 - 3 - silent - reference
    pilots = np.mean((abs(result.pilots[-1]) ** 2).sum(axis=(-2, -1)))
    for each in (scenario, *scenario.users):
        data = streams * 10 ** (each.snr_db / 10)
        assert (pilots + data * (57 - silent)) / 60 == pytest.approx(10**0.7, rel=1e-4)
        assert pilots / 3 / data == pytest.approx(10**0.4, rel=1e-4)


def test_a_matrix_of_pilots_is_scaled_to_the_budget(rng):
    pilots = gaussian(rng, 2, 3)
    sent = mp.simulate(pilots=pilots, power_db=10, frames=1).pilots[0]
    np.testing.assert_allclose(sent, pilots * 30**0.5 / np.linalg.norm(pilots), rtol=1e-5)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("power_db=10 snr_db=15", "either power_db or snr_db"),
        ("power_db=10 energy=5 users=2", "either power_db or energy"),
        ("power_db=10 accuracy=5", "either power_db or accuracy"),
        ("frame_length=50 data_length=40", "either frame_length or data_length"),
        ("pilot_boost_db=3", "needs power_db"),
        ("pilot_boost_db=most", "or else auto"),
        ("pilot_length=auto power_db=10", "needs frame_length"),
        ("frame_length=22 users=2", "above 22"),
        ("pilot_length=auto frame_length=50 noise_time_cov=[[1,0],[0,1]]", "noise_time_cov fixes"),
        ("pilot_length=auto frame_length=50 pilots=[[1,0],[0,1]]", "pilots fixes"),
        ("power_db=10 pilots=[[0,0],[0,0]]", "all zero"),
        ("power_db=-150", "snr_db, which power_db"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(keys, said):
    assert said in refusal("design", *keys.split())


def test_a_typed_key_displaces_its_rivals_in_a_file(tmp_path):
    (plain := tmp_path / "plain.yml").write_text("snr_db: 3\nenergy: 7\ndata_length: 9")
    (fair := tmp_path / "fair.yml").write_text("power_db: 3\npilot_boost_db: 2\nframe_length: 20")
    s = scenario_of(plain, power_db=10, frame_length=16)
    assert (s.energy, s.data_length) == (pytest.approx(60), 10)
    s = scenario_of(fair, snr_db=5, data_length=8)
    assert (s.snr_db, s.energy, s.data_length, s.power_db) == (5, 100, 8, None)


@pytest.mark.parametrize(("n_tx", "n_rx", "length"), [(1, 2, 40), (2, 3, 100), (4, 4, 200)])
@pytest.mark.parametrize("power_db", [-5, 5, 15, 25])
def test_an_uncorrelated_link_is_trained_as_hassibi_and_hochwald_say(n_tx, n_rx, length, power_db):
    size = mp.size_training(
        n_tx=n_tx, n_rx=n_rx, pilots="white", frame_length=length, power_db=power_db
    )
    total, data = length * 10 ** (power_db / 10), length - n_tx
    gamma = (n_tx + total) / (total * (1 - n_tx / data))
    share = gamma - np.sqrt(gamma * (gamma - 1))  # that of the data
    assert size.frame_format.pilot_length == size.link.pilot_length == n_tx
    assert size.energy == pytest.approx((1 - share) * total, rel=0.06)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("keys", "lengths"),
    [
        ({"n_tx": 2, "n_rx": 3, "pilots": "white", "power_db": 15}, (2, 6)),
        (ARRAY | {"pilots": "channel", "power_db": 5}, (3, 6, 12)),
    ],
)
def test_auto_nearly_matches_the_best_of_a_grid(keys, lengths):
    def goodput(length, boost_db):
        training = {"pilot_length": length, "pilot_boost_db": boost_db}
        return mp.simulate(**FAST | keys | training, code_rate="auto", frames=150).report["goodput"]

    grid = [goodput(length, boost_db) for length in lengths for boost_db in (0, 8)]
    assert goodput("auto", "auto") > 0.95 * max(grid) > min(grid)


@pytest.mark.parametrize(
    "keys",
    [
        {"pilots": "white", "pilot_length": 3},
        {"pilots": "channel", "pilot_length": 3, "noise_time_cov": "0.8@1"},
        {"pilots": "channel", "pilot_length": 10, "estimator": "mvu", "noise_time_cov": 0.8},
        {"pilots": "white", "pilot_length": 2, "fft_size": 64, "delay_spread": 1, "frames": 30},
        {"pilots": "white", "pilot_length": 8, "estimator": "tracking", "drift": 0.2},
        {"pilots": "channel", "pilot_length": 2, "estimator": "tracking", "drift": 0.2},
    ],
)
def test_the_expected_error_is_near_that_of_a_run(keys):
    link = {"n_tx": 8, "n_rx": 3, "tx_cov": "0.8@0.5", "rx_cov": "0.5@2", "energy": 60}
    keys = link | {"drift": 1, "frames": 400, "data_length": 1} | keys
    s = scenario_of(**keys)
    model = ExpectedError(s, s, s.link.tx_cov / 8)
    (errors,) = model.variances_after(s.pilot_length, 60, (0,))
    assert 10 * np.log10(errors.mean()) == pytest.approx(
        mp.simulate(**keys).report["nmse_db"], abs=1
    )


def test_auto_allows_for_the_pilots_the_estimator_and_the_motion():
    keys = ARRAY | {"power_db": 10, "frame_length": 200}
    white, designed = length_for(**keys, pilots="white"), length_for(**keys)
    assert length_for(**keys, estimator="tracking", drift=0.01) < designed < white
    assert length_for(**keys, estimator="mvu") >= 16
    slow, fast = (mp.size_training(**keys, estimator="tracking", doppler=f) for f in (1e-3, 0.1))
    assert slow.energy < 0.5 * fast.energy
    late = mp.size_training(**keys, estimator="tracking", doppler=0.1, own_frame_csi=False, lag=4)
    assert late.rate < 0.9 * fast.rate


def test_a_class_of_your_own_is_sized_as_mmse():
    class Own:
        def __init__(self, link):
            self.link = link

        def update(self, pilots, received):
            return mp.estimate_channel(self.link, pilots, received)

    keys = {"power_db": 10, "frame_length": 100, "tx_cov": 0.9j, "pilots": mp.Objective.channel()}
    assert mp.size_training(**keys, estimator=Own).energy == mp.size_training(**keys).energy


def test_auto_allows_for_the_noise_and_the_feedback_bits():
    keys = {"power_db": 10, "frame_length": 200}
    white, coloured = (mp.size_training(**keys, noise_time_cov=r) for r in (0, 0.99j))
    assert coloured.energy < 0.7 * white.energy
    coarse, exact = (mp.size_training(**keys, users=2, feedback_bits=b) for b in (1, None))
    assert coarse.rate < exact.rate
    assert [link.n_rx for link in exact.link] == [1, 1]


@pytest.mark.parametrize("keys", [[], ["pilot_length=5"], ["fft_size=16"], ["users=2"]])
def test_design_says_and_draws_what_a_run_uses(keys, tmp_path):
    keys = ["power_db=10", "frame_length=40", "pilot_length=auto", "pilot_boost_db=auto", *keys]
    status, out, err = call("design", *keys, "drift=0.1", "--plot", tmp_path / "rate.svg")
    assert (status, err) == (0, "")
    assert "expected rate" in (tmp_path / "rate.svg").read_text()
    said, ran = report("design", *keys, "drift=0.1"), output("run", *keys, "drift=0.1", "frames=2")
    for key in ("pilot_length", "data_length", "energy", "snr_db"):
        assert f"{key}={said[key]:.7g}" in out
        assert f"{key}={said[key]:.7g}" in ran
