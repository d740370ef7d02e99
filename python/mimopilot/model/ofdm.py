"""The OFDM grid."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.limits import MAX_FFT_SIZE, MIN_FFT_SIZE
from ..support.linalg import Array, adjoint, frozen


class Ofdm:
    """The subcarriers in use, and the prefix of each OFDM symbol.

    Args:
        fft_size: N, from 16 to 4096.
        cyclic_prefix: in samples, from 0 to N.
        subcarriers: signed indices from -N/2 to N/2 - 1. By default ±1 to ±26 of 64, and the same
            part of any other size. The attribute has them in ascending order.
    """

    def __init__(
        self, fft_size: int = 64, cyclic_prefix: int = 16, subcarriers: ArrayLike | None = None
    ) -> None:
        self.fft_size = size = checks.integer("fft_size", fft_size, MIN_FFT_SIZE, MAX_FFT_SIZE)
        self.cyclic_prefix = checks.integer("cyclic_prefix", cyclic_prefix, 0, size)
        if subcarriers is None:
            subcarriers = np.setdiff1d(np.arange(-(size * 26 // 64), size * 26 // 64 + 1), [0])
        given = checks.array("subcarriers", subcarriers)
        low, high = -(size // 2), (size - 1) // 2
        if given.ndim != 1 or not given.size or not np.isin(given, np.arange(low, high + 1)).all():
            raise ValueError(
                f"subcarriers must be a list of whole numbers from {low} to {high}, "
                f"not {checks.show(subcarriers)}"
            )
        self.subcarriers = frozen(np.unique(given.real.astype(int)))
        if len(self.subcarriers) < len(given):
            raise ValueError("subcarriers must not name any twice")

    def freq_cov(self, delays: ArrayLike | None = None, powers: ArrayLike | None = None) -> Array:
        """F, (K, K), with a unit diagonal, for paths of these delays in samples and these powers.

        Without delays, a path may lie anywhere within the prefix. Without powers, all are equal.
        """
        if delays is None:
            if powers is not None:
                raise ValueError("powers needs delays")
            turns = np.arange(-self.fft_size, self.fft_size) * (self.cyclic_prefix / self.fft_size)
            by_distance = np.exp(-1j * np.pi * turns) * np.sinc(turns)
            return by_distance[self.subcarriers[:, None] - self.subcarriers + self.fft_size]
        paths = self.tap_shapes(delays, powers)
        return paths @ adjoint(paths)

    def tap_shapes(self, delays: ArrayLike, powers: ArrayLike | None = None) -> Array:
        """A root of that freq_cov with a column for each path, (K, paths), for a Link."""
        times = checks.reals("delays", delays, None, -self.fft_size, self.fft_size)
        given = np.ones_like(times) if powers is None else powers
        shares = checks.reals("powers", given, len(times), 0, 1e300)
        if not shares.any():
            raise ValueError("powers must not all be zero")
        return responses(self, times) * np.sqrt(shares / shares.sum())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ofdm) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        sizes = f"{len(self.subcarriers)} of {self.fft_size} subcarriers"
        return f"<Ofdm with {sizes} and a prefix of {self.cyclic_prefix}>"

    def _key(self) -> tuple[int, int, bytes]:
        return self.fft_size, self.cyclic_prefix, self.subcarriers.tobytes()


def responses(grid: Ofdm, delays: Array) -> Array:
    """What a path of each delay, in samples, does to each subcarrier, (K, paths)."""
    return np.exp(-2j * np.pi * np.outer(grid.subcarriers, delays) / grid.fft_size)
