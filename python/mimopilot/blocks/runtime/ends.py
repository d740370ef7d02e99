"""One block around each end of the loop, and one around the simulated path between them."""

from collections.abc import Sequence
from typing import Any

from ...channel.air_path import AirPath
from ...channel.wire_path import WirePath
from ...dsp.streams import Streams
from ...loop.receiving_end import Decoded, ReceivingEnd
from ...loop.records import CsiFeedback, Feedback
from ...loop.sending_end import SendingEnd
from ...support.linalg import Array
from ...support.threads import NewestOnlyWorker
from . import messages
from .block import Block
from .sender import Sender


class SendingBlock(Sender):
    """A subclass calls _send(), with symbols from wherever it has them."""

    _planner: NewestOnlyWorker[None] | None = None

    def __init__(self, end: SendingEnd, inputs: int | list[type] = 0) -> None:
        super().__init__(end, messages.FEEDBACK, inputs, end.writer.burst_length)
        self._end = end

    def start(self) -> bool:
        super().start()
        if (serving := self._end.serving) and not self._format.lock_step:  # beside the samples
            self._planner = NewestOnlyWorker(lambda _: self._guarded(serving.replan))
            self._until_stop(self._planner)
        return True

    def _send(self, symbols: Streams, antennas: Streams, frames: int) -> tuple[int, int]:
        counts = self._end.send(symbols, antennas, frames)
        if self._planner:
            self._planner.submit(None)
        return counts


class PathBlock(Block):
    """With `extra_outputs` after the antennas, a frame may take `writes` items on those."""

    def __init__(self, path: WirePath | AirPath, extra_outputs: int = 0, writes: int = 1) -> None:
        inputs, outputs = path.link.n_tx, path.link.n_rx + extra_outputs
        self._path, self._log = path, path.log
        super().__init__(path.frame_format, inputs, outputs, path.reads, max(path.writes, writes))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._path.needs] * ninputs

    def general_work(self, sent: list[Array], received: list[Array]) -> int:
        consumed, written = self._path.propagate(sent, received, self._room // self._writes)
        self.gateway.consume_each(consumed)
        return written

    def _restart(self) -> None:
        self._path.restart()


class ReceivingBlock(Block):
    """A subclass calls _receive(), and does with the frames what it is for."""

    _estimates_channel = True

    def __init__(self, end: ReceivingEnd, outputs: Sequence[type] = (), writes: int = 1) -> None:
        # The scheduler calls a sink only with as many items as it reads, and a head has fewer.
        reads = end.reader.burst_length if outputs else 1
        self._end, self._log = end, end.log
        super().__init__(end.frame_format, end.link.n_rx, outputs, reads, writes)
        self._designer: NewestOnlyWorker[CsiFeedback] | None = None
        self.message_port_register_out(messages.FEEDBACK)

    def start(self) -> bool:
        super().start()
        if not self._format.lock_step:  # a slow redesign then runs beside the samples
            self._designer = NewestOnlyWorker(lambda csi: self._guarded(self._redesign, csi))
            self._until_stop(self._designer)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._end.reader.needs] * ninputs

    def _restart(self) -> None:
        self._end.restart()

    def _receive(self, samples: Streams, target: Streams, most: int) -> list[Decoded]:
        reception = self._end.receive(samples, target, most)
        self.gateway.consume_each(reception.consumed)
        for feedback in reception.feedback:
            self._feed_back(feedback)
        design: Any = self._designer.submit if self._designer else self._redesign
        for csi in reception.to_design:
            design(csi)
        return reception.decoded

    def _redesign(self, csi: CsiFeedback) -> None:
        self._feed_back(self._end.redesign(csi))

    def _feed_back(self, feedback: Feedback) -> None:
        if self._is_heard(messages.FEEDBACK):
            self._publish(messages.FEEDBACK, messages.feedback_message(self._end.link, feedback))
