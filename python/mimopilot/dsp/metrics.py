"""Measuring a link against the truth."""

from collections import namedtuple
from typing import Any

import numpy as np

from ..bindings import kernels
from ..model.ofdm import Ofdm, responses
from ..support import checks
from ..support.linalg import Array, powers, to_db
from .streams import Streams

# The Score of tally.h. A frame without an estimate is not valid, and counts in no figure.
_Score = namedtuple("_Score", "valid channel_error channel_power symbol_error bit_errors aged age")


class Tally:
    """Scores frames, and keeps the sums."""

    def __init__(self, streams: int, length: int, constellation: Any) -> None:
        self._points = checks.array("constellation", constellation, np.complex64).ravel()
        count = len(self._points)
        if not 1 <= (bits := count.bit_length() - 1) <= 12 or count != 2**bits:
            raise ValueError(f"constellation must have 2, 4, ... or 4096 points, not {count}")
        self._length = length
        self.symbols_per_frame = streams * length
        self.bits_per_frame = bits * self.symbols_per_frame
        self.frames = 0
        self._sums = np.zeros(len(_Score._fields))

    def score(
        self, channels: Array | None, estimates: Array, sent: Streams, received: Streams, age: float
    ) -> Array:
        """Add consecutive frames to the sums, and return a row of figures for each.

        `age` is that of the feedback which the first frame acted on, or NaN.
        """
        frames = channels, estimates, sent, received, self._length, age
        scores = kernels.tally(self._points, *frames, self._sums)
        self.frames += len(scores)
        return scores

    def lose(self, frames: int) -> None:
        """Count frames that never arrived."""
        self.frames += frames

    def traces(self, scores: Array) -> tuple[Array, ...]:
        """NMSE and symbol MSE in dB, BER and age. An invalid frame shows as a blind guess."""
        each, valid = _Score(*scores.T), are_valid(scores)
        known = valid & (each.channel_power > 0)
        nmse = np.divide(each.channel_error, each.channel_power, np.ones(len(scores)), where=known)
        mse = np.where(valid, each.symbol_error / self.symbols_per_frame, 1)
        ber = np.where(valid, each.bit_errors / self.bits_per_frame, 0.5)
        return to_db(nmse), to_db(mse), ber, each.age

    def report(self) -> dict[str, Any]:
        """The figures so far. One that nothing has been measured for is None."""
        sums = _Score(*self._sums.tolist())
        valid = int(sums.valid)

        def ratio(part: float, whole: float, decibels: bool = False) -> float | None:
            return None if not whole else float(to_db(part / whole)) if decibels else part / whole

        return {
            "frames": self.frames,
            "lost_frames": self.frames - valid,
            "nmse_db": ratio(sums.channel_error, sums.channel_power, True),
            "symbol_mse_db": ratio(sums.symbol_error, valid * self.symbols_per_frame, True),
            "ber": ratio(sums.bit_errors, valid * self.bits_per_frame),
            "csi_age": ratio(sums.age, sums.aged),
        }


def are_valid(scores: Array) -> Array:
    return scores[:, _Score._fields.index("valid")] > 0


def turned_to(channels: Array, estimates: Array, grid: Ofdm | None = None) -> Array:
    """Each estimate, given the common phase of its channel, and on a grid its common delay too."""
    with np.errstate(all="ignore"):
        match = np.nan_to_num((estimates.conj() * channels).sum(axis=(-2, -1)))
        turns: Any = 1
        if grid is not None:
            turns = responses(grid, _common_delays(match, grid)).T
            match = (match * turns.conj()).sum(axis=1, keepdims=True)
        return estimates * (turns * np.exp(1j * np.angle(match)))[..., None, None]


def _common_delays(match: Array, grid: Ofdm) -> Array:
    """The delay that explains most of each row: the best half sample, then Newton's method."""
    spectrum = np.zeros((len(match), 2 * grid.fft_size), complex)
    spectrum[:, grid.subcarriers] = match
    delays = abs(np.fft.ifft(spectrum)).argmax(axis=1) / 2
    rates = 2 * np.pi * (grid.subcarriers - grid.subcarriers.mean()) / grid.fft_size
    for _ in range(4):
        turned = match * responses(grid, delays).T.conj()
        turned *= np.exp(-1j * np.angle(turned.sum(axis=1, keepdims=True)))
        curvature = np.maximum(abs(turned) @ rates**2, 1e-300)
        delays -= turned.imag @ rates / curvature
    return delays


def likeness(one: Array, other: Array) -> float:
    """Of two channels, from 0 to 1. A subcarrier may have any phase, as a burst's timing gives."""
    other, axes = other.reshape(one.shape), (-2, -1)
    sizes = powers(one).sum(axis=axes) * powers(other).sum(axis=axes)
    return float(powers((one.conj() * other).sum(axis=axes)).sum() / (sizes.sum() + 1e-300))
