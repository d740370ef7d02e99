"""Frames that go as they are, with perfect timing, and with their headers beside them."""

import math
from collections import deque
from typing import Any

from ..dsp.streams import Streams
from ..model.frame_format import FrameFormat, frame_items
from ..support.linalg import Array
from .records import Feedback, Part, Run


class Wire:
    """The last stage of a sending end and the first of a receiving end, in one process."""

    energy_cap, is_silent = None, False

    def __init__(self, frame_format: FrameFormat) -> None:
        self._format = frame_format
        self.burst_length = frame_items(frame_format)
        self._under_way: deque[Run] = deque()
        self._branches = [self._under_way]
        self._await(Part.HEAD if frame_format.own_frame_csi else Part.WHOLE)

    def branch(self) -> "Wire":
        """The first stage of a further receiving end, which gets the same frames."""
        other = Wire(self._format)
        self._branches.append(other._under_way)
        return other

    def headroom(self, pilots: Array) -> float:
        return math.inf

    def workspace(self, target: Streams, frames: int) -> Streams:
        return target

    def write(self, run: Run, frames: Streams, target: Streams) -> int:
        for under_way in self._branches:
            under_way.append(run)
        return run.frames * run.part.items(self._format)

    def read(self, samples: Streams, most: int) -> tuple[int, Streams, list[Run]]:
        available, consumed, runs = min(map(len, samples)), 0, []
        while self._under_way and (count := min((available - consumed) // self.needs, most)):
            run = self._under_way.popleft()
            if count < run.frames:
                self._under_way.appendleft(run.cut(count, run.frames))
                run = run.cut(0, count)
            runs.append(run)
            consumed, most = consumed + run.frames * self.needs, most - run.frames
            if run.part is not Part.WHOLE:
                self._await(Part.DATA if run.part is Part.HEAD else Part.HEAD)
        return consumed, samples, runs

    def remember(self, feedback: Feedback) -> None:
        """Nothing needs looking up, as a run comes with its pilots and its precoder."""

    def restart(self) -> None:
        self._under_way.clear()
        if self._next_part is Part.DATA:
            self._await(Part.HEAD)

    def report(self) -> dict[str, Any]:
        return {}

    def _await(self, part: Part) -> None:
        self._next_part, self.needs = part, part.items(self._format)
