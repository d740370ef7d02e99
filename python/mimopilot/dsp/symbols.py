"""Constellations, and the test data of a simulation."""

from functools import cache

import numpy as np

from ..bindings import kernels
from ..support.linalg import Array, frozen, powers

MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}  # bits per symbol


@cache
def constellation(modulation: str) -> Array:
    """Gray-coded points of unit mean power. The index of a point is its bits."""
    steps = np.arange(2 ** axis_bits(modulation))
    levels = np.empty(len(steps))
    levels[steps ^ (steps >> 1)] = steps - steps.mean()
    points = levels if modulation == "bpsk" else (levels + 1j * levels[:, None]).ravel()
    return frozen((points / powers(points).mean() ** 0.5).astype(np.complex64))


def axis_bits(modulation: str) -> int:
    return max(MODULATIONS[modulation] // 2, 1)


def soft_bits(symbols: Array, sinrs: Array, modulation: str) -> Array:
    """The log-likelihood ratio of 0 against 1 for each bit, highest first: (symbols, bits).

    With fewer SINRs than symbols, each stands for several in a row.
    """
    return kernels.soft_bits(symbols, sinrs, MODULATIONS[modulation], _half_spacing(modulation))


@cache
def _half_spacing(modulation: str) -> float:
    return float(abs(constellation(modulation).real).min())


def random_symbols(streams: int, modulation: str, seed: int) -> Array:
    """Seeded symbols. A prime number of them, to repeat, since that is faster than drawing."""
    points, random = constellation(modulation), np.random.default_rng([seed, 1])
    return points[random.integers(len(points), size=(streams, 65537), dtype=np.uint8)]
