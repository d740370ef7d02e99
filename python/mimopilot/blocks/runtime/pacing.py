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
import re
import threading
import time
from typing import Any

from .lifetime import flowgraph_of
from .wiring import Wiring

_QUEUE_SECONDS = 0.008  # more than Python lets one thread keep another waiting
_SIMULATED_FRAMES = 4
_FIRST_LIMIT = 16384  # items, until a rate has been measured
_RATE_SECONDS = 0.05  # over which it is measured
_STALL_SECONDS = 0.5  # without progress, after which the reader is given more

_TRANSMITTERS = ("transmitter", "packet_transmitter", "base_station")

# The names that blocks with a clock give themselves.
_CLOCKS = re.compile(
    r"throttle|usrp_(sink|source)|rfnoc_[tr]x_streamer"
    r"|sink|source"  # Soapy
    r"|(device|fmcomms[25])_(sink|source)"  # IIO
    r"|(airspy|airspyhf|bladerf|freesrp|hackrf|miri|redpitaya|rfspace|rtl|rtl_tcp|sdrplay|soapy|xtrx)"
    r"_(sink|source)_c"  # osmosdr
)


def feeds_clock(block: Any) -> bool:
    """Whether a radio or a Throttle takes its samples, and there may be zeros between them.

    The names of the blocks give a guess, unless its user has said.
    """
    wiring = Wiring(block)
    return _is_radio_path(wiring, wiring.reach(block.alias(), wiring.readers), block._radio)


def is_fed_by_clock(block: Any) -> bool:
    """Whether a radio or a Throttle times its samples, so that a pause shows no lost burst."""
    wiring = Wiring(block)
    upstream = wiring.reach(block.alias(), wiring.writers)
    senders = [wiring.ours[alias] for alias in upstream if wiring.name(alias) in _TRANSMITTERS]
    return _is_radio_path(wiring, upstream) or any(map(feeds_clock, senders))


def _is_radio_path(wiring: Wiring, aliases: list[str], radio: bool | None = None) -> bool:
    """An Air Channel takes and gives only whole bursts, end to end, even beside a Throttle."""
    names = set(map(wiring.name, aliases))
    has_clock = any(map(_CLOCKS.fullmatch, names)) if radio is None else radio
    return has_clock and "air_channel" not in names


def blocks_downstream(block: Any) -> tuple[list[Any], bool]:
    """Our blocks that its samples reach, up to the first that estimates, and whether the way there
    is a simulation without a clock. A radio or a socket ends the way."""
    wiring = Wiring(block)
    ours, readers = wiring.ours, wiring.readers
    ways, seen = [[block.alias()]], set()
    for way in ways:  # breadth first
        if way[-1] in ours and ours[way[-1]]._estimates_channel:
            is_timed = "throttle" in map(wiring.name, way)
            return [ours[name] for name in way[1:] if name in ours], not is_timed
        unseen = [name for name in dict.fromkeys(readers[way[-1]]) if name not in seen]
        seen.update(unseen)
        ways += [[*way, name] for name in unseen]
    return [], False


def gets_messages(block: Any, port: str = "") -> bool:
    posters = Wiring(block).posters
    return flowgraph_of(block) is None or (port in posters if port else bool(posters))


class Pacer:
    """For one run of a block.

    With `bounds_frames` false, a simulation is left to the user's own bound on frames in flight.
    """

    def __init__(self, block: Any, bounds_frames: bool) -> None:
        self._downstream, is_simulated = blocks_downstream(block)
        self._is_timed = feeds_clock(block) or not (is_simulated and bounds_frames)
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
