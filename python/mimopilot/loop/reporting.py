"""The stage of a user that, in place of an estimate, sends back what it received of the pilots."""

from typing import Any

import numpy as np

from ..dsp.quantizer import Quantizer
from ..model.belief import Estimates
from ..model.frame_format import FrameFormat
from ..model.link import Link, channel_shape, noise_power
from ..support.faults import FaultLog
from ..support.linalg import Array, from_db
from .records import Run, SoundingFeedback


class Reporting:
    """It takes nothing from the link but its sizes and the level of its noise."""

    doppler = None

    def __init__(
        self, link: Link, frame_format: FrameFormat, user: int, bits: int | None, log: FaultLog
    ) -> None:
        self._link, self._format, self._user, self._log = link, frame_format, user, log
        self._quantize = Quantizer(bits)
        self._frames = self._left_out = self._bits = 0

    def observe(
        self, run: Run, received: Array, feeds_back: bool, is_newest: bool
    ) -> tuple[Estimates, list[SoundingFeedback]]:
        """In lock-step every frame is reported, or else the last with each set of pilots."""
        first = 0 if self._format.lock_step else run.frames - 1
        reports = [self._report(run.cut(i, i + 1), received[i]) for i in range(first, run.frames)]
        self._frames += run.frames
        self._left_out += run.frames * bool(run.pilots and run.precoder and not run.valid)
        self._bits += sum(report.received.size_in_bits for report in reports if report.received)
        blank = Estimates(np.zeros((run.frames, *channel_shape(self._link)), np.complex64), None)
        return blank, [report for report in reports if report.received or self._format.lock_step]

    def report(self) -> dict[str, Any]:
        bits = self._bits / self._frames if self._frames else None
        return {"left_out": self._left_out, "feedback_bits_per_frame": bits}

    def _report(self, run: Run, received: Array) -> SoundingFeedback:
        if run.pilots is None:
            return SoundingFeedback(run.number, self._user)
        noise = noise_power(run.link or self._link)
        if not abs(received).max() < 1e15 * noise**0.5:
            self._log("dropped a frame whose pilots are not finite")
            return SoundingFeedback(run.number, self._user)
        gain = None
        if run.measured:
            gain = float(run.measured.quality["signal"][0]) / (from_db(run.snr_db) * noise)
        codes = self._quantize(received / noise**0.5, run.number)
        spectrum, levels = None, run.link.noise_spectrum if run.link else None
        if levels is not None and not np.array_equal(levels, np.asarray(self._link.noise_spectrum)):
            spectrum = tuple((levels / levels.mean()).astype(np.float32).tolist())
        return SoundingFeedback(run.number, self._user, run.pilots.id, codes, gain, spectrum)
