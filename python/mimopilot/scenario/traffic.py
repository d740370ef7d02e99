"""The packets of a scenario with a code rate: one fills each block, and none is sent again."""

from typing import Any

import numpy as np

from ..channel.motion import frame_samples
from ..loop.options import Coding
from ..loop.packing import Packing
from ..loop.unpacking import Unpacking
from ..model.frame_format import FrameFormat, frame_items
from ..packets.payload import MAX_PACKET
from ..support.faults import FaultLog
from ..support.limits import MAX_LAG
from ..support.linalg import Array
from ..support.options import AUTO
from .scenario import Scenario


class Traffic(Packing):
    """It keeps each frame's symbols until they have been scored."""

    def __init__(
        self, scenario: Scenario, layout: FrameFormat, sending: FaultLog, user: int | None
    ) -> None:
        options = Coding.of(scenario, retries=0)
        super().__init__(scenario.streams, layout, options, sending, user, session=0)
        self.is_broadcast = True
        self.awaits_feedback &= scenario.adapts_rate or layout.pilot_period == AUTO
        quiet = FaultLog()  # the report counts the lost packets
        quiet.write = len
        self.unpacking = Unpacking(scenario.streams, layout, quiet)
        self._random = np.random.default_rng([scenario.seed, 1])
        self._samples = frame_samples(scenario.link, layout, scenario.timing)
        self._sent: dict[int, Array] = {}
        self._scored = 0
        buffered = 8 * layout.buffer_length + int(scenario.delay)
        self._most_ahead = buffered // frame_items(layout) + MAX_LAG

    def skip(self, count: int) -> None:
        """These two give the symbols again."""
        self._scored += count // self._format.symbols_per_frame

    def take_sent(self, count: int) -> Array:
        frames = range(self._scored, self._scored + count // self._format.symbols_per_frame)
        self._scored = frames.stop
        self.unpacking.packets.clear()
        return np.concatenate([self._sent.pop(frame) for frame in frames], 1, dtype=np.complex64)

    def figures(self, frames: int, left_out: int = 0) -> dict[str, Any]:
        """A frame that left this user out carried no packet, and so lost none."""
        if frames <= left_out:
            return {"per": None, "goodput": None}
        goodput = 8 * self.unpacking.report()["bytes"] / (frames * self._samples)
        lost = 1 - self.unpacking.decoded_share / (frames - left_out)
        return {"per": max(lost, 0.0), "goodput": goodput}

    def _frame(self, number: int) -> Array:
        blocks = self._coder.blocks[self.scheme]
        while blocks.room > MAX_PACKET and self.queue.unsent_bytes < self.capacity:
            self.offer(self._random.bytes(MAX_PACKET))
        for _ in range(0 if self.queue else blocks.number):
            self.offer(self._random.bytes(self.queue.largest_in(blocks.room)))
        self._sent[number] = super()._frame(number)
        self._sent.pop(number - self._most_ahead, None)  # a frame that was lost
        return self._sent[number]
