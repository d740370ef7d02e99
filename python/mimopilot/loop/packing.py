"""The stage that makes each frame's symbols from packets."""

import secrets
import time
from typing import Any

import numpy as np

from ..dsp.streams import Workspace
from ..model.frame_format import FRAME_NUMBERS, FrameFormat
from ..model.repeats import choices, chosen
from ..packets.coder import FrameCoder
from ..packets.payload import LEAST_CAPACITY, SESSIONS
from ..packets.send_queue import SendQueue
from ..support.faults import FaultLog
from ..support.linalg import Array
from ..support.options import AUTO
from .options import Coding
from .records import AckFeedback, Feedback, Precoder, antenna_mask, stream_gain
from .schedule import UNBOUNDED, FeedbackSchedule

_OVERHEAD = 10  # bytes, about, that a frame's payload spends on headings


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
        coders = {
            n: FrameCoder(streams, n) for n in (c.symbols_per_frame for c in choices(frame_format))
        }
        self._coders = {n: (coder, _worth(coder, options)) for n, coder in coders.items()}
        self._length = chosen(frame_format, None).symbols_per_frame
        self._coder, self._worth = self._coders[self._length]
        self.scheme = self._coder.schemes[np.where(self._worth, self._worth, np.inf).argmin()]
        self._advice: AckFeedback | None = None
        self._session = secrets.randbelow(SESSIONS) if session is None else session
        self.queue = SendQueue(self._session, options.retries)
        self.schedule = FeedbackSchedule[AckFeedback](frame_format, frame_format.lag, log)
        self._symbols = Workspace(streams, frame_format.symbols_per_frame)
        self.is_broadcast, self.awaits_feedback = False, user is None
        self._receiver: int | None = None  # the session of the one that has measured the link
        self._heard = time.monotonic()  # when a frame was last known to arrive, or none had to
        self._refused = self._restarts = self.idle_frames = 0

    def offer(self, packet: bytes) -> None:
        if not self.queue:
            self._heard = time.monotonic()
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
        is_unheard = time.monotonic() - self._heard > self._format.feedback_timeout
        if is_unheard and self.queue and not self.is_broadcast:
            self.queue.give_up()
        if self.queue.given_up > given_up:
            self._log(
                "gave packets up", "no frame has arrived" if is_unheard else "no retry is left"
            )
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
            symbols[:, start : start + length] = (
                self._frame(self.schedule.frame) if is_served else 0
            )
            self.schedule.frame += 1
        if (used := self.scheme.streams) < len(symbols):
            symbols[:used, : frames * length] *= stream_gain(precoder, used, len(symbols))
        return symbols

    def report(self) -> dict[str, Any]:
        queue = self.queue
        counts = {
            "sent": queue.sent,
            "queued": len(queue),
            "given_up": queue.given_up,
            "resent": queue.resent,
        }
        counts |= {"refused": self._refused, "peer_restarts": self._restarts}
        return counts | self.scheme._asdict()

    @property
    def antennas(self) -> int:
        """The mask of those that its streams should leave from."""
        return antenna_mask(self._advice and self._advice.ranking, self.scheme.streams)

    @property
    def capacity(self) -> int:
        return self._coder.capacities[self.scheme]

    def _frame(self, number: int) -> Array:
        has_listener = (
            self.is_broadcast or self._receiver is not None
        )  # retries are not for waiting
        self.idle_frames = 0 if self.queue else self.idle_frames + 1
        payload = self.queue.fill(number, self.capacity if has_listener else 0)
        if self.is_broadcast:
            self.queue.acknowledge(number, 1)
        return self._coder.encode(payload, self.scheme, number % FRAME_NUMBERS)

    def _act_on(self, feedback: AckFeedback) -> None:
        if self._receiver not in (None, feedback.receiver):
            self._log("the receiver has started again")
            self._receiver, self._restarts = None, self._restarts + 1
            self.queue.start_again()
        if not self._fits(feedback):
            return
        self._receiver, self._advice = feedback.receiver, feedback
        self._choose()
        newest = self.schedule.unwrapped(feedback.newest)
        self.queue.acknowledge(newest, feedback.arrived if feedback.session == self._session else 0)

    def _choose(self) -> None:
        """Among schemes that all fail, the one that carries least is the likeliest."""
        worth, chances = self._worth, self._advice.chances if self._advice else 0
        rates = worth * chances + np.divide(1e-3, worth, 0 * worth, where=worth > 0)
        self.scheme = self._coder.schemes[rates.argmax()]

    def _fits(self, feedback: AckFeedback) -> bool:
        """A receiver that still keeps to another transmitter is no listener."""
        is_ours = feedback.session in (None, self._session)
        return (
            is_ours and feedback.chances is not None and len(feedback.chances) == len(self._worth)
        )


def _worth(coder: FrameCoder, options: Coding) -> Array:
    """The bytes that each scheme would deliver, or 0 if it may not be used."""
    modulation, code_rate, streams = (
        options.modulation,
        options.code_rate,
        coder.schemes[-1].streams,
    )
    worth = [
        float(capacity - _OVERHEAD)
        * (capacity >= LEAST_CAPACITY)
        * (modulation in (AUTO, scheme.modulation) and code_rate in (AUTO, scheme.code_rate))
        * (AUTO in (modulation, code_rate) or scheme.streams == streams)
        for scheme, capacity in coder.capacities.items()
    ]
    if not any(worth):
        raise ValueError(
            f"data_length is too short: a frame must hold {LEAST_CAPACITY} bytes with "
            f"modulation {modulation} and code_rate {code_rate}"
        )
    return np.array(worth)
