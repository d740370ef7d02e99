"""A design must not lose to white pilots at its own objective, however short the pilots are."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design.horizon import lasting
from gnuradio.mimopilot.design.planner import Planner
from gnuradio.mimopilot.design.training import Training
from gnuradio.mimopilot.design.weight import Weight

from support.cases import gaussian

GOALS = "channel", "equalizer", "zero_forcing", "rate"
pytestmark = pytest.mark.filterwarnings("ignore:the channel moves")


def spread_link(goal, users, is_wide, estimator):
    rng = np.random.default_rng([GOALS.index(goal), users, is_wide, len(estimator)])
    n_tx, snr_db = 8 if is_wide or goal == "equalizer" else 16, int(rng.choice([5, 10, 20]))
    length = 1 if is_wide else n_tx // int(rng.choice([2, 4]))
    keys = {"n_tx": n_tx, "pilot_length": length, "snr_db": snr_db, "estimator": estimator}
    keys |= {"energy": 2 * length * 10 ** (snr_db / 10), "frames": 12 if is_wide else 40}
    keys |= [{"drift": 0.03}, {"drift": 0.1}, {"doppler": 0.005}][rng.integers(3)]
    if is_wide:
        keys |= {"fft_size": 16, "cyclic_prefix": 3, "data_length": 24, "delay_spread": 0.5}
    covs = [f"ula({n_tx}, {angle}, 20)" for angle in rng.integers(-50, 50, 2)]
    if users:
        return keys | {"users": [{"tx_cov": cov} for cov in covs], "feedback_bits": 4}
    if goal in ("zero_forcing", "rate"):
        keys |= {"mode": "precode", "precoder": "regularized"}
    return keys | {"tx_cov": covs[0], "n_rx": n_tx if goal == "equalizer" else 2}


def merit(goal, **keys):
    """In dB. Each 3 dB of SINR on all streams is a bit of rate on each."""
    run = mp.simulate(**keys)
    if goal != "rate":
        return -run.report["nmse_db" if goal == "channel" else "symbol_mse_db"]
    if "users" in keys:
        return 3 * run.report["sum_rate"] / run.sent.shape[1]
    sent, received = (np.linalg.norm(x, axis=-1) + 1e-15 for x in (run.sent, run.received))
    alike = abs((run.sent.conj() * run.received).sum(axis=-1)) / (sent * received)
    return -10 * np.log10(1 - alike**2).mean()


def gain(goal, keys, seeds):
    return np.mean(
        [
            merit(goal, pilots=goal, seed=seed, **keys)
            - merit(goal, pilots="white", seed=seed, **keys)
            for seed in range(seeds)
        ]
    )


@pytest.mark.parametrize("goal", GOALS)
def test_no_design_loses_over_a_spread_of_links(goal):
    kinds = [(0, False, "tracking"), (0, False, "mmse"), (0, True, "tracking")]
    if goal != "equalizer":
        kinds += [(2, False, "tracking"), (2, False, "mmse"), (2, True, "tracking")]
    gains = [gain(goal, spread_link(goal, *kind), 1) for kind in kinds]
    assert min(gains) > -0.4  # which one short run may be off by
    assert np.mean(gains) > 0


def test_users_on_a_large_array_are_not_trained_along_their_beams_for_ever():
    keys = {"users": 4, "n_tx": 32, "pilot_length": 4, "snr_db": 5, "energy": 50, "frames": 50}
    assert gain("rate", keys | {"feedback_bits": 3, "doppler": 0.005}, 1) > -0.2


def test_pilots_spare_the_directions_of_users_who_report_with_one_bit():
    keys = {"users": [{"tx_cov": f"ula(8, {angle}, 10)"} for angle in (-40, -10, 15, 45)]}
    keys |= {"drift": 0.05, "energy": 3000, "snr_db": 20, "pilot_length": 2, "frames": 50}
    assert gain("rate", keys | {"feedback_bits": 1}, 4) > 1.5


def test_a_tracked_precoder_goes_on_to_the_directions_that_it_does_not_know():
    keys = {"tx_cov": "ula(16, 20, 15)", "n_rx": 2, "pilot_length": 2, "energy": 10, "frames": 60}
    keys |= {"mode": "precode", "precoder": "regularized", "estimator": "tracking", "drift": 0.03}
    assert gain("rate", keys, 2) > 0


@pytest.mark.parametrize("goal", ["zero_forcing", "rate"])
def test_pilots_for_an_unknown_channel_reach_a_path_at_any_likely_angle(goal):
    sines = np.sin(np.radians(np.linspace(-30, 30, 400)))
    paths = np.exp(1j * np.pi * np.outer(sines, np.arange(64)))
    link = mp.Link(paths.conj().T @ paths / len(paths), np.eye(2), np.eye(8))
    designed, white = (
        np.log1p((abs(paths @ pilots) ** 2).sum(axis=1)).mean()
        for pilots in (
            Planner(link, Training(goal, energy=80)).first(link, "mmse", 7),
            mp.white_pilots(link, 80),
        )
    )
    assert designed > white


def test_a_weight_lasts_as_the_root_of_the_error_over_the_variance(rng):
    link = mp.Link(mp.exponential(3, 0.7j), mp.exponential(2, 0.3 + 0.4j), np.eye(2))
    prior, errors = mp.Tracker(link).forecast(), gaussian(rng, 5, 1, 3)
    weight = Weight.kronecker(mp.exponential(3, 0.2 - 0.5j), mp.exponential(2, -0.6j))
    in_one_mode = prior.basis[:, :1] * errors
    same = lasting(weight, prior._replace(covs=0.1 * prior.covs), prior)
    np.testing.assert_allclose(same.cost(in_one_mode), weight.cost(in_one_mode), rtol=1e-6)

    root, shares = np.linalg.cholesky(link.tx_cov).conj().T, np.array([0.1, 0.2, 0.4])
    scales = prior.covs[:, :1, :1] / link.tx_cov[0, 0]
    forecast = prior._replace(covs=scales * (root.conj().T * shares @ root))
    directions = prior.basis[:, :1] * root[:, None, :]
    ratios = lasting(weight, forecast, prior).cost(directions) / weight.cost(directions)
    np.testing.assert_allclose(ratios / ratios[1], shares / shares[1], rtol=0.06)
