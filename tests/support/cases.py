"""Random problems with complex correlation, and the optional folder of reference data."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from hypothesis import strategies

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="there is no folder ../shared/data")

generators = strategies.integers(0, 2**32 - 1).map(np.random.default_rng)

NOISE_R = 0.9 * np.exp(0.8j)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def covariance(rng, size, rank=None):
    factor = gaussian(rng, size, rank or size + 1)
    return factor @ factor.conj().T / factor.shape[1]


def random_link(rng, n_tx=None, n_rx=None, length=None, **given):
    n_tx, n_rx = n_tx or rng.integers(1, 5), n_rx or rng.integers(1, 5)
    sizes = {"tx_cov": n_tx, "rx_cov": n_rx, "noise_rx_cov": n_rx}
    sizes["noise_time_cov"] = length or n_tx + rng.integers(0, 3)
    return mp.Link(**{name: covariance(rng, size) for name, size in sizes.items()} | given)


def exponential_link(n_tx=3, n_rx=4, length=5, **given):
    """A different complex correlation in each matrix, so that no transpose can hide."""
    covs = {
        "tx_cov": mp.exponential(n_tx, 0.6 * np.exp(0.5j)),
        "rx_cov": mp.exponential(n_rx, 0.5 * np.exp(-1j)),
        "noise_time_cov": mp.exponential(length, NOISE_R),
        "noise_rx_cov": mp.exponential(n_rx, 0.7 * np.exp(2j)),
    }
    return mp.Link(**covs | given)


def table_link(n_tx=4, n_rx=4):
    """The link of the paper's sixth figure, with this project's phases."""
    rx_cov = mp.exponential(n_rx, 0.9 * np.exp(-1j))
    tx_cov = mp.exponential(n_tx, 0.9 * np.exp(0.5j))
    return mp.Link(tx_cov, rx_cov, mp.exponential(6, NOISE_R), rx_cov)


def changed(link, **given):
    names = ("tx_cov", "rx_cov", "noise_time_cov", "noise_rx_cov", "mean")
    return mp.Link(**{name: getattr(link, name) for name in names} | given)


def random_objective(rng, link, full=False):
    """An objective and its dense weight."""
    if full:
        weight = covariance(rng, link.n_tx * link.n_rx)
        return mp.Objective.full(weight), weight
    return weighted(covariance(rng, link.n_tx), covariance(rng, link.n_rx))


def weighted(tx, rx):
    return mp.Objective.weighted(tx, rx), np.kron(tx.T, rx)


def draw(rng, left, right, count):
    """Matrices with the covariance right^T (x) left."""
    roots = [np.linalg.cholesky(cov) for cov in (left, right)]
    return roots[0] @ gaussian(rng, count, len(left), len(right)) @ roots[1].conj().T


def db(ratio):
    return 10 * np.log10(ratio)


def power(array):
    return np.mean(np.abs(array) ** 2)
