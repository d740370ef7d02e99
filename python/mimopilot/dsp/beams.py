"""A beam for each antenna of several users, and the reference symbols that show a user its own."""

import hashlib
from functools import lru_cache

import numpy as np
from scipy.linalg import hadamard
from scipy.ndimage import convolve1d

from ..model.belief import Belief
from ..model.protocols import Precoder
from ..support.limits import MAX_USERS
from ..support.linalg import Array, adjoint, from_db, frozen, powers
from .symbols import constellation

_ALIKE = 0.8  # the squared correlation of two channels that zero forcing can hardly part
_POOR_SINR = 2
_NEIGHBOURS = np.array([1, 2, 3, 2, 1]) / 9  # the subcarriers that a gain is smoothed over


def unit_beams(belief: Belief, served: Array, precoder: Precoder, snr_db: float) -> Array:
    """([K,] n_tx, streams), for channels in unit noise. A stream that is not served has none.

    As each beam has the same power, a user who is hard to serve takes nothing from the others.
    """
    beams, (mean, basis, covs) = np.zeros_like(adjoint(belief.mean), np.complex64), belief
    theirs = Belief(mean[..., served, :], basis[served][:, served], covs[..., served, :, :])
    found = precoder.matrix(theirs, snr_db)
    beams[..., served] = found / np.maximum(np.linalg.norm(found, axis=-2, keepdims=True), 1e-300)
    return beams


def rivals(belief: Belief, beams: Array, owners: Array, snr_db: float) -> tuple[int, int] | None:
    """Two users whose channels are so alike that these beams fail one of them."""
    h, rows = (a.reshape(-1, *a.shape[-2:]) for a in (belief.mean, beams))
    overlaps = powers(h @ adjoint(h)).mean(axis=0)
    sizes = np.maximum(overlaps.diagonal() ** 0.5, 1e-150)
    served = rows.any(axis=(0, 1))
    alike = overlaps / np.outer(sizes, sizes) * np.outer(served, served)
    alike *= owners[:, None] != owners
    if alike.max() < _ALIKE:
        return None
    heard = powers(h @ rows).mean(axis=0)
    covs = belief.covs.reshape(len(h), *belief.covs.shape[-3:])
    hidden = np.einsum("kuij,kij->u", covs, (rows @ adjoint(rows)).conj()).real / len(h)
    rest = heard.sum(axis=1) - heard.diagonal() + hidden * powers(belief.basis.diagonal())
    alike[heard.diagonal() > _POOR_SINR * (rest + 1 / from_db(snr_db))] = 0
    first, second = np.unravel_index(alike.argmax(), alike.shape)
    return (int(owners[first]), int(owners[second])) if alike.max() >= _ALIKE else None


@lru_cache(maxsize=2 * MAX_USERS)
def reference_symbols(user: int, shape: tuple[int, ...]) -> Array:
    """(K, n_rx, length). A Walsh code tells the users apart, and a scrambler their antennas."""
    subcarriers, antennas, length = shape
    count = length * subcarriers
    turns = [hashlib.shake_128(f"reference {a}".encode()).digest(count) for a in range(antennas)]
    scramblers = constellation("qpsk")[np.array([list(row) for row in turns]) % 4]
    codes = scramblers * np.resize(hadamard(MAX_USERS, np.float32)[user], count)
    return frozen(codes.reshape(antennas, subcarriers, length).swapaxes(0, 1))


@lru_cache(maxsize=4)
def orthogonal_reference(streams: int, length: int) -> Array:
    """(streams, length), from which a lone receiver measures what became of each stream."""
    stream, time = np.ogrid[:streams, :length]
    return frozen(np.exp(2j * np.pi * (stream + time / 2) * time / length).astype(np.complex64))


def measured_gains(received: Array, sent: Array) -> tuple[Array, Array]:
    """Each antenna's gain on its own reference symbols, and the power of all else that it heard.

    Both are (frames, K, n_rx). Over subcarriers, a gain leans on its neighbours as far as they
    differ from it by no more than noise.
    """
    length, turned = sent.shape[-1], received * sent.conj()
    gains = turned.mean(axis=-1)
    rest = powers(turned - gains[..., None]).sum(axis=-1) / (length - 1)
    if len(sent) == 1:
        return gains, rest * (1 + 1 / length)
    smooth, rest = (convolve1d(a, _NEIGHBOURS, axis=1, mode="mirror") for a in (gains, rest))
    of_noise = 1 - 2 * _NEIGHBOURS.max() + _NEIGHBOURS @ _NEIGHBOURS
    expected, found = (a.mean(axis=1, keepdims=True) for a in (rest, powers(gains - smooth)))
    lean = np.minimum(of_noise * expected / length / np.maximum(found, 1e-300), 1)
    return gains + lean * (smooth - gains), rest * (1 + (1 - lean * of_noise) / length)
