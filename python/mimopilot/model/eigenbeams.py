"""A channel's strongest directions, and the power to send along each."""

import numpy as np

from ..support.linalg import Array, adjoint, hermitian_power
from .belief import Belief
from .link import Link, noise_covs

_TILT = 1e-7  # of the channel's power: far above rounding, and far below any beam of use
_GAP, _TOP = 1.5, 256  # of the codes to capacity, and the points of the largest constellation
_LEAST = 0.25  # of an equal share of the power, which every beam gets


def eigen_matrix(link: Link, belief: Belief, power: float, levelled: bool = False) -> Array:
    """The strongest eigenvectors of E[H^H R^-1 H], with the power of all antennas in all.

    Both ends must find the same ones on any machine. So a slight tilt towards the first antennas
    parts equal eigenvalues, and each beam's phase is fixed against irrational weights.
    """
    h, weights, count = belief.mean, 1 / (np.pi + np.arange(link.n_tx)), min(link.n_tx, link.n_rx)
    noise, each = noise_covs(link).reshape(*h.shape[:-1], -1), link.n_tx / count
    inverse = power * each * hermitian_power(noise, -1, 1e-12)
    gram = adjoint(h) @ inverse @ h + belief.tx_doubt(inverse)
    size = abs(gram).max(axis=(-2, -1), keepdims=True) + 1e-100
    values, vectors = np.linalg.eigh(gram / size + _TILT * np.diag(weights))
    beams = vectors[..., ::-1][..., :count]
    snrs = np.maximum(values[..., ::-1][..., :count], _TILT**2) * size[..., 0]
    # With one modulation on all beams, most errors are those of the weakest.
    shares = _in_shares(1 / (1 + snrs)) if levelled else _water_filling(snrs)
    amplitudes = np.sqrt(each * (_LEAST + (1 - _LEAST) * shares))
    return beams * (amplitudes * np.exp(-1j * np.angle(weights @ beams)))[..., None, :]


def _water_filling(snrs: Array) -> Array:
    """Each step moves power to where it yields most bits, which level off at the top modulation."""
    shares = np.ones_like(snrs)
    for _ in range(6):
        heard = shares * snrs / _GAP
        shares = _in_shares(np.sqrt(shares * heard / (1 + heard) / (1 + heard / _TOP)))
    return shares


def _in_shares(amounts: Array) -> Array:
    return amounts / amounts.mean(axis=-1, keepdims=True)
