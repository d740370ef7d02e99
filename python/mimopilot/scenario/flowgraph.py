"""A scenario as a real flowgraph."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from gnuradio import gr

from ..blocks.runtime.block import DONE
from ..blocks.runtime.ends import PathBlock, ReceivingBlock, SendingBlock
from ..blocks.runtime.lifetime import our_blocks_in
from ..blocks.runtime.messages import FEEDBACK
from ..blocks.runtime.ports import connect_ports
from ..dsp.streams import empty_streams
from ..loop.receiving_end import Decoded
from ..loop.records import Feedback
from ..loop.sending_end import SendingEnd
from ..model.frame_format import frame_items
from ..support.linalg import Array
from ..support.threads import on_one_core
from .parts import Branch, parts_of, seeded_symbols
from .results import Recording
from .scenario import Scenario
from .scoring import Scorer


class _CountedPath(PathBlock):
    consumed = written = 0

    def general_work(self, sent: list[Array], received: list[Array]) -> int:
        written = super().general_work(sent, received)
        self.written += written  # first, so that no reader finds the path through too early
        self.consumed = self.gateway.nitems_read(0)
        return written


class _ScoredReceiver(ReceivingBlock):
    """It sets `progress` whenever it has taken in samples, and sent the feedback on them."""

    def __init__(
        self, branch: Branch, score: Callable[[Decoded], None], progress: threading.Event
    ) -> None:
        super().__init__(end := branch.receiver)
        self.path, self._score, self._progress = _CountedPath(branch.path), score, progress
        layout = end.frame_format
        self.last_feedback: deque[Feedback] = deque(maxlen=2 * layout.lag)
        self._most = max(layout.buffer_length // 3 // frame_items(layout), 1)
        self._symbols = empty_streams(end.streams, self._most * layout.symbols_per_frame)
        self._finished = 0  # samples

    def has_finished(self, sent: int) -> bool:
        return self.path.consumed == sent and self._finished == self.path.written

    def general_work(self, samples: list[Array], _: list[Array]) -> int:
        for decoded in self._receive(samples, self._symbols, self._most):
            self._score(decoded)
        if self._end.reader.needs:
            self._finished = self.gateway.nitems_read(0)
            self._progress.set()
        return 0

    def _feed_back(self, feedback: Feedback) -> None:
        self.last_feedback.append(feedback)
        super()._feed_back(feedback)


class _SeededSender(SendingBlock):
    """It has its symbols at hand, which saves a thread and a copy.

    Over the air a frame may be lost, and bring no feedback. A time-out would take a slow design for
    such a loss, so in lock-step it waits until the receivers have nothing left to do.
    """

    def __init__(self, end: SendingEnd, scenario: Scenario) -> None:
        super().__init__(end)
        self.receivers: list[_ScoredReceiver] = []
        self.progress = threading.Event()
        self._symbols = seeded_symbols(scenario.receivers)
        self._left = scenario.frames * self._format.symbols_per_frame
        self._waits_for_all = self._format.lock_step and scenario.timing == "air"

    def general_work(self, _: list[Array], antennas: list[Array]) -> int:
        if not self._left:
            return DONE
        frames = self._all_finished() if self._waits_for_all else self._frames_to_send(self._left)
        if not frames:
            return 0
        symbols = self._symbols.peek(frames * self._format.symbols_per_frame)
        used, written = self._send(symbols, antennas, frames)
        self._symbols.skip(used)
        self._left -= used
        return written

    def _all_finished(self) -> bool:
        sent = self.gateway.nitems_written(0)
        while not all(receiver.has_finished(sent) for receiver in self.receivers):
            if not self.progress.wait(0.02):
                self._stay_awake()
                return False  # so that the flowgraph can be stopped
            self.progress.clear()
        self._drain(FEEDBACK, self._on_message)
        return True


class ScenarioFlowgraph(gr.top_block):
    """A block around each of the parts that a simulation loops over, with messages for feedback."""

    def __init__(self, scenario: Scenario, recording: Recording | None = None) -> None:
        super().__init__("mimopilot")
        self._scenario, self._layout = scenario, scenario.frame_format()
        parts = parts_of(scenario, self._layout)
        self._scorer = Scorer(scenario, recording, parts)
        self._sender = sender = _SeededSender(parts.sender, scenario)
        for branch, score in zip(parts.branches, self._scorer.sinks, strict=True):
            sender.receivers.append(receiver := _ScoredReceiver(branch, score, sender.progress))
            connect_ports(self, sender, receiver.path, scenario.n_tx)
            connect_ports(self, receiver.path, receiver, branch.receiver.link.n_rx)
            if scenario.feeds_back:
                self.msg_connect(receiver, "feedback", sender, "feedback")

    def report(self) -> dict[str, Any]:
        """What has been measured so far."""
        return self._scorer.report()

    def measure(self, progress: Callable[[int], object] = lambda frames: None) -> dict[str, Any]:
        """Run to the end, or to Ctrl-C, and return the report."""
        started, interrupted = time.monotonic(), False
        finished = threading.Event()

        def wait() -> None:
            self.wait()  # in the main thread, it would keep Ctrl-C to itself
            finished.set()

        layout = self._layout
        takes_turns = layout.lock_step and frame_items(layout) * self._scenario.n_rx < 2**15
        with on_one_core() if takes_turns else nullcontext():
            self.start()
        threading.Thread(target=wait, daemon=True).start()
        while not finished.is_set():
            try:
                finished.wait(0.1)
                progress(self.report()["frames"])
            except KeyboardInterrupt:
                interrupted = True
                self.stop()
        for block in our_blocks_in(self):
            if block._failure:
                raise block._failure
        for receiver in self._sender.receivers:  # the sender ended before its last feedback came
            for feedback in receiver.last_feedback:
                self._sender._end.take(feedback)
        report = self._scorer.report(not interrupted, is_final=True)
        report |= self._scenario.budget_report()
        return report | {"seconds": time.monotonic() - started, "interrupted": interrupted}
