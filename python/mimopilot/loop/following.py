"""The stage that follows the channel through each frame, from the repeats of its known symbols."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..bindings import kernels
from ..dsp.interpolation import DopplerFinder, TimeFilter, blur, expected_rates, mixed, time_filter
from ..dsp.streams import Data, Streams
from ..model.belief import Estimates
from ..model.frame_format import FrameFormat, frame_items
from ..model.link import Link, channel_power, channel_shape, modes_of, noise_power
from ..model.repeats import ladder, pieces_of, repeat_starts
from ..support.faults import FaultLog
from ..support.linalg import Array, adjoint, from_db, powers
from ..support.options import AUTO
from .detection import Detection, Heard
from .estimation import Estimation
from .piecewise import Piecewise, gathered, repeats_of
from .records import Run

_HARMLESS = 0.05  # of the noise: the error that holding the channel through a piece may add
_MOST_PIECES, _MOST_ENTRIES = 4096, 2**20  # of a frame, and of their channels
_FAR_BETTER, _FRAMES_TO_JUDGE = 1.25, 8


class TrueMotion(NamedTuple):
    """For the estimator "perfect"."""

    doppler: float  # in cycles per symbol
    at: Callable[[int, Array], Array]  # the channels of a frame, at some places in it


class Span(NamedTuple):
    """Some frames, ready to be detected."""

    heard: Heard
    channels: Array  # at their first pilots
    detection: Detection


class Following:
    """A base station's user has no `estimation`. Over the air, `least` repeats show the phase."""

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        estimation: Estimation | None,
        detection: Detection,
        log: FaultLog,
        least: int = 1,
        truth: TrueMotion | None = None,
    ) -> None:
        self._link, self._format, self._log, self._least = link, frame_format, log, least
        self._estimation, self._detection, self._truth = estimation, detection, truth
        self._finder, self._shape = DopplerFinder(frame_format.length), channel_shape(link)
        self._period, self._sparse_frames = None, 0
        self.wanted: int | None = None  # the repeats that would carry most

    @property
    def doppler(self) -> float:
        """In cycles per symbol."""
        return self._finder.doppler

    def report(self) -> dict[str, Any]:
        return {"pilot_period": self._period}

    def spans(self, run: Run, first: Estimates, frames: Streams) -> Iterator[Span]:
        """`first` are the estimates from the first pilots of the whole frames."""
        layout, link = run.layout or self._format, run.link or self._link
        if self._truth and run.pilots:
            yield self._true_span(run, layout, link, frames)
            return
        heard = repeats_of(layout, frames, run.frames)
        if not (run.valid and run.pilots and kernels.largest(heard) < 1e15):
            data = gathered(layout, frames, run.frames, layout.data_length)
            data = np.pad(data, [(0, 0)] * 4 + [(layout.reference_length, 0)])
            yield self._span(run, data, first.channels, first)
            return
        self._period, centred = layout.pilot_period, heard
        if self._estimation and not layout.reference_length and link.mean.any():
            centred = heard - link.mean @ run.pilots.matrix
        parts = np.asarray(centred, np.complex64).view(np.float32).reshape(*heard.shape[:2], -1)
        scales = _per_noise(link, layout.repeat_length)
        for start, end, doppler in self._finder.update(layout, parts, scales):
            rest = [stream[start * frame_items(layout) :] for stream in frames]
            follow = self._by_reference if layout.reference_length else self._by_pilots
            some = run.cut(start, end), first.cut(start, end), heard[start:end]
            yield follow(*some, rest, doppler)

    def _by_pilots(
        self, run: Run, first: Estimates, heard: Array, frames: Streams, doppler: float
    ) -> Span:
        assert self._estimation and run.pilots
        layout, link = run.layout or self._format, run.link or self._link
        snr, linear = _data_snr(link, run), self._estimation.linear()
        piece = self._piece(layout, doppler, snr)
        time = time_filter(layout, doppler, piece)
        self._advise(run, doppler, snr, linear.snr)
        if each := self._estimation.each_repeat(heard[:, 1:]):
            channels, covs = self._from_each(link, linear.snr, time, first, each)
        else:
            public = heard.reshape(*heard.shape[:2], *link.mean.shape[:-1], -1)
            channels, variances = linear.joined(public, time)
            channels = channels.reshape(run.frames, -1, *self._shape)
            covs = kernels.from_modes(modes_of(link).basis, variances)[None]
            if self._estimation.knows_more:
                channels, covs = _anchored(first, channels, covs)
        covs = covs[:, 1:] + blur(layout, doppler) * _arriving(link)
        data = gathered(layout, frames, run.frames, piece)
        return self._span(run, data, channels[:, 0], _flat(channels[:, 1:], covs))

    def _from_each(
        self, link: Link, snr: float, time: TimeFilter, first: Estimates, each: Estimates
    ) -> tuple[Array, Array]:
        """For an estimator that is no MMSE. If it is biased, what it adds to that error stays."""
        assert self._estimation and each.error_covs is not None
        prior, own = _arriving(link, with_mean=False), each.error_covs.mean(axis=0)
        is_unbiased = self._estimation.kind == "mvu"
        snr = _trace(prior) / max(_trace(own), 1e-30) if is_unbiased else snr
        weights, left = time.weights(max(snr, 1e-12))
        rest = each.channels.reshape(len(first.channels), -1, *self._shape)
        repeats = np.hstack([first.channels[:, None], rest]) - link.mean
        excess = max(1 - _trace(prior) / (1 + snr) / max(_trace(own), 1e-30), 0) * (not is_unbiased)
        covs = left[:, None, None, None] * prior + excess * own
        return link.mean + mixed(weights, repeats), covs[None]

    def _by_reference(
        self, run: Run, first: Estimates, heard: Array, frames: Streams, doppler: float
    ) -> Span:
        """Each piece gets the reference symbols before it, moved on as the channel has moved.

        They so keep their noise and what other beams leak, which a detection measures on them.
        """
        layout, link = run.layout or self._format, run.link or self._link
        scales = _per_noise(link, layout.repeat_length)[::2].reshape(heard.shape[2:])
        snr = max(float(powers(heard[0] * scales).mean()) - 1, 0.01)
        piece = self._piece(layout, doppler, snr)
        time = time_filter(layout, doppler, piece)
        self._advise(run, doppler, snr, snr * layout.reference_length)
        weights, left = (each[1:] for each in time.weights(snr))
        kept = time.vectors.T * (1 / (1 + snr * time.strengths)) @ time.vectors
        kept += np.eye(len(kept)) - time.vectors.T @ time.vectors
        starts, middles = repeat_starts(layout), pieces_of(layout, piece).mean(axis=1)
        moved = mixed(weights + kept[abs(middles[:, None] - starts).argmin(axis=1)], heard)
        doubts = np.maximum(left - 1 / (1 + snr), 0) + blur(layout, doppler)
        covs = None if first.error_covs is None else first.error_covs[:, None].repeat(len(left), 1)
        each = _flat(first.channels[:, None].repeat(len(left), 1), covs)
        parts = np.moveaxis(moved, -2, 0), gathered(layout, frames, run.frames, piece)
        data = np.concatenate(parts, axis=-1)
        return self._span(run, data, first.channels, each, doubts[:, None, None])

    def _true_span(self, run: Run, layout: FrameFormat, link: Link, frames: Streams) -> Span:
        assert self._truth
        doppler, at = self._truth
        piece = self._piece(layout, doppler, 10 * _data_snr(link, run))
        places = np.r_[(layout.pilot_length - 1) / 2, pieces_of(layout, piece).mean(axis=1)]
        channels = np.array([at(run.number + index, places) for index in range(run.frames)])
        channels = channels.reshape(run.frames, -1, *self._shape)
        leak = blur(FrameFormat(1, 1, ofdm=layout.ofdm), doppler) * _arriving(link)
        covs = np.broadcast_to(leak, (1, len(places) - 1, *leak.shape))
        self.wanted = 1
        data = gathered(layout, frames, run.frames, piece)
        return self._span(run, data, channels[:, 0], _flat(channels[:, 1:], covs))

    def _span(self, run: Run, data: Array, first: Array, each: Estimates, doubts: Any = 0) -> Span:
        """`data` has the pieces, each after any reference symbols."""
        layout, stride = run.layout or self._format, data.shape[-1]
        piece = stride - layout.reference_length
        found = Data(data.reshape(len(data), -1), (stride - piece, stride), piece)
        detection = Piecewise(self._detection, layout, piece, doubts)
        return Span(Heard(run, each, found), first, detection)

    def _piece(self, layout: FrameFormat, doppler: float, snr: float) -> int:
        """The data symbols that may share a channel. A piece must not reach across a repeat."""
        length, most = layout.data_length, min(_MOST_PIECES, _MOST_ENTRIES // self._link.mean.size)
        still = (1 + 6 * _HARMLESS / max(snr, 1) / max(np.pi * doppler, 1e-12) ** 2) ** 0.5
        if still >= layout.length:
            return length
        period = layout.pilot_period or length
        if still < period + layout.repeat_length:
            still = next(n for n in range(int(min(max(still, 1), period)), 0, -1) if not period % n)
        else:
            still = still // (period + layout.repeat_length) * period
        return min(max(int(still), -(-length // max(most, 1))), length)

    def _advise(self, run: Run, doppler: float, snr: float, pilot_snr: float) -> None:
        layout = run.layout or self._format
        if self._format.pilot_period != AUTO and layout.repeats > 2:  # beyond that it is a guess
            doppler = min(doppler, 1.5 * layout.repeats / layout.length)
        levels = (2.0 ** round(math.log2(min(max(x, 1e-3), 1e8))) for x in (snr, pilot_snr))
        best, is_sparse = _best(layout, self._least, doppler, *levels)
        self.wanted = best.repeats
        self._sparse_frames = self._sparse_frames + run.frames if is_sparse else 0
        if self._sparse_frames >= _FRAMES_TO_JUDGE and self._format.pilot_period != AUTO:
            cure = f"set pilot_period to {best.pilot_period}, or to 'auto' with packets"
            self._log("the pilots are too sparse for the channel's motion", cure)


@lru_cache(maxsize=1024)
def _best(
    layout: FrameFormat, least: int, doppler: float, snr: float, pilot_snr: float
) -> tuple[FrameFormat, bool]:
    """The frame of this length that would carry most, and whether this one is far too sparse."""
    others = tuple(each for each in ladder(layout) if each.repeats >= least) or (layout,)
    *rates, now = expected_rates((*others, layout), 1.1 * doppler, snr, pilot_snr)
    best = others[int(np.argmax(rates))]
    return best, best.repeats > layout.repeats and max(rates) > _FAR_BETTER * now


def _anchored(first: Estimates, channels: Array, covs: Array) -> tuple[Array, Array]:
    """Where a memory knew the first pilots' channel better, the repeats add only its change."""
    assert first.error_covs is not None
    own, joint = (each.trace(0, -2, -1).real.sum(axis=-1) for each in (first.error_covs, covs[0]))
    is_better = (own < joint[0])[:, None, None, None, None]
    change = np.maximum(1 - joint[0] / np.maximum(joint, 1e-300), 0)[:, None, None, None] * covs
    anchored = channels + is_better * (first.channels[:, None] - channels[:, :1])
    return anchored, np.where(is_better, first.error_covs[:, None] + change, covs)


def _flat(channels: Array, covs: Array | None) -> Estimates:
    """With the pieces as frames. The covariances may be the same for all frames."""
    if covs is not None:
        if covs.shape[:2] != (1, 1):
            covs = np.broadcast_to(covs, (len(channels), *covs.shape[1:]))
        covs = covs.reshape(-1, *covs.shape[-3:])
    pieces = channels.reshape(-1, *channels.shape[2:])
    return Estimates(pieces.astype(np.complex64, copy=False), covs)


@lru_cache(maxsize=4)
def _arriving(link: Link, with_mean: bool = True) -> Array:
    """E[H H^H], (K, n_rx, n_rx)."""
    mean = link.mean.reshape(channel_shape(link))
    levels = np.ones(1) if link.freq_cov is None else link.freq_cov.diagonal().real
    spread = link.tx_cov.trace().real * levels[:, None, None] * link.rx_cov
    return spread + mean @ adjoint(mean) if with_mean and mean.any() else spread


def _trace(covs: Array) -> float:
    return float(covs.trace(0, -2, -1).real.sum())


def _data_snr(link: Link, run: Run) -> float:
    return from_db(run.snr_db) * link.n_tx * channel_power(link) / noise_power(link)


@lru_cache(maxsize=4)
def _per_noise(link: Link, length: int) -> Array:
    """The factors that give unit noise to the real and imaginary parts of (K, n_rx, length)."""
    spread = link.noise_rx_cov.diagonal().real[:, None] * link.noise_time_cov.diagonal().real.mean()
    return (np.maximum(spread * modes_of(link).noise_levels, 1e-30) ** -0.5).repeat(2 * length)
