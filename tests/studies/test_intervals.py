"""How often the intervals of a sweep cover a mean that is known."""

import numpy as np
import pytest
from gnuradio.mimopilot.support.intervals import difference, estimate
from scipy.special import ndtr

POPULATION = 200_000


def faded_ber(branches, snr_db):
    """Of 50,000 bits in one Rayleigh fade, so that most errors are in a few runs."""
    return lambda rng, gain: (
        rng.binomial(50_000, ndtr(-np.sqrt(gain * fade(branches) * 10 ** (snr_db / 10)))) / 50_000
    )


def fade(branches):
    return np.random.default_rng(1).gamma(branches, size=POPULATION)


def in_db(values):
    return 10 * np.log10(values)


LAWS = {
    "a mild BER": ("ber", faded_ber(2, 5)),
    "a skewed BER": ("ber", faded_ber(2, 10)),
    "a BER that is often zero": ("ber", faded_ber(2, 18)),
    "rare lost packets": ("per", lambda rng, gain: rng.binomial(50, gain * fade(1) < 0.05) / 50),
    "rare outages": ("goodput", lambda rng, gain: 4 * np.minimum(gain * fade(3), 1)),
    "a rate": ("sum_rate", lambda rng, gain: np.log2(1 + 30 * gain * fade(2))),
    "zero forcing": ("symbol_mse_db", lambda rng, gain: in_db(1 / (gain * fade(3)) + 0.1)),
}


def true_mean(metric, values):
    return in_db(np.mean(10 ** (values / 10))) if metric.endswith("_db") else values.mean()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("runs", "least"), [(8, 0.89), (20, 0.93)])
def test_intervals_cover_the_truth(law, runs, least, rng):
    metric, draw = LAWS[law]
    a, b = draw(rng, 1), draw(rng, 1.3)
    samples = rng.integers(POPULATION, size=(500, runs))
    means = np.array([estimate(metric, a[i].tolist()) for i in samples])
    gains = np.array([difference(metric, a[i].tolist(), b[i].tolist()) for i in samples])
    truths = true_mean(metric, a), true_mean(metric, a) - true_mean(metric, b)
    for found, truth in zip((means, gains), truths, strict=True):
        assert np.mean((found[:, 1] <= truth) & (truth <= found[:, 2])) > least


def test_they_are_little_wider_than_students_where_that_is_right(rng):
    samples = 10 + rng.normal(size=(200, 20))
    widths = [np.ptp(estimate("goodput", each.tolist())[1:3]) for each in samples]
    assert np.mean(widths) < 1.2 * 2 * 2.093 / 20**0.5


def test_pairing_removes_what_the_runs_share(rng):
    shared = 10 + rng.normal(size=20)
    gain = difference("goodput", shared + 0.1 + 0.01 * rng.normal(size=20), shared)
    assert 0.09 < gain.low < gain.mean < gain.high < 0.11


def test_no_error_leaves_an_upper_bound_that_falls_with_the_channels_met():
    assert estimate("per", [0.0] * 20)[:3] == pytest.approx((0, 0, 0.1684), abs=1e-4)
    assert estimate("ber", [0.0] * 20, 100).high == pytest.approx(0.5 * 3.689 / 2000, rel=1e-2)


def test_schemes_that_have_always_agreed_may_still_differ_in_a_rare_run():
    runs = [1.0, 2.0, 4.0] * 10
    mean, low, high, _ = difference("goodput", runs, runs, 100)
    assert mean == 0 < high == -low < 0.01
