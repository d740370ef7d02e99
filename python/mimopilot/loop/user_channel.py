"""What a base station knows of one user's channel, from that user's reports."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..air.waveform import QUALITY
from ..design.canonical import energy_of
from ..dsp.learner import Learner
from ..model.belief import Belief
from ..model.frame_format import FrameFormat
from ..model.link import Link, channel_power, modes_of, noise_power
from ..support.faults import FaultLog
from ..support.linalg import Array, adjoint, from_db, powers
from .estimation import Estimation, Truth
from .learning import Learning
from .levelling import Levelling
from .options import Estimating
from .records import Measured, Run, SoundingFeedback

_PATIENCE = 8  # frames of silence, beyond a few times the usual wait for a report
_MOST_WAITING = 256  # reports, of which the oldest are then skipped
_LEAP = 1000  # in power, from one report to the next
_SATURATED = 30  # the quantiser's noise over the receiver's. The first grows with the pilots


class UserChannel:
    """It runs the stages of a receiver, from learning to estimation, at the sending end.

    Attributes:
        waiting: the reports that are not yet taken in, each with the run that it is about.
        newest: the frame of the last report that came, with or without pilots in it.
        last: the run of the last report that gave an estimate.
        noise: the power on each antenna.
        loss: the noise of the last report with its quantisation, over that without.
        coarseness: the recent reports' quantisation noise, over their power.
        useful_energy: of pilots, beyond which its reports get no better. None if they always do.
    """

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        options: Estimating,
        log: FaultLog,
        truth: Truth | None = None,
    ) -> None:
        self.link, self.newest, self.loss = link, -1, 1.0
        self.last: Run | None = None
        self._log, self._level, self.coarseness = log, 0.0, 0.0
        self.useful_energy: float | None = None
        self.waiting = deque[tuple[Run, SoundingFeedback]](maxlen=_MOST_WAITING + frame_format.lag)
        spread = link.noise_rx_cov.diagonal().real
        self.noise = np.maximum(spread / spread.mean(), 1e-12) * noise_power(link)
        heads = replace(frame_format, silent_length=0)
        self._learning = Learning(Learner(link, heads), log) if options.learn else None
        self._levelling = Levelling(link)
        self._spectrum: tuple[float, ...] | None = None
        self.estimation = Estimation(link, frame_format, options, log, truth)
        self.is_tracked = self.estimation.kind == "tracking"
        self._longest_wait = 0.0  # frames, lately, from a frame until the report after its own

    def observe(self, run: Run, report: SoundingFeedback, now: int) -> Array | None:
        """Take in a report while the frame `now` is due. Returns the estimate, if it gives one."""
        assert run.pilots and report.received
        values, variance = report.received.restored(report.frame)
        if not self._is_credible(run.pilots.matrix, values, report.gain):
            self._log("dropped a report that is far stronger than the one before")
            return None
        unit, self.loss = noise_power(self.link), 1 + variance
        pilots, received = run.pilots.matrix, values[None] * unit**0.5
        if variance:
            self.coarseness += (min(variance / powers(values).mean(), 1) - self.coarseness) / 4
            self.useful_energy = energy_of(pilots) * _SATURATED / variance
            softened = self._softening(variance * unit)
            pilots, received = pilots @ softened, received @ softened
        run = run._replace(pilots=run.pilots._replace(matrix=pilots))
        if report.gain is not None:
            quality = np.zeros(1, QUALITY)
            quality["signal"], quality["disturbance"] = report.gain * from_db(run.snr_db), 1
            levels = (quality.view(float) * unit).view(QUALITY)
            run = run._replace(measured=Measured(levels, received, received))
        if self._learning:
            (run,) = self._learning.split(run, received)
        if report.spectrum != self._spectrum and self.link.noise_spectrum is not None:
            self._spectrum, given = report.spectrum, self.link.noise_spectrum
            shape = np.array(report.spectrum or given / given.mean())
            self._levelling.set_spectrum(given.mean() * shape)
        (run,) = self._levelling.split(run)
        (estimate,) = self.estimation.observe(run, received, False, True)[0].channels
        if not estimate.any():
            return None
        wait = min(now - self.last.number, 2 * self._patience) if self.last else now - run.number
        self._longest_wait, self.last = max(wait, 0.99 * self._longest_wait), run
        return estimate

    def is_heard(self, now: int) -> bool:
        return self.last is not None and now - self.last.number <= self._patience

    def forecast(self, frame: int) -> Belief:
        assert self.last is not None
        return self.estimation.csi(self.last, frame - self.last.number).forecast

    def prior(self) -> Belief:
        return modes_of((self.last and self.last.link) or self.link).prior

    @property
    def _patience(self) -> float:
        return _PATIENCE + 3 * self._longest_wait

    def _is_credible(self, pilots: Array, values: Array, gain: float | None) -> bool:
        """A leap in level counts only once the next report confirms it."""
        sent = energy_of(pilots) / self.link.pilot_length
        level, before = max(float(powers(values).mean()) / (1 + sent), gain or 0), self._level
        self._level = level
        return level < _LEAP * max(before, channel_power(self.link) / noise_power(self.link), 1)

    def _softening(self, variance: float) -> Array:
        """A, such that (N + E) A is like the link's noise N, for white errors E of this variance.

        So Y A = H (P A) + N poses the usual problem. Across antennas, the quietest mode counts.
        """
        modes = modes_of(self.link)
        weakest = max(np.linalg.eigvalsh(self.link.noise_rx_cov)[0], 1e-30)
        own = weakest * modes.noise_powers * modes.noise_levels
        return (modes.time_modes * np.sqrt(own / (own + variance))) @ adjoint(modes.time_modes)


def useful_headroom(users: Sequence[UserChannel], pilots: Array) -> float:
    """The factor by which the pilots' energy may grow, and still help a user who quantises."""
    most = max((user.useful_energy for user in users if user.useful_energy), default=math.inf)
    return most / max(energy_of(pilots), 1e-300)
