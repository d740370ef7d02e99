"""Keeping feedback fresh in a loop that runs free, by keeping the buffers nearly empty.

A block that makes frames faster than they are taken fills every buffer behind it, and feedback then
acts only once those have drained. Small buffers would cure that at the cost of the rate. So the
buffers stay large, and the block holds back while they have enough:

- Before a radio or a Throttle, enough is a few milliseconds at the rate that they drain.
- A simulation has no clock, so there it is a few frames.

Nothing here waits for feedback, so its loss or a slow redesign never holds the samples up.
A Transmitter that has nothing to send to a radio keeps the same queue filled with zeros.
"""

import math
import threading
import time
from typing import Any

from .wiring import Wiring

_QUEUE_SECONDS = 0.008  # more than Python lets one thread keep another waiting
_SIMULATED_FRAMES = 4
_FIRST_LIMIT = 16384  # items, until a rate has been measured
_RATE_SECONDS = 0.05  # over which it is measured
_STALL_SECONDS = 0.5  # without progress, after which the reader is given more


class Pacer:
    """For one run of a block.

    With `bounds_frames` false, a simulation is left to the user's own bound on frames in flight.
    """

    def __init__(self, block: Any, wiring: Wiring, bounds_frames: bool) -> None:
        self._downstream, is_simulated = wiring.downstream()
        self._is_timed = wiring.feeds_clock() or not (is_simulated and bounds_frames)
        self._least = self._usual = block._writes * (2 if self._is_timed else _SIMULATED_FRAMES)
        self._relax_at = math.inf  # when to try the usual again, after a stall
        self._relaxed_at = -math.inf
        self._rate: float | None = None
        self._measured = self._progress = time.monotonic(), 0  # a time, and the items gone by then
        self._excess = 0.0
        self._drained = threading.Event()
        for other in self._downstream:
            other._after_work.append(self._drained.set)

    def close(self) -> None:
        while self._downstream:
            self._downstream.pop()._after_work.remove(self._drained.set)

    def allowance(self, block: Any) -> int:
        """How many more frames the buffers should take now."""
        return math.ceil(self.shortfall(block, _FIRST_LIMIT) / block._writes)

    def shortfall(self, block: Any, first_limit: int = 0) -> int:
        """How many more items the buffers should take now."""
        self._drained.clear()
        queued = max(other._queued_items() for other in (block, *self._downstream))
        self._follow(block.gateway.nitems_written(0) - queued, queued)
        limit: float = self._least
        if self._is_timed:
            limit = max(limit, self._rate * _QUEUE_SECONDS if self._rate else first_limit)
        self._excess = queued - limit
        return max(math.ceil(-self._excess), 0)

    def wait(self) -> None:
        """Until there may be room. Only our own blocks say when they have made some."""
        seconds = self._excess / self._rate if self._is_timed and self._rate else 0
        self._drained.wait(min(seconds + 0.001, 0.02))

    def _follow(self, gone: int, queued: int) -> None:
        now = time.monotonic()
        if gone != self._progress[1] or queued < self._least:
            self._progress = now, gone
            if now > self._relax_at:
                self._least, self._relax_at, self._relaxed_at = self._usual, math.inf, now
        elif now - self._progress[0] > _STALL_SECONDS:
            # The reader has paused, or needs more at once. The usual, tried again, tells which.
            if self._progress[0] < self._relaxed_at + _STALL_SECONDS:
                self._usual = 2 * queued
                self._relaxed_at = now
            self._least, self._progress = 2 * queued, (now, gone)
            self._relax_at = now + _STALL_SECONDS
        since, before = self._measured
        if now - since >= _RATE_SECONDS and gone > before:
            self._rate, self._measured = (gone - before) / (now - since), (now, gone)
