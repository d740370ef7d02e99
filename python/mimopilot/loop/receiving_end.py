"""The receiving end: a wire or bursts → [learning] → levelling → estimation →
[following] → detection.

The symbols may go on to become packets. The estimates also go to the redesign, and both come back
as feedback. A user of a base station reports on the pilots instead of estimating.
"""

import time
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..air.choice import symbol_samples
from ..dsp.learner import Learner
from ..dsp.precoder import stream_count
from ..dsp.streams import Data, Streams, cut, cut_frames
from ..model.belief import Estimates
from ..model.frame_format import FrameFormat, check_fit, subcarrier_count
from ..model.link import Link
from ..model.repeats import check_period, chosen
from ..support.faults import FaultLog
from ..support.linalg import Array, powers
from ..support.options import AUTO
from .bursts import BurstReader
from .comparison import Comparison
from .detection import Detection, Equalization, Heard, PrecodedDetection, ReferenceDetection
from .detector import Detector
from .estimation import Estimation, Truth
from .following import Following, Span, TrueMotion
from .learning import Learning
from .levelling import Levelling
from .options import Detecting, Options
from .pace import Pace
from .quality import QualityMeter
from .records import AckFeedback, CsiFeedback, Feedback, Part, Run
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
    """With a `user`, it is that one of a base station's. With `unpacking`, it takes packets."""

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        options: Options,
        reader: Wire | BurstReader,
        log: FaultLog,
        unpacking: Unpacking | None = None,
        user: int | None = None,
        truth: Truth | None = None,
        motion: TrueMotion | None = None,
    ) -> None:
        check_fit(link, frame_format)
        check_period(frame_format, bool(unpacking))
        self.link, self.frame_format, self.log = link, frame_format, log
        self.reader, self.unpacking, self._user = reader, unpacking, user
        self._precoded, self.streams = options.mode == "precode", stream_count(link, options.mode)
        self._levelling = Levelling(link)
        self.meter = QualityMeter(link, frame_format.data_length, log)
        self._estimates = Estimates(link.mean, None)  # kept from a head until its data has come
        self._learning: Learning | None = None
        self._redesign: Redesign | None = None
        self._pace = None if frame_format.lock_step or options.versus is not None else Pace()
        self._answered = 0.0  # the time at which pilots were last fed back
        self.comparison: Comparison | None = None
        if options.versus is not None and (options.objective is None or options.accuracy):
            raise ValueError("versus needs an objective to compare with, and energy, not accuracy")
        self._observer: Estimation | Reporting  # of the pilots
        self._detection: Detection
        is_over_air, cap, estimation = isinstance(reader, BurstReader), reader.energy_cap, None
        if user is not None:
            self._observer = Reporting(link, frame_format, user, options.feedback_bits, log)
            self._detection = ReferenceDetection(link, frame_format, user, log)
        else:
            estimation = Estimation(link, frame_format, options, log, truth, is_over_air)
            self._observer = estimation
            detecting = Detecting.of(options, unbiased=options.unbiased or bool(unpacking))
            detection = PrecodedDetection if self._precoded else Equalization
            self._detection = detection(link, frame_format, detecting, log)
            if isinstance(self._detection, PrecodedDetection):
                self._detection.tx_error = estimation.tx_error
            if options.learn:
                self._learning = Learning(Learner(link, frame_format), log)
            if options.objective is not None:
                headroom = cap.headroom if cap else None
                self._redesign = Redesign(link, options, log, headroom, options.versus, self._pace)
                self.comparison = self._redesign.comparison
        self._following: Following | None = None
        if frame_format.pilot_period or motion:
            has_room = frame_format.data_length > 16 * frame_format.repeat_length
            stages, least = (estimation, self._detection), 2 if is_over_air and has_room else 1
            self._following = Following(link, frame_format, *stages, log, least, motion)
        self._takes_singly = bool(self._following) and callable(options.estimator)
        on_air = reader.burst_length / symbol_samples(frame_format)
        self._frame_time = on_air if is_over_air else frame_format.length  # in symbols

    def receive(self, samples: Streams, target: Streams, most: int) -> Reception:
        """Take in samples, and write the symbols of up to `most` frames."""
        layout = self.frame_format
        consumed, frames, runs = self.reader.read(samples, most)
        pieces = list(self._pieces(frames, runs))
        designs = bool(self._redesign and pieces) and self._wants_design(pieces)
        csi: list[Any] = []
        decoded, acks, written, feeds_back = [], [], 0, self._precoded or designs
        for start, run in pieces:
            if run.part is not Part.DATA:
                place, is_newest = (start, run.part.length(layout)), start == pieces[-1][0]
                received = cut_frames(layout, frames, place, run.frames, layout.pilot_length)
                self._estimates, news = self._observer.observe(run, received, feeds_back, is_newest)
                csi += news
            for span in self._spans(run, frames, start):
                length = (run.layout or layout).symbols_per_frame
                end = written + span.heard.run.frames * length
                symbols, written = [stream[written:end] for stream in target], end
                acks += self._detect(span, symbols, length)
                some, quality = span.heard.run, self._measure(span)
                decoded.append(Decoded(some, span.channels, symbols, quality, self._doppler))
        wanted = self._following.wanted if self._following else None
        # Acknowledgements go first, since a base station in lock-step waits only for the reports.
        acks = acks if layout.lock_step else acks[-1:]
        feedback: list[Feedback] = [ack._replace(user=self._user, repeats=wanted) for ack in acks]
        feedback += [self._remembered(news) for news in csi] if self._precoded else []
        return Reception(consumed, decoded, feedback, csi if designs else self._reminder(runs))

    def restart(self) -> None:
        """The next samples do not follow the last, and anything may have changed meanwhile."""
        self.reader.restart()
        if self._pace:
            self._pace.restart()

    def redesign(self, csi: CsiFeedback) -> Feedback:
        """The pilots to feed back. This may run in another thread than receive()."""
        assert self._redesign is not None
        self._answered = time.monotonic()
        return self._remembered(self._redesign.answer(csi))

    def report(self) -> dict[str, Any]:
        stages = self.reader, self.meter, self._observer, self._following, self.unpacking
        found = {key: value for stage in stages if stage for key, value in stage.report().items()}
        found |= self.comparison.report() if self.comparison else {}
        found |= {"evm_db": None, "snr_db": None} if self.reader.is_silent else {}
        return found | ({"doppler": self._doppler} if self._following else {})

    @property
    def _doppler(self) -> float | None:
        """In cycles per frame."""
        if self._following and self.frame_format.pilot_period:
            return self._following.doppler * self._frame_time
        return self._observer.doppler

    def _wants_design(self, pieces: list[tuple[int, Run]]) -> bool:
        """Count these frames, and judge by the estimate from before them."""
        if not self._pace:
            return True
        for _, run in pieces:
            if run.follows_silence:
                self._pace.restart()
            self._pace.frames += run.frames
        return self._pace.is_due(self._estimates.channels[-1], run.link or self.link)

    def _reminder(self, runs: list[Run]) -> list[CsiFeedback]:
        """Pilots are fed back again if the transmitter lacks them, or would miss the feedback."""
        if not (self._redesign and runs):
            return []
        run, layout = runs[-1], self.frame_format
        in_use = run.pilots.id if run.pilots else None
        is_late = time.monotonic() - self._answered > layout.feedback_timeout / 8
        wanted = in_use != self._redesign.pilot_id or is_late or layout.max_in_flight
        return [CsiFeedback(run.number + run.frames - 1, None, in_use)] if wanted else []

    def _spans(self, run: Run, frames: Streams, start: int) -> Iterator[Span]:
        layout, stride = run.layout or self.frame_format, run.part.length(self.frame_format)
        if self._following and run.part is not Part.WHOLE:  # it needs both parts at once
            parts = cut(frames, start, stride, subcarrier_count(layout), stride)
            if run.part is Part.HEAD:
                self._head = parts
                return
            whole = np.concatenate([self._head, parts], axis=-1).swapaxes(0, 1)
            frames, start = whole.reshape(len(whole), -1), 0
        if self._following:
            yield from self._following.spans(run, self._estimates, [row[start:] for row in frames])
        elif run.part is not Part.HEAD:
            data = Data(frames, (start + stride - layout.data_length, stride), layout.data_length)
            yield Span(Heard(run, self._estimates, data), self._estimates.channels, self._detection)

    def _detect(self, span: Span, symbols: Streams, length: int) -> list[AckFeedback]:
        if not self.unpacking:
            span.detection.detect(span.heard, symbols)
            return []
        link = None if self._precoded else span.heard.run.link or self.link
        detector = Detector(span.detection, span.heard, self.streams, length, link)
        return self.unpacking.read(detector, symbols)

    def _measure(self, span: Span) -> tuple[Array, Array] | None:
        run, estimates, data = span.heard
        if not (run.valid and run.measured and self.meter.wants(run.frames)):
            return None
        streams = self.unpacking.streams if self.unpacking else self.streams
        errors = span.detection.probe_errors(span.heard, run.measured, streams)
        if self.comparison:
            self.comparison.add(run, errors)
        if run.pilots and self._user is None:
            self.meter.check_ports(run.link or self.link, run.pilots.matrix, span.channels[-32:])
        count = subcarrier_count(self.frame_format)
        length = min(data.length, -(-_POWER_SYMBOLS // count))
        some = data._replace(length=length).cut(len(estimates.channels) * count)
        data_power = powers(some.reshape(run.frames, -1)).mean(axis=1)
        return self.meter.add(errors, data_power, run.measured.quality)

    def _pieces(self, frames: Streams, runs: list[Run]) -> Iterator[tuple[int, Run]]:
        """The runs with their first samples, split where the statistics change."""
        start, layout = 0, self.frame_format
        for run in runs:
            if self._user is not None and not (run.precoder and run.precoder.serves(self._user)):
                run = run._replace(valid=False)  # it is left out, but still reports on the pilots
            if run.layout is None and layout.pilot_period == AUTO:
                run = run._replace(layout=chosen(layout, None))
            pieces: Any = [run]
            if self._takes_singly:  # a user's estimator must get the repeats in their order
                pieces = [run.cut(index, index + 1) for index in range(run.frames)]
            if self._learning and run.part is not Part.DATA:
                place, length = (start, run.part.length(layout)), self._learning.learner.head_length
                heads = cut_frames(layout, frames, place, run.frames, length)
                pieces = self._learning.split(run, heads)
            for piece in chain.from_iterable(map(self._levelling.split, pieces)):
                yield start, piece
                start += piece.frames * piece.part.items(layout)

    def _remembered(self, feedback: Feedback) -> Feedback:
        self.reader.remember(feedback)
        return feedback
