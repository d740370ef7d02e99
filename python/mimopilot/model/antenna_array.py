"""The covariance of an antenna array from the directions that it sees, and the reverse."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..support import checks
from ..support.limits import MAX_ANTENNAS
from ..support.linalg import Array, adjoint, powers
from .link import Link
from .noise_process import toeplitz

_FLOOR, _ROUNDS = 1e-3, 20  # the share of the power that counts as none, and steps of the fit


def ula(
    size: int, angle: float = 0.0, spread: float = 10.0, spacing: float = 0.5, end: str = "tx",
    width: float = 0.0,
) -> Array:  # fmt: skip
    """The covariance of a uniform linear array, for paths whose angles are Gaussian or uniform.

    A path at the angle t has the steering vector a[m] = exp(2 pi j spacing m sin t), and adds a
    multiple of a_rx a_tx^T to the channel. The diagonal is 1.

    Args:
        size: the number of antennas.
        angle: the mean of t, in degrees from broadside.
        spread: the standard deviation of t, in degrees.
        spacing: between neighbours, in wavelengths.
        end: "rx" gives E[a a^H], for rx_cov or noise_rx_cov. "tx" gives its conjugate, for tx_cov.
        width: of a sector in degrees, over which t is uniform before the spread is added.
    """
    size = checks.integer("size", size, 1, MAX_ANTENNAS)
    mean = math.radians(checks.number("angle", angle, -180, 180))
    deviation = math.radians(checks.number("spread", spread, 0, 360))
    phases = 2 * np.pi * checks.number("spacing", spacing, 0, 100) * np.arange(size)
    sign = 1 if checks.choice("end", end, ("tx", "rx")) == "tx" else -1
    # exp(j z sin t) has hardly a harmonic beyond z, so this sum round the circle is exact.
    harmonics = np.arange(int(1.2 * phases[-1]) + 40)
    sector = np.sinc(harmonics * checks.number("width", width, 0, 360) / 360)
    weights = np.fft.irfft(sector * np.exp(-((harmonics * deviation) ** 2) / 2))
    sines = sign * np.sin(mean + np.linspace(0, 2 * np.pi, len(weights), endpoint=False))
    return toeplitz(np.array([1, *(np.exp(1j * z * sines) @ weights for z in phases[1:])], complex))


class Directions(NamedTuple):
    """The cells of sin t in which a path may leave a linear array at half a wavelength."""

    sines: Array  # their middles
    width: float
    chances: Array
    steering: Array  # (cells, n_tx), with each antenna's power


def check_flat(link: Link) -> None:
    if link.freq_cov is not None:
        raise ValueError("estimator 'sparse' needs a flat link: with OFDM, use mmse or tracking")


def steering(size: int, sines: Array) -> Array:
    return np.exp(1j * np.pi * np.multiply.outer(sines, np.arange(size)))


def directions_of(tx_cov: Array, per_antenna: int = 4) -> Directions:
    """So many cells for each antenna, less the unlikely, whose chances explain tx_cov best."""
    return _directions(tx_cov.astype(complex).tobytes(), len(tx_cov), per_antenna)


@lru_cache(maxsize=32)
def _directions(data: bytes, size: int, per_antenna: int) -> Directions:
    """The usual fixed point for the likeliest powers, as if tx_cov were a sample covariance."""
    cov, floor = np.frombuffer(data, complex).reshape(size, size), _FLOOR * np.eye(size)
    sizes = abs(cov.diagonal()) ** 0.5
    cov = cov / np.maximum(np.outer(sizes, sizes), 1e-300) + floor
    sines, width = np.linspace(-1, 1, per_antenna * size, endpoint=False, retstep=True)
    rows, chances = steering(size, sines), np.full(len(sines), 1 / len(sines))
    for _ in range(_ROUNDS):
        filters = rows @ np.linalg.inv(adjoint(rows) * chances @ rows + floor)
        found, expected = ((a * filters.conj()).sum(axis=1).real for a in (filters @ cov, rows))
        chances *= found / expected
    kept = chances > _FLOOR * chances.max()
    chances, rows = chances[kept] / chances[kept].sum(), sizes * rows[kept]
    return Directions(sines[kept], float(width), chances, rows)


def pattern(beams: Array, angles: Array, spacing: float) -> Array:
    """The power gain of each beam of ([K,] n_tx, beams) towards each angle, as (beams, angles)."""
    sines = 2 * checks.number("spacing", spacing, 0, 100) * np.sin(np.radians(angles))
    gains = powers(steering(beams.shape[-2], sines) @ beams).swapaxes(-1, -2)
    return gains.reshape(-1, *gains.shape[-2:]).mean(axis=0)
