"""What is known of one channel matrix."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..bindings import kernels
from ..support.linalg import Array, powers
from ..support.options import Group, option, real
from .taps import Taps, TapsByMode


class Belief(NamedTuple):
    """A Gaussian channel H = mean + basis G, in which the rows of G are independent.

    The columns of `basis` are the receive modes of the link, and row k of G has the covariance
    E[g^H g] = covs[k]. Pilots keep the rows independent, so no larger matrix is ever needed.
    On a wideband link there is one such channel for each of the K subcarriers.
    """

    mean: Array  # ([K,] n_rx, n_tx)
    basis: Array  # (n_rx, n_rx)
    covs: Array  # ([K,] n_rx, n_tx, n_tx)

    def covariance(self) -> Array:
        """The covariance of H with its columns stacked, ([K,] n_tx n_rx, n_tx n_rx)."""
        covs, size = marginal(self).covs, self.mean.shape[-2] * self.mean.shape[-1]
        dense = np.einsum("...kji,ak,bk->...iajb", covs, self.basis, self.basis.conj())
        return dense.reshape(*covs.shape[:-3], size, size)

    def tx_doubt(self, rx_weight: Array | None = None) -> Array:
        """E[D^H rx_weight D] for D = H - mean, ([K,] n_tx, n_tx)."""
        if rx_weight is None:
            shares = powers(self.basis).sum(axis=0)
        else:
            shares = (self.basis.conj() * (rx_weight @ self.basis)).sum(axis=-2).real
        covs = marginal(self).covs
        sums = shares[..., None, :] @ covs.reshape(*covs.shape[:-2], -1)
        return sums.reshape(*sums.shape[:-2], *covs.shape[-2:])

    def rx_doubt(self) -> Array:
        """E[D D^H] for D = H - mean, ([K,] n_rx, n_rx)."""
        variances = np.trace(marginal(self).covs, axis1=-2, axis2=-1).real
        return kernels.from_modes(self.basis, variances)


def evenly(mean: Array, tx_doubt: Array) -> Belief:
    """With an error whose E[D^H D] the receive antennas share equally."""
    n_rx, n_tx = mean.shape[-2:]
    covs = np.broadcast_to(tx_doubt[..., None, :, :] / n_rx, (*mean.shape, n_tx))
    return Belief(mean, np.eye(n_rx), covs)


class JointBelief(Belief):
    """A wideband belief that also knows how the errors of the subcarriers go together.

    Its `covs` are those of the coefficients of its `taps`, (n_rx, size, size).
    """

    taps: Taps | TapsByMode

    def _replace(self, **changes: Array) -> Belief:  # type: ignore[override]
        return belief_over(self.taps, *super()._replace(**changes))

    @cached_property
    def _marginal(self) -> Belief:
        return Belief(self.mean, self.basis, self.taps.marginals(self.covs).swapaxes(0, 1))


def belief_over(taps: Taps | TapsByMode | None, mean: Array, basis: Array, covs: Array) -> Belief:
    """From the covariances of a link's coefficients, which on a flat link are its entries."""
    if taps is None:
        return Belief(mean, basis, covs)
    belief = JointBelief(mean, basis, covs)
    belief.taps = taps
    return belief


def marginal(belief: Belief) -> Belief:
    """The belief about each subcarrier by itself."""
    return belief._marginal if isinstance(belief, JointBelief) else belief


class Estimates(NamedTuple):
    """The channels of consecutive frames, as they were estimated."""

    channels: Array  # (frames, [K,] n_rx, n_tx). Inside the ends, K is always there
    error_covs: Array | None  # E[D D^H], (frames or 1, [K,] n_rx, n_rx). None if exact

    def cut(self, start: int, end: int) -> "Estimates":
        channels, covs = self
        covs = covs if covs is None or len(covs) == 1 else covs[start:end]
        return Estimates(channels[start:end], covs)


class Drift(Group):
    drift: float = option(
        0.01, real(0, 1), "Drift",
        "mu, the size of the channel's step from frame to frame. A receiver assumes it in its "
        "forecasts, and a tracker takes it as a first guess",
        per_user=True,
    )  # fmt: skip


def aged(belief: Belief, prior: Belief, drift: float, frames: int, turn: complex = 1) -> Belief:
    """A belief some frames later, when the channel has drifted back towards the prior.

    The prior's mean is first turned by the common phase `turn`.
    """
    kept = (1 - drift**2) ** frames
    taps = belief.taps if isinstance(belief, JointBelief) else None
    prior = prior if taps else marginal(prior)
    mean = kernels.blend(kept**0.5, belief.mean, (1 - kept**0.5) * turn, prior.mean)
    covs = kernels.blend(kept, belief.covs, 1 - kept, prior.covs)
    return belief_over(taps, mean, belief.basis, covs)
