"""The stage of a base station that turns its users' reports into the next pilots and beams."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..design.shared import stacked_belief
from ..design.white import in_turn
from ..dsp.beams import reference_symbols, rivals, unit_beams
from ..dsp.precoder import FORMS, precode
from ..dsp.streams import Streams
from ..model.belief import Belief, marginal
from ..model.csi import Csi
from ..model.frame_format import FrameFormat
from ..model.link import Link, band_shape
from ..model.users import rows_of
from ..support import checks
from ..support.faults import FaultLog
from ..support.linalg import Array, powers
from .history import HEADER_IDS, FeedbackHistory
from .records import (
    CsiFeedback,
    Feedback,
    PilotFeedback,
    Pilots,
    Precoder,
    Run,
    SoundingFeedback,
    serving_id,
)
from .redesign import Redesign
from .schedule import FeedbackSchedule
from .user_channel import UserChannel

_LEAST_KNOWN = 0.25  # the power of a forecast over that of its error, for its user to be served


class Plan(NamedTuple):
    pilots: Pilots
    precoder: Precoder
    served: list[bool]
    sources: list[int]  # the frame of each user's last estimate


class Serving:
    """It stands where Precoding does for a single receiver. `link` is that of all users, stacked.

    Without a `redesign`, it keeps the first pilots. If those are `white` and fewer than the
    antennas, they train the directions in turn. In lock-step, replan() runs before each frame.
    Running free, it may run in another thread, after the frames.
    """

    takes: tuple[str, ...] = ("sounding",)  # the kinds of feedback

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        users: Sequence[UserChannel],
        pilots: Pilots,
        log: FaultLog,
        form: str,
        redesign: Redesign | None,
        white: bool,
    ) -> None:
        self.link, self.users, self._format, self._log = link, users, frame_format, log
        self._form = checks.choice("precoder", form, FORMS)
        self._first, self._redesign = pilots, redesign
        self._takes_turns = white and link.pilot_length < link.n_tx
        self._rows = rows_of([user.link.n_rx for user in users])
        self._owners = np.repeat(range(len(users)), [user.link.n_rx for user in users])
        shapes = [(*band_shape(link), u.link.n_rx, frame_format.reference_length) for u in users]
        self._reference = np.concatenate([reference_symbols(*it) for it in enumerate(shapes)], -2)
        self._history = FeedbackHistory(link, frame_format, pilots)
        self.schedule: FeedbackSchedule[None] = FeedbackSchedule(
            frame_format, frame_format.lag, log
        )
        self._awaited = set(range(len(users)))
        self._last_served, self._served_frames, self._ages = np.zeros((3, len(users)))
        self._plans = self._batch = 0
        self.snr_db = 0.0
        self.plan = self.in_use = self._plan_of(
            pilots, np.zeros_like(link.mean.swapaxes(-1, -2), np.complex64)
        )
        self.on_estimate: Callable[[int, Run, Array], object] = lambda *_: None

    def take(self, feedback: Feedback) -> None:
        if not isinstance(feedback, SoundingFeedback):
            return
        if feedback.user >= len(self.users):
            self._log("dropped a message from an unknown user", feedback.user)
            return
        user, frame = self.users[feedback.user], self.schedule.unwrapped(feedback.frame)
        if not user.newest < frame < self.schedule.frame:
            return  # it is late or repeated, or about a frame from before this end started
        user.newest = frame
        self._awaited.add(feedback.user)
        self._note_arrivals()
        if feedback.received is None or feedback.pilot_id is None:
            return
        shape = (*user.link.mean.shape[:-1], self.link.pilot_length)
        if feedback.received.shape != shape:
            self._log(f"dropped a report of user {feedback.user}", f"its shape must be {shape}")
        elif pilots := self._history.pilots(feedback.pilot_id % HEADER_IDS):
            user.waiting.append((Run(frame, 1, self.snr_db, pilots), feedback))
        else:
            self._log("dropped a report on unknown pilots")

    def restart(self) -> None:
        self.schedule.restart()

    def allowance(self) -> int:
        """In lock-step each frame has a plan of its own, even one that need not wait."""
        allowed = self.schedule.allowance()
        return min(allowed, 1) if self._format.lock_step else allowed

    def begin(self, snr_db: float) -> PilotFeedback:
        """Fix the plan of the next frames, and give their pilots."""
        self.snr_db = snr_db
        if self._format.lock_step:
            due = self.schedule.frame - self._format.lag
            self._awaited -= {u for u in self._awaited if self.users[u].newest < due}
            self._note_arrivals()
            self.replan()
        self.in_use = self.plan
        self._history.enter(feedback := PilotFeedback(None, self.in_use.pilots))
        return feedback

    def apply(self, symbols: Streams, target: Streams, frames: int) -> Precoder:
        precoder = self.in_use.precoder
        if precode(precoder.matrix, symbols, target, frames, self._format.data_length):
            self._log("symbols that are not finite were sent as zeros")
        served, middle = np.array(self.in_use.served), self.schedule.frame + (frames - 1) / 2
        self._last_served[served] = middle
        self._served_frames += frames * served
        self._ages += frames * served * (middle - np.array(self.in_use.sources))
        self.schedule.frame, self._batch = self.schedule.frame + frames, frames
        return precoder

    def observe(self, until: int) -> None:
        """Take in the reports on the frames up to this one."""
        for index, user in enumerate(self.users):
            while user.waiting and user.waiting[0][0].number <= until:
                run, report = user.waiting.popleft()
                if (estimate := user.observe(run, report, self.schedule.frame)) is not None:
                    self.on_estimate(index, run, estimate)

    def replan(self) -> None:
        now, layout = self.schedule.frame, self._format
        self.observe(now - layout.lag if layout.lock_step else now)
        heard = [user.is_heard(now) for user in self.users]
        frame = now + (0 if layout.lock_step else self._batch // 2)
        forecast = self._stacked(heard, lambda user: user.forecast(frame))
        pilots = self._first
        if self._redesign and any(heard):
            csi = Csi(self.link, "tracking", self.snr_db, forecast.mean, forecast)
            if not self.users[0].is_tracked:
                csi = csi._replace(prior=self._stacked(heard, UserChannel.prior))
            pilots = self._redesign.answer(CsiFeedback(now, csi)).pilots or pilots
        elif self._takes_turns:
            pilots = Pilots.of(in_turn(pilots.matrix, self._plans))
        self._plans += 1
        self.plan = self._plan_of(pilots._replace(frame=None), self._beams(marginal(forecast)))

    def report(self, user: int) -> dict[str, Any]:
        frames = int(self._served_frames[user])
        return {
            "served": self.plan.served[user],
            "served_frames": frames,
            "csi_age": float(self._ages[user]) / frames if frames else None,
            "doppler": self.users[user].doppler,
        }

    def _note_arrivals(self) -> None:
        """Lock-step waits for every user but those who have let it time out. A bound on the frames
        in flight goes by the quickest, so that one who falls silent holds up nobody."""
        if newest := [self.users[user].newest for user in self._awaited]:
            self.schedule.put((min if self._format.lock_step else max)(newest), None)

    def _stacked(self, heard: list[bool], belief_of: Callable[[UserChannel], Belief]) -> Belief:
        """One who is not heard has neither a channel nor an error, and so draws no pilots."""
        beliefs = [
            belief_of(user) if is_heard else _nothing_like(user.prior())
            for user, is_heard in zip(self.users, heard, strict=True)
        ]
        noises, losses = zip(*((user.noise, user.loss) for user in self.users), strict=True)
        return stacked_belief(self.link, beliefs, noises, losses)

    def _beams(self, forecast: Belief) -> Array:
        """Of two users in one direction, the one who was served last waits for its turn."""
        antennas = self.link.n_rx
        known = powers(forecast.mean).sum(axis=-1).reshape(-1, antennas).sum(axis=0)
        errors = forecast.rx_doubt().diagonal(0, -2, -1).real.reshape(-1, antennas).sum(axis=0)
        served = np.bincount(self._owners, known - _LEAST_KNOWN * errors) > 0
        while True:
            beams = unit_beams(forecast, served[self._owners], self._form, self.snr_db)
            if not (pair := rivals(forecast, beams, self._owners, self.snr_db)):
                return beams
            served[max(pair, key=self._last_served.__getitem__)] = False

    def _plan_of(self, pilots: Pilots, beams: Array) -> Plan:
        served = [bool(beams[..., rows].any()) for rows in self._rows]
        precoder = Precoder(beams, self._form, serving_id(served), None, beams @ self._reference)
        return Plan(pilots, precoder, served, [u.last.number if u.last else 0 for u in self.users])


def _nothing_like(belief: Belief) -> Belief:
    return belief._replace(mean=np.zeros_like(belief.mean), covs=np.zeros_like(belief.covs))
