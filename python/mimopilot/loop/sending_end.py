"""The sending end: [packets →] symbols → [precoding] → framing → a wire, or a waveform's bursts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..dsp.precoder import EIGEN, LOADED, stream_count
from ..dsp.streams import Streams, Workspace
from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link
from ..model.repeats import check_period, chosen
from ..support.faults import FaultLog
from ..support.options import AUTO
from .bursts import BurstWriter
from .compact import feedback_in
from .framing import Framing
from .options import Options
from .packing import Packing
from .precoding import Precoding
from .records import AckFeedback, Feedback, Part, PilotFeedback, antenna_order
from .schedule import FeedbackSchedule
from .serving import Serving
from .user_channel import UserChannel
from .wire import Wire

_LEAST_HEADROOM = 0.01  # of pilots. With less, the rest of their burst would hardly be heard


class SendingEnd:
    """With `users` it is a base station, whose `link` is theirs stacked.

    With `packings`, one for each receiver, it sends packets in place of symbols. If it
    `keeps_power`, a user's precoder and a base station's beams have the power of all streams.
    """

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        options: Options,
        writer: Wire | BurstWriter,
        log: FaultLog,
        packings: Sequence[Packing] = (),
        users: Sequence[UserChannel] = (),
        keeps_power: bool = False,
    ) -> None:
        check_fit(link, frame_format)
        check_period(frame_format, bool(packings))
        self.link, self.frame_format, self.log = link, frame_format, log
        self.streams = stream_count(link, options.mode)
        self.writer = writer
        self.packings, self._code = packings, options.code if packings else "convolutional"
        self.serving: Serving | None = None
        self._precoding: Precoding | None = None
        if users:
            self.serving = Serving(link, frame_format, options, users, writer.headroom, log)
            self._precoding, options = self.serving, replace(options, adaptive=False)
        elif options.mode == "precode":
            loads = packings and options.modulation == AUTO and options.precoder == EIGEN
            choice = LOADED if loads else options.precoder
            self._precoding = Precoding(link, frame_format, choice, log)
        if self._precoding:
            self._precoding.keeps_power = keeps_power
        self.power_meter: Callable[[Streams, int], object] | None = None  # given all that is sent
        self.framing = Framing(link, frame_format, options, log)
        if self.serving:
            self.framing.take(PilotFeedback(None, self.serving.plan.pilots))
        self._precoded = Workspace(link.n_tx, frame_format.symbols_per_frame)
        self._stages: list[Any] = [*filter(None, (self.framing, self._precoding)), *packings]
        self.schedules: list[FeedbackSchedule[Any]] = [stage.schedule for stage in self._stages]
        self.takes = tuple(kind for stage in self._stages for kind in stage.takes)

    def set_snr_db(self, snr_db: float) -> None:
        self.framing.set_snr_db(snr_db)
        if self.serving:
            self.serving.snr_db = self.framing.snr_db

    def take(self, feedback: Feedback) -> None:
        pilots = feedback.pilots if isinstance(feedback, PilotFeedback) else None
        if pilots and self.writer.headroom(pilots.matrix) < _LEAST_HEADROOM:
            self.log("refused pilots far beyond the DAC's range", "raise full_scale")
            feedback = PilotFeedback(feedback.frame, None)
        for stage in self._stages:
            stage.take(feedback)

    def take_record(self, record: bytes) -> None:
        """Records come in order, so pilots and CSI count as new. They are rare, and meanwhile the
        acknowledgements show that the feedback has not stopped."""
        now = self.framing.schedule.frame
        feedback = feedback_in(record, self.link, now)
        if isinstance(feedback, AckFeedback):
            self.framing.schedule.put(now - 1, None)
        self.take(feedback)

    def restart(self) -> None:
        """What was in flight is lost."""
        for stage in self._stages:
            stage.restart()

    def allowance(self) -> int:
        """How many frames the feedback so far allows."""
        if self.framing.next_part is Part.HEAD:
            return self.framing.allowance()
        return min(stage.allowance() for stage in self._stages)

    def send(self, symbols: Streams, target: Streams, frames: int) -> tuple[int, int]:
        """Send frames within the allowance. Returns the symbols used and the samples written."""
        has_data, precoder = self.framing.next_part is not Part.HEAD, None
        precoding = self._precoding if has_data else None
        if any(packing.is_cut_off for packing in self.packings):
            self.framing.fall_back()
            if precoding:
                precoding.fall_back()
        if precoding:
            if pilots := precoding.choose():
                self.framing.take(PilotFeedback(None, pilots))
            precoder = precoding.precoder
        own, antennas = None, 0
        if self.packings and has_data:
            wishes = [packing.update() for packing in self.packings]
            if self.frame_format.pilot_period == AUTO:
                own = chosen(self.frame_format, max(filter(None, wishes), default=None))
            symbols = [row for each in self.packings for row in each.write(frames, precoder, own)]
            if not precoding and (antennas := self.packings[0].antennas):
                symbols = [symbols[s] for s in np.argsort(antenna_order(antennas, len(symbols)))]
        if precoding:
            plain, symbols = symbols, self._precoded.holding(frames)
            precoding.apply(plain, symbols, frames, own)
        framed = self.writer.workspace(target, frames)
        reference = precoder.reference if precoder else None
        run = self.framing.write(symbols, framed, frames, reference, own)
        if precoder or self.packings:
            run = run._replace(precoder=precoder, antennas=antennas, code=self._code)
        if self.power_meter:
            self.power_meter(framed, frames * run.part.items(self.frame_format))
        used = has_data * frames * self.frame_format.symbols_per_frame
        return used, self.writer.write(run, framed, target)
