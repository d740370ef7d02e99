"""The estimation step of the loop: any of the estimators, over a run of frames."""

import numpy as np

from ..model.belief import Belief, Estimates, aged
from ..model.csi import Csi
from ..model.link import Link, modes_of
from ..support import checks
from ..support.linalg import Array
from .estimator import LeastSquares, LinearEstimator, frame_estimator
from .tracker import Tracker

# Each estimator, and what the feedback and the designs take it for.
KINDS = {"mvu": "mvu", "mmse": "mmse", "tracking": "tracking", "first_order": "tracking"}


class LoopEstimator:
    def __init__(self, link: Link, estimator: str, drift: float) -> None:
        self.link = link
        self.estimator = KINDS[checks.choice("estimator", estimator, tuple(KINDS))]
        self.set_drift(drift)
        if estimator == "mvu" and link.pilot_length < link.n_tx:
            raise ValueError(
                f"estimator 'mvu' needs pilot_length >= n_tx = {link.n_tx}, not "
                f"{link.pilot_length}: send more pilots, or use 'mmse'"
            )
        self._tracker: Tracker | None = None
        if self.estimator == "tracking":
            self._tracker = Tracker(link, drift, predict=estimator == "tracking")
        self._linear: LinearEstimator | LeastSquares | None = None
        self._pilots: Array = np.empty(0)  # as they were sent, and in double precision
        self._exact_pilots: Array = self._pilots
        self._estimate = link.mean

    @property
    def doppler(self) -> float | None:
        return self._tracker.doppler if self._tracker else None

    def set_drift(self, drift: float) -> None:
        self._drift = checks.number("drift", drift, 0, 1)

    def set_link(self, link: Link) -> None:
        self.link, self._linear = link, None
        if self._tracker:
            self._tracker.set_link(link)

    def update(self, pilots: Array, received: Array, elapsed: int = 1) -> Estimates:
        """Estimate consecutive frames that carry the same pilots, (frames, [K,] n_rx, B).

        Both must be finite, and are not checked.
        """
        if pilots is not self._pilots and pilots.tobytes() != self._pilots.tobytes():
            self._pilots, self._exact_pilots, self._linear = pilots, pilots.astype(complex), None
        if self._tracker:
            estimates, error_covs = self._tracker._estimates(self._exact_pilots, received, elapsed)
        else:
            if self._linear is None:
                self._linear = frame_estimator(self.link, self._exact_pilots, self.estimator)
                self._error_cov = self.belief().rx_doubt()[None]
            estimates, error_covs = self._linear(received), self._error_cov
        self._estimate = estimates[-1]
        return Estimates(estimates, error_covs)

    def belief(self) -> Belief:
        """The last estimate, and its error."""
        if self._tracker:
            return self._tracker._forecast(0)
        assert self._linear is not None
        return Belief(self._estimate, modes_of(self.link).basis, self._linear.covs)

    def csi(self, snr_db: float, lag: int) -> Csi:
        """The feedback after the last update."""
        known = self.link, self.estimator, snr_db, self._estimate
        if self._tracker:
            forecast = self._tracker._forecast(lag)
            return Csi(*known, forecast, self._tracker.jump_chance, doppler=self.doppler)
        return Csi(*known, aged(self.belief(), modes_of(self.link).prior, self._drift, lag))
