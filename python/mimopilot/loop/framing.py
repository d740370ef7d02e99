"""The stage that puts pilots before the symbols."""

import numpy as np

from ..design.white import white_pilots
from ..dsp.streams import Streams, write_data, write_known
from ..model.frame_format import FrameFormat
from ..model.link import Link, pilot_shape
from ..model.repeats import repeat_starts
from ..support import checks
from ..support.faults import FaultLog
from ..support.linalg import Array, from_db
from .options import Options, Signal
from .records import Feedback, Part, PilotFeedback, Pilots, Run
from .schedule import UNBOUNDED, FeedbackSchedule


def first_pilots(link: Link, options: Signal) -> Pilots:
    """Those given, or else white ones. Both ends must start from the same."""
    if options.pilots is None:
        return Pilots.of(white_pilots(link, checks.sendable_energy(options.energy)))
    return Pilots.of(checks.shaped("pilots", options.pilots, pilot_shape(link)))


class Framing:
    takes: tuple[str, ...] = ("pilots",)  # the kinds of feedback

    def __init__(self, link: Link, layout: FrameFormat, options: Options, log: FaultLog) -> None:
        self.link, self.frame_format, self.log = link, layout, log
        self._adaptive, self.snr_db = options.adaptive, options.snr_db
        self.schedule = FeedbackSchedule[Pilots](layout, layout.lag, log)
        self.schedules = [self.schedule]
        self._pilots, self._are_white = first_pilots(link, options), options.pilots is None
        self._designed: Pilots | None = None  # which take their place while feedback comes
        self._head: Run | None = None  # of a frame whose data is still to come

    @property
    def next_part(self) -> Part:
        if not self.frame_format.own_frame_csi:
            return Part.WHOLE
        return Part.DATA if self._head else Part.HEAD

    def set_snr_db(self, snr_db: float) -> None:
        self.snr_db = checks.decibels("snr_db", snr_db)

    def set_energy(self, energy: float) -> None:
        white = first_pilots(self.link, Signal(energy=energy))
        if self._are_white:
            self._pilots = white

    def take(self, feedback: Feedback) -> None:
        if not isinstance(feedback, PilotFeedback):
            return
        if feedback.frame is None:  # not from an estimate, but someone's choice
            if feedback.pilots is not None:
                self._pilots, self._designed, self._are_white = feedback.pilots, None, False
        elif self._adaptive:
            self.schedule.put(feedback.frame, feedback.pilots)

    def fall_back(self) -> None:
        self._designed = None

    def restart(self) -> None:
        self._head = None
        self.schedule.restart()

    def allowance(self) -> int:
        allowed = self.schedule.allowance() if self._adaptive and not self._head else UNBOUNDED
        return min(allowed, 1) if self.frame_format.own_frame_csi else allowed

    def write(
        self,
        symbols: Streams,
        target: Streams,
        frames: int,
        reference: Array | None = None,
        own: FrameFormat | None = None,
    ) -> Run:
        """Write some frames, or the next part of one, and describe them. They may have a layout
        of their `own`, which leaves the head as it is."""
        layout, part, first = own or self.frame_format, self.next_part, 0
        if self._head:
            run, first, self._head = self._head._replace(part=part), Part.HEAD.length(layout), None
        else:
            run = Run(self.schedule.frame, frames, self.snr_db, self._next_pilots(), part=part)
        assert run.pilots
        amplitude, stride = from_db(run.snr_db) ** 0.5, part.length(layout)
        known = None if reference is None else amplitude * reference
        if start := layout.data_start - first:
            head = _head(layout, run.pilots.matrix, known)[..., first : first + stride]
            write_known(np.ascontiguousarray(head), target, (0, stride), frames)
        if part is Part.HEAD:
            self._head = run
            return run
        if write_data(layout, amplitude, symbols, target, start, frames):
            self.log("symbols that are not finite were sent as zeros")
        if layout.repeats:
            known = np.ascontiguousarray(run.pilots.matrix if known is None else known, "complex64")
            for start in repeat_starts(layout)[1:] + stride - layout.length:
                write_known(known, target, (start, stride), frames)
        self.schedule.frame += frames
        return run._replace(layout=own) if own else run

    def _next_pilots(self) -> Pilots:
        self._designed = self.schedule.take() or self._designed
        if self._designed and self.schedule.has_stopped:  # perhaps because of these very pilots
            self.log("the feedback has stopped, so the first pilots are sent again")
            self._designed = None
        return self._designed or self._pilots


def _head(layout: FrameFormat, pilots: Array, reference: Array | None) -> Array:
    """All that lies before the data."""
    if layout.data_start == layout.pilot_length:
        return pilots
    head = np.zeros((*pilots.shape[:-1], layout.data_start), np.complex64)
    head[..., : layout.pilot_length] = pilots
    if reference is not None:
        head[..., -reference.shape[-1] :] = reference
    return head
