"""The modulations and code rates that a frame may use."""

from collections.abc import Hashable
from functools import cache
from itertools import product
from typing import NamedTuple, Protocol

from ..dsp.symbols import MODULATIONS
from ..support.linalg import Array

CODE_RATES = ("1/2", "2/3", "3/4", "5/6")
# Only the automatic choice has these: one for weak links, and some that shorten the steps.
LOWEST_RATE, _BETWEEN = "1/4", ("7/12", "13/24", "5/8", "17/24")
TAPERED_RATES = (*CODE_RATES, "7/12")


class Code(Hashable, Protocol):
    """An error-correcting code that fills any number of `sent_bits`."""

    def message_size(self, rate: str, sent_bits: int) -> int:
        """The most bytes that they carry, or 0 if it lacks the rate."""

    def encode(self, rate: str, message: bytes, sent_bits: int) -> Array:
        """One bit in each item."""

    def decode(self, rate: str, soft: Array, size: int) -> bytes:
        """From the log-likelihood ratios of those bits."""

    def chance(self, rate: str, size: int, sent_bits: int, information: Array) -> Array:
        """That a message decodes, for each mean mutual information of the sent bits."""


class Scheme(NamedTuple):
    """An MCS and a number of streams."""

    streams: int  # the others send nothing
    modulation: str  # of the first
    code_rate: str
    taper: int = 0  # the steps by which the modulation falls from the first stream to the last


@cache
def modulations_of(scheme: Scheme) -> tuple[str, ...]:
    names, gaps = list(MODULATIONS), max(scheme.streams - 1, 1)
    first = names.index(scheme.modulation)
    return tuple(names[first - scheme.taper * stream // gaps] for stream in range(scheme.streams))


def described(scheme: Scheme) -> dict[str, int | str]:
    """The fields of a report."""
    names = "streams", "modulation", "code_rate", "last_modulation"
    return dict(zip(names, (*scheme[:3], modulations_of(scheme)[-1]), strict=True))


def stream_counts(streams: int) -> list[int]:
    """All of them, three quarters, a half, a quarter, two and one."""
    return sorted({1, min(2, streams), *(-(-streams * quarters // 4) for quarters in (1, 2, 3, 4))})


def schemes_for(streams: int) -> list[Scheme]:
    """Frames and acknowledgements name them by their place, so new ones go to the end.

    A frame can name 64 for each number of streams.
    """
    counts = stream_counts(streams)
    first = [Scheme(*each) for each in product(counts, MODULATIONS, CODE_RATES)]
    further = [
        Scheme(count, modulation, code_rate, taper)
        for count in counts
        for steps, modulation in enumerate(MODULATIONS)
        for taper in range(steps if count > 1 else min(steps, 1))  # down to QPSK
        for code_rate in (TAPERED_RATES if taper else _BETWEEN[: 4 if steps > 1 else 1])
    ]
    return [*first, Scheme(1, "bpsk", LOWEST_RATE), *sorted(further, key=lambda s: s.taper)]
