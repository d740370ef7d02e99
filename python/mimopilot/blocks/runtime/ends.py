"""One block around each end of the loop, and one around the simulated path between them."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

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
from .pacing import Pacer, feeds_clock
from .ports import complex_ports
from .sender import Sender

_START_OF_BURST, _END_OF_BURST = pmt.intern("tx_sob"), pmt.intern("tx_eob")


class SendingBlock(Sender):
    """With nothing to send, it gives a radio zeros, or with `burst_tags` ends the run of bursts."""

    def __init__(
        self, end: SendingEnd, byte_ports: int | None = None, burst_tags: bool = False
    ) -> None:
        """`byte_ports` stand in for the ports of the symbols."""
        inputs: Any = end.streams if byte_ports is None else [np.uint8] * byte_ports
        port, writes = messages.FEEDBACK, end.writer.burst_length
        super().__init__(end.link, end.frame_format, end, port, inputs, writes, end.log)
        self._end, self._byte_ports, self._burst_tags = end, byte_ports, burst_tags
        self._zeros: Pacer | None = None
        self._planner: NewestOnlyWorker[None] | None = None
        self._in_run = self._has_asked = False

    def start(self) -> bool:
        super().start()
        self._zeros, self._in_run, self._has_asked = None, False, False
        if (serving := self._end.serving) and not self._format.lock_step:  # beside the samples
            self._planner = NewestOnlyWorker(lambda _: self._guarded(serving.replan))
            self._while_running.callback(self._planner.close)
        if not self._burst_tags and feeds_clock(self):
            self._zeros = Pacer(self, self._writes, bounds_frames=False)
            self._while_running.callback(self._zeros.close)
        return True

    def stop(self) -> bool:
        self._zeros = self._planner = None
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._zeros and not self._asks_first():  # zeros need no symbols
            return [0] * ninputs
        return super().forecast(noutput_items, ninputs)

    def general_work(self, symbols: list[Array], antennas: list[Array]) -> int:
        available, self._has_asked = self._supply(symbols), False
        if self._zeros and not self._can_send(available):
            return self._write_zeros(self._zeros, antennas)
        # Feedback after a time-out can withdraw an allowance, but an open run needs its end.
        is_cut_short = self._in_run and not self._can_send(available)
        frames = 1 if is_cut_short else self._frames_to_send(available)
        if not frames:
            return 0
        used, written = self._send(symbols, antennas, frames)
        if self._burst_tags:
            self._tag_run(written, goes_on=self._can_send(available - used))
        if self._byte_ports is None:
            self.gateway.consume_each(used)
        return written

    def _send(self, symbols: Streams, antennas: Streams, frames: int) -> tuple[int, int]:
        counts = self._end.send(symbols, antennas, frames)
        if self._planner:
            self._planner.submit(None)
        return counts

    def _supply(self, inputs: list[Array]) -> int:
        """The symbols that there are to send."""
        return min(map(len, inputs))

    def _asks_first(self) -> bool:
        """For a block that can do without input. The scheduler ends it only when it asks for more
        than a finished source has left, so it asks first, and does without if it is refused."""
        self._has_asked = not self._has_asked
        if self._has_asked:
            self._stay_awake()
        return self._has_asked

    def _can_send(self, symbols: int) -> bool:
        return symbols >= self._format.symbols_per_frame and self._end.allowance() > 0

    def _write_zeros(self, pacer: Pacer, antennas: list[Array]) -> int:
        count = min(pacer.shortfall(self), self._room)
        if not count:
            pacer.wait()
        for antenna in antennas:
            antenna[:count] = 0
        return count

    def _tag_run(self, written: int, goes_on: bool) -> None:
        for port in range(self._end.link.n_tx):
            first = self.gateway.nitems_written(port)
            if not self._in_run:
                self.gateway.add_item_tag(port, first, _START_OF_BURST, pmt.PMT_T)
            if not goes_on:
                self.gateway.add_item_tag(port, first + written - 1, _END_OF_BURST, pmt.PMT_T)
        self._in_run = goes_on


class PathBlock(Block):
    """With `extra_outputs` after the antennas, a frame may take `writes` items on those."""

    def __init__(self, path: WirePath | AirPath, extra_outputs: int = 0, writes: int = 1) -> None:
        link, sizes = path.link, (path.reads, max(path.writes, writes))
        outputs = complex_ports(link.n_rx + extra_outputs)
        super().__init__(path.frame_format, link.n_tx, outputs, *sizes, path.log)
        self._path = path

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._path.needs] * ninputs

    def general_work(self, sent: list[Array], received: list[Array]) -> int:
        consumed, written = self._propagate(sent, received)
        self.gateway.consume_each(consumed)
        return written

    def _propagate(self, sent: list[Array], received: list[Array]) -> tuple[int, int]:
        return self._path.propagate(sent, received, self._room // self._writes)

    def _restart(self) -> None:
        self._path.restart()


class ReceivingBlock(Block):
    """A subclass calls _receive(), and does with the frames what it is for."""

    _estimates_channel = True

    def __init__(self, end: ReceivingEnd, outputs: Sequence[type] = (), writes: int = 1) -> None:
        # The scheduler calls a sink only with as many items as it reads, and a head has fewer.
        sizes = end.reader.burst_length if outputs else 1, writes
        super().__init__(end.frame_format, end.link.n_rx, outputs, *sizes, end.log)
        self._end = end
        self._designer: NewestOnlyWorker[CsiFeedback] | None = None
        self.message_port_register_out(messages.FEEDBACK)

    def start(self) -> bool:
        super().start()
        if not self._format.lock_step:  # a slow redesign then runs beside the samples
            self._designer = NewestOnlyWorker(lambda csi: self._guarded(self._redesign, csi))
            self._while_running.callback(self._designer.close)
        return True

    def stop(self) -> bool:
        self._designer = None
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._end.reader.needs] * ninputs

    def _restart(self) -> None:
        self._end.reader.restart()

    def _receive(self, samples: Streams, target: Streams, most: int) -> list[Decoded]:
        designer, started = self._designer, time.monotonic()
        # A transmitter that waits for feedback must get it, however busy this block is.
        may_rest = designer and designer.is_resting and not self._format.max_in_flight
        reception = self._end.receive(samples, target, most, designs=not may_rest)
        if designer:
            designer.note_work(time.monotonic() - started)
        self.gateway.consume_each(reception.consumed)
        for feedback in reception.feedback:
            self._feed_back(feedback)
        design: Any = designer.submit if designer else self._redesign
        for csi in reception.to_design:
            design(csi)
        return reception.decoded

    def _redesign(self, csi: CsiFeedback) -> None:
        self._feed_back(self._end.redesign(csi))

    def _feed_back(self, feedback: Feedback) -> None:
        if self._is_heard(messages.FEEDBACK):
            self._publish(messages.FEEDBACK, messages.feedback_message(self._end.link, feedback))
