"""The part of a channel that does not fade."""

import numpy as np

from ..model.link import Link, changed, channel_power, fading_power
from ..support import checks
from ..support.linalg import Array, adjoint, from_db, powers

# Degrees from the direction of motion. At 45 the shift is 0.7 of the largest, as in TR 38.901.
OBLIQUE, STILL = 45.0, 90.0


def direct_path(tx_cov: Array, rx_cov: Array) -> Array:
    """A matrix of rank one with each antenna's power, from the direction that the covariances
    favour: each antenna leads its neighbour by the phase of their correlation."""

    def steering(cov: Array) -> Array:
        phases = np.cumsum([0, *np.angle(cov.diagonal(-1) + 0.0)])  # -0.0 has the angle pi
        return np.asarray(abs(cov.diagonal()) ** 0.5 * np.exp(1j * phases))

    return np.outer(steering(rx_cov), steering(tx_cov).conj())


def with_rice_factor(link: Link, rice_db: float | None) -> Link:
    """A link of the same power, whose mean is so much stronger than the part that fades.

    A mean that it already has keeps its shape. Any other has no delay.
    """
    if rice_db is None:
        return link
    factor = from_db(checks.decibels("rice_db", rice_db))
    fading = channel_power(link) / (1 + factor)
    rx_cov = link.rx_cov * (fading / _fading_power(link, "rice_db"))
    shape = link.mean if link.mean.any() else direct_path(link.tx_cov, link.rx_cov)
    mean = shape * (factor * fading / powers(shape).mean()) ** 0.5
    return changed(link, rx_cov=rx_cov, mean=mean)


def without_mean(link: Link) -> Link:
    """What to assume of a mean whose phase turns: a path that fades, of its power and delay."""
    gain, mean = channel_power(link) / _fading_power(link, "los_angle"), np.zeros_like(link.mean)
    if link.freq_cov is None:
        return changed(link, rx_cov=gain * link.rx_cov, mean=mean)
    rows = link.mean.reshape(len(mean), -1)
    if link.tap_shapes is not None and link.tap_covs is not None:
        shapes, amplitudes, paths = np.linalg.svd(rows, full_matrices=False)
        kept = amplitudes > 1e-6 * amplitudes[0]
        paths = (amplitudes[:, None] * paths)[kept].reshape(-1, link.n_rx, link.n_tx)
        covs = np.vstack([link.tap_covs, adjoint(paths) @ paths / np.trace(link.rx_cov).real])
        shapes = np.hstack([link.tap_shapes, shapes[:, kept]])
        return changed(link, tx_cov=covs, tap_shapes=shapes, mean=mean)
    in_space = np.trace(link.tx_cov).real * np.trace(link.rx_cov).real
    freq_cov = (link.freq_cov + rows @ adjoint(rows) / in_space) / gain
    return changed(link, rx_cov=gain * link.rx_cov, freq_cov=freq_cov, mean=mean)


def _fading_power(link: Link, name: str) -> float:
    if not (power := fading_power(link)):
        raise ValueError(f"{name} needs a channel that fades, but tx_cov or rx_cov is zero")
    return power
