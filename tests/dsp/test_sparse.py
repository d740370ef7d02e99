"""The estimator for a few paths and its pilots, on channels that are drawn here."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design.angles import angle_pilots, confusion
from gnuradio.mimopilot.design.objective import weight_of
from gnuradio.mimopilot.design.planner import Planner
from gnuradio.mimopilot.design.problem import Problem
from gnuradio.mimopilot.design.training import Training
from gnuradio.mimopilot.dsp.estimators import Sparse
from gnuradio.mimopilot.dsp.quantizer import Quantizer
from gnuradio.mimopilot.support.threads import one_blas_thread

SECTOR = mp.ula(16, 20, 0, width=60)


@pytest.fixture(autouse=True)
def _one_thread():
    with one_blas_thread:
        yield


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0] / 2**0.5


def rays(degrees, size):
    return np.exp(1j * np.pi * np.sin(np.radians(degrees))[..., None] * np.arange(size))


def few_paths(rng, link, frames, count):
    gains = np.linalg.cholesky(link.rx_cov) @ gaussian(rng, frames, link.n_rx, count)
    return link.mean + gains @ rays(rng.uniform(-10, 50, (frames, count)), link.n_tx) / count**0.5


def noise(rng, link, frames):
    left, right = (np.linalg.cholesky(cov) for cov in (link.noise_rx_cov, link.noise_time_cov))
    return left @ gaussian(rng, frames, link.n_rx, link.pilot_length) @ right.conj().T


def error_db(found, true):
    return 10 * np.log10(np.mean(abs(found - true) ** 2))


@pytest.mark.parametrize(
    ("tx_cov", "n_rx", "length", "count", "energy"),
    [(SECTOR, 1, 3, 1, 300), (np.eye(16), 2, 6, 2, 100), (SECTOR, 1, 20, 3, 1e4)],
)
def test_it_counts_the_paths_and_knows_its_error(rng, tx_cov, n_rx, length, count, energy):
    covs = (mp.exponential(*it) for it in ((n_rx, 0.6j), (length, 0.3 + 0.3j), (n_rx, -0.4)))
    link = mp.Link(tx_cov, *covs, mean=gaussian(rng, n_rx, 16))
    pilots, frames = angle_pilots(link, Training(energy=energy)), 500 // count**2
    channels = few_paths(rng, link, frames, count)
    received, sparse = channels @ pilots + noise(rng, link, frames), Sparse(link)
    found, error_covs = sparse.estimates(pilots, received, 1)
    linear = mp.estimate_channel(link, pilots, received)
    assert error_db(found, channels) < error_db(linear, channels) - 2
    claimed = np.trace(error_covs, 0, 1, 2).real.mean() / channels[0].size
    assert 10 * np.log10(claimed) == pytest.approx(error_db(found, channels), abs=1.5)
    assert sparse.counts.argmax() == count


def test_the_covariance_has_the_directions_of_the_error(rng):
    """Along the covariance's own strongest axis the error is as large as it says, with quantised
    feedback too."""
    link, quantize, shares = mp.Link(SECTOR, [[1]], np.eye(5)), Quantizer(4), []
    pilots, sparse = angle_pilots(link, Training(energy=50)), Sparse(link)
    for frame, channel in enumerate(few_paths(rng, link, 150, 2)):
        report = quantize(channel @ pilots + noise(rng, link, 1)[0], frame)
        received, variance = report.restored(frame)
        error = sparse.update(*(a / (1 + variance) ** 0.5 for a in (pilots, received))) - channel
        values, vectors = np.linalg.eigh(sparse.forecast(0).tx_doubt())
        shares.append(abs(error[0] @ vectors[:, -1]) ** 2 / values[-1])
    assert 0.7 < np.mean(shares) < 1.4


@pytest.mark.parametrize(
    ("tx_cov", "n_rx", "length"),
    [(np.eye(4), 3, 6), (SECTOR, 1, 4), (np.diag([9, 1, 0.1, 0]), 1, 2), ([[2]], 1, 1)],
)
def test_on_a_rich_channel_it_and_its_pilots_are_as_good_as_mmse(rng, tx_cov, n_rx, length):
    link = mp.Link(tx_cov, np.eye(n_rx), mp.exponential(length, 0.9j))
    channels, noises = mp.draw_channels(link, 150), noise(rng, link, 150)
    ours = angle_pilots(link, Training(energy=100))
    best = mp.design_pilots(link, mp.Objective.channel(), energy=100).pilots
    found = Sparse(link).estimates(ours, channels @ ours + noises, 1).channels
    linear = mp.estimate_channel(link, best, channels @ best + noises)
    assert error_db(found, channels) < error_db(linear, channels) + 1


@pytest.mark.parametrize(
    ("gain", "level", "heard"), [(0, 1, 1), (1, 0, 0), (1, 1, 1e15), (1, 1e9, 1)]
)
def test_extreme_levels_leave_it_finite(rng, gain, level, heard):
    link = mp.Link(gain * SECTOR, [[1]], np.eye(4))
    pilots, sparse = level * angle_pilots(link, Training(energy=4)), Sparse(link)
    found = sparse.estimates(pilots, heard * gaussian(rng, 2, 1, 4), 1)
    assert all(np.isfinite(each).all() for each in (*found, sparse.counts))


def test_the_criterion_has_the_right_gradient(rng):
    link = mp.Link(SECTOR, [[1]], np.eye(3))
    criterion = confusion(Problem(link, weight_of(mp.Objective.channel(), link), "mmse"))
    z, step = gaussian(rng, 16, 3), 1e-6 * gaussian(rng, 16, 3)
    change = criterion(z + step)[0] - criterion(z - step)[0]
    assert change == pytest.approx(4 * np.vdot(criterion(z)[1], step).real, rel=1e-5)


def test_the_pilots_keep_to_the_limits():
    link, most = mp.Link(SECTOR, [[1]], np.eye(4)), np.linspace(1, 4, 16)
    pilots = angle_pilots(link, Training(energy=36, antenna_energy=most, peak=0.9))
    assert (np.sum(abs(pilots) ** 2, axis=1) <= most + 1e-9).all()
    assert abs(pilots).max() <= 0.9 + 1e-9
    assert 30 < np.sum(abs(pilots) ** 2) <= 36 + 1e-9


def test_the_pilots_are_designed_once():
    link = mp.Link(SECTOR, [[1]], np.eye(4))
    planner = Planner(link, Training(energy=36))
    first = planner.first(link, "sparse", 0)
    assert planner.first(mp.Link(2 * SECTOR, [[1]], np.eye(4)), "sparse", 0) is first


def test_the_sector_is_the_mean_over_its_rays():
    rows = rays(np.linspace(-10, 50, 6001)[1::2], 16)
    assert rows.conj().T @ rows / 3000 == pytest.approx(SECTOR, abs=1e-4)
