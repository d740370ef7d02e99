"""The receiving end: a wire or bursts → [learning] → levelling → estimation → detection.

The symbols may go on to become packets. The estimates also go to the redesign, and both come back
as feedback. A user of a base station reports on the pilots instead of estimating.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from ..design.objective import Objective
from ..dsp.learner import Learner
from ..dsp.precoder import stream_count
from ..dsp.streams import Streams, cut_frames
from ..model.belief import Estimates
from ..model.frame_format import FrameFormat, check_fit, subcarrier_count
from ..model.link import Link
from ..support import checks
from ..support.faults import FaultLog
from ..support.limits import MAX_USERS
from ..support.linalg import Array, powers
from .bursts import BurstReader
from .detection import Equalization, PrecodedDetection, ReferenceDetection
from .estimation import Estimation, Truth
from .learning import Learning
from .levelling import Levelling
from .quality import QualityMeter
from .records import CsiFeedback, Feedback, Part, Run
from .redesign import Redesign
from .reporting import Reporting
from .unpacking import Unpacking
from .wire import Wire

_POWER_SYMBOLS = 64  # of each frame, over which the power of its data is measured


class Decoded(NamedTuple):
    run: Run
    estimates: Array
    symbols: Streams
    quality_db: tuple[Array, Array] | None  # each frame's EVM and SNR, where they were measured
    doppler: float | None  # that a tracker has found


class Reception(NamedTuple):
    consumed: int  # samples
    decoded: list[Decoded]
    feedback: list[Feedback]  # to send back as it is
    to_design: list[CsiFeedback]  # to pass to redesign(), which may be slow


class ReceivingEnd:
    """lone_receiver() and user_receiver() put one together."""

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        reader: Wire | BurstReader,
        log: FaultLog,
        estimation: Estimation | Reporting,
        detection: Equalization | PrecodedDetection | ReferenceDetection,
        unpacking: Unpacking | None,
        learning: Learning | None = None,
        redesign: Redesign | None = None,
        user: int | None = None,
    ) -> None:
        self.link, self.frame_format, self.log = link, frame_format, log
        self._precoded = not isinstance(detection, Equalization)
        self.streams = link.n_rx if self._precoded else link.n_tx
        self.reader, self._learning, self._levelling = reader, learning, Levelling(link)
        self._estimation, self._detection, self.unpacking = estimation, detection, unpacking
        self.meter, self._redesign, self._user = QualityMeter(link, log), redesign, user
        self._estimates = Estimates(link.mean, None)  # kept from a head until its data has come
        self._energy_cap = reader.energy_cap if redesign and redesign.has_accuracy else None
        if redesign and self._energy_cap:
            redesign.headroom = self._energy_cap.headroom

    def receive(
        self, samples: Streams, target: Streams, most: int, designs: bool = True
    ) -> Reception:
        """Take in samples, and write the symbols of up to `most` frames."""
        layout, designs = self.frame_format, designs and self._redesign is not None
        feeds_back = self._precoded or designs
        consumed, frames, runs = self.reader.read(samples, most)
        pieces = list(self._pieces(frames, runs))
        csi: list[Any] = []
        decoded, acks, written = [], [], 0
        for start, run in pieces:
            stride = run.part.length(layout)
            if run.part is not Part.DATA:
                received = cut_frames(
                    layout, frames, (start, stride), run.frames, layout.pilot_length
                )
                self._estimates, news = self._estimation.estimate(
                    run, received, feeds_back, start == pieces[-1][0]
                )
                csi += news
            if run.part is not Part.HEAD:
                data = start + stride - layout.data_length, stride
                end = written + run.frames * layout.symbols_per_frame
                symbols, written = [stream[written:end] for stream in target], end
                detect: Any = partial(self._detection.detect, run, self._estimates, frames, data)
                if self.unpacking:
                    acks += self.unpacking.read(run, detect, symbols)
                else:
                    detect(symbols)
                quality = self._measure(run, frames, data)
                channels, doppler = self._estimates.channels, self._estimation.doppler
                decoded.append(Decoded(run, channels, symbols, quality, doppler))
        # Acknowledgements go first, since a base station in lock-step waits only for the reports.
        feedback: list[Feedback] = [
            ack._replace(user=self._user) for ack in (acks if layout.lock_step else acks[-1:])
        ]
        feedback += [self._remembered(news) for news in csi] if self._precoded else []
        return Reception(consumed, decoded, feedback, csi if designs else [])

    def redesign(self, csi: CsiFeedback) -> Feedback:
        """The pilots to feed back. This may run in another thread than receive()."""
        assert self._redesign is not None
        return self._remembered(self._redesign.answer(csi))

    def report(self) -> dict[str, Any]:
        stages = self.reader, self.meter, self._estimation, self.unpacking
        return {key: value for stage in stages if stage for key, value in stage.report().items()}

    def _measure(
        self, run: Run, frames: Streams, data: tuple[int, int]
    ) -> tuple[Array, Array] | None:
        if not (run.valid and run.measured and self.meter.wants(run.frames)):
            return None
        errors = self._detection.probe_errors(run, self._estimates, run.measured)
        layout = self.frame_format
        count = min(layout.data_length, -(-_POWER_SYMBOLS // subcarrier_count(layout)))
        some = cut_frames(layout, frames, data, run.frames, count).reshape(run.frames, -1)
        return self.meter.add(errors, powers(some).mean(axis=1), run.measured.quality)

    def _pieces(self, frames: Streams, runs: list[Run]) -> Iterator[tuple[int, Run]]:
        """The runs with their first samples, split where the statistics change."""
        start, layout = 0, self.frame_format
        for run in runs:
            if self._energy_cap:
                self._energy_cap.note(run)
            if self._user is not None and not (
                run.precoder and run.precoder.csi_id >> self._user & 1
            ):
                run = run._replace(valid=False)  # it is left out, but still reports on the pilots
            pieces: Any = [run]
            if self._learning and run.part is not Part.DATA:
                heads = cut_frames(
                    layout,
                    frames,
                    (start, run.part.length(layout)),
                    run.frames,
                    self._learning.learner.head_length,
                )
                pieces = self._learning.split(run, heads)
            for piece in chain.from_iterable(map(self._levelling.split, pieces)):
                yield start, piece
                start += piece.frames * piece.part.items(layout)

    def _remembered(self, feedback: Feedback) -> Feedback:
        self.reader.remember(feedback)
        return feedback


def lone_receiver(
    link: Link,
    frame_format: FrameFormat,
    reader: Wire | BurstReader,
    log: FaultLog,
    *,
    mode: str,
    estimator: str,
    drift: float,
    learn: bool,
    equalizer: str,
    unbiased: bool,
    objective: str | Objective | None,
    truth: Truth | None = None,
    unpacking: Unpacking | None = None,
    **request: Any,
) -> ReceivingEnd:
    """The end that has all the receive antennas. receiver explains the arguments."""
    check_fit(link, frame_format)
    stream_count(link, mode)
    learning = Learning(Learner(link, frame_format), log) if checks.flag("learn", learn) else None
    is_over_air, rule = isinstance(reader, BurstReader), request.get("rule", "doubt")
    estimation = Estimation(link, frame_format, estimator, drift, log, truth, is_over_air)
    detection = (
        PrecodedDetection(link, frame_format, log)
        if mode == "precode"
        else Equalization(link, frame_format, equalizer, unbiased or bool(unpacking), rule, log)
    )
    if objective is None:  # the request is then not used, but a slip in it is still refused
        Redesign(link, log, objective="channel", **request | {"energy": 1, "accuracy": None})
    redesign = None if objective is None else Redesign(link, log, objective=objective, **request)
    stages = estimation, detection, unpacking, learning, redesign
    return ReceivingEnd(link, frame_format, reader, log, *stages)


def user_receiver(
    link: Link,
    frame_format: FrameFormat,
    reader: Wire | BurstReader,
    log: FaultLog,
    user: int,
    feedback_bits: int | None,
    unpacking: Unpacking | None,
) -> ReceivingEnd:
    """The end of one user of a base station. user_terminal explains the arguments."""
    check_fit(link, frame_format)
    user = checks.integer("user", user, 0, MAX_USERS - 1)
    reporting = Reporting(link, frame_format, user, feedback_bits, log)
    detection = ReferenceDetection(link, frame_format, user, log)
    return ReceivingEnd(link, frame_format, reader, log, reporting, detection, unpacking, user=user)
