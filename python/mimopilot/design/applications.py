"""The weights that equalizing and precoding put on an error, and the exact costs behind them.

Costs are in the paper's units, where a data symbol has the power lambda_x.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..bindings import kernels
from ..model.belief import Belief, marginal
from ..model.eigenbeams import eigen_matrix
from ..model.link import Link, band_shape, modes_of, noise_covs
from ..support import checks
from ..support.linalg import Array, adjoint, from_db, powers
from .weight import Weight, traces

REGIMES = {"any": "Any SNR", "high": "High SNR", "low": "Low SNR"}
_TURNING = 3  # frames, for which an error beside the beams is taken to misdirect them


def equalizer_weight(link: Link, channel: Array, power: float, regime: str) -> Weight:
    """The quadratic form of the paper's first appendix, averaged over frequency."""
    modes = modes_of(link)
    whitener, noise = modes.rx_whitener, modes.noise_densities
    if regime == "low":
        rx = power**2 * np.mean(1 / noise, axis=-1, keepdims=True) * whitener @ whitener
        return Weight.kronecker(np.eye(link.n_tx), rx)
    if regime == "high":  # one formula covers the three rank cases
        inverse = np.linalg.pinv(whitener @ channel) @ whitener
        return Weight.kronecker(np.eye(link.n_tx), power * adjoint(inverse) @ inverse)

    return Weight(*kernels.equalizer_weight(whitener, channel, noise, power))


def zero_forcing_weight(belief: Belief, power: float) -> Weight:
    """I_T = lambda_x H^+ H^+^H, with each product of channels replaced by its mean."""
    h = belief.mean
    n_rx, n_tx = h.shape[-2:]
    if n_tx == n_rx:
        tx = _inverse(adjoint(h) @ h + belief.tx_doubt())
    else:
        inverse = _inverse(h @ adjoint(h) + belief.rx_doubt())
        rx = inverse @ inverse
        tx = adjoint(h) @ rx @ h + belief.tx_doubt(rx)
    return Weight.kronecker(power * tx, np.eye(n_rx))


def rate_weight(link: Link, belief: Belief, power: float) -> Weight:
    """The sum rate, in nats, that errors cost zero-forcing beams of this power each.

    Each receive antenna is a user. To second order, its error lets in the beams of the others,
    which counts against the noise and leakage that it has already, and turns its own beam away.
    The beams will follow what is learnt, so each is averaged over its user's uncertainty.
    """
    h, each = belief.mean, np.eye(link.n_rx)
    errors = np.einsum("um,...mij->...uij", powers(belief.basis), marginal(belief).covs)
    beams = _inverse(h @ adjoint(h)) @ h  # the conjugate of each beam, as a row
    beams *= np.sqrt(powers(h).sum(axis=-1) / powers(beams).sum(axis=-1).clip(1e-300))[..., None]
    spreads = beams.conj()[..., None] * beams[..., None, :] + errors
    spreads *= power / traces(spreads).real.clip(1e-200)[..., None, None]
    others = spreads.sum(axis=-3, keepdims=True) - spreads
    noise = link.noise_time_cov.diagonal().real.mean() * link.noise_rx_cov.diagonal().real
    noise = np.maximum(noise, 1e-12 * noise.max())[:, None] * modes_of(link).noise_levels
    floor = noise[..., 0] + np.maximum(traces(others @ errors).real, 0)
    # A user too weak to be heard has no rate to lose, so the noise bounds its weight.
    gains = powers(h).sum(axis=-1) + traces(errors).real + noise[..., 0] / power
    tx = others / floor[..., None, None] + np.eye(link.n_tx) / gains[..., None, None]
    return Weight(tx, each[:, None] * each)


def eigen_weight(link: Link, belief: Belief, power: float) -> Weight:
    """The information, in nats, that errors cost an equalizer behind eigenbeams.

    An error on the beams acts as noise. One beside them turns the next beams away, which costs an
    SNR's worth less. As far as the channel is unknown, the beams may come to lie anywhere.
    """
    beams = eigen_matrix(link, belief, power)
    heard, noise = belief.mean @ beams, noise_covs(link).reshape(*beams.shape[:-2], link.n_rx, -1)
    doubt, known = belief.rx_doubt(), powers(belief.mean).sum(axis=(-2, -1))
    signal, quiet = power * (heard @ adjoint(heard) + doubt), _inverse(noise)
    sure = (known / (known + traces(doubt).real + 1e-300))[..., None, None]
    snr = traces(quiet @ signal).real[..., None, None] / beams.shape[-1]
    anywhere = 1 - sure + _TURNING * link.n_tx / beams.shape[-1] / (1 + snr)
    tx = sure * beams @ adjoint(beams) + anywhere * np.eye(link.n_tx)
    return Weight.kronecker(power * tx, quiet - _inverse(noise + signal))


def equalizer_cost(link: Link, channel: ArrayLike, estimate: ArrayLike, snr_db: float) -> Array:
    """The exact J_CE, for stacks of shape (..., [K,] n_rx, n_tx).

    It is the power of the difference between the Wiener filters of the estimate and the channel,
    summed over the subcarriers.
    """
    modes = modes_of(checks.instance("link", link, Link))
    power = from_db(checks.decibels("snr_db", snr_db))
    whitener, shape = power**0.5 * modes.rx_whitener, link.mean.shape
    true = whitener @ checks.stack("channel", channel, shape)
    true, guess = np.broadcast_arrays(true, whitener @ checks.stack("estimate", estimate, shape))
    factors = [np.linalg.svd(g, full_matrices=False) for g in (true, guess)]
    total = np.zeros(true.shape[:-2])
    levels = np.reshape(modes.noise_levels, band_shape(link))
    for density in modes.noise_process.spectrum:
        noise = density * levels
        best, used = (
            adjoint((u * (s / (s**2 + noise[..., None]))[..., None, :]) @ vh)
            for u, s, vh in factors
        )
        total += powers((used - best) @ true).sum(axis=(-2, -1))
        total += noise * powers(used - best).sum(axis=(-2, -1))
    return over_band(link, power * total / len(modes.noise_process.spectrum))


def over_band(link: Link, costs: Array) -> Array:
    """The cost of each channel, from those of its subcarriers."""
    return costs.sum(axis=-1) if band_shape(link) else costs


def zero_forcing_cost(channel: ArrayLike, estimate: ArrayLike, snr_db: float = 0.0) -> Array:
    """The exact J_ZF = lambda_x |H estimate^+ - I|^2, for stacks of shape (..., n_rx, n_tx).

    It knows no link, so each subcarrier of a wideband channel gets a cost of its own.
    """
    true = checks.array("channel", channel)
    if true.ndim < 2:
        raise ValueError(f"channel must have shape (..., n_rx, n_tx), not {true.shape}")
    guess = checks.stack("estimate", estimate, true.shape[-2:])
    residual = true @ np.linalg.pinv(guess) - np.eye(true.shape[-2])
    return from_db(checks.decibels("snr_db", snr_db)) * powers(residual).sum(axis=(-2, -1))


def _inverse(gram: Array) -> Array:
    """The pseudo-inverse of a semidefinite matrix."""
    values, vectors = np.linalg.eigh(gram)
    scales = np.where(values > 1e-14 * values[..., -1:], values, np.inf)
    return (vectors / scales[..., None, :]) @ adjoint(vectors)
