"""The claims of the paper's text, where they hold."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from gnuradio.mimopilot.studies.figures import FIGURES
from gnuradio.mimopilot.studies.figures.applications import qpsk_ber
from gnuradio.mimopilot.studies.figures.setting import AVERAGE, CHANNEL_MSE, ELLIPSOID, WHITE
from scipy.special import erfc

from support.cases import gaussian
from support.commands import output
from support.graphs import qpsk

pytestmark = pytest.mark.xdist_group("figures")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("figures")
    output("figures", "--quick", "--out", path)
    return path


@pytest.fixture
def curves(folder):
    def read(name, panel=""):
        found = defaultdict(list)
        with (folder / f"{name}.csv").open() as file:
            for row in csv.DictReader(file):
                if row["y_name"].startswith(panel):
                    found[row["curve"]].append(float(row["y"]))
        return {curve: np.array(values) for curve, values in found.items()}

    return read


def test_each_figure_is_a_picture_with_finite_numbers(folder, curves):
    for name in FIGURES:
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert np.isfinite(np.concatenate(list(curves(name).values()))).all()


def test_1_the_two_designs_nearly_coincide_and_beat_white_pilots(curves):
    nmse = curves("figure_1")
    assert abs(nmse[ELLIPSOID] - nmse[CHANNEL_MSE]).max() < 0.4
    assert (nmse[WHITE] > nmse[ELLIPSOID] + 1.5).all()


@pytest.mark.parametrize(("name", "clear_from"), [("figure_2", 0), ("figure_3", 6)])
def test_2_and_3_both_application_designs_beat_the_channel_design(name, clear_from, curves):
    cost = curves(name)
    assert (cost[AVERAGE] < np.minimum(cost[CHANNEL_MSE], cost[ELLIPSOID]) + 1e-6).all()
    assert (cost[ELLIPSOID] < cost[CHANNEL_MSE] - 1)[clear_from:].all()


def test_4_the_designs_nearly_coincide_for_equalization(curves):
    cost = curves("figure_4", "median")
    assert np.ptp([cost[name] for name in (ELLIPSOID, AVERAGE, CHANNEL_MSE)], axis=0).max() < 1


@pytest.mark.parametrize("name", ["figure_5", "figure_6"])
def test_5_and_6_the_application_designs_win_for_zero_forcing(name, curves):
    cost = curves(name, "median")
    assert (cost[AVERAGE] < cost[CHANNEL_MSE] - 4).all()
    assert (cost[ELLIPSOID] < cost[CHANNEL_MSE] - 1)[2:].all()


def test_6_below_some_accuracy_no_training_is_needed(curves):
    share = curves("figure_6", "share")[ELLIPSOID]
    assert share[0] > 0.9
    assert share[-1] == 0


def test_7_the_average_design_has_less_outage_except_far_in_the_tail(curves):
    outage = curves("figure_7")
    usual = outage[ELLIPSOID] > 1e-4
    assert usual.sum() > 10
    assert (outage[AVERAGE] < outage[ELLIPSOID])[usual].all()
    assert outage[AVERAGE][-1] > outage[ELLIPSOID][-1]


def test_8_and_9_the_designs_matter_for_ber_only_at_low_accuracy(curves):
    low, high = curves("figure_8"), curves("figure_9")
    at_10_db = 5
    for name in (ELLIPSOID, AVERAGE):
        assert low[name][at_10_db] < 0.7 * low[CHANNEL_MSE][at_10_db]
        assert high[name][at_10_db] == pytest.approx(high[CHANNEL_MSE][at_10_db], rel=0.1)
    theory = erfc(np.sqrt(10 ** (np.arange(0, 17, 2) / 10) / 2)) / 2
    np.testing.assert_allclose(low["clairvoyant"], theory, rtol=1e-6)
    assert all((ber > 0.99 * theory).all() for ber in (*low.values(), *high.values()))


def test_the_exact_outage_saves_energy_at_every_confidence(curves):
    energy = curves("exact_outage")
    assert (energy[ELLIPSOID] > energy["exact outage design"] + 4).all()


def test_tracking_beats_the_papers_loop_at_every_energy(curves):
    cost = curves("tracking")
    assert (cost["tracking"] < cost["the paper's loop"] - 2).all()


def test_one_pilot_symbol_trains_eight_antennas_across_the_band(curves):
    rate = curves("wideband", "goodput")
    assert rate["perfect knowledge"] > rate["for the rate, tracking"] > rate["white, MMSE"]
    assert rate["white, MMSE"] > 0.6 * rate["perfect knowledge"]
    assert rate["white, MMSE"] > rate["comb, least squares"]


def test_prediction_lets_a_precoded_link_move_faster(curves):
    mse = {name: curve[-1] for name, curve in curves("speed", "median").items()}
    assert mse["perfect knowledge"] < mse["prediction"] < mse["first-order tracking"] - 2
    assert mse["first-order tracking"] < mse["the paper's loop"] - 2
    assert mse["prediction"] < mse["no feedback: 2 tx, equalized"] < mse["first-order tracking"]


def test_auto_keeps_up_with_the_better_fixed_period(curves):
    rate = curves("motion", "goodput")
    assert rate["perfect knowledge"] > rate["auto"] > 0.95 * rate["every 7 symbols"]
    assert rate["every 7 symbols"] > rate["every 23 symbols"] > rate["at the start only"]


def test_on_a_fair_budget_every_scheme_comes_near_the_bound(curves):
    """Two runs cannot rank the schemes, which differ by a few per cent."""
    rate = curves("goodput", "goodput")
    bound = rate.pop("perfect knowledge")
    assert all(0.8 * bound < each < bound for each in rate.values())


def test_the_benchmark_shows_the_published_rates_beside_ours(curves):
    rate = curves("few_paths", "sum rate")
    assert rate["Sohrabi, Attiah and Yu: trained network"][-1] == 14.6
    assert rate["white pilots"] < rate["perfect knowledge"]


def test_eight_bits_per_user_give_most_of_the_perfect_sum_rate(curves):
    rate = curves("users", "sum rate")
    assert 0.65 < rate["designed for the rate"] / rate["perfect knowledge"] < 0.9
    gain = rate["designed for the rate"] - rate["white in turn"]
    assert curves("users", "gain")["designed for the rate"] == pytest.approx(gain)


def test_the_exact_ber_is_what_noise_gives(rng):
    response = np.eye(3) + 0.3 * gaussian(rng, 3, 3)
    sent = qpsk(rng, 3, 200_000).astype(complex)
    received = 10**0.3 * response @ sent + gaussian(rng, *sent.shape)
    counted = np.mean((received.view(float) > 0) != (sent.view(float) > 0))
    assert qpsk_ber(response, 6) == pytest.approx(counted, rel=0.02)
