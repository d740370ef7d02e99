"""The time of a sample, and telling lost samples from a retune, by the time tags of a radio.

UHD's source tags the first sample after a start, an overflow or a retune with `rx_time`, a tuple of
whole and fractional seconds, and with `rx_rate`. Only the time shows whether samples are missing.
"""

import time
from typing import Any

import numpy as np
import pmt

from ...support.linalg import Array
from .tags import key_of


class HostTime:
    """Unix time. Frames come in batches, which are spread over the moment before them."""

    def __init__(self) -> None:
        self._origin, self._last = time.time() - time.monotonic(), 0.0  # so it never steps back

    def times(self, frames: int) -> Array:
        last, self._last = self._last, self._origin + time.monotonic()
        return np.linspace(max(last, self._last - 0.01 * frames), self._last, frames + 1)[1:]


class RadioTime:
    def __init__(self) -> None:
        self._rate: float | None = None
        self._last: tuple[int, int, float] | None = None  # a sample, and its time
        self._before: tuple[int, int, float] | None = None

    def times(self, samples: Array) -> Array | None:
        """The radio's seconds at some offsets in the stream, if it has told its time and rate."""
        if not (self._last and self._rate):
            return None
        # A burst that a gap broke off began before the last tag.
        is_before = (samples < self._last[0])[:, None]
        first, whole, part = np.where(is_before, self._before or self._last, self._last).T
        return np.nan_to_num(whole + (part + (samples - first) / self._rate))

    def breaks(self, tags: list[Any]) -> bool:
        """Whether the tags of one sample show that it does not follow the sample before."""
        values = {key_of(tag): tag.value for tag in tags}
        rate, last = self._rate, self._last
        try:
            if "rx_rate" in values:
                self._rate = pmt.to_double(values["rx_rate"])
            if "rx_time" not in values:
                return False
            whole, part = (pmt.tuple_ref(values["rx_time"], i) for i in (0, 1))
            self._last = now = tags[0].offset, pmt.to_uint64(whole), pmt.to_double(part)
            self._before = last
        except (ValueError, IndexError):
            return False
        if last is None or not rate:
            return False
        seconds = (now[1] - last[1]) + (now[2] - last[2])
        return abs(seconds * rate - (now[0] - last[0])) > 0.5
