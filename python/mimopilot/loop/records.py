"""What the stages tell each other about frames, and what the receiving end feeds back."""

import zlib
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ..dsp.precoder import EIGEN_FORMS, MIXING
from ..dsp.quantizer import Quantized
from ..model.csi import Csi
from ..model.frame_format import FRAME_NUMBERS, FrameFormat, subcarrier_count, unprecoded_length
from ..model.link import Link
from ..support.linalg import Array, squared_norm

_MASK_BITS = 24
SILENT_FRAMES = 32  # without a frame of its transmitter, after which a receiver takes another


def checksum(*arrays: Array) -> int:
    """The CRC-32 of the arrays' little-endian bytes, by which a header or a message names them."""
    crc = 0
    for array in arrays:
        crc = zlib.crc32(array.tobytes(), crc)
    return crc


class Pilots(NamedTuple):
    matrix: Array  # (K, n_tx, B) in complex64, as it is sent
    id: int
    frame: int | None  # whose estimate they were designed from

    @classmethod
    def of(cls, matrix: Array, frame: int | None = None) -> "Pilots":
        sent = matrix.astype(np.complex64, order="C").reshape(-1, *matrix.shape[-2:])
        return cls(sent, checksum(sent), frame)


class Precoder(NamedTuple):
    matrix: Array  # (K, n_tx, streams), or empty at a receiver that has to measure it
    form: str
    csi_id: int = 0  # of the feedback that it was made from, or 0 before there was any
    frame: int | None = None
    reference: Array | None = None  # known symbols, already through its beams
    served: int | None = None  # by a base station: bit u is set if user u has a beam

    @property
    def mixes(self) -> bool:
        """Whether its receiver has to equalize."""
        return self.form in (MIXING, *EIGEN_FORMS)

    def serves(self, user: int | None) -> bool:
        return user is None or bool((self.served or 0) >> user & 1)


def stream_gain(precoder: Precoder | None, used: int, streams: int) -> float:
    """The amplitude at which the first `used` streams have the power of all."""
    if used == streams:
        return 1.0
    if precoder is None or precoder.reference is not None or not precoder.matrix.size:
        return (streams / used) ** 0.5  # since its receiver may not know the beams
    whole, part = (squared_norm(precoder.matrix[..., :count]) for count in (streams, used))
    return min(whole / part, 1e6) ** 0.5 if part else 1.0


def antenna_mask(ranking: bytes | None, used: int) -> int:
    """Names the best antennas for a header. Those that are _MASK_BITS apart share a bit."""
    mask = sum({1 << antenna % _MASK_BITS for antenna in (ranking or b"")[:used]})
    return 0 if mask == (1 << min(used, _MASK_BITS)) - 1 else mask


def antenna_order(mask: int, n_tx: int) -> list[int]:
    """The antenna of each stream. Those that the mask names come first."""
    return sorted(range(n_tx), key=lambda antenna: not mask >> antenna % _MASK_BITS & 1)


class PilotFeedback(NamedTuple):
    """Without pilots it only says that the frame arrived. Without a frame, they apply at once."""

    frame: int | None
    pilots: Pilots | None


@dataclass
class CsiFeedback:
    """Without `csi` it only says that the frame was not valid."""

    frame: int
    csi: Csi | None = None
    pilot_id: int | None = None
    learnt: bool = False  # whether csi.link is news to the other end

    @cached_property
    def id(self) -> int:
        """Only a precoder or a message needs it."""
        csi = self.csi
        return 0 if csi is None else checksum(csi.estimate, csi.forecast.mean, csi.forecast.covs)


class AckFeedback(NamedTuple):
    """Which frames have arrived. Each one repeats the earlier ones, so any may be lost."""

    frame: int
    receiver: int  # which is new when a receiver starts
    session: int | None  # the transmitter's, once a frame has decoded
    newest: int  # the last frame that was found
    arrived: int  # bit i is set if the frame newest - i has decoded
    chances: Array | None  # that a block decodes, by scheme
    user: int | None = None
    repeats: int | None = None  # of the pilots, that would carry most
    ranking: bytes | None = None  # of the transmit antennas, from the best
    partly: tuple[tuple[int, int], ...] = ()  # i, and a bit for each decoded block of newest - i


class SoundingFeedback(NamedTuple):
    """What a user received of a frame's pilots, in units of its noise, if the frame was valid."""

    frame: int
    user: int
    pilot_id: int | None = None
    received: Quantized | None = None
    gain: float | None = None  # the power of an entry of its channel, where a burst has shown it
    spectrum: tuple[float, ...] | None = None  # of its noise, if it has measured one


Feedback: TypeAlias = PilotFeedback | CsiFeedback | AckFeedback | SoundingFeedback


class Part(Enum):
    """With `own_frame_csi` a frame goes in two parts, as its data waits for its estimate."""

    WHOLE = auto()
    HEAD = auto()  # the pilots and the silence
    DATA = auto()  # with any reference symbols

    def length(self, layout: FrameFormat) -> int:
        """On each subcarrier."""
        if self is Part.WHOLE:
            return layout.length
        head = unprecoded_length(layout)
        return head if self is Part.HEAD else layout.length - head

    def items(self, layout: FrameFormat) -> int:
        return subcarrier_count(layout) * self.length(layout)


class Measured(NamedTuple):
    """What the bursts of some frames showed, with a first axis for the frames."""

    quality: Array  # of the type air.waveform.QUALITY
    probes: Array  # known symbols as they arrived, (frames, probes, K, n_rx, length)
    probes_sent: Array  # and at unit power as they left, (frames, probes, K, n_tx, length)
    noise: Array = np.empty(0)  # what known symbols show of it, (frames, K, n_rx, length)

    def cut(self, start: int, end: int) -> "Measured":
        return Measured(*(array[start:end] for array in self))


class Run(NamedTuple):
    """Consecutive frames that differ only in their samples. Stages work on a run at a time."""

    number: int  # of the first
    frames: int
    snr_db: float
    pilots: Pilots | None
    precoder: Precoder | None = None
    link: Link | None = None  # the statistics, once some have been learnt
    valid: bool = True
    part: Part = Part.WHOLE
    measured: Measured | None = None
    layout: FrameFormat | None = None  # if the headers name another than the end's own
    shares_power: bool = True  # whether fewer streams have that of all, unlike in older bursts
    gain: float = 1.0  # of the data, which that gives
    antennas: int = 0  # that fewer streams were sent from, as antenna_mask() names them
    follows_silence: bool = False  # so that it may be from a new transmitter
    code: str = "convolutional"  # of its packets

    def cut(self, start: int, end: int) -> "Run":
        if start == 0 and end == self.frames:
            return self
        measured = self.measured and self.measured.cut(start, end)
        return self._replace(number=self.number + start, frames=end - start, measured=measured)

    def age(self) -> float:
        """The frames to its first from the estimate behind its precoder or pilots, or else NaN."""
        for made in (self.precoder, self.pilots):
            if made is not None and made.frame is not None:
                return (self.number - made.frame) % FRAME_NUMBERS
        return np.nan
