"""The stage that estimates each frame's channel, and makes the CSI to feed back."""

import math
from collections import deque
from collections.abc import Callable
from statistics import median_low
from typing import Any

import numpy as np

from ..bindings import kernels
from ..design.weight import traces
from ..dsp.estimator import LinearEstimator, is_comb, kept_mmse
from ..dsp.estimators import Mmse, Mvu, kind_of
from ..dsp.foreign_estimator import estimator_for
from ..dsp.metrics import likeness, turned_to
from ..dsp.precoder import EIGEN, EIGEN_FORMS
from ..dsp.tracker import Tracker
from ..model.belief import Drift, Estimates, aged
from ..model.csi import Csi
from ..model.frame_format import FrameFormat
from ..model.link import Link, channel_shape, modes_of, pilot_shape
from ..support.faults import NUMERICAL, FaultLog
from ..support.limits import MAX_LAG
from ..support.linalg import Array, squared_norm
from .framing import first_pilots
from .options import Estimating, Options
from .records import CsiFeedback, Run

Truth = Callable[[Run, int], Array]  # a run's true channels, or those so many frames later
_AGES = 64  # the frames over which the feedback's age is measured
_TRUST_STEP = 0.2  # the weight of the newest forecast in the record


class Estimation:
    """Given the `truth`, it is the estimator "perfect"."""

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        options: Estimating,
        log: FaultLog,
        truth: Truth | None = None,
        is_over_air: bool = False,
    ) -> None:
        self._link, self._format, self._log = link, frame_format, log
        self._truth, self._is_over_air = truth, is_over_air
        self._estimator = estimator_for("mmse" if truth else options.estimator, link, options.drift)
        if isinstance(self._estimator, Mvu) and link.pilot_length < link.n_tx:
            _check_comb(link, Options.of(options))
        self.kind, self._link_in_use, self._newest = kind_of(self._estimator), link, link.mean
        self.knows_more = bool(truth) or self.kind == "tracking"  # than one frame's pilots show
        self._pilots = self._exact_pilots = np.empty(0)  # as sent, and in double precision
        self._tx_error: Array | None = np.eye(link.n_tx)
        self._trust, self._designs_for_beams = Trust(), getattr(options, "objective", None) == EIGEN
        self._shape, self._last_estimated = channel_shape(link), -1
        self._ages: deque[int] = deque(maxlen=_AGES)
        self._source, self._its_ages = -1, self._ages.copy()  # of the feedback in use

    @property
    def doppler(self) -> float | None:
        return self._estimator.doppler

    @property
    def lag(self) -> int:
        """How far ahead to predict. Running free, that is the age at which feedback is used."""
        # A copy, since a report may come from another thread.
        return median_low(self._ages.copy()) if self._ages else self._format.lag

    def report(self) -> dict[str, Any]:
        return {"doppler": self.doppler, "lag": self.lag}

    def set_drift(self, drift: float) -> None:
        drift = Drift(drift).drift
        if not isinstance(self._estimator, Tracker):  # which has left its first guess behind
            self._estimator.drift = drift

    def observe(
        self, run: Run, received: Array, feeds_back: bool, is_newest: bool
    ) -> tuple[Estimates, list[CsiFeedback]]:
        """The estimates from the pilots received, zero for a frame that is not valid, and the CSI.

        In lock-step every frame is fed back. Otherwise only the last of the newest run is.
        """
        if not self._format.lock_step:
            self._measure_age(run)
        each_frame = feeds_back and self._format.lock_step
        finite = kernels.largest(received) < math.inf
        step, pieces, feedback = 1 if each_frame or not finite else run.frames, [], []
        for start in range(0, run.frames, step):
            piece, end = run.cut(start, start + step), start + step
            heads = received[start:end]
            estimates = self._estimate(piece, heads, finite or kernels.largest(heads) < math.inf)
            pieces.append(estimates or self._blank(step))
            if each_frame or (feeds_back and is_newest and end == run.frames):
                feedback.append(self._feedback(piece, estimates is not None))
        if len(pieces) > 1:
            return Estimates(*map(np.concatenate, zip(*pieces, strict=True))), feedback
        return pieces[0], feedback

    def linear(self) -> LinearEstimator:
        """The MMSE estimator for the pilots and the statistics that were last in use."""
        return kept_mmse(self._link_in_use, self._exact_pilots)

    def tx_error(self) -> Array:
        """E[D^H D] of the newest estimate, ([K,] n_tx, n_tx)."""
        if self._tx_error is None:
            self._tx_error = self._estimator.forecast(0).tx_doubt()
        return self._tx_error

    def each_repeat(self, received: Array) -> Estimates | None:
        """From (frames, repeats, K, n_rx, B). None if linear() may join the repeats instead."""
        if self.knows_more or type(self._estimator) is Mmse:
            return None
        return self._update(None, self._pilots, received.reshape(-1, *received.shape[2:]), 1)

    def csi(self, run: Run, ahead: int) -> Csi:
        """After the run that was last estimated, with a forecast for so many frames later."""
        forecast, chance = self._estimator.forecast(ahead), self._estimator.jump_chance
        link, doppler = self._link_in_use, self.doppler
        csi = Csi(link, self.kind, run.snr_db, self._newest, forecast, chance, doppler=doppler)
        if not self._truth:
            return csi
        now, later = (self._truth(run, frames)[-1].astype(complex) for frames in (0, ahead))
        exact = forecast._replace(mean=later, covs=0 * forecast.covs)
        return csi._replace(estimate=now, forecast=exact)

    def _measure_age(self, run: Run) -> None:
        """Feedback counts once it is replaced. Pilots may be kept long, and count only when new."""
        if math.isnan(age := run.age()):
            return
        if (source := run.number - int(age)) != self._source:
            self._ages.extend(self._its_ages)
            self._source = source
            self._its_ages.clear()
        elif run.precoder is None:
            return
        ages = range(int(age), int(age) + run.frames)[-_AGES:]
        self._its_ages.extend(min(max(each, 1), MAX_LAG) for each in ages)

    def _estimate(self, run: Run, received: Array, finite: bool) -> Estimates | None:
        if run.pilots is None:
            if run.valid:
                self._log("dropped a frame whose pilots no tag names")
            return None
        if not finite:
            self._log("dropped a frame whose pilots are not finite")
            return None
        elapsed = max(run.number - self._last_estimated, 1)
        try:
            with np.errstate(all="ignore"):
                channels, error_covs = self._update(run.link, run.pilots.matrix, received, elapsed)
        except NUMERICAL as error:
            self._log.forgive("dropped a frame that could not be estimated", error)
            return None
        self._last_estimated = run.number + run.frames - 1
        if not kernels.largest(channels) < 1e18:
            self._log("dropped a frame whose estimate is too large")
            return None
        if self._truth:
            true = self._truth(run, 0).reshape(channels.shape)
            if not kernels.largest(true) < 1e18:
                self._log("dropped a frame whose true channel is not finite")
                return None
            # Over the air, only the pilots show the phase and the delay of a burst.
            channels = turned_to(channels, true, self._format.ofdm) if self._is_over_air else true
            error_covs = self._blank(0).error_covs
        return Estimates(channels.astype(np.complex64), error_covs)

    def _update(self, link: Link | None, pilots: Array, received: Array, elapsed: int) -> Estimates:
        """An estimator takes and gives the public shapes."""
        if link and link is not self._link_in_use:
            self._estimator.set_link(link)
            self._link_in_use = link
        if pilots is not self._pilots and pilots.tobytes() != self._pilots.tobytes():
            self._pilots = pilots
            self._exact_pilots = pilots.reshape(pilot_shape(self._link)).astype(complex)
        frames = received.reshape(len(received), *self._link.mean.shape[:-1], -1)
        channels, error_covs = self._estimator.estimates(self._exact_pilots, frames, elapsed)
        self._newest, self._tx_error, shape = channels[-1], None, self._shape
        return Estimates(channels.reshape(-1, *shape), error_covs.reshape(-1, *shape[:2], shape[1]))

    def _blank(self, frames: int) -> Estimates:
        count, n_rx, _ = shape = self._shape
        return Estimates(np.zeros((frames, *shape), np.complex64), np.zeros((1, count, n_rx, n_rx)))

    def _feedback(self, run: Run, valid: bool) -> CsiFeedback:
        frame = run.number + run.frames - 1
        if not (valid and run.pilots):
            return CsiFeedback(frame)
        csi = self.csi(run, self.lag)
        if self._designs_for_beams or (run.precoder and run.precoder.form in EIGEN_FORMS):
            csi = self._trust.tempered(csi, frame, self.lag)
        if self._format.own_frame_csi and not self._truth:
            csi = csi._replace(estimate_error_cov=self.tx_error())
        return CsiFeedback(frame, csi, run.pilots.id, csi.link is not self._link)


