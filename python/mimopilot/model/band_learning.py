"""Learning how a link varies over its subcarriers."""

import numpy as np
from scipy.special import polygamma

from ..support.limits import MAX_FFT_SIZE, MIN_FFT_SIZE, QUICK_COEFFICIENTS
from ..support.linalg import Array, adjoint, powers
from .ofdm import Ofdm, responses

_NEGLIGIBLE = 1e-4  # the part of the power that is always left out
_MEASURING = 2e-3  # the most that is, as the white error of a measurement
_SPARED = 1e-2  # and the part that may be, so that the link can be tracked and designed for


def likely_grid(count: int) -> Ofdm:
    """The default grid that has this many subcarriers, or else one without gaps."""
    size = MIN_FFT_SIZE
    while size < min(count, MAX_FFT_SIZE):
        size *= 2
    usual = Ofdm(size, size // 4)
    if len(usual.subcarriers) == count:
        return usual
    return Ofdm(size, size // 4, np.arange(count) - count // 2)


def scattered(grid: Ofdm, root: Array) -> Array:
    """A root, of unit norm, of the covariance of independent paths with the delay profile of
    root root^H. It has far fewer unknowns, so it also holds for channels that were not seen."""
    place = grid.subcarriers - grid.subcarriers[0] + 1
    window = np.sin(np.pi * place / (place[-1] + 1)) ** 2
    spectra = np.zeros((2 * grid.fft_size, root.shape[1]), complex)
    spectra[grid.subcarriers] = window[:, None] * root
    profile = powers(np.fft.ifft(spectra, axis=0)).sum(axis=1)
    # Noise, and the gaps in the grid, leave a floor at all delays.
    floor = max(3 * float(np.quantile(profile, 0.25)), _NEGLIGIBLE * profile.max())
    if profile.max() > floor:
        profile = np.maximum(profile - floor, 0)
    elif not profile.any():
        profile += 1
    halves = np.flatnonzero(profile)
    return responses(grid, halves / 2) * np.sqrt(profile[halves] / (profile.sum() * len(root)))


def main_shapes(moment: Array, n_tx: int, most: int) -> Array:
    """The eigenvectors that hold nearly all of a second moment over subcarriers, up to `most`."""
    values, vectors = np.linalg.eigh(moment)
    left_out = np.cumsum(np.maximum(values, 0))

    def needed(part: float) -> int:
        return max(int((left_out > part * left_out[-1]).sum()), 1)

    white = 2 * len(values) * np.median(values) / left_out[-1]
    dropped = float(np.clip(white, _NEGLIGIBLE, _MEASURING))
    rank = max(min(needed(dropped), QUICK_COEFFICIENTS // n_tx), needed(_SPARED))
    return vectors[:, -min(rank, most) :]


def within(shapes: Array, cov: Array) -> Array:
    return shapes @ (adjoint(shapes) @ cov @ shapes) @ adjoint(shapes)


def fit_spectrum(slots: Array) -> Array:
    """The noise of each subcarrier, with a mean of 1, from (pieces, K, n_rx, samples).

    Their logarithms shrink together as far as chance explains their differences.
    """
    levels = powers(slots).mean(axis=(0, 2, 3))
    if not levels.any():
        raise ValueError("noise must not be all zeros")
    logs = np.log(np.maximum(levels, 1e-12 * levels.max()))
    chance = float(polygamma(1, slots[:, 0].size))
    levels = np.exp(max(1 - chance / max(logs.var(), 1e-300), 0) * (logs - logs.max()))
    return levels / levels.mean()
