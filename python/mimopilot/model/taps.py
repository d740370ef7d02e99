"""The few shapes over frequency that make up a wideband channel."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.linalg.lapack import zpstrf

from ..bindings import kernels
from ..support.linalg import Array, adjoint, frozen

_NEGLIGIBLE = 1e-9  # the part of a subcarrier's power that may be left out
_PIECE = 2**22  # entries


class Taps:
    """H_k = sum_l shapes[k, l] G_l, for independent matrices G_l of these `powers`.

    The shapes are the eigenvectors of freq_cov, with a mean power of 1. There are about as many as
    the channel has taps, which is far fewer than it has subcarriers. Side by side, the G_l are a
    flat channel with len(powers) times the transmit antennas. These are its "coefficients", and all
    the flat algorithms work on them.
    """

    def __init__(self, freq_cov: Array, mean: Array) -> None:
        size = len(freq_cov)
        directions, powers = _factor(freq_cov.tobytes(), size)
        if mean.any():  # shapes that only the mean has join them, with no power of their own
            steady = mean.reshape(size, -1)
            rest = steady - directions @ (adjoint(directions) @ steady)
            more, amplitudes, _ = np.linalg.svd(rest, full_matrices=False)
            more = more[:, amplitudes > 1e-7 * np.linalg.norm(mean)]
            directions, powers = np.hstack([directions, more]), np.pad(powers, (0, more.shape[1]))
        self.shapes, self.powers = np.ascontiguousarray(directions * size**0.5), powers / size

    def expand(self, coefficients: Array) -> Array:
        """(..., rows, taps * n_tx) -> (..., K, rows, n_tx)"""
        stack = coefficients.reshape(-1, *coefficients.shape[-2:])
        channels = kernels.expand_taps(self.shapes, stack)
        return channels.reshape(*coefficients.shape[:-2], *channels.shape[1:])

    def match(self, matrices: Array, right: Array | None = None) -> Array:
        """The adjoint of expand(), on matrices @ right. Over K, it is also its inverse."""
        sums = kernels.match_taps(self.shapes, matrices.reshape(-1, *matrices.shape[-3:]), right)
        return sums.reshape(*matrices.shape[:-3], *sums.shape[1:])

    def turn_to(self, other: "Taps", n_tx: int) -> Array:
        """T, such that coefficients G are G T on the other shapes, as far as those reach."""
        return np.kron(self.shapes.T @ other.shapes.conj() / len(self.shapes), np.eye(n_tx))

    def lift(self, matrices: Array) -> Array:
        """sum_k A_k Q_k A_k^H for H_k = G A_k: a weight, or the information of pilots, on G.

        (..., K, n_tx, n_tx) -> (..., taps * n_tx, taps * n_tx)
        """
        *leading, _, n_tx, _ = matrices.shape
        taps, stack = len(self.powers), matrices.reshape(-1, *matrices.shape[-3:])
        blocks = np.zeros((len(stack), n_tx, n_tx, taps, taps), complex)
        for items, band in self._pieces(len(stack), n_tx):
            shapes = self.shapes[band]
            weighted = np.moveaxis(stack[items, band], 1, -1)[..., None, :] * shapes.T  # i, j, l, k
            sums = weighted.reshape(-1, len(shapes)) @ shapes.conj()
            blocks[items] += sums.reshape(-1, *blocks.shape[1:])
        return np.moveaxis(blocks, (-2, -1), (-4, -2)).reshape(*leading, taps * n_tx, taps * n_tx)

    def marginals(self, covs: Array) -> Array:
        """A_k^H C A_k: each subcarrier's covariance, from that of the coefficients. The adjoint of
        lift(), (..., taps * n_tx, taps * n_tx) -> (..., K, n_tx, n_tx)."""
        taps = len(self.powers)
        n_tx = covs.shape[-1] // taps
        blocks = covs.reshape(-1, taps, n_tx, taps, n_tx)
        found = np.empty((len(blocks), len(self.shapes), n_tx, n_tx), complex)
        for items, band in self._pieces(len(blocks), n_tx):
            half = np.tensordot(blocks[items], self.shapes[band], (-2, 1))  # l, i, j, k
            found[items, band] = np.einsum("...lijk,kl->...kij", half, self.shapes[band].conj())
        return found.reshape(*covs.shape[:-2], *found.shape[1:])

    def _pieces(self, items: int, n_tx: int) -> Iterator[tuple[slice, slice]]:
        """Some matrices of a stack and some subcarriers at a time, to bound the memory."""
        count, taps = self.shapes.shape
        width = min(max(_PIECE // (taps * n_tx**2), 1), count)
        depth = max(_PIECE // (taps * n_tx**2 * width), 1)
        for first, low in product(range(0, items, depth), range(0, count, width)):
            yield slice(first, first + depth), slice(low, low + width)


class OneTap:
    """The Taps of a flat link, whose coefficients are the entries of the channel itself."""

    powers = frozen(np.ones(1))

    def expand(self, matrices: Array) -> Array:
        return matrices

    match = lift = marginals = expand


@lru_cache(maxsize=2)
def _factor(data: bytes, size: int) -> tuple[Array, Array]:
    """The eigenvectors and eigenvalues that matter. Pivoting finds them in K taps^2 steps."""
    cov = np.frombuffer(data, complex).reshape(size, size)
    scale = cov.diagonal().real.max()
    if not scale > 0:
        raise ValueError("freq_cov must be positive semidefinite, and not zero")
    lower, pivots, rank, _ = zpstrf(cov, tol=_NEGLIGIBLE * scale / 10, lower=True)
    root = np.tril(lower[:, :rank])[np.argsort(pivots)]
    if abs(root @ adjoint(root) - cov).max() > 1e-6 * scale:  # rounded, or no covariance at all
        return _mended(cov, scale)
    directions, amplitudes, _ = np.linalg.svd(root, full_matrices=False)
    kept = amplitudes**2 > _NEGLIGIBLE * scale * size
    return frozen(directions[:, kept]), frozen(amplitudes[kept] ** 2)


def _mended(cov: Array, scale: float) -> tuple[Array, Array]:
    rounding = 1e-3 * scale
    if abs(cov - adjoint(cov)).max() > rounding:
        raise ValueError("freq_cov must be Hermitian: equal to its conjugate transpose")
    values, vectors = np.linalg.eigh(cov)
    if values[0] < -rounding * len(cov) ** 0.5:
        raise ValueError(
            f"freq_cov must be positive semidefinite, but has the eigenvalue {values[0]:.3g}"
        )
    kept = np.flatnonzero(values > max(-values[0], _NEGLIGIBLE * scale * len(cov)))[::-1]
    return frozen(vectors[:, kept]), frozen(values[kept])
