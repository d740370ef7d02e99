"""The stage that precodes symbols from the CSI that was fed back."""

from ..dsp.precoder import blind_precoder, check_precodable, precode, precoder_for
from ..dsp.streams import Streams
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support.faults import NUMERICAL, FaultLog
from .records import CsiFeedback, Feedback, Pilots, Precoder
from .schedule import FeedbackSchedule


def make_precoder(
    link: Link, form: str, feedback: CsiFeedback | None, own_frame: bool = False
) -> Precoder:
    """Both ends call this, so that a header need name only the feedback and the form."""
    if feedback is None or feedback.csi is None:
        return Precoder(blind_precoder(link), form)
    return Precoder(precoder_for(feedback.csi, form, own_frame), form, feedback.id, feedback.frame)


class Precoding:
    takes: tuple[str, ...] = ("csi",)  # the kinds of feedback

    def __init__(self, link: Link, frame_format: FrameFormat, form: str, log: FaultLog) -> None:
        check_precodable(link)
        self.link, self._format, self._log, self.form = link, frame_format, log, form
        lag = 0 if frame_format.own_frame_csi else frame_format.lag
        self.schedule = FeedbackSchedule[CsiFeedback](frame_format, lag, log)
        self.schedules = [self.schedule]
        self.precoder = make_precoder(link, form, None)

    def take(self, feedback: Feedback) -> None:
        if isinstance(feedback, CsiFeedback):
            self.schedule.put(feedback.frame, feedback if feedback.csi else None)

    def restart(self) -> None:
        self.schedule.restart()

    def allowance(self) -> int:
        return self.schedule.allowance()

    def choose(self) -> Pilots | None:
        """Fix the `precoder` of the next frames. A base station also gives their pilots."""
        if feedback := self.schedule.take():
            try:
                own_frame = self._format.own_frame_csi
                self.precoder = make_precoder(self.link, self.form, feedback, own_frame)
            except NUMERICAL as error:
                self._log("kept the last precoder", error)
        return None

    def apply(self, symbols: Streams, target: Streams, frames: int) -> None:
        if precode(self.precoder.matrix, symbols, target, frames, self._format.data_length):
            self._log("symbols that are not finite were sent as zeros")
        self.schedule.frame += frames
