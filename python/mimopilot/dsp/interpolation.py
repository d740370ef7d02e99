"""The Wiener filter over time that joins a frame's repeats, and the Doppler that it assumes.

Dopplers are in cycles per symbol here, and the channel has Clarke's correlation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import j0

from ..model.frame_format import FrameFormat
from ..model.repeats import data_places, pieces_of, repeat_starts
from ..support.linalg import Array

_LEAST, _MOST, _STEP = 0.002, 0.25, 1.1  # Dopplers tried: per frame, per symbol, and their ratio
_WINDOW = 13  # the repeats of a frame that are looked at
_KEPT = 7 / 8  # of the evidence, from frame to frame
_GAP = 2.5  # to capacity, with which a code works


@dataclass(frozen=True, eq=False)
class TimeFilter:
    """Across the repeats, a channel has independent components with these `strengths`."""

    vectors: Array  # (components, repeats + 1)
    strengths: Array
    cross: Array  # their correlation with the first pilots, and then with each piece of data

    def weights(self, snr: float) -> tuple[Array, Array]:
        """On the repeats, for a scalar that each shows at this SNR. Also the error that is left."""
        gains = self.cross / (self.strengths + 1 / snr)
        return gains @ self.vectors, np.maximum(1 - (gains * self.cross).sum(axis=1), 0)


@lru_cache(maxsize=64)
def time_filter(layout: FrameFormat, doppler: float, piece: int) -> TimeFilter:
    """For the mean channel of each `piece` data symbols."""
    times, places = _times(layout), pieces_of(layout, piece)
    strengths, vectors = np.linalg.eigh(_alike(doppler, times, times))
    kept = strengths > 1e-10 * strengths[-1]
    some = places[:, (2 * np.arange(min(piece, 16)) + 1) * piece // (2 * min(piece, 16))]
    first, pieces = _alike(doppler, times[:1], times), _alike(doppler, some, times).mean(axis=1)
    cross = np.vstack([first, pieces])
    return TimeFilter(vectors[:, kept].T, strengths[kept], cross @ vectors[:, kept])


def mixed(weights: Array, values: Array) -> Array:
    """Real weights (times, count) on the second axis of values, in single precision."""
    rows = np.ascontiguousarray(values, np.complex64).reshape(*values.shape[:2], -1)
    sums = (weights.astype(np.float32) @ rows.view(np.float32)).view(np.complex64)
    return sums.reshape(len(values), len(weights), *values.shape[2:])


def blur(layout: FrameFormat, doppler: float) -> float:
    """The part of a channel's power that no filter between the repeats can follow: its change
    during one of them, and what leaks to other subcarriers."""
    grid, length = layout.ofdm, layout.repeat_length if layout.repeats else 1
    window = grid.fft_size / (grid.fft_size + grid.cyclic_prefix) if grid else 0
    return min((np.pi * doppler) ** 2 * (length**2 - 1 + window**2) / 6, 1.0)


def expected_rates(
    layouts: Sequence[FrameFormat], doppler: float, snr: float, pilot_snr: float
) -> Array:
    """Bits per frame on a stream and subcarrier, with the filter's error counted as noise."""
    rates = []
    for layout in layouts:
        times = _times(layout)
        places = np.interp(np.arange(0.5, 61) / 61, [0, 1], [0, layout.data_length - 1])
        cross = _alike(doppler, data_places(layout)[places.round().astype(int)], times)
        noisy = _alike(doppler, times, times) + np.eye(len(times)) / pilot_snr
        known = (cross * np.linalg.solve(noisy, cross.T).T).sum(axis=1).clip(0, 1)
        rest = 1 / snr + (1 - known).mean() + blur(layout, doppler)
        rates.append(layout.data_length * np.log2(1 + known.mean() / rest / _GAP))
    return np.array(rates)


class DopplerFinder:
    """Takes the Doppler under which the repeats of the last frames are likeliest."""

    def __init__(self, length: int) -> None:
        self._tried = _tried(length)
        self._costs, self._index = np.zeros(len(self._tried)), 0

    @property
    def doppler(self) -> float:
        return float(self._tried[self._index])

    def update(
        self, layout: FrameFormat, heard: Array, scales: Array
    ) -> Iterator[tuple[int, int, float]]:
        """The spans of frames with one Doppler, from the real and imaginary parts of the repeats,
        (frames, repeats + 1, 2 cells), and the scales that give them unit noise."""
        parts = heard[:, :_WINDOW].astype(float)
        parts *= scales
        frames, count, cells = *parts.shape[:2], heard.shape[2] // 2
        grams = parts @ parts.swapaxes(1, 2) / cells
        strengths, outer = _models(layout)
        signal = np.maximum(grams.trace(0, 1, 2) / count - 1, 0.01)
        expected = 1 + signal[:, None] * strengths
        costs = np.log(expected, dtype=np.float32) + grams.reshape(frames, -1) @ outer / expected
        costs = costs.reshape(frames, count, -1).sum(axis=1)
        # No one frame, such as one that a neighbour hit, may outweigh all before it.
        costs = np.minimum(costs - costs.min(axis=1, keepdims=True), 4 * count)
        for cost in costs:
            cost += _KEPT * self._costs
            self._costs = cost
        excess = (costs - costs.min(axis=1, keepdims=True)) / (0.01 * count + 4 / cells)
        start = 0
        for frame, slowest in enumerate((excess <= 1).argmax(axis=1).tolist()):
            if slowest != self._index and (excess[frame, self._index] > 2 or not slowest):
                if frame:
                    yield start, frame, self.doppler
                start, self._index = frame, slowest
        yield start, frames, self.doppler


def _tried(length: int) -> Array:
    return np.r_[0, np.exp(np.arange(np.log(_LEAST / length), np.log(_MOST), np.log(_STEP)))]


@lru_cache(maxsize=32)
def _models(layout: FrameFormat) -> tuple[Array, Array]:
    """The eigenvalues under all Dopplers, end to end, and the outer product of each eigenvector."""
    times = _times(layout)[:_WINDOW]
    strengths, vectors = np.linalg.eigh(_alike(_tried(layout.length)[:, None, None], times, times))
    outer = np.einsum("fim,fjm->ijmf", vectors, vectors).reshape(len(times) ** 2, -1)
    return strengths.clip(0).T.ravel(), outer


def _times(layout: FrameFormat) -> Array:
    return repeat_starts(layout) + (layout.repeat_length - 1) / 2


def _alike(doppler: float | Array, first: Array, second: Array) -> Array:
    return j0(2 * np.pi * doppler * np.subtract.outer(first, second))
