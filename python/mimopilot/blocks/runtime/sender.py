"""What the blocks that act on feedback share: reading it, and waiting for it."""

from typing import Any

import pmt

from ...loop.framing import Framing
from ...loop.precoding import Precoding
from ...loop.sending_end import SendingEnd
from . import messages
from .block import Block, Ports, message_published
from .pacing import Pacer
from .wiring import Wiring

_Stage = Framing | Precoding | SendingEnd
_WAKE = pmt.intern("mimopilot_wake")


class Sender(Block):
    """Takes symbols on its `inputs`, and writes `writes` items per frame to each antenna."""

    _radio: bool | None = None  # whether one follows, if the user has said

    def __init__(self, stage: _Stage, port: Any, inputs: Ports, writes: int) -> None:
        link, layout, self._log = stage.link, stage.frame_format, stage.log
        super().__init__(layout, inputs, link.n_tx, layout.symbols_per_frame, writes)
        self._stage, self._port = stage, port
        self._read_feedback = messages.FeedbackReader(link)
        self._pacer: Pacer | None = None
        self._posters_left = 0  # connections to its message ports that have not ended
        self._feeders: list[Any] = []  # the sources of its feedback, with None for a foreign one
        self._listen(port)
        self.gateway.set_msg_handler_pybind(messages.SYSTEM, "_on_system_message")

    def start(self) -> bool:
        super().start()
        wiring = Wiring(self)
        self._posters_left = sum(map(len, wiring.posters.values()))
        self._feeders = [wiring.ours.get(alias) for alias in wiring.posters[str(self._port)]]
        self._while_running.callback(self._feeders.clear)
        if self._format.lock_step and wiring.feeds_clock():
            fault = "lock-step before a radio leaves it idle while each frame waits for feedback"
            cure = "set lock_step to False in the frame format, with max_in_flight for a bound"
            self._log(fault, cure)
        self._pacer = None
        if not self._format.lock_step and wiring.gets_messages():
            self._pacer = self._until_stop(Pacer(self, wiring, not self._format.max_in_flight))
        return True

    def handle_general_work(self, *arguments: Any) -> int:
        made = super().handle_general_work(*arguments)
        if not made and not self._input_types:
            self._stay_awake()
        return made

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
            return
        if feedback is not None:
            self._stage.take(feedback)

    def _stay_awake(self) -> None:
        """Unless a message has come, the scheduler sleeps for 250 ms when input is short, and when
        a block without inputs has written nothing."""
        self.gateway._post(messages.SYSTEM, _WAKE)

    def _on_system_message(self, message: Any) -> None:
        if pmt.eq(message, _WAKE):
            return
        # A source of messages has ended, and the news does not say which. Only ours can be asked.
        self._posters_left -= 1
        ended = [feeder and feeder.gateway.detail().done() for feeder in self._feeders]
        if self._posters_left > 0 and not (ended and all(ended)):
            return
        # Ports are served in no set order, so more feedback may be queued.
        self._drain(self._port, self._handle_message)
        for schedule in self._stage.schedules:
            schedule.stop_waiting()
