"""A channel's strongest directions, and the power to send along each."""

import numpy as np

from ..model.belief import Belief
from ..model.link import Link, band_shape, noise_covs
from ..support.linalg import Array, adjoint, hermitian_power

_TILT = 1e-7  # of the channel's power: far above rounding, and far below any beam of use
_GAP, _TOP = 1.5, 256  # of the codes to capacity, and the points of the largest constellation


def eigenbeams(link: Link, belief: Belief, power: float) -> tuple[Array, Array, Array]:
    """The first min(n_tx, n_rx) eigenvectors of E[H^H R^-1 H] as columns, their SNRs at this power,
    and the part of those SNRs that is owed to the belief's mean.

    Both ends must find the same ones on any machine. So a slight tilt towards the first antennas
    parts equal eigenvalues, and each beam's phase is fixed against irrational weights.
    """
    h, weights = belief.mean, 1 / (np.pi + np.arange(link.n_tx))
    noise = noise_covs(link).reshape(*band_shape(link), link.n_rx, link.n_rx)
    inverse = power * hermitian_power(noise, -1, 1e-12)
    known = adjoint(h) @ inverse @ h
    gram = known + belief.tx_doubt(inverse)
    size = abs(gram).max(axis=(-2, -1), keepdims=True) + 1e-100
    values, vectors = np.linalg.eigh(gram / size + _TILT * np.diag(weights))
    strongest = slice(-1, -1 - min(link.n_tx, link.n_rx), -1)
    beams, snrs = (
        vectors[..., strongest],
        np.maximum(values[..., strongest], _TILT**2) * size[..., 0],
    )
    beams = beams * np.exp(-1j * np.angle(weights @ beams))[..., None, :]
    owed = (beams.conj() * (known @ beams)).real.sum(axis=(-2, -1))
    return beams, snrs, np.minimum(owed / snrs.sum(axis=-1), 1)


def water_filling(snrs: Array) -> Array:
    """The powers, with a mean of 1, for the most bits, where these level off at the top modulation.

    Each step moves power to the beams on which it yields most.
    """
    shares = np.ones_like(snrs)
    for _ in range(6):
        heard = shares * snrs / _GAP
        shares = np.sqrt(shares * heard / (1 + heard) / (1 + heard / _TOP))
        shares /= shares.mean(axis=-1, keepdims=True)
    return shares


def levelled_powers(snrs: Array) -> Array:
    """For one modulation on all beams, whose errors are mostly those of the weakest."""
    shares = (1 + snrs) ** -0.75
    return shares / shares.mean(axis=-1, keepdims=True)
