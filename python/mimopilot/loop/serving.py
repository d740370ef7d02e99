"""The stage of a base station that turns its users' reports into the next pilots and beams."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..design.angles import angle_pilots, tells_angles
from ..design.planner import Planner
from ..design.training import Training
from ..design.white import RIVALS, in_turn
from ..dsp.beams import reference_symbols, rivals, unit_beams
from ..dsp.precoder import EIGEN, precoder_for
from ..dsp.streams import Streams
from ..model.belief import Belief, marginal
from ..model.csi import Csi
from ..model.frame_format import FrameFormat
from ..model.link import Link, channel_shape, with_antennas
from ..model.users import common_link, rows_of, stacked_belief
from ..support.faults import FaultLog
from ..support.linalg import Array, adjoint, powers
from .framing import first_pilots
from .history import HEADER_IDS, FeedbackHistory
from .options import Options
from .precoding import Precoding
from .records import CsiFeedback, Feedback, PilotFeedback, Pilots, Precoder, Run, SoundingFeedback
from .redesign import Headroom, Redesign
from .user_channel import UserChannel, useful_headroom

_LEAST_KNOWN = 0.25  # the power of a forecast over that of its error, for its user to be served


class Plan(NamedTuple):
    pilots: Pilots
    precoder: Precoder
    sources: list[int]  # the frame of each user's last estimate


class Serving(Precoding):
    """Precoding for several users, whose `link` is theirs stacked. It also chooses the pilots.

    White ones that are fewer than the antennas train the directions in turn. In lock-step, replan()
    runs before each frame. Running free, it may run in another thread, after the frames.
    """

    takes = ("sounding",)

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        options: Options,
        users: Sequence[UserChannel],
        headroom: Headroom,
        log: FaultLog,
    ) -> None:
        if options.precoder == EIGEN:
            raise ValueError("precoder cannot be eigen with users, who do not equalize together")
        super().__init__(link, frame_format, options.precoder, log)
        self.users, self.snr_db, self._choice = users, options.snr_db, options.precoder
        self._algorithms = {link.n_rx: self._algorithm}
        self._first = pilots = first_pilots(link, options)
        rival = options.objective if options.objective in tuple(RIVALS) else "white"
        common, self._redesign = common_link(link, [user.link for user in users]), None
        if options.pilots is None and not options.accuracy:  # but within the limits
            planner = Planner(common, Training.of(options, objective=rival))
            self._first = pilots = Pilots.of(planner.first(common, "mmse", 0))
        is_white = options.pilots is None and options.objective is not None and rival == "white"
        self._takes_turns = is_white and link.pilot_length < link.n_tx
        if tells_angles(options, options.estimator):
            self._first = pilots = Pilots.of(angle_pilots(common, options))
            self._takes_turns = False
        elif options.objective not in (None, *RIVALS):
            self._redesign = Redesign(
                link, options, log, lambda p: min(headroom(p), useful_headroom(users, p))
            )
        self._rows = rows_of([user.link.n_rx for user in users])
        self._owners = np.repeat(range(len(users)), [user.link.n_rx for user in users])
        shapes = [(*channel_shape(u.link)[:2], frame_format.reference_length) for u in users]
        self._reference = np.concatenate([reference_symbols(*it) for it in enumerate(shapes)], -2)
        self._history = FeedbackHistory(link, frame_format, pilots)
        self._awaited = set(range(len(users)))
        self._last_served, self._served_frames, self._ages = np.zeros((3, len(users)))
        self._plans = self._batch = 0
        no_beams = np.zeros_like(link.mean.swapaxes(-1, -2), np.complex64)
        self.plan = self._in_use = self._plan_of(pilots, no_beams)
        self.on_estimate: Callable[[int, Run, Array], object] = lambda *_: None

    def take(self, feedback: Feedback) -> None:
        if (sender := getattr(feedback, "user", 0)) not in range(len(self.users)):
            self.log("dropped a message from an unknown user", sender)
        elif isinstance(feedback, SoundingFeedback):
            self._take_report(feedback)

    def _take_report(self, feedback: SoundingFeedback) -> None:
        user, frame = self.users[feedback.user], self.schedule.unwrapped(feedback.frame)
        if not user.newest < frame < self.schedule.frame + self.frame_format.own_frame_csi:
            return  # it is late or repeated, or about a frame from before this end started
        user.newest = frame
        self._awaited.add(feedback.user)
        self._note_arrivals()
        if feedback.received is None or feedback.pilot_id is None:
            return
        shape = (*channel_shape(user.link)[:2], self.link.pilot_length)
        if feedback.received.shape != shape:
            self.log(f"dropped a report of user {feedback.user}", f"its shape must be {shape}")
        elif pilots := self._history.pilots(feedback.pilot_id % HEADER_IDS):
            user.waiting.append((Run(frame, 1, self.snr_db, pilots), feedback))
        else:
            self.log("dropped a report on unknown pilots")

    def allowance(self) -> int:
        """In lock-step each frame has a plan of its own, even one that need not wait."""
        allowed = self.schedule.allowance()
        return min(allowed, 1) if self.frame_format.lock_step else allowed

    def choose(self) -> Pilots:
        if self.frame_format.lock_step:
            due = self.schedule.frame - self.schedule.lag
            self._awaited -= {u for u in self._awaited if self.users[u].newest < due}
            self._note_arrivals()
            self.replan()
        pilots, self.precoder, _ = self._in_use = self.plan
        self._history.enter(PilotFeedback(None, pilots))
        return pilots

    def apply(
        self, symbols: Streams, target: Streams, frames: int, own: FrameFormat | None = None
    ) -> None:
        served = np.array([self.precoder.serves(user) for user in range(len(self.users))])
        self._last_served[served] = middle = self.schedule.frame + (frames - 1) / 2
        self._served_frames += frames * served
        self._ages += frames * served * (middle - np.array(self._in_use.sources))
        self._batch = frames
        super().apply(symbols, target, frames, own)

    def observe(self, until: int) -> None:
        """Take in the reports on the frames up to this one."""
        for index, user in enumerate(self.users):
            while user.waiting and user.waiting[0][0].number <= until:
                run, report = user.waiting.popleft()
                if (estimate := user.observe(run, report, self.schedule.frame)) is not None:
                    self.on_estimate(index, run, estimate)

    def replan(self) -> None:
        now, layout = self.schedule.frame, self.frame_format
        self.observe(now - self.schedule.lag if layout.lock_step else now)
        heard = [user.is_heard(now) for user in self.users]
        frame = now + (0 if layout.lock_step else self._batch // 2)
        forecast = self._stacked(heard, lambda user: user.forecast(frame))
        pilots = self._first
        if self._redesign and any(heard):
            csi = Csi(self.link, "tracking", self.snr_db, forecast.mean, forecast)
            csi = csi._replace(coarseness=float(np.mean([u.coarseness for u in self.users])))
            if self.users[0].is_tracked:
                csi = csi._replace(untrained=self._stacked(heard, lambda u: marginal(u.prior())))
            else:
                prior = self._stacked(heard, UserChannel.prior)
                csi = csi._replace(prior=prior, untrained=prior)
            pilots = self._redesign.answer(CsiFeedback(now, csi)).pilots or pilots
        elif self._takes_turns:
            pilots = Pilots.of(in_turn(pilots.matrix, self._plans))
        self._plans += 1
        self.plan = self._plan_of(pilots._replace(frame=None), self._beams(marginal(forecast)))

    def report(self, user: int) -> dict[str, Any]:
        frames = int(self._served_frames[user])
        age = float(self._ages[user]) / frames if frames else None
        served, doppler = self.plan.precoder.serves(user), self.users[user].estimation.doppler
        return {"served": served, "served_frames": frames, "csi_age": age, "doppler": doppler}

    def _note_arrivals(self) -> None:
        """Lock-step waits for every user but those who have let it time out. A bound on the frames
        in flight goes by the quickest, so that one who falls silent holds up nobody."""
        each = [self.users[user].newest for user in self._awaited]
        if (newest := (min if self.frame_format.lock_step else max)(each, default=-1)) >= 0:
            self.schedule.put(newest, None)

    def _stacked(self, heard: list[bool], belief_of: Callable[[UserChannel], Belief]) -> Belief:
        """One who is not heard has neither a channel nor an error, and so draws no pilots."""
        beliefs = [
            belief_of(user) if is_heard else _nothing_like(user.prior())
            for user, is_heard in zip(self.users, heard, strict=True)
        ]
        noises, losses = zip(*((user.noise, user.loss) for user in self.users), strict=True)
        return stacked_belief(beliefs, noises, losses)

    def _beams(self, forecast: Belief) -> Array:
        """Of two users in one direction, the one who was served last waits for its turn."""
        antennas = self.link.n_rx
        known = powers(forecast.mean).sum(axis=-1).reshape(-1, antennas).sum(axis=0)
        errors = forecast.rx_doubt().diagonal(0, -2, -1).real.reshape(-1, antennas).sum(axis=0)
        served = np.bincount(self._owners, known - _LEAST_KNOWN * errors) > 0
        while True:
            beams = self._beams_for(forecast, served[self._owners])
            if not (pair := rivals(forecast, beams, self._owners, self.snr_db)):
                return beams
            served[max(pair, key=self._last_served.__getitem__)] = False

    def _beams_for(self, forecast: Belief, served: Array) -> Array:
        """A precoder is made for a link, so there is one for each number of streams."""
        if not (count := int(served.sum())):
            return np.zeros_like(adjoint(forecast.mean), np.complex64)
        if count not in self._algorithms:
            link = with_antennas(self.link, self.link.n_tx, count)
            self._algorithms[count] = precoder_for(self._choice, link)
        return unit_beams(forecast, served, self._algorithms[count], self.snr_db)

    def _plan_of(self, pilots: Pilots, beams: Array) -> Plan:
        served = sum(bool(beams[..., rows].any()) << user for user, rows in enumerate(self._rows))
        beams = self._kept(beams.reshape(-1, *beams.shape[-2:]))
        form = self._choice if isinstance(self._choice, str) else "plain"  # which no user looks at
        precoder = Precoder(beams, form, reference=beams @ self._reference, served=served)
        return Plan(pilots, precoder, [u.last.number if u.last else 0 for u in self.users])


def _nothing_like(belief: Belief) -> Belief:
    return belief._replace(mean=np.zeros_like(belief.mean), covs=np.zeros_like(belief.covs))
