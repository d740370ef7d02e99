"""Detection on a moving channel, as the usual one on pieces so short that it holds still."""

from functools import lru_cache

import numpy as np

from ..dsp.streams import Streams, cut, empty_streams
from ..model.frame_format import FrameFormat, frame_items, subcarrier_count
from ..model.repeats import pieces_of, repeat_starts
from ..support.linalg import Array, frozen
from .detection import Detection, Heard
from .records import Measured


def gathered(layout: FrameFormat, frames: Streams, count: int, piece: int | None) -> Array:
    """From whole frames: (antennas, count, pieces, K, piece) of data, or else the repeats."""
    index, items = _index(layout, piece), frame_items(layout)
    taken = np.empty((len(frames), count, *index.shape), np.complex64)
    for stream, row in zip(frames, taken, strict=True):
        stream[: count * items].reshape(count, items).take(index, 1, row, "clip")
    return taken


def repeats_of(layout: FrameFormat, frames: Streams, count: int) -> Array:
    """(count, repeats + 1, K, antennas, length), with the symbols that they repeat first."""
    taken = gathered(layout, frames, count, None)
    pieces, length = taken[0, ..., 0].size, taken.shape[-1]
    heard = cut(taken.reshape(len(taken), -1), 0, length, pieces, length)
    return heard.reshape(*taken.shape[1:-1], -1, length)


class Piecewise(Detection):
    """It takes the estimates and the data of each piece, as if those were frames.

    `doubts` is what each piece's variances lack.
    """

    def __init__(
        self, whole: Detection, layout: FrameFormat, piece: int, doubts: Array | float = 0.0
    ) -> None:
        self._whole, self._format, self._piece = whole, layout, piece
        self._doubts = np.asarray(doubts, np.float32)
        self._pieces = -(-layout.data_length // piece)
        self.has_soft_bits = whole.has_soft_bits and self._pieces == 1
        self._found: dict[int, Array] = {}

    def detect(self, heard: Heard, target: Streams, streams: int | None = None) -> Array:
        """With several pieces and `streams`, there is a variance for each symbol."""
        count, pieces, symbols = subcarrier_count(self._format), self._pieces, target
        run, is_asked, streams = heard.run, streams is not None, streams or len(target)
        if pieces > 1:
            symbols = empty_streams(len(target), run.frames * pieces * count * self._piece)
        each = heard._replace(run=run._replace(frames=run.frames * pieces))
        found = self._whole.detect(each, symbols, streams)[..., :streams]
        found = self._found[streams] = found.reshape(run.frames, pieces, count, -1) + self._doubts
        if pieces == 1:
            return found[:, 0]
        order = _order(self._format, self._piece)
        for row, stream in zip(symbols, target, strict=True):
            whole = stream[: run.frames * len(order)].reshape(run.frames, -1)
            row.reshape(run.frames, -1).take(order, 1, whole, "clip")
        found = found.reshape(run.frames, pieces * count, -1)
        return found.take(order // self._piece, 1) if is_asked else found

    def soft_bits(self, heard: Heard, streams: int, modulation: str) -> Array | None:
        return self._whole.soft_bits(heard, streams, modulation)

    def probe_errors(self, heard: Heard, measured: Measured, streams: int) -> Array:
        """Such a burst has no probes."""
        return np.minimum(self._found[streams], 1).reshape(heard.run.frames, -1).mean(axis=1)


@lru_cache(maxsize=16)
def _index(layout: FrameFormat, piece: int | None) -> Array:
    repeats = np.arange(layout.repeat_length)
    places = pieces_of(layout, piece) if piece else repeat_starts(layout)[:, None] + repeats
    return frozen(places[:, None] + layout.length * np.arange(subcarrier_count(layout))[:, None])


@lru_cache(maxsize=16)
def _order(layout: FrameFormat, piece: int) -> Array:
    """Where each of a frame's symbols lies among those of its pieces."""
    count, (which, within) = subcarrier_count(layout), np.divmod(range(layout.data_length), piece)
    return frozen(((which * count + np.arange(count)[:, None]) * piece + within).ravel())
