"""What all blocks share: their buffers, restarts, failures, logging and messages."""

import math
import mmap
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...bindings import kernels
from ...model.frame_format import FrameFormat
from ...support import checks
from ...support.faults import FaultLog
from ...support.threads import one_blas_thread, thread_state_kept
from .lifetime import RUNNING, flowgraph_of, give_to_caller
from .messages import SYSTEM

DONE = -1  # what a source returns at its end
Ports = int | Sequence[Any]  # their types, or how many complex ones there are

# Notified after every message that one of our blocks publishes, to wake those that wait for one.
message_published = threading.Condition()


def _types(ports: Ports) -> list[Any]:
    return list(map(np.dtype, [np.complex64] * ports if isinstance(ports, int) else ports))


class Block(gr.basic_block):
    """A block that works on whole frames.

    Args:
        reads: the most items that it needs at once on an input, and by default its forecast.
        writes: the most items that it must write at once to an output.
    """

    _estimates_channel = False  # if so, the loop turns back here

    def __init__(
        self, layout: FrameFormat, inputs: Ports, outputs: Ports, reads: int = 1, writes: int = 1
    ) -> None:
        self._input_types, self._output_types = _types(inputs), _types(outputs)
        gr.basic_block.__init__(self, type(self).__name__, self._input_types, self._output_types)
        self._format, self._reads, self._writes = layout, reads, writes
        # A Python block has a logger of its own only from GNU Radio 3.10.5.
        self._logger = getattr(self, "logger", None) or gr.logger(self.name())
        self._log.write = self._logger.warn
        self._failure: Exception | None = None
        self._has_run, self._while_running = False, ExitStack()
        self._buffer_size = 0  # of the first output, as it was allocated
        self._after_work: list[Callable[[], None]] = []
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._size_buffers(layout.buffer_length)

    @cached_property
    def _log(self) -> FaultLog:
        """Stages may be given it before __init__(), which points it at GNU Radio's."""
        return FaultLog()

    def _size_buffers(self, length: int) -> None:
        """The scheduler will always offer `_room` items on each output."""
        if not self._output_types:  # a sink with a multiple would lose its last items
            self._room = 1
            self._ask_for_input(max(length // 2, self._reads))
        else:
            room = length // 3
            if self._format.lock_step:  # more would only delay the end behind a Head block
                room = min(room, max(self._format.lag * self._writes, 4096))
            self._room = room = max(room, self._writes)
            self.set_output_multiple(room)
            for port in range(len(self._output_types)):  # the form for all ports writes to the log
                self.gateway.set_min_output_buffer(port, 3 * room)
            # The scheduler sizes the buffers upstream from the multiple over the rate, which is the
            # only way to ask a stock block for more.
            self.set_relative_rate(2 * room, max(3 * room, 4 * self._reads))
        self.gateway.set_max_noutput_items(self._room)

    def _ask_for_input(self, items: int) -> None:
        """A sink is called once it has so many, and the buffers before it are made for twice that.

        They are made before start(), which can therefore ask for less again.
        """
        self.set_relative_rate(2, 2 * items - 1)

    def set_max_noutput_items(self, count: int) -> None:
        """Ignored, since less than a frame would stall."""

    def set_max_output_buffer(self, *port_and_size: int) -> None:
        """Shrinks all output buffers, but to no less than the three frames that they need."""
        size = checks.integer("max_output_buffer", port_and_size[-1], -1, 2**31)
        if 0 < size < 3 * self._room:
            self._size_buffers(size)

    def set_min_output_buffer(self, *port_and_size: int) -> None:
        """Enlarges the output buffers. They never shrink below what the block needs."""
        size = checks.integer("min_output_buffer", port_and_size[-1], -1, 2**31)
        for port in port_and_size[:-1] or range(len(self._output_types)):
            self.gateway.set_min_output_buffer(port, max(size, 3 * self._room))

    def to_basic_block(self) -> Any:
        give_to_caller(self)
        return super().to_basic_block()

    def start(self) -> bool:
        """Every block is started before any works, so the queues hold only what is from before."""
        RUNNING.add(self)
        self._while_running.callback(RUNNING.discard, self)
        self._while_running.enter_context(one_blas_thread)
        self._while_running.enter_context(thread_state_kept())
        self._failure = None
        if not self._output_types:
            self._ask_for_input(self._reads)
        else:
            self._buffer_size = self._allocated_size()
        self._drain(SYSTEM, lambda _: None)  # old news of an end would end this run too
        if self._has_run:
            self._guarded(self._restart)
        self._has_run = True
        return True

    def stop(self) -> bool:
        # Before 3.10.7 the scheduler notes each size as a limit, and warns of it at the next start.
        for port in range(len(self._output_types)):
            self.gateway.set_max_output_buffer(port, -1)
        if not self._output_types:
            self._size_buffers(self._format.buffer_length)
        self._while_running.close()
        return True

    def _restart(self) -> None:
        """Called on every start but the first. After stop(), lock() or the end of a run alike, the
        buffers are empty, their tags are gone, and the items are counted from 0 again."""

    def _until_stop(self, helper: Any) -> Any:
        return self._while_running.enter_context(closing(helper))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._reads] * ninputs

    def handle_forecast(self, room: int, inputs: int) -> list[int]:
        return self._guarded(self.forecast, room, inputs) or [0] * inputs

    def handle_general_work(self, room: int, counts: list[int], inputs: Any, outputs: Any) -> int:
        """The gateway's own method, with the array views made in C++ at a tenth of the cost."""
        try:
            sources = kernels.views(inputs, self._input_types, counts)
            targets = kernels.views(outputs, self._output_types, [room] * len(outputs))
        except (TypeError, ValueError):  # a gateway that passes something other than capsules
            made = self._guarded(super().handle_general_work, room, counts, inputs, outputs)
        else:
            made = self._guarded(self.general_work, sources, targets)
        for call in self._after_work:
            call()
        return DONE if self._failure else made

    def _guarded(self, method: Callable[..., Any], *arguments: Any) -> Any:
        """An exception would end only this block's thread, and leave the others waiting for it."""
        if self._failure:
            return None
        try:
            return method(*arguments)
        except Exception as error:
            self._failure = error
            self._log.write("an exception in this block ends the flowgraph")
            traceback.print_exc()
            if (flowgraph := flowgraph_of(self)) is not None:
                # Not from this thread, for which unlock() may be waiting with the flowgraph's lock.
                threading.Thread(target=flowgraph.stop, daemon=True).start()
            return None

    def _listen(self, port: Any, handler: str = "_handle_message") -> None:
        """Pass the messages of a new port to a method, or else to `_on_message`."""
        self.message_port_register_in(port)
        # By name, since a stored method would keep the block and its buffers until a collection.
        self.gateway.set_msg_handler_pybind(port, handler)

    def _handle_message(self, message: Any) -> None:
        self._guarded(self._on_message, message)

    def _drain(self, port: Any, handler: Callable[[Any], None]) -> None:
        while not self.gateway.empty_p(port):
            handler(self.gateway.delete_head_nowait(port))

    def _is_heard(self, port: Any) -> bool:
        return not pmt.is_null(self.gateway.message_subscribers(port))

    def _publish(self, port: Any, message: Any) -> None:
        self.gateway.message_port_pub(port, message)
        with message_published:
            message_published.notify_all()

    def _counters(self) -> Any:
        """Python sees a buffer only through the performance counters, which this updates."""
        detail = self.gateway.detail()
        detail.stop_perf_counters(0, 0)
        return detail

    def _allocated_size(self) -> int:
        """Of the first output buffer, which must be empty. Not every GNU Radio tells it.

        It is what we asked for, in whole pages, unless a reader needs more. That shows in the
        float32 fullness, since an empty buffer still keeps one item unused.
        """
        page = mmap.ALLOCATIONGRANULARITY // self._output_types[0].itemsize
        least = 1 / (self._counters().pc_output_buffers_full(0) + 2**-23)
        return page * math.ceil(max(self.gateway.min_output_buffer(0), least) / page)

    def _queued_items(self) -> int:
        """What waits in its first output buffer, or before it if it estimates the channel."""
        detail = self._counters()
        if self._estimates_channel:  # the buffer is another block's, but about as large as ours
            size = max(self._buffer_size, self._format.buffer_length)
            return round(detail.pc_input_buffers_full(0) * size)
        return round(detail.pc_output_buffers_full(0) * self._buffer_size)
