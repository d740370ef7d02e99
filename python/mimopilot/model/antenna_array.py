"""The covariance of an antenna array, from the directions that it sees."""

import math

import numpy as np

from ..support import checks
from ..support.limits import MAX_ANTENNAS
from ..support.linalg import Array, powers
from .noise_process import toeplitz


def ula(
    size: int, angle: float = 0.0, spread: float = 10.0, spacing: float = 0.5, end: str = "tx"
) -> Array:
    """The covariance of a uniform linear array, for paths whose angles are Gaussian.

    A path at the angle t has the steering vector a[m] = exp(2 pi j spacing m sin t), and adds a
    multiple of a_rx a_tx^T to the channel. The diagonal is 1.

    Args:
        size: the number of antennas.
        angle: the mean of t, in degrees from broadside.
        spread: the standard deviation of t, in degrees.
        spacing: between neighbours, in wavelengths.
        end: "rx" gives E[a a^H], for rx_cov or noise_rx_cov. "tx" gives its conjugate, for tx_cov.
    """
    size = checks.integer("size", size, 1, MAX_ANTENNAS)
    mean = math.radians(checks.number("angle", angle, -180, 180))
    deviation = math.radians(checks.number("spread", spread, 0, 360))
    phases = 2 * np.pi * checks.number("spacing", spacing, 0, 100) * np.arange(size)
    sign = 1 if checks.choice("end", end, ("tx", "rx")) == "tx" else -1
    # exp(j z sin t) has hardly a harmonic beyond z, so this sum round the circle is exact.
    harmonics = np.arange(int(1.2 * phases[-1]) + 40)
    weights = np.fft.irfft(np.exp(-((harmonics * deviation) ** 2) / 2))
    sines = sign * np.sin(mean + np.linspace(0, 2 * np.pi, len(weights), endpoint=False))
    return toeplitz(np.array([1, *(np.exp(1j * z * sines) @ weights for z in phases[1:])], complex))


def pattern(beams: Array, angles: Array, spacing: float) -> Array:
    """The power gain of each beam of ([K,] n_tx, beams) towards each angle, as (beams, angles)."""
    phases = 2 * np.pi * checks.number("spacing", spacing, 0, 100) * np.arange(beams.shape[-2])
    steering = np.exp(1j * np.outer(phases, np.sin(np.radians(angles))))
    gains = powers(beams.swapaxes(-1, -2) @ steering)
    return gains.reshape(-1, *gains.shape[-2:]).mean(axis=0)
