from typing import Any

from ..loop.options import Coding, RadioOutput, Sending, Signal, TwoWay
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..packets.carrying import Outbox
from ..support.linalg import Array
from .runtime import messages
from .runtime.ports import PacketOptions, check_two_way
from .runtime.radio_transmitter import RadioTransmitter
from .runtime.signature import takes
from .runtime.wiring import Wiring
from .transmitter import transmitter

_CHUNK = 4096  # the most bytes of a stream that make one packet
_BACKLOG = 2**20  # of them, which may await their acknowledgement
_CLOSING_FRAMES = 8  # which tell the receiver what was given up, before a stream may end


@takes(
    PacketOptions, Signal, Sending, RadioOutput, Coding, TwoWay,
    positional="modulation code_rate retries port",
)  # fmt: skip
class packet_transmitter(transmitter):
    """A Transmitter for packets, which it codes, and sends again until they have arrived.

    Messages: `pdus` in, of 1 to 65535 bytes, and `feedback` in from a Packet Receiver. Without
    that connection it broadcasts, with no retries. With nothing to send, it goes on sounding.

    A stream of bytes is held back while the link is busy. The block then ends once that source has,
    and all is acknowledged or given up.

    With `two_way`, `feedback` comes from the port `carried` of this side's Packet Receiver, and
    `carry` takes that block's feedback. The block then never ends by itself.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: PacketOptions) -> None:
        RadioTransmitter.__init__(self, link, frame_format, options)
        (self._packing,) = self._end.packings
        if options.two_way:
            check_two_way(link, frame_format)
            self._packing.outbox = Outbox()
            self._listen(messages.CARRY, "_on_carry")

    def report(self) -> dict[str, Any]:
        """How many packets met each fate, and the scheme in use."""
        return self._packing.report()

    def start(self) -> bool:
        self._packing.is_broadcast = not Wiring(self).gets_messages("feedback")
        if self._packing.outbox and not Wiring(self).gets_messages("carry"):
            self._log("nothing is connected to carry, so the other direction gets no feedback")
        super().start()
        if self._packing.is_broadcast:
            for schedule in self._end.schedules:
                schedule.stop_waiting()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        is_done = self._packing.idle_frames >= _CLOSING_FRAMES and not self._packing.queue
        is_done = is_done and not self._packing.outbox
        return [int(is_done and bool(ninputs) and self._asks_first())] * ninputs

    def _on_carry(self, message: Any) -> None:
        assert self._packing.outbox
        with self._log.catching("dropped a bad message to carry"):
            self._packing.outbox.put(messages.read_record(message))

    def _on_message(self, message: Any) -> None:
        if not self._packing.outbox:
            super()._on_message(message)
            return
        with self._log.catching("dropped bad feedback"):
            self._end.take_record(messages.read_record(message))

    def _supply(self, inputs: list[Array]) -> int:
        queue, taken = self._packing.queue, 0
        wanted = self._packing.capacity * (self._room // self._writes + 1)
        for stream in inputs:
            for start in range(0, len(stream), _CHUNK):
                if queue.unsent_bytes >= wanted or not queue.has_room(_CHUNK, _BACKLOG):
                    break
                self._packing.offer(chunk := stream[start : start + _CHUNK].tobytes())
                taken += len(chunk)
        self.gateway.consume_each(taken)
        return super()._supply(inputs)
