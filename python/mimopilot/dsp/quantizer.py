"""A few bits for each real number that a user received of the pilots.

Both ends know a dither, which is added before rounding and taken off again. The error is then
noise of a known variance, and new in every frame, even when the channel and the pilots stand still.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.frame_format import FRAME_NUMBERS
from ..support import checks
from ..support.limits import MAX_FEEDBACK_BITS
from ..support.linalg import Array, powers

UNQUANTIZED = 32  # bits, as single-precision numbers

_MEMORY = 8  # frames, over which the level is followed
_OVERLOAD = 30  # a frame of this many times that power sets the level by itself


class Quantized(NamedTuple):
    shape: tuple[int, ...]
    bits: int  # per real number
    step: float
    codes: bytes  # real and imaginary parts in turn, highest bit first

    @property
    def size_in_bits(self) -> int:
        return 2 * math.prod(self.shape) * self.bits

    def restored(self, frame: int) -> tuple[Array, float]:
        """The numbers, and the variance of the error in each."""
        count, bits = 2 * math.prod(self.shape), self.bits
        if bits == UNQUANTIZED:
            parts = np.frombuffer(self.codes, "<f4").astype(float)
            return parts.view(complex).reshape(self.shape), 0.0
        digits = np.unpackbits(np.frombuffer(self.codes, np.uint8), count=count * bits)
        levels = digits.reshape(count, bits) @ (1 << np.arange(bits)[::-1])
        parts = self.step * (levels - (2**bits - 1) / 2 - _dither(frame, count))
        return parts.view(complex).reshape(self.shape), self.step**2 / 6


class Quantizer:
    """Its step follows the level of the last frames, as an automatic gain control would."""

    def __init__(self, bits: int | None) -> None:
        self.bits = UNQUANTIZED if bits is None else checked_bits(bits)
        self._power, self._frames = 0.0, 0

    def __call__(self, values: Array, frame: int) -> Quantized:
        parts, bits = values.astype(complex).ravel().view(float), self.bits
        if bits == UNQUANTIZED:
            return Quantized(values.shape, bits, 0.0, parts.astype("<f4").tobytes())
        step = self._step(float(powers(parts).mean()))
        levels = np.floor(parts / step + _dither(frame, len(parts)) + 2 ** (bits - 1))
        digits = np.clip(levels, 0, 2**bits - 1).astype(int)[:, None] >> np.arange(bits)[::-1] & 1
        return Quantized(values.shape, bits, step, np.packbits(digits).tobytes())

    def _step(self, power: float) -> float:
        is_steady = power < _OVERLOAD * self._power
        self._frames = min(self._frames + 1, _MEMORY) if is_steady else 1
        self._power += (power - self._power) / self._frames
        step = max(reach(self.bits) * self._power**0.5, 1e-15) / 2 ** (self.bits - 1)
        return 2 ** (round(4 * math.log2(step)) / 4)


def checked_bits(bits: int) -> int:
    return checks.integer("feedback_bits", bits, 1, MAX_FEEDBACK_BITS)


def reach(bits: int) -> float:
    """In deviations of the input. The finer the steps, the rarer an overload has to be."""
    return min(1.2 + 0.55 * bits, 6)


def _dither(frame: int, count: int) -> Array:
    return ((frame % FRAME_NUMBERS) * 5**0.5 / 2 + np.arange(count) * 2**0.5) % 1 - 0.5
