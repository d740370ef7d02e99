"""The stage that precodes symbols from the CSI that was fed back."""

from typing import Any

import numpy as np

from ..dsp.beams import orthogonal_reference
from ..dsp.precoder import EIGEN_FORMS, ForeignPrecoder, OurPrecoder, precode, precoder_for
from ..dsp.streams import Streams
from ..model.belief import evenly
from ..model.frame_format import FrameFormat
from ..model.link import Link, channel_shape
from ..support.faults import NUMERICAL, FaultLog
from ..support.linalg import Array, squared_norm
from .records import CsiFeedback, Feedback, Pilots, Precoder
from .schedule import FeedbackSchedule


def make_precoder(
    link: Link,
    algorithm: OurPrecoder | ForeignPrecoder,
    feedback: CsiFeedback | None,
    own_frame: bool = False,
) -> Precoder:
    """Both ends call this for ours, so that a header need name only the feedback and the form.

    Before any feedback, each stream takes an antenna of its own.
    """
    count, n_rx, n_tx = channel_shape(link)
    if feedback is None or (csi := feedback.csi) is None:
        blind = np.eye(n_tx, min(n_tx, n_rx), dtype=np.complex64)
        blind *= (n_tx / len(blind.T)) ** 0.5 if algorithm.form in EIGEN_FORMS else 1
        return Precoder(np.tile(blind, (count, 1, 1)), algorithm.form)
    belief, doubt = csi.forecast, csi.estimate_error_cov
    if own_frame:
        belief = evenly(csi.estimate, np.zeros((n_tx, n_tx)) if doubt is None else doubt)
    algorithm.set_link(csi.link)
    matrix = algorithm.matrix(belief, csi.snr_db).astype(np.complex64).reshape(count, n_tx, -1)
    return Precoder(matrix, algorithm.form, feedback.id, feedback.frame)


class Precoding:
    takes: tuple[str, ...] = ("csi",)  # the kinds of feedback
    keeps_power = False

    def __init__(self, link: Link, frame_format: FrameFormat, choice: Any, log: FaultLog) -> None:
        self.link, self.frame_format, self.log = link, frame_format, log
        self.set_algorithm(choice)
        lag = 0 if frame_format.own_frame_csi else frame_format.lag
        self.schedule = FeedbackSchedule[CsiFeedback](frame_format, lag, log)
        self.schedules = [self.schedule]
        self._use(None)

    def set_algorithm(self, choice: Any) -> None:
        self._algorithm = precoder_for(choice, self.link)

    def take(self, feedback: Feedback) -> None:
        if isinstance(feedback, CsiFeedback):
            self.schedule.put(feedback.frame, feedback if feedback.csi else None)

    def fall_back(self) -> None:
        if self.precoder.csi_id:
            self._use(None)

    def restart(self) -> None:
        self.schedule.restart()

    def allowance(self) -> int:
        return self.schedule.allowance()

    def choose(self) -> Pilots | None:
        """Fix the `precoder` of the next frames. A base station also gives their pilots."""
        if feedback := self.schedule.take():
            try:
                self._use(feedback)
            except NUMERICAL as error:
                self.log.forgive("kept the last precoder", error)
        return None

    def apply(
        self, symbols: Streams, target: Streams, frames: int, own: FrameFormat | None = None
    ) -> None:
        length = (own or self.frame_format).data_length
        if precode(self.precoder.matrix, symbols, target, frames, length):
            self.log("symbols that are not finite were sent as zeros")
        self.schedule.frame += frames

    def _use(self, feedback: CsiFeedback | None) -> None:
        layout = self.frame_format
        precoder = make_precoder(self.link, self._algorithm, feedback, layout.own_frame_csi)
        if isinstance(self._algorithm, ForeignPrecoder):
            matrix, length = self._kept(precoder.matrix), layout.reference_length
            reference = matrix @ orthogonal_reference(matrix.shape[-1], length) if length else None
            precoder = precoder._replace(matrix=matrix, reference=reference)
        self.precoder = precoder

    def _kept(self, matrix: Array) -> Array:
        power = squared_norm(matrix) * self.link.n_tx / matrix.size if self.keeps_power else 0
        return matrix / power**0.5 if power else matrix