class Trust:
    """Makes forecasts claim no more than the earlier ones have kept. An estimator without memory
    takes its `drift` on faith, however fast the channel moves."""

    def __init__(self) -> None:
        self._open: tuple[int, Array] | None = None  # a frame, and the channel forecast for it
        self._kept = 1.0  # the part of the channel's power that forecasts have got right

    def tempered(self, csi: Csi, frame: int, lag: int) -> Csi:
        mean = csi.forecast.mean
        if self._open and frame >= self._open[0]:
            alike = likeness(self._open[1], csi.estimate)
            chance = 1 / max(csi.link.n_tx * csi.link.n_rx, 2)
            self._kept += _TRUST_STEP * ((alike - chance) / (1 - chance) - self._kept)
        if not (self._open and frame < self._open[0] <= frame + lag):
            self._open = frame + lag, mean
        known = squared_norm(mean)
        claimed = known / (known + traces(csi.forecast.tx_doubt()).real.sum() + 1e-300)
        if not max(self._kept, 0) < claimed:
            return csi
        drift = (1 - max(self._kept, 0) / claimed) ** 0.5
        forecast = aged(csi.forecast, modes_of(csi.link).prior, drift, 1, turn=0)
        return csi._replace(forecast=forecast, prior=csi.prior or csi.forecast)


def _check_comb(link: Link, options: Options) -> None:
    is_given = options.pilots is not None and is_comb(first_pilots(link, options).matrix)
    if not (is_given or options.objective == "comb"):
        raise ValueError(
            f"estimator 'mvu' needs pilot_length >= n_tx = {link.n_tx}, not "
            f"{link.pilot_length}: send more pilots or a comb, or use 'mmse'"
        )
