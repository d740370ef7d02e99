"""Feedback at the sending end: which to act on, and when to wait for it."""

import time
from typing import Generic, TypeVar

from ..model.frame_format import FRAME_NUMBERS, FrameFormat
from ..support.faults import FaultLog

T = TypeVar("T")
UNBOUNDED = 2**62
_PROBES = 20  # per time-out


class FeedbackSchedule(Generic[T]):
    """Holds feedback by the frame that it came from. What is late or repeated changes nothing.

    Its owner keeps `frame` at the number of the next frame to send.
    """

    def __init__(self, frame_format: FrameFormat, lag: int, log: FaultLog) -> None:
        self.frame = 0
        self._format, self.lag, self._log = frame_format, lag, log
        self._held: dict[int, T | None] = {}
        self._newest, self._free_until = -UNBOUNDED, 0
        self._wait: tuple[float, int] | None = None  # the time and the frame at which it began
        self._given_up, self._heard = False, time.monotonic()

    @property
    def has_stopped(self) -> bool:
        """Whether no feedback has come for the time-out, and none is being waited for."""
        is_waiting = self._format.lock_step and not self._given_up
        return not is_waiting and time.monotonic() - self._heard > self._format.feedback_timeout

    @property
    def waited(self) -> float:
        return 0.0 if self._wait is None else time.monotonic() - self._wait[0]

    def unwrapped(self, number: int) -> int:
        """The air carries only the low bits of a number, and either end may have started again."""
        return self.frame - (self.frame - number) % FRAME_NUMBERS

    def put(self, source: int, item: T | None) -> None:
        """Take feedback on frame `source`. None only says that the frame has arrived."""
        source = self.unwrapped(source)
        if self._format.lock_step and source >= self.frame - self.lag:
            self._held[source] = item
        elif source > self._newest and item is not None:
            self._held = {source: item}
        if source < 0:  # a receiver that still counts an earlier transmitter's needs more of ours
            self._free_until = self.frame + 1
        if source > self._newest:
            self._newest, self._wait, self._given_up = source, None, False
            self._heard = time.monotonic()

    def stop_waiting(self) -> None:
        """Send without feedback, until some comes."""
        self._given_up = True

    def restart(self) -> None:
        """The frames in flight are lost, so no feedback on them is awaited."""
        self._held.pop(self.frame, None)
        self._newest, self._wait, self._given_up = self.frame - 1, None, False
        self._heard = time.monotonic()

    def allowance(self) -> int:
        """How many frames may be sent now."""
        if self._format.lock_step:
            due = self.frame - self.lag
            allowed = -due if due < 0 else int(self._newest >= due or self.frame < self._free_until)
        else:
            bound = self._format.max_in_flight
            allowed = max(self._newest, -1) + 1 + bound - self.frame if bound else UNBOUNDED
        if allowed > 0 or self._given_up:
            self._wait = None
            return allowed if allowed > 0 else UNBOUNDED
        self._wait = self._wait or (time.monotonic(), self.frame)
        waited = self.waited / self._format.feedback_timeout
        if waited >= 1:
            self._log("no feedback has come; sending without it until it does")
            self.stop_waiting()
            return UNBOUNDED
        # If the feedback on all frames in flight was lost, only another frame can bring more.
        probes_sent = self.frame - self._wait[1]
        return int(not self._format.lock_step and int(_PROBES * waited) > probes_sent)

    def take(self) -> T | None:
        """The feedback to switch to at this frame, if any."""
        due = self.frame - (self.lag if self._format.lock_step else 0)
        newest = None
        for source in sorted(self._held):
            if source <= due and (item := self._held.pop(source)) is not None:
                newest = item
        return newest
