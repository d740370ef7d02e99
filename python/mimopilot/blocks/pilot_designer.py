from collections import deque
from typing import Any

from ..design.request import EITHER
from ..design.training import Training
from ..loop.redesign import Redesign
from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link
from ..support.options import like
from .runtime import messages
from .runtime.block import Block
from .runtime.signature import takes


class _Options(Training):
    objective: Any = like(
        Training, "objective", may_be_none=False,
        help="what the pilots are designed for, or an Objective",
    )  # fmt: skip
    energy: float | None = like(Training, "energy", default=None, grc=100.0)


@takes(_Options, positional="objective energy")
class pilot_designer(Block):
    """Designs the next pilots from each estimate. Running free, it skips all but the newest.

    Messages: `csi` in, `pilots` out. After a frame that was not valid, or a design that failed, it
    repeats its last pilots.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: _Options) -> None:
        check_fit(link, frame_format)
        if options.energy and options.accuracy:
            raise ValueError(EITHER)
        super().__init__(frame_format, 0, 0)
        self._link, self._redesign = link, Redesign(link, options, self._log)
        self._reader = messages.FeedbackReader(link)
        self._unread: deque[Any] = deque(maxlen=4)
        self._listen(messages.CSI)
        self.message_port_register_out(messages.PILOTS)

    def set_objective(self, objective: Any) -> None:
        self._redesign.configure(objective=objective)

    def set_energy(self, energy: float) -> None:
        self._redesign.configure(energy=energy, accuracy=None)

    def set_accuracy(self, accuracy: float) -> None:
        self._redesign.configure(energy=None, accuracy=accuracy)

    def _on_message(self, message: Any) -> None:
        self._unread.append(message)
        if not self._format.lock_step and not self.gateway.empty_p(messages.CSI):
            return
        while self._unread:
            try:
                csi = self._reader.csi(self._unread.pop())
            except ValueError as error:
                self._log("dropped a bad csi message", error)
                continue
            self._unread.clear()
            answer = self._redesign.answer(csi)
            self._publish(messages.PILOTS, messages.feedback_message(self._link, answer))
