"""What the two ends need of a waveform."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv

from ..bindings import kernels
from ..dsp.streams import Streams
from ..model.frame_format import FrameFormat
from ..model.link import Link, noise_power
from ..support import checks
from ..support.linalg import from_db

_CARRIERS_TRIED = 80  # about how many independent frequencies the fit to a preamble can reach

# Synchronizer.pull gives a row for each burst: its index in these, its number, the burst's version,
# the level, the ids of pilots and CSI, the precoder's form, the repeats and the code.
STATUSES = ("good", "broken", "bad_header", "missed")

# synchronize.h explains these. backoff_db is by how far the burst was scaled down to fit the DAC.
_MEASURED = ["signal", "silence", "disturbance", "late", "skew", "tone", "clipped", "coarse"]
_MEASURED += ["floor", "cubic", "turning", "backoff_db", "scale", "age"]
QUALITY = np.dtype([(name, complex if name == "tone" else float) for name in _MEASURED])


# The repeats that a header may name, and further numbers that its CRC covers.
Terms = tuple[list[tuple[int, list[int]]], list[int]]


class Waveform(ABC):
    burst_length: int  # in samples
    probe_length: int
    _link: Link
    _format: FrameFormat
    _burst: kernels.BurstFormat | kernels.OfdmModulator
    _limit: float  # the largest magnitude that the burst may be given

    def dac_gain(self, full_scale: float) -> float:
        """The factor from the link's units to the converter's."""
        return self._limit / checks.number("full_scale", full_scale, 1e-12, 1e15)

    def write(
        self,
        header: Sequence[int],
        snr_db: float,
        gain: float,
        source: Streams,
        target: Streams,
        frames: int,
    ) -> int:
        """Write a burst for each frame. Returns how many were scaled down to fit the converter."""
        amplitude = from_db(snr_db) ** 0.5
        return self._burst.write(header, amplitude, gain, self._limit, source, target, frames)

    @abstractmethod
    def synchronizer(self, false_alarm: float, gain: float | None) -> kernels.Synchronizer:
        """Without a gain, it follows the noise."""

    def _settings(
        self, false_alarm: float, gain: float | None, fitted: int, free: int
    ) -> kernels.SyncSettings:
        """For a preamble of which a channel explains `fitted` dimensions, and not `free` others."""
        # In noise, the part of the power that is explained has a beta distribution. One antenna is
        # the worst case, and interference from one direction is no better than that.
        threshold = 1 - betaincinv(free, fitted, false_alarm / _CARRIERS_TRIED)
        link, beams = self._link, self._burst.beams
        mean = link.mean @ (np.arange(link.n_tx)[:, None] % beams == np.arange(beams))
        reference = np.moveaxis(mean, (-2, -1), (0, 1))  # subcarriers come last
        noise, lock_step = noise_power(link), self._format.lock_step
        return kernels.SyncSettings(reference, threshold, gain or 0.0, noise, lock_step)
