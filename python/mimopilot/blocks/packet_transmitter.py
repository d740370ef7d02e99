from __future__ import annotations

from typing import Any

from ..dsp.precoder import stream_count
from ..loop.packing import Packing
from ..loop.schedule import UNBOUNDED
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support import checks
from ..support.faults import FaultLog
from ..support.linalg import Array
from .runtime import messages
from .runtime.pacing import gets_messages
from .runtime.sender import take_pdu
from .transmitter import transmitter

_CHUNK = 4096  # the most bytes of a stream that make one packet
_BACKLOG = 2**20  # of them, which may await their acknowledgement
_CLOSING_FRAMES = 8  # which tell the receiver what was given up, before a stream may end


class packet_transmitter(transmitter):
    """A Transmitter for packets, which it codes, and sends again until they have arrived.

    Messages: `pdus` in, of 1 to 65535 bytes, and `feedback` in from a Packet Receiver. Without
    that connection it broadcasts, with no retries. With nothing to send, it goes on sounding.

    Args:
        modulation: "auto", "bpsk", "qpsk", "16qam", "64qam" or "256qam".
        code_rate: "auto", "1/2", "2/3", "3/4" or "5/6". If either is "auto", so is the number of
            streams.
        retries: for each piece of a packet, before the packet is given up.
        port: "pdus", or "bytes" for a stream input, which holds its source back. The block then
            ends once that source has, and all is acknowledged or given up.
        options: those of transmitter.
    """

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        modulation: str = "auto",
        code_rate: str = "auto",
        retries: int = 8,
        port: str = "pdus",
        **options: Any,
    ) -> None:
        self._byte_ports = int(checks.choice("port", port, messages.PACKET_PORTS) == "bytes")
        self._settings = modulation, code_rate, retries
        super().__init__(link, frame_format, **options)
        if not self._byte_ports:
            self._listen(messages.PDUS, "_handle_pdu")

    def report(self) -> dict[str, Any]:
        """How many packets met each fate, and the scheme in use."""
        return self._packing.report()

    def start(self) -> bool:
        self._packing.is_broadcast = not gets_messages(self, "feedback")
        self._packing.restart()
        super().start()
        if self._packing.is_broadcast:
            for schedule in self._end.schedules:
                schedule.stop_waiting()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        is_done = self._packing.idle_frames >= _CLOSING_FRAMES and not self._packing.queue
        return [int(is_done and bool(ninputs) and self._asks_first())] * ninputs

    def _packing_for(
        self, link: Link, frame_format: FrameFormat, mode: str, log: FaultLog
    ) -> Packing:
        self._packing = Packing(stream_count(link, mode), frame_format, *self._settings, log)
        return self._packing

    def _supply(self, inputs: list[Array]) -> int:
        queue, taken = self._packing.queue, 0
        wanted = self._packing.capacity * (self._room // self._writes + 1)
        for stream in inputs:
            while (
                taken < len(stream)
                and queue.unsent_bytes < wanted
                and queue.has_room(_CHUNK, _BACKLOG)
            ):
                self._packing.offer(chunk := stream[taken : taken + _CHUNK].tobytes())
                taken += len(chunk)
        self.gateway.consume_each(taken)
        return UNBOUNDED

    def _handle_pdu(self, message: Any) -> None:
        take_pdu(self.gateway, messages.PDUS, self._packing, message)
