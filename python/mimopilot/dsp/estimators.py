"""The estimators of the loop. A new one is a class like these, and a line in ESTIMATORS.

Each follows the public protocol, and adds `estimates`, which takes many frames in one call.
"""

from typing import Any

import numpy as np

from ..model.antenna_array import check_flat
from ..model.belief import Belief, Estimates, aged
from ..model.link import Link, modes_of
from ..support.linalg import Array
from .estimator import Comb, LeastSquares, LinearEstimator, is_comb, kept_mmse
from .sparse import MOST_PATHS, PathSearch
from .tracker import Tracker

# The frames with each number of paths that are imagined at the start. Half are rich, which is 0.
_FIRST_COUNTS = np.r_[0.25, 0.25 * 0.5 ** np.arange(1, MOST_PATHS + 1)]
_KEPT = 0.98  # of the frames counted, in each new one


class Mmse:
    label = "MMSE"
    has_memory = is_unbiased = False
    doppler: float | None = None
    jump_chance = 0.0

    def __init__(self, link: Link, drift: float = 0.01) -> None:
        self.link, self.drift, self._estimate = link, drift, link.mean
        self._filter: LinearEstimator | LeastSquares | None = None
        self._pilots: Array | None = None

    def set_link(self, link: Link) -> None:
        self.link, self._filter = link, None

    def update(self, pilots: Array, received: Array) -> Array:
        return self.estimates(pilots, received[None], 1).channels[0]

    def estimates(self, pilots: Array, received: Array, elapsed: int) -> Estimates:
        """Of consecutive frames, unchecked. Pilots that have not changed are the same object."""
        if self._filter is None or self._pilots is not pilots:
            self._filter, self._pilots = self._filter_for(pilots), pilots
            self._error_cov = self._filtered().rx_doubt()[None]
        channels = self._filter(received)
        self._estimate = channels[-1]
        return Estimates(channels, self._error_cov)

    def forecast(self, frames: int) -> Belief:
        return aged(self._filtered(), modes_of(self.link).prior, self.drift, frames)

    def _filter_for(self, pilots: Array) -> LinearEstimator | LeastSquares:
        return kept_mmse(self.link, pilots)

    def _filtered(self) -> Belief:
        assert self._filter is not None
        return Belief(self._estimate, modes_of(self.link).basis, self._filter.covs)


class Mvu(Mmse):
    label, is_unbiased = "MVU (least squares)", True

    def _filter_for(self, pilots: Array) -> LeastSquares:
        return (Comb if is_comb(pilots) else LeastSquares)(self.link, pilots)


class Sparse(Mmse):
    """It learns from the frames how many paths to expect, or that the channel is rich."""

    label = "Sparse (a few paths)"

    def __init__(self, link: Link, drift: float = 0.01) -> None:
        check_flat(link)
        super().__init__(link, drift)
        self._belief, self.counts = modes_of(link).prior, _FIRST_COUNTS

    def set_link(self, link: Link) -> None:
        self.link, self._pilots = link, None

    def estimates(self, pilots: Array, received: Array, elapsed: int) -> Estimates:
        if self._pilots is not pilots:
            self._search, self._pilots = PathSearch(self.link, pilots), pilots
        found = []
        for frame in received:
            self._belief, chances = self._search(frame, self.counts + _FIRST_COUNTS)
            self.counts = _KEPT * self.counts + chances
            found.append((self._belief.mean, self._belief.rx_doubt()))
        return Estimates(*map(np.array, zip(*found, strict=True)))

    def _filtered(self) -> Belief:
        return self._belief


class Tracking(Tracker):
    label, estimates = "Tracking", Tracker._estimates


class FirstOrder(Tracking):
    label = "First-order tracking"

    def __init__(self, link: Link, drift: float = 0.01) -> None:
        super().__init__(link, drift, predict=False)


ESTIMATORS: dict[str, Any] = {
    "mvu": Mvu,
    "mmse": Mmse,
    "tracking": Tracking,
    "first_order": FirstOrder,
    "sparse": Sparse,
}


def kind_of(estimator: Any) -> str:
    """What the feedback and the designs take an estimator, or its class, for."""
    if estimator is Sparse or isinstance(estimator, Sparse):
        return "sparse"
    return "tracking" if estimator.has_memory else "mvu" if estimator.is_unbiased else "mmse"
