"""Feedback messages and a radio's tags as the plain data of a recording, and their replay."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt

from ...formats.sigmf_notes import FEEDBACK, FREQUENCY, RATE, TIME, Notes
from ...loop.bursts import BurstReader
from ...loop.options import Options
from ...loop.records import Feedback
from ...model.frame_format import FrameFormat
from ...model.link import Link
from ...support import checks
from ...support.faults import FaultLog
from .fields import Fields, pack, symbol, to_pmt
from .messages import FeedbackReader
from .tags import key_of

Tag = tuple[int, Any, Any]  # a sample, a key and a value
FEEDBACK_TAG = symbol("mimo_feedback")  # on port 0, with a feedback message as its value

# A message reaches the sink and the transmitter one after the other, so a busy host may record it
# after the first burst that used it. It is replayed this many samples early.
LEAD = 2**16
_NUMBERS = {"rx_rate": RATE, "rx_freq": FREQUENCY}
_LARGEST_HZ = 1e12  # that SigMF allows


def feedback_annotation(message: Any) -> dict[str, Any]:
    Fields(message).word("type", ("pilots", "csi"))
    return {FEEDBACK: _plain(message)}


def capture_fields(tag: Any) -> dict[str, Any]:
    """What a capture keeps of a tag, which is nothing unless it is a radio's."""
    key, value = key_of(tag), tag.value
    if key in _NUMBERS:
        low = 1e-3 if key == "rx_rate" else -_LARGEST_HZ
        return {_NUMBERS[key]: checks.number(key, _plain(value), low, _LARGEST_HZ)}
    if key != "rx_time":
        return {}
    if not pmt.is_tuple(value) or pmt.length(value) != 2:
        raise ValueError("rx_time must be a tuple of whole and fractional seconds")
    return {TIME: _time(*(_plain(pmt.tuple_ref(value, i)) for i in (0, 1)))}


def feedback_tags(notes: Notes, log: FaultLog) -> Iterator[Tag]:
    with log.catching("the recorded feedback ends early", OSError, TypeError, RecursionError):
        for entry in notes.annotations():
            with log.catching("dropped recorded feedback", TypeError, RecursionError):
                if isinstance(entry, dict) and FEEDBACK in entry:
                    message = _message(entry[FEEDBACK])
                    yield max(notes.sample_of(entry) - LEAD, 0), FEEDBACK_TAG, message


def radio_tags(notes: Notes, log: FaultLog) -> Iterator[Tag]:
    for capture in notes.captures:
        with log.catching("dropped a recorded capture", TypeError):
            sample = notes.sample_of(capture)
            if TIME in capture:
                whole, part = _time(*capture[TIME])
                yield sample, symbol("rx_time"), pmt.make_tuple(pmt.from_uint64(whole), _pmt(part))
            for key, field in _NUMBERS.items():
                if field in capture:
                    yield sample, symbol(key), pmt.from_double(capture[field])


class ReplayingReader(BurstReader):
    """A reader that also takes feedback from tags.

    From the first such tag it forgets the receiver's own feedback, which no transmitter has heard,
    and which could evict or replace what the bursts name.
    """

    def __init__(
        self, link: Link, frame_format: FrameFormat, options: Options, log: FaultLog, is_user: bool
    ) -> None:
        super().__init__(link, frame_format, options, log, is_user)
        self._read_feedback, self._is_rationed = FeedbackReader(link), options.two_way
        self._replaying, self._tags_end = False, 0

    def take_tags(self, gateway: Any, count: int) -> None:
        """Enter the feedback on the next `count` samples, before they are read."""
        start = gateway.nitems_read(0)
        if start == 0:  # the flowgraph has started anew, perhaps with another source
            self._replaying, self._tags_end = False, 0
        first, end = max(start, self._tags_end), start + count
        if first >= end:
            return
        self._tags_end = end
        for tag in gateway.get_tags_in_range(0, first, end, FEEDBACK_TAG):
            with self._log.catching("dropped recorded feedback"):
                if feedback := self._read_feedback(tag.value):
                    self._replaying = True
                    super().remember(feedback)

    def remember(self, feedback: Feedback, is_sent: bool = False) -> None:
        """A two-way link sends little of its feedback, and says so when it does."""
        if not self._replaying and (is_sent or not self._is_rationed):
            super().remember(feedback)


def _time(whole: Any, part: Any) -> list[Any]:
    return [checks.integer("rx_time", whole, 0, 2**63), checks.number("rx_time", part, -1e18, 1e18)]


def _plain(value: Any, depth: int = 2) -> Any:
    """JSON's shortest decimals give back every bit of a number."""
    if pmt.is_bool(value) or pmt.is_symbol(value) or pmt.is_uint64(value) or pmt.is_integer(value):
        return pmt.to_python(value)
    if pmt.is_real(value) and math.isfinite(number := pmt.to_double(value)):
        return number
    if pmt.is_c32vector(value):
        return {"cf32": np.array(pmt.c32vector_elements(value), complex).view(float).tolist()}
    if pmt.is_c64vector(value):
        return {"cf64": np.array(pmt.c64vector_elements(value), complex).view(float).tolist()}
    fields = {}
    while depth and pmt.is_pair(value) and pmt.is_pair(item := pmt.car(value)):
        fields[pmt.symbol_to_string(pmt.car(item))] = _plain(pmt.cdr(item), depth - 1)
        value = pmt.cdr(value)
    if not fields or not pmt.is_null(value):
        raise ValueError("it must hold only finite numbers, words and complex vectors")
    return dict(reversed(fields.items()))


def _message(fields: Any) -> Any:
    named = checks.instance("a message", fields, dict).items()
    return pack(**{name: _pmt(value) for name, value in named})


def _pmt(value: Any) -> Any:
    if isinstance(value, (bool, str, float)):
        return to_pmt(value)
    if isinstance(value, int):  # signed, as other programs may have rewritten 25.0 as 25
        return pmt.from_long(value)
    for name, make in (("cf32", pmt.init_c32vector), ("cf64", pmt.init_c64vector)):
        if isinstance(value, dict) and name in value:
            numbers = checks.array(name, value[name], float).ravel().view(complex)
            return make(numbers.size, numbers.tolist())
    return _message(value)
