"""The few shapes over frequency and antennas that make up a wideband channel."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.linalg.lapack import zpstrf

from ..bindings import kernels
from ..support.limits import MAX_COEFFICIENTS, MAX_LINK_ENTRIES
from ..support.linalg import Array, adjoint, frozen, powers

_NEGLIGIBLE = 1e-9  # the part of a subcarrier's power that may be left out
_FAINT, _FAINTER = 1e-4, 1e-6  # the same, with directions for each tap and with common ones
_FEW = 128  # coefficients, which are not worth making fewer
_PIECE = 2**22  # entries


class Taps:
    """H_k = G A_k, where the columns of G are independent, and sum_k A_k A_k^H = K I.

    G is a flat channel with `size` transmit antennas. Its entries are the "coefficients", and all
    the flat algorithms work on them, so their time follows the rank of the statistics. Over
    frequency they lie within the eigenvectors of freq_cov: `shapes` of mean power 1, and `powers`.
    """

    def __init__(self, band: "KroneckerTaps", basis: Array, variances: Array) -> None:
        """`basis` has orthonormal rows, which give these coefficients in those of `band`."""
        self.shapes: Array = band.shapes
        self.powers: Array = band.powers
        self.size, self.rank, self._variances = len(basis), np.count_nonzero(variances), variances
        self._band, self._basis, self._rows = band, basis, band.expand(basis)  # each A_k
        self._columns = np.ascontiguousarray(adjoint(self._rows))

    def cov(self, tx_cov: Array, exponent: float = 1) -> Array:
        """A power of the coefficients' covariance, given that power of tx_cov."""
        return np.diag(self._variances**exponent + 0j)

    def expand(self, coefficients: Array) -> Array:
        """(..., rows, size) -> (..., K, rows, n_tx)"""
        return self._band.expand(coefficients @ self._basis)

    def match(self, matrices: Array, right: Array | None = None) -> Array:
        """The adjoint of expand(), on matrices @ right. Over K, it is also its inverse."""
        return self._band.match(matrices, right) @ adjoint(self._basis)

    def lift(self, matrices: Array) -> Array:
        """sum_k A_k Q_k A_k^H, a weight on G: (..., K, n_tx, n_tx) -> (..., size, size)."""
        return self.match(self._rows @ matrices)

    def marginals(self, covs: Array) -> Array:
        """A_k^H C A_k: each subcarrier's covariance, from that of G. The adjoint of lift()."""
        return self._columns @ self.expand(covs)

    def information(self, z: Array) -> Array:
        """lift(z z^H), for whitened pilots."""
        reach = self._reach(z)
        return reach @ adjoint(reach)

    def pulled(self, covs: Array, z: Array) -> Array:
        """marginals(C) z, for the sum C of a stack."""
        columns = (covs.sum(axis=0) @ self._reach(z)).reshape(self.size, len(z), -1)
        return self._columns @ columns.swapaxes(0, 1)

    def turn_to(self, other: "Taps") -> Array:
        """T, such that coefficients G are G T on the other taps, as far as those reach."""
        return other.match(self.expand(np.eye(self.size))) / len(self.shapes)

    def _reach(self, z: Array) -> Array:
        return (self._rows @ z).swapaxes(0, 1).reshape(self.size, -1)


