"""Frames laid end to end on one stream per antenna."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from ..bindings import kernels
from ..model.frame_format import FrameFormat, subcarrier_count
from ..support.linalg import Array

# Vectors of complex64: a list of them, or the rows of one array.
Streams: TypeAlias = Sequence[Array] | Array


class Data(NamedTuple):
    """Where some symbols lie: `length` of them for each frame and subcarrier."""

    source: Streams
    layout: tuple[int, int]  # the first sample, and the samples from each piece to the next
    length: int

    def cut(self, pieces: int) -> Array:
        return cut(self.source, *self.layout, pieces, self.length)


class Cycle:
    """Plays the rows of a table over and over."""

    def __init__(self, table: Array) -> None:
        self._table, self._next, self._period = table.astype(np.complex64), 0, table.shape[1]

    def peek(self, count: int) -> Array:
        """The next samples, without a copy. The table grows by that many, once."""
        if self._next + count > self._table.shape[1]:
            self._table = self._table.take(np.arange(self._period + count) % self._period, axis=1)
        return self._table[:, self._next : self._next + count]

    def skip(self, count: int) -> None:
        self._next = (self._next + count) % self._period

    def take(self, count: int) -> Array:
        samples = self.peek(count)
        self.skip(count)
        return samples

    def fill(self, target: Streams, count: int) -> None:
        done, period = 0, self._period
        while done < count:
            span = min(count - done, period - self._next)
            kernels.copy(self._table, (self._next, 0), target, (done, 0), 1, span)
            done, self._next = done + span, (self._next + span) % period


class Workspace:
    """Streams for a stage's own use, which grow to the most frames that it has needed."""

    def __init__(self, streams: int, frame_length: int) -> None:
        self._samples, self._length = empty_streams(streams, 0), frame_length

    def holding(self, frames: int) -> Array:
        if self._samples.shape[1] < frames * self._length:
            self._samples = empty_streams(len(self._samples), frames * self._length)
        return self._samples


def empty_streams(count: int, length: int) -> Array:
    return np.empty((count, length), np.complex64)


def cut(streams: Streams, start: int, stride: int, frames: int, length: int) -> Array:
    """A copy of `length` samples from each frame, (frames, streams, length)."""
    pieces = np.empty((frames, len(streams), length), np.complex64)
    target, layout = (pieces[0], (0, 0)) if frames == 1 else as_streams(pieces)
    kernels.copy(streams, (start, stride), target, layout, frames, length)
    return pieces


def copy(source: Streams, target: Streams, length: int) -> None:
    kernels.copy(source, (0, 0), target, (0, 0), 1, length)


def write_known(symbols: Array, target: Streams, layout: tuple[int, int], frames: int) -> None:
    """The same symbols, (K, streams, length), into each frame."""
    if len(symbols) == 1:  # which is quicker
        kernels.copy(symbols[0], (0, 0), target, layout, frames, symbols.shape[-1])
    else:
        symbols = np.tile(symbols, (frames, 1, 1))
        kernels.copy(*as_streams(symbols), target, layout, len(symbols), symbols.shape[-1])


def write_data(
    layout: FrameFormat, gain: float, symbols: Streams, target: Streams, start: int, frames: int
) -> int:
    """Into frames, or their last parts, whose data begins at `start`. It leaves out the repeats."""
    gains, length = _gains(gain, len(symbols)), layout.data_length
    pieces, period = frames * subcarrier_count(layout), layout.pilot_period or length
    stride, pitch = start + layout.length - layout.data_start, period + layout.repeat_length
    return sum(
        kernels.scale(
            gains, symbols, (first, length), target, (start + first // period * pitch, stride),
            pieces, min(period, length - first),
        )
        for first in range(0, length, period)
    )  # fmt: skip


@lru_cache(maxsize=16)
def _gains(amplitude: float, streams: int) -> Array:
    return np.full((1, streams), amplitude, np.complex64)


def cut_frames(
    frame_format: FrameFormat, streams: Streams, layout: tuple[int, int], frames: int, length: int
) -> Array:
    """As cut(), with an axis for the subcarriers: (frames, K, streams, length)."""
    count = subcarrier_count(frame_format)
    pieces = cut(streams, *layout, frames * count, length)
    return pieces.reshape(frames, count, len(streams), length)


def as_streams(pieces: Array) -> tuple[Streams, tuple[int, int]]:
    """An array (frames, streams, length) as streams and a layout, without a copy."""
    flat, (_, count, length) = pieces.reshape(-1), pieces.shape
    return [flat[row * length :] for row in range(count)], (0, count * length)
