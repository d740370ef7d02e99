"""Finding the symbols of a frame that a short burst of interference has hit."""

from collections.abc import Sequence

import numpy as np

from ..support.linalg import Array
from .symbols import constellation

_BLOCK = 16  # the least symbols that are judged together
_ERASED = 0.02  # the part of their SINR that hit ones keep


def with_erasures(
    symbols: Array, sinrs: Array, modulations: Sequence[str], subcarriers: int
) -> Array | None:
    """An SINR for each of a frame's unbiased symbols, (streams, length), or None if none was hit.

    Those of one instant were hit if they lie clearly farther from the constellation than the rest.
    """
    streams, length = symbols.shape
    each = sinrs.repeat(length // sinrs.shape[1], axis=1).reshape(streams, subcarriers, -1)
    errors = [*map(_squared_distances, symbols, modulations)]
    misses = (np.reshape(errors, each.shape) * np.minimum(each, 1e6)).mean(axis=(0, 1))
    width = -(-_BLOCK // subcarriers)
    starts = np.arange(0, len(misses), width)
    blocks = np.add.reduceat(misses, starts) / np.diff([*starts, len(misses)])
    chance = 4 * (streams * subcarriers * width) ** -0.5
    is_hit = blocks > (1.25 + chance) * np.median(blocks)
    if not is_hit.any():
        return None
    if width > 1:  # its edges lie in the blocks beside it
        is_hit = np.convolve(is_hit, [1, 1, 1])[1:-1] > 0
    factors = np.where(is_hit, _ERASED * np.median(blocks) / np.maximum(blocks, 1e-30), 1)
    factors = np.minimum(factors, 1).repeat(width)[: len(misses)]
    return (each * factors).reshape(streams, -1).astype(np.float32)


def _squared_distances(symbols: Array, modulation: str) -> Array:
    total, points = np.zeros(len(symbols)), constellation(modulation)
    for axis in np.real, np.imag:
        part, levels = axis(symbols), np.unique(axis(points))
        total += (part - levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, part)]) ** 2
    return total
