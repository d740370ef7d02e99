"""The stage that makes each frame's symbols from packets."""

import math
import secrets
import time
from typing import Any

import numpy as np

from ..dsp.streams import Workspace
from ..model.frame_format import FRAME_NUMBERS, FrameFormat
from ..model.repeats import choices, chosen
from ..packets.carrying import Outbox
from ..packets.coder import FrameCoder, coder_for
from ..packets.payload import LEAST_CAPACITY, SESSIONS
from ..packets.schemes import LOWEST_RATE, described
from ..packets.send_queue import SendQueue
from ..support.faults import FaultLog
from ..support.linalg import Array
from ..support.options import AUTO
from .options import Coding
from .records import AckFeedback, Feedback, Precoder, antenna_mask, stream_gain
from .schedule import UNBOUNDED, FeedbackSchedule

_OVERHEAD = 10  # bytes, about, that a block's payload spends on headings
_CUT_OFF_SECONDS, _CUT_OFF_FRAMES = 0.5, 32  # without an acknowledgement, both
_LOSS_WEIGHT = 8  # where the delay counts, 1 % of lost frames is as bad as so much less rate
_SHORTEST_TRIP, _FIRST_TRIP, _LONGEST_TRIP = 0.02, 0.1, 1.0  # seconds


class Packing:
    """For a lone receiver, or for one `user` of a base station, which then decides when to wait.

    A broadcast takes each frame as arrived once it is sent.
    """

    takes: tuple[str, ...] = ("acks",)  # the kinds of feedback

    def __init__(
        self,
        streams: int,
        frame_format: FrameFormat,
        options: Coding,
        log: FaultLog,
        user: int | None = None,
        session: int | None = None,
    ) -> None:
        self._format, self._log, self.user = frame_format, log, user
        layouts = choices(frame_format)
        coders = {c.symbols_per_frame: coder_for(streams, c, options.code) for c in layouts}
        self._coders = {n: (coder, _worth(coder, options)) for n, coder in coders.items()}
        self._length = chosen(frame_format, None).symbols_per_frame
        self._coder, self._worth = self._coders[self._length]
        self.scheme = self._coder.schemes[np.where(self._worth, self._worth, np.inf).argmin()]
        # How many schemes a receiver may know. Older ones stop before that of the lowest rate.
        rates = [scheme.code_rate for scheme in self._coder.schemes]
        self._known = len(rates), rates.index(LOWEST_RATE)
        self._advice: AckFeedback | None = None
        self._session = secrets.randbelow(SESSIONS) if session is None else session
        self.queue = SendQueue(self._session, options.retries)
        self.schedule = FeedbackSchedule[AckFeedback](frame_format, frame_format.lag, log)
        self._symbols = Workspace(streams, frame_format.symbols_per_frame)
        self.is_broadcast, self.awaits_feedback = False, user is None
        self._receiver: int | None = None  # the session of the one that has measured the link
        self._heard = time.monotonic()  # when a frame was last known to arrive, or none had to
        self._refused = self._restarts = self.idle_frames = self._expired = 0
        self.outbox: Outbox | None = None  # on a two-way link
        self.queue_seconds: float | str | None = options.queue_seconds  # AUTO is a round trip
        self._trip, self._timed = _FIRST_TRIP, (0, self._heard)  # a frame, and when it was sent
        self._acknowledged = 0, self._heard  # the next frame and the time, at the last one
        self.is_cut_off = False

    def offer(self, packet: bytes) -> None:
        if not self.queue:
            self._heard = time.monotonic()
        self._expire()
        try:
            self.queue.offer(packet)
        except ValueError as error:
            self.refuse(error)

    def refuse(self, reason: object, count: int = 1) -> None:
        self._refused += count
        self._log("refused a packet", reason)

    def take(self, feedback: Feedback) -> None:
        if isinstance(feedback, AckFeedback) and self.user in (None, feedback.user):
            self.schedule.put(feedback.frame, feedback)
            # A repeat counts too: it is how a receiver says that it waits for its reader.
            if feedback.newest == feedback.frame and self._fits(feedback):
                self._heard = time.monotonic()

    def restart(self) -> None:
        self._heard = time.monotonic()
        self.schedule.restart()

    def allowance(self) -> int:
        return self.schedule.allowance() if self.awaits_feedback else UNBOUNDED

    def update(self) -> int | None:
        """Act on the feedback, before write(). Returns the repeats that the receiver asks for."""
        given_up = self.queue.given_up
        if feedback := self.schedule.take():
            self._act_on(feedback)
        now, (frame, then) = time.monotonic(), self._acknowledged
        is_long = now - then > _CUT_OFF_SECONDS and self.schedule.frame - frame > _CUT_OFF_FRAMES
        if self.outbox and is_long and not self.is_cut_off:
            self._log("no feedback comes, so the link uses its first settings until it does")
            self._fall_back()
        self._expire()
        patience = min(self._format.feedback_timeout, self._limit + _LONGEST_TRIP)
        is_unheard = now - self._heard > patience
        if is_unheard and self.queue and not self.is_broadcast:
            self.queue.give_up()
        if self.queue.given_up > given_up:
            cause = "no frame has arrived" if is_unheard else "no retry is left"
            self._log("gave packets up", cause)
        return self._advice.repeats if self._advice else None

    def write(
        self, frames: int, precoder: Precoder | None = None, own: FrameFormat | None = None
    ) -> Array:
        """The symbols of the next frames. The packets wait while their user is not served."""
        symbols, length = self._symbols.holding(frames), (own or self._format).symbols_per_frame
        if length != self._length:
            self._length, (self._coder, self._worth) = length, self._coders[length]
            self._choose()
        is_served = precoder is None or precoder.serves(self.user)
        for start in range(0, frames * length, length):
            frame = self._frame(self.schedule.frame) if is_served else 0
            symbols[:, start : start + length] = frame
            self.schedule.frame += 1
        if (used := self.scheme.streams) < len(symbols):
            symbols[:used, : frames * length] *= stream_gain(precoder, used, len(symbols))
        return symbols

    def report(self) -> dict[str, Any]:
        queue = self.queue
        counts: dict[str, float] = {"sent": queue.sent, "queued": len(queue)}
        counts |= {"given_up": queue.given_up, "resent": queue.resent, "refused": self._refused}
        counts |= {"peer_restarts": self._restarts, "expired": self._expired}
        counts |= {"feedback_share": self.outbox.share} if self.outbox else {}
        return counts | described(self.scheme)

    @property
    def antennas(self) -> int:
        """The mask of those that its streams should leave from."""
        return antenna_mask(self._advice and self._advice.ranking, self.scheme.streams)

    @property
    def capacity(self) -> int:
        return self._coder.capacities[self.scheme]

    @property
    def _limit(self) -> float:
        """A queue of one round trip is the shortest with which TCP keeps a link full."""
        if isinstance(self.queue_seconds, str):
            return max(self._trip, _SHORTEST_TRIP)
        return self.queue_seconds or math.inf

    def _expire(self) -> None:
        if self.queue_seconds and (count := self.queue.expire(self._limit)):
            self._expired += count
            self._log("dropped packets that had waited too long", "see queue_seconds")

    def _fall_back(self) -> None:
        """The other end may be unable to read these frames, and they hold its feedback."""
        self._advice, self.is_cut_off = None, True
        self._choose()

    def _frame(self, number: int) -> Array:
        # Retries are not for waiting.
        has_listener = self.is_broadcast or (self._receiver is not None and not self.is_cut_off)
        blocks = self._coder.blocks[self.scheme]
        carried = self.outbox and self.outbox.fill(self.capacity, self.queue.room_in(blocks.room))
        self.idle_frames = 0 if self.queue else self.idle_frames + 1
        room = blocks.room if has_listener else 0
        payloads = self.queue.fill(number, blocks.number, room, carried or b"")
        if self.is_broadcast:
            self.queue.acknowledge(number, 1)
        return self._coder.encode(payloads, self.scheme, number % FRAME_NUMBERS)

    def _act_on(self, feedback: AckFeedback) -> None:
        if self._receiver not in (None, feedback.receiver):
            self._log("the receiver has started again")
            self._receiver, self._restarts = None, self._restarts + 1
            self.queue.start_again()
            if self.outbox:
                self._fall_back()
        if not self._fits(feedback):
            return
        self._receiver, self._advice = feedback.receiver, feedback
        self._choose()
        newest, now = self.schedule.unwrapped(feedback.newest), time.monotonic()
        self._acknowledged, self.is_cut_off = (self.schedule.frame, now), False
        if newest >= self._timed[0]:
            self._trip += (min(now - self._timed[1], _LONGEST_TRIP) - self._trip) / 4
            self._timed = self.schedule.frame, now
        is_ours = feedback.session == self._session
        self.queue.acknowledge(newest, feedback.arrived * is_ours, dict(feedback.partly * is_ours))

    def _choose(self) -> None:
        """Among schemes that all fail, the one that carries least is the likeliest."""
        worth, chances = self._worth, np.zeros(len(self._worth))
        if self._advice and (advised := self._advice.chances) is not None:
            chances[: len(advised)] = advised
        if self.queue_seconds == AUTO:  # a lost frame holds up all later packets for a round trip
            chances = chances**_LOSS_WEIGHT
        rates = worth * chances + np.divide(1e-3, worth, 0 * worth, where=worth > 0)
        self.scheme = self._coder.schemes[rates.argmax()]

    def _fits(self, feedback: AckFeedback) -> bool:
        """A receiver that still keeps to another transmitter is no listener."""
        is_ours = feedback.session in (None, self._session)
        return is_ours and feedback.chances is not None and len(feedback.chances) in self._known


def _worth(coder: FrameCoder, options: Coding) -> Array:
    """The bytes that each scheme would deliver, or 0 if it may not be used."""
    modulation, code_rate = options.modulation, options.code_rate
    streams = max(scheme.streams for scheme in coder.schemes)
    worth = np.zeros(len(coder.blocks))
    for index, (scheme, blocks) in enumerate(coder.blocks.items()):
        is_asked = modulation == AUTO or (scheme.modulation, scheme.taper) == (modulation, 0)
        is_asked &= code_rate in (AUTO, scheme.code_rate)
        is_asked &= AUTO in (modulation, code_rate) or scheme.streams == streams
        if is_asked and blocks.room >= LEAST_CAPACITY:
            worth[index] = (blocks.room - _OVERHEAD) * blocks.number
    if not worth.any():
        raise ValueError(
            f"data_length is too short: a frame must hold {LEAST_CAPACITY} bytes with "
            f"modulation {modulation} and code_rate {code_rate}"
        )
    return worth
