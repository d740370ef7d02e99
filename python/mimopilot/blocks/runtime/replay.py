"""Decoding a recording with the feedback that was sent when it was made."""

from typing import Any

from ...loop.bursts import BurstReader
from ...loop.options import Options
from ...loop.records import Feedback
from ...model.frame_format import FrameFormat
from ...model.link import Link
from ...support.faults import FaultLog
from .fields import symbol
from .messages import FeedbackReader

FEEDBACK_TAG = symbol("mimo_feedback")  # on port 0, with a feedback message as its value


class ReplayingReader(BurstReader):
    """A reader that also takes feedback from tags.

    From the first such tag it forgets the receiver's own feedback, which no transmitter has heard,
    and which could evict or replace what the bursts name.
    """

    def __init__(
        self, link: Link, frame_format: FrameFormat, options: Options, log: FaultLog, is_user: bool
    ) -> None:
        super().__init__(link, frame_format, options, log, is_user)
        self._read_feedback = FeedbackReader(link)
        self._replaying, self._tags_end = False, 0
        self._is_rationed = options.two_way

    def take_tags(self, gateway: Any, count: int) -> None:
        """Enter the feedback on the next `count` samples, before they are read."""
        start = gateway.nitems_read(0)
        if start == 0:  # the flowgraph has started anew, perhaps with another source
            self._replaying, self._tags_end = False, 0
        first, end = max(start, self._tags_end), start + count
        if first >= end:
            return
        self._tags_end = end
        for tag in gateway.get_tags_in_range(0, first, end, FEEDBACK_TAG):
            try:
                if feedback := self._read_feedback(tag.value):
                    self._replaying = True
                    super().remember(feedback)
            except ValueError as error:
                self._log("dropped recorded feedback", error)

    def remember(self, feedback: Feedback, is_sent: bool = False) -> None:
        """A two-way link sends little of its feedback, and says so when it does."""
        if not self._replaying and (is_sent or not self._is_rationed):
            super().remember(feedback)
