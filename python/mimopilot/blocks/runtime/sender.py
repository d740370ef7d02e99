"""What the blocks that act on feedback share: reading it, and waiting for it."""

from typing import Any

import pmt

from ...loop.framing import Framing
from ...loop.precoding import Precoding
from ...loop.sending_end import SendingEnd
from ...model.frame_format import FrameFormat
from ...model.link import Link
from ...support.faults import FaultLog
from . import messages
from .block import Block, message_published
from .pacing import Pacer, gets_messages
from .ports import complex_ports

_WAKE = pmt.intern("mimopilot_wake")


class Sender(Block):
    """Takes `streams` of symbols, and writes `writes` items per frame to each antenna."""

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        stage: Framing | Precoding | SendingEnd,
        port: Any,
        streams: int | list[type],
        writes: int,
        log: FaultLog,
    ) -> None:
        sizes = frame_format.symbols_per_frame, writes
        super().__init__(frame_format, streams, complex_ports(link.n_tx), *sizes, log)
        self._stage, self._port = stage, port
        self._read_feedback = messages.FeedbackReader(link)
        self._pacer: Pacer | None = None
        self._listen(port)
        self.gateway.set_msg_handler_pybind(messages.SYSTEM, "_on_system_message")

    def start(self) -> bool:
        super().start()
        if not self._format.lock_step and gets_messages(self):
            self._pacer = Pacer(self, self._writes, not self._format.max_in_flight)
            self._while_running.callback(self._pacer.close)
        return True

    def stop(self) -> bool:
        self._pacer = None
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._format.symbols_per_frame] * ninputs

    def _restart(self) -> None:
        self._drain(self._port, self._on_message)
        self._stage.restart()

    def _frames_to_send(self, symbols: int) -> int:
        """What the symbols, the room and the feedback allow. It rests before it returns 0, as the
        scheduler would call again at once. Feedback that ends the rest is used in the same call."""
        frames = min(symbols // self._format.symbols_per_frame, self._room // self._writes)
        if self._pacer and not (frames := min(frames, self._pacer.allowance(self))):
            self._pacer.wait()
            return 0
        if allowed := min(frames, self._stage.allowance()):
            return allowed
        with message_published:
            if self.gateway.empty_p(self._port):
                # Other modules' messages wake nobody, so rest for a part of the wait so far.
                waited = max(schedule.waited for schedule in self._stage.schedules)
                message_published.wait(min(0.003 + waited / 4, 0.02))
        self._drain(self._port, self._on_message)
        return min(frames, self._stage.allowance())

    def _on_message(self, message: Any) -> None:
        try:
            feedback = self._read_feedback(message, self._stage.takes)
        except ValueError as error:
            kind = self._read_feedback.kind_of(message, self._stage.takes)
            self._log(f"dropped a bad {kind} message", error)
        else:
            if feedback is not None:
                self._stage.take(feedback)

    def _stay_awake(self) -> None:
        """The scheduler sleeps while input is short, unless a message has come."""
        self.gateway._post(messages.SYSTEM, _WAKE)

    def _on_system_message(self, message: Any) -> None:
        if pmt.eq(message, _WAKE):
            return
        # The feedback has ended. Ports are served in no set order, so more of it may be queued.
        self._drain(self._port, self._handle_message)
        for schedule in self._stage.schedules:
            schedule.stop_waiting()
