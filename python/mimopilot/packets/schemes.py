"""The modulations and code rates that a frame may use."""

from collections.abc import Hashable
from typing import NamedTuple, Protocol

from ..dsp.symbols import MODULATIONS
from ..support.linalg import Array

CODE_RATES = ("1/2", "2/3", "3/4", "5/6")


class Code(Hashable, Protocol):
    """An error-correcting code at each of CODE_RATES. convolutional.py has one."""

    def message_size(self, rate: str, sent_bits: int) -> int:
        """The most bytes that so many code bits carry."""

    def kept_bits(self, rate: str, size: int) -> Array:
        """For each code bit of a message of this size, whether it is sent."""

    def encode(
        self, rate: str, message: bytes, scrambler: bytes, places: Array, points: Array
    ) -> Array:
        """The symbols, whose bits are the code bits that `places` names."""

    def decode(self, rate: str, soft: Array, places: Array, scrambler: bytes) -> bytes:
        """From the soft bits of those symbols."""

    def failures_per_bit(self, bhattacharyya: Array) -> Array:
        """From the mean Bhattacharyya parameter of the code bits, with a last axis of rates."""


class Scheme(NamedTuple):
    streams: int  # the others send nothing
    modulation: str
    code_rate: str


def stream_counts(streams: int) -> list[int]:
    """All of them, three quarters, a half, a quarter, two and one."""
    return sorted({1, min(2, streams), *(-(-streams * quarters // 4) for quarters in (1, 2, 3, 4))})


def schemes_for(streams: int) -> list[Scheme]:
    return [
        Scheme(count, modulation, code_rate)
        for count in stream_counts(streams)
        for modulation in MODULATIONS
        for code_rate in CODE_RATES
    ]
