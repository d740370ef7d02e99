"""A user's estimator, as the loop needs one: with an error for each estimate."""

import inspect
from typing import Any

import numpy as np

from ..model.belief import Belief, Estimates, JointBelief, aged, marginal
from ..model.link import Link, modes_of
from ..support.foreign import Foreign
from ..support.linalg import Array, adjoint, powers
from .estimators import ESTIMATORS, Mmse
from .tracker import Tracker

_MEMORY, _LEAST_FRAMES = 32, 8  # over which the error is measured


def estimator_for(choice: Any, link: Link, drift: float) -> Any:
    """One of ours by its name, or a user's."""
    if isinstance(choice, str):
        return ESTIMATORS[choice](link, drift)
    return ForeignEstimator(choice, link, drift)


class ForeignEstimator(Mmse):
    """Without a forecast of its own, its error is measured in two ways, and the lesser counts.

    One is the error of MMSE plus the distance from MMSE, which is exact if it has no memory. The
    other is how far its last estimate misses the new pilots, which is exact on a still channel.
    """

    def __init__(self, make: Any, link: Link, drift: float) -> None:
        super().__init__(link, drift)
        self._own = own = Foreign(make, link, "update")
        self._counts_frames = "elapsed" in inspect.signature(own.object.update).parameters
        self.is_unbiased = bool(getattr(own.object, "is_unbiased", False))
        # A design for a memory needs to know how the errors of the subcarriers go together.
        knows_all = modes_of(link).taps is None or isinstance(own.object, Tracker)
        claims_memory = own.has("forecast") and getattr(own.object, "has_memory", False)
        self.has_memory = knows_all and claims_memory
        self._belief, self._frames = marginal(modes_of(link).prior), 0
        self._distances, self._missed = np.zeros((link.n_rx, link.n_tx, link.n_tx), complex), 0.0

    def set_link(self, link: Link) -> None:
        super().set_link(link)
        self._own.set_link(link)

    def estimates(self, pilots: Array, received: Array, elapsed: int) -> Estimates:
        own, channels, error_covs = self._own, [], []
        for frame in received.astype(complex):
            keywords = {"elapsed": elapsed} if self._counts_frames else {}
            found = own.call("update", pilots, frame, **keywords)
            channels.append(own.array("update", found, self.link.mean.shape))
            if not own.has("forecast"):
                self._measure(channels[-1], pilots, frame)
            error_covs.append(self.forecast(0).rx_doubt())
            elapsed = 1
        if isinstance(own.object, Tracker):
            self.doppler, self.jump_chance = own.object.doppler, own.object.jump_chance
        return Estimates(np.array(channels), np.array(error_covs))

    def forecast(self, frames: int) -> Belief:
        own, modes, shape = self._own, modes_of(self.link), self.link.mean.shape
        if not own.has("forecast"):
            return aged(self._belief, modes.prior, self.drift, frames)
        if not isinstance(found := own.call("forecast", frames), Belief):
            raise own.fault("forecast", f"it must return a Belief, not {type(found).__name__}")
        mean = own.array("forecast", found.mean, shape)
        if self.has_memory and isinstance(found, JointBelief):
            return modes.belief(mean, own.array("forecast", found.covs, modes.prior.covs.shape))
        covs = own.array("forecast", marginal(found).covs, (*shape, shape[-1]))
        if covs.diagonal(0, -2, -1).real.min() < -1e-9 * abs(covs).max():
            raise own.fault("forecast", "its covs must have no negative variance")
        shares = powers(modes.to_modes @ own.array("forecast", found.basis, modes.basis.shape))
        return Belief(mean, modes.basis, np.einsum("am,...mij->...aij", shares, covs))

    def _measure(self, estimate: Array, pilots: Array, received: Array) -> None:
        modes = modes_of(self.link)
        reference = super().estimates(pilots, received[None], 1).channels[0]
        distance = modes.to_modes @ (estimate - reference)
        rows = distance.reshape(-1, self.link.n_rx, 1, self.link.n_tx)
        missed = powers(modes.whiten(modes.to_modes @ (received - self._belief.mean @ pilots)))
        self._frames += 1
        count = min(self._frames, _MEMORY)
        self._distances += ((adjoint(rows) @ rows).mean(axis=0) - self._distances) / count
        if count > 1:  # the noise adds 1 to each entry
            self._missed += (missed.mean() - 1 - self._missed) / (count - 1)
        covs = self._filtered().covs + self._distances
        z = modes.whiten(pilots)[..., None, :, :]
        claimed = (adjoint(z) @ covs @ z).diagonal(0, -2, -1).real.mean()
        seen = max(self._missed, (count * missed.size) ** -0.5)  # less could not be told from 0
        is_better = count >= _LEAST_FRAMES and seen < claimed / 2
        self._belief = Belief(estimate, modes.basis, covs * (seen / claimed if is_better else 1))