class KroneckerTaps(Taps):
    """The case where all taps have all directions, A_k = shapes[k] (x) I, held as its factor.

    There are about as many shapes as the channel has taps, which is far fewer than K.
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
        self.size, self.rank = (n * mean.shape[-1] for n in (len(powers), np.count_nonzero(powers)))

    def cov(self, tx_cov: Array, exponent: float = 1) -> Array:
        return np.kron(np.diag(self.powers**exponent), tx_cov)

    def expand(self, coefficients: Array) -> Array:
        stack = coefficients.reshape(-1, *coefficients.shape[-2:])
        channels = kernels.expand_taps(self.shapes, stack)
        return channels.reshape(*coefficients.shape[:-2], *channels.shape[1:])

    def match(self, matrices: Array, right: Array | None = None) -> Array:
        sums = kernels.match_taps(self.shapes, matrices.reshape(-1, *matrices.shape[-3:]), right)
        return sums.reshape(*matrices.shape[:-3], *sums.shape[1:])

    def lift(self, matrices: Array) -> Array:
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
        taps = len(self.powers)
        n_tx = covs.shape[-1] // taps
        blocks = covs.reshape(-1, taps, n_tx, taps, n_tx)
        found = np.empty((len(blocks), len(self.shapes), n_tx, n_tx), complex)
        for items, band in self._pieces(len(blocks), n_tx):
            half = np.tensordot(blocks[items], self.shapes[band], (-2, 1))  # l, i, j, k
            found[items, band] = np.einsum("...lijk,kl->...kij", half, self.shapes[band].conj())
        return found.reshape(*covs.shape[:-2], *found.shape[1:])

    def information(self, z: Array) -> Array:
        return self.lift(z @ adjoint(z))

    def pulled(self, covs: Array, z: Array) -> Array:
        return self.marginals(covs.sum(axis=0)) @ z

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

    def information(self, z: Array) -> Array:
        return z @ adjoint(z)

    def pulled(self, covs: Array, z: Array) -> Array:
        return covs.sum(axis=-3) @ z

    match = lift = marginals = expand


class TapsByMode:
    """For a stack with other taps in each receive mode, as users have. Zeros pad the smaller."""

    def __init__(self, each: Sequence[Taps]) -> None:
        self._each, self.rank = each, max(taps.rank for taps in each)

    def lift(self, matrices: Array) -> Array:
        return padded([taps.lift(own) for taps, own in zip(self._each, matrices, strict=True)])

    def lift_pairs(self, matrices: Array) -> Array:
        """As lift(), for a weight between each two modes: (modes, modes, K, n_tx, n_tx)."""
        size = max(taps.size for taps in self._each)
        rows = [taps.expand(np.eye(size, taps.size)) for taps in self._each]
        return np.einsum("aksi,abkij,bktj->abst", rows, matrices, np.conj(rows), optimize=True)

    def information(self, z: Array) -> Array:
        return padded([taps.information(z) for taps in self._each])

    def marginals(self, covs: Array) -> Array:
        return np.array([taps.marginals(own) for taps, own in self._unpadded(covs)])

    def pulled(self, covs: Array, z: Array) -> Array:
        return np.sum([taps.pulled(own[None], z) for taps, own in self._unpadded(covs)], axis=0)

    def _unpadded(self, covs: Array) -> list[tuple[Taps, Array]]:
        return [(t, cov[: t.size, : t.size]) for t, cov in zip(self._each, covs, strict=True)]


def padded(squares: Sequence[Array]) -> Array:
    size = max(map(len, squares))
    return np.array([np.pad(square, (0, size - len(square))) for square in squares])


def fewest_taps(band: KroneckerTaps, tx_cov: Array, mean: Array) -> Taps:
    """For Kronecker statistics: only the directions that matter, if that halves the work."""
    if band.size <= _FEW or not tx_cov.any():
        return band
    rank = _strong(np.outer(band.powers, np.linalg.eigvalsh(tx_cov)), _FAINTER).sum()
    entries = rank * len(mean) * len(tx_cov)
    if rank * (8 * rank**2 + entries) > 4 * band.size**3 or 2 * entries > MAX_LINK_ENTRIES:
        return band
    return directed_taps(band, band.shapes, band.powers[:, None, None] * tx_cov, mean, _FAINTER)


def directed_taps(
    band: KroneckerTaps, shapes: Array, covs: Array, mean: Array, faint: float = _FAINT
) -> Taps:
    """For H_k = mean_k + sum_c shapes[k, c] W_c covs[c]^1/2, which lies within `band`."""
    count, n_tx = len(shapes), covs.shape[-1]
    weights, (values, vectors) = shapes.T @ band.shapes.conj() / count, np.linalg.eigh(covs)
    taps, directions = np.nonzero(_strong(values * powers(weights).sum(axis=1)[:, None], faint / 4))
    check_rank(min(len(taps), band.size), MAX_COEFFICIENTS, "a link")
    beams = vectors[taps, :, directions].conj() * values[taps, directions, None] ** 0.5
    root = (weights[taps, :, None] * beams[:, None]).reshape(len(taps), band.size)
    root = np.array(np.linalg.qr(root, "r")) if len(root) > band.size else root
    # Taps that the band cannot tell apart share their directions, which lowers the rank again.
    variances, turn = np.linalg.eigh(root @ adjoint(root))
    kept = np.flatnonzero(_strong(variances, faint * 3 / 4))[::-1]
    basis = adjoint(turn[:, kept]) @ root / variances[kept, None] ** 0.5
    steady = band.match(mean)  # what only the mean has joins them, with no power of its own
    _, amplitudes, more = np.linalg.svd(steady - steady @ adjoint(basis) @ basis, False)
    basis = np.vstack([basis, more[amplitudes > 1e-7 * np.linalg.norm(steady)]])
    check_rank(len(basis), MAX_LINK_ENTRIES // (count * n_tx), f"{count} x {n_tx} entries")
    return Taps(band, basis, np.pad(variances[kept], (0, len(basis) - len(kept))))


def check_rank(rank: int, most: int, work: str) -> None:
    if rank > most:
        raise ValueError(
            f"the channel's rank over subcarriers and transmit antennas may be {most} at most for "
            f"{work}, not {rank}: give shorter delays or a shorter prefix, or narrower directions"
        )


def _strong(shares: Array, faint: float) -> Array:
    """Which to keep, so that the rest have less than the part `faint` of the sum."""
    ascending = np.sort(shares.clip(0), axis=None)
    first = np.searchsorted(ascending.cumsum(), faint * ascending.sum())
    return shares >= (1 - 1e-6) * ascending[first]  # so rounding never parts equal ones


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
