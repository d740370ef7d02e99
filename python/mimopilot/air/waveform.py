"""What the two ends need of a waveform."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..bindings import kernels
from ..dsp.streams import Streams
from ..support import checks
from ..support.linalg import Array, from_db

STATUSES = ("good", "broken", "bad_header", "missed")

# synchronize.h explains these. backoff_db is by how far the burst was scaled down to fit the DAC.
QUALITY = np.dtype(
    [(name, float) for name in ("signal", "silence", "disturbance", "late", "skew")]
    + [("tone", complex), ("clipped", float), ("coarse", float)]
    + [(name, float) for name in ("floor", "cubic", "turning", "backoff_db")]
    + [("scale", float), ("age", float)]
)


# The repeats that a header may name, and further numbers that its CRC covers.
Terms = tuple[list[tuple[int, list[int]]], list[int]]


class Synchronizer(Protocol):
    """Finds bursts in the samples of all antennas, and recovers their frames."""

    def push(self, source: Streams, length: int, /) -> None: ...

    def pull(self, target: Streams, most: int, /) -> tuple[Array, ...]:
        """Write up to `most` frames.

        For each it gives a row of its index in STATUSES, its number, the burst's version, the
        level, the ids of pilots and CSI, the precoder's form, the repeats and the code;
        and a row of QUALITY. Then come
        the probes of the good frames, end to end, as received and as sent, and their noise.
        """

    def keep_time(self, keep: bool, /) -> None: ...

    def restart(self) -> None: ...

    def carrier_offset(self) -> float: ...

    def clock_offset(self) -> float: ...


class Waveform(ABC):
    burst_length: int  # in samples
    probe_length: int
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
    def synchronizer(self, false_alarm: float, gain: float | None) -> Synchronizer:
        """Without a gain, it follows the noise."""
