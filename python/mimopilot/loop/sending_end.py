"""The sending end: [packets →] symbols → [precoding] → framing → a wire, or a waveform's bursts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..design.objective import Objective
from ..design.planner import Planner
from ..dsp.precoder import stream_count
from ..dsp.streams import Streams, Workspace
from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link
from ..model.users import stacked
from ..support.faults import FaultLog
from .bursts import BurstWriter
from .framing import Framing, first_pilots
from .packing import Packing, UsersPacking
from .precoding import Precoding
from .records import Feedback, Part, PilotFeedback, Pilots
from .redesign import Redesign
from .schedule import FeedbackSchedule
from .serving import Serving
from .user_channel import UserChannel, useful_headroom
from .wire import Wire

_LEAST_HEADROOM = 0.01  # of pilots. With less, the rest of their burst would hardly be heard


class SendingEnd:
    """lone_sender() and users_sender() put one together."""

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        writer: Wire | BurstWriter,
        log: FaultLog,
        framing: Framing,
        precoding: Precoding | Serving | None,
        packing: Packing | UsersPacking | None,
    ) -> None:
        self.link, self.frame_format, self.log = link, frame_format, log
        self.streams = link.n_rx if precoding else link.n_tx
        self._packing, self._precoding = packing, precoding
        self.framing, self.writer = framing, writer
        self.serving = precoding if isinstance(precoding, Serving) else None
        self._precoded = Workspace(link.n_tx, frame_format.symbols_per_frame)
        self._stages = [stage for stage in (framing, precoding, packing) if stage]
        self.schedules: list[FeedbackSchedule[Any]] = [stage.schedule for stage in self._stages]
        self.takes = tuple(kind for stage in self._stages for kind in stage.takes)

    def take(self, feedback: Feedback) -> None:
        pilots = feedback.pilots if isinstance(feedback, PilotFeedback) else None
        if pilots and self.writer.headroom(pilots.matrix) < _LEAST_HEADROOM:
            self.log("refused pilots far beyond the DAC's range", "raise full_scale")
            feedback = PilotFeedback(feedback.frame, None)
        for stage in self._stages:
            stage.take(feedback)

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
        if self.serving:
            self.framing.take(self.serving.begin(self.framing.snr_db))
        if self._packing and has_data:
            symbols = self._packing.write(frames)
        if self._precoding and has_data:
            plain, symbols = symbols, self._precoded.holding(frames)
            precoder = self._precoding.apply(plain, symbols, frames)
        framed = self.writer.workspace(target, frames)
        reference = precoder.reference if precoder else None
        run = self.framing.write(symbols, framed, frames, reference)
        run = run._replace(precoder=precoder) if precoder else run
        used = has_data * frames * self.frame_format.symbols_per_frame
        return used, self.writer.write(run, framed, target)


def lone_sender(
    link: Link,
    frame_format: FrameFormat,
    writer: Wire | BurstWriter,
    log: FaultLog,
    *,
    mode: str,
    snr_db: float,
    pilots: ArrayLike | None,
    adaptive: bool,
    precoder: str,
    energy: float = 100.0,
    packing: Packing | None = None,
) -> SendingEnd:
    """The end that faces a single receiver. transmitter explains the arguments."""
    check_fit(link, frame_format)
    stream_count(link, mode)
    precoding = Precoding(link, frame_format, precoder, log) if mode == "precode" else None
    framing = Framing(link, frame_format, energy, snr_db, pilots, adaptive, log)
    return SendingEnd(link, frame_format, writer, log, framing, precoding, packing)


def users_sender(
    users: Sequence[UserChannel],
    frame_format: FrameFormat,
    writer: Wire | BurstWriter,
    log: FaultLog,
    *,
    snr_db: float,
    pilots: ArrayLike | None,
    objective: str | Objective | None,
    precoder: str,
    energy: float | None,
    packings: Sequence[Packing],
    **request: Any,
) -> SendingEnd:
    """The end of a base station. base_station explains the arguments."""
    link, spent = stacked([user.link for user in users]), energy
    if request.get("accuracy") is not None:
        spent = None
    redesign = Redesign(link, log, objective=objective or "channel", energy=spent, **request)
    first = first_pilots(link, energy or 100.0, pilots)
    if pilots is None and spent:  # white, but within the limits
        first = Pilots.of(Planner(link, "white", energy=spent, **request).first(link, "mmse", 0))
    redesign.headroom = lambda p: min(writer.headroom(p), useful_headroom(users, p))
    is_white = pilots is None and objective is not None
    settings = precoder, None if objective in (None, "white") else redesign, is_white
    serving = Serving(link, frame_format, users, first, log, *settings)
    framing = Framing(link, frame_format, 100.0, snr_db, first.matrix, False, log)
    packing = UsersPacking(packings, serving, log) if packings else None
    return SendingEnd(link, frame_format, writer, log, framing, serving, packing)
