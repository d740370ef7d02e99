"""The stages that recover the symbols: one for each mode, and one for a base station's user."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..bindings import kernels
from ..dsp.beams import measured_gains, orthogonal_reference, reference_symbols
from ..dsp.foreign_equalizer import equalizer_for
from ..dsp.precoder import own_gains, stream_count
from ..dsp.streams import Data, Streams, as_streams, empty_streams
from ..model.belief import Estimates
from ..model.frame_format import FrameFormat
from ..model.link import Link, channel_shape, noise_covs, with_antennas
from ..support.faults import FaultLog
from ..support.linalg import Array, adjoint, from_db, powers
from .options import Detecting
from .records import Measured, Run, antenna_order


class Heard(NamedTuple):
    run: Run
    estimates: Estimates
    data: Data


class Detection(ABC):
    has_soft_bits = False
    _variances: Array  # of the last run

    def __init__(self, link: Link, layout: FrameFormat, log: FaultLog) -> None:
        self._link, self._format, self._log = link, layout, log

    @abstractmethod
    def detect(self, heard: Heard, target: Streams, streams: int | None = None) -> Array:
        """Write the symbols. Told that only the first `streams` were sent, it must also return the
        variance of each stream's error, (frames, K, streams or more)."""

    def soft_bits(self, heard: Heard, streams: int, modulation: str) -> Array | None:
        """Those of one frame, if it has better ones than its symbols would give."""
        return None

    def probe_errors(self, heard: Heard, measured: Measured, streams: int) -> Array:
        """Each frame's mean squared error. A stream in a deep fade counts as lost, and no worse."""
        return np.minimum(self._variances[..., :streams], 1).reshape(heard.run.frames, -1).mean(1)

    def _reference(self, run: Run, data: Data) -> Array:
        """What arrived of the reference symbols, (frames, K, n_rx, length)."""
        length, (start, stride) = (run.layout or self._format).reference_length, data.layout
        shape = (run.frames, *channel_shape(self._link)[:2], length)
        heard = Data(data.source, (start - length, stride), length).cut(shape[0] * shape[1])
        return heard.reshape(shape).astype(complex)

    def _scale(self, gains: Array, data: Data, target: Streams) -> None:
        gains, length = gains.reshape(-1, gains.shape[-1]), data.length
        if kernels.scale(gains, data.source, data.layout, target, (0, length), len(gains), length):
            self._log("samples that are not finite became zeros")


class Equalization(Detection):
    def __init__(self, link: Link, layout: FrameFormat, options: Detecting, log: FaultLog) -> None:
        super().__init__(link, layout, log)
        self._takes_as_exact = options.rule == "paper"
        self._equalizer = equalizer_for(options.equalizer, link, options.unbiased)
        self.has_soft_bits = getattr(self._equalizer, "has_soft_bits", False)

    def detect(self, heard: Heard, target: Streams, streams: int | None = None) -> Array:
        run, estimates, data = heard
        if run.link and run.link is not self._link:
            self._link = run.link
            self._equalizer.set_link(run.link)
        used = self._as_used(estimates, run.gain)
        variances, damaged = self._equalizer(used, run.snr_db, data, target, streams)
        if damaged:
            self._log("dropped a frame that is not finite")
        return variances

    def soft_bits(self, heard: Heard, streams: int, modulation: str) -> Array | None:
        own: Any = self._equalizer
        used = self._as_used(heard.estimates, heard.run.gain)
        return own.soft_bits(used, heard.run.snr_db, heard.data, streams, modulation)

    def probe_errors(self, heard: Heard, measured: Measured, streams: int) -> Array:
        """On the probes, when they are equalized like the data."""
        frames, count, _, n_tx, length = measured.probes_sent.shape
        run, (channels, covs) = heard.run, self._as_used(heard.estimates)
        if run.antennas:
            order = antenna_order(run.antennas, n_tx)
            channels = channels[..., order]
            measured = measured._replace(probes_sent=measured.probes_sent[..., order, :])
        if covs is not None and len(covs) > 1:
            covs = covs.repeat(count, 0)
        each = Estimates(channels.repeat(count, 0), covs)
        sent = np.moveaxis(measured.probes_sent, -2, 0).reshape(n_tx, frames, -1)
        symbols = empty_streams(n_tx, sent[0].size)
        probes = measured.probes
        if streams < n_tx:  # probes go out on the other antennas too
            others = channels[:, None, ..., streams:] @ measured.probes_sent[..., streams:, :]
            probes = (probes - from_db(run.snr_db) ** 0.5 * others).astype(np.complex64)
        source = as_streams(probes.reshape(-1, *probes.shape[-2:]))
        self._equalizer(each, run.snr_db, Data(*source, length), symbols, streams)
        return powers(symbols.reshape(sent.shape) - sent)[:streams].mean(axis=(0, 2), dtype=float)

    def _as_used(self, estimates: Estimates, gain: float = 1.0) -> Estimates:
        """The error takes no gain, since it is that of all streams' power."""
        channels = estimates.channels if gain == 1 else gain * estimates.channels
        return Estimates(channels, None if self._takes_as_exact else estimates.error_covs)


class PrecodedDetection(Detection):
    """Each antenna takes its own stream. If the precoder leaves them mixed, they are equalized."""

    # Gives E[D^H D] of the estimates, if it is known in which directions their error lies.
    tx_error: Callable[[], Array] | None = None

    def __init__(self, link: Link, layout: FrameFormat, options: Detecting, log: FaultLog) -> None:
        super().__init__(link, layout, log)
        self._streams = stream_count(link, "precode")
        self._link_of = lru_cache(1)(partial(with_antennas, n_tx=self._streams, n_rx=link.n_rx))
        self._equalization = Equalization(self._link_of(link), layout, options, log)
        self.has_soft_bits = self._equalization.has_soft_bits

    def detect(self, heard: Heard, target: Streams, streams: int | None = None) -> Array:
        run, estimates, data = heard
        if run.precoder is None:
            if run.valid:
                self._log("dropped a frame whose precoder no tag names")
            for stream in target:
                stream[: estimates.channels[..., 0, 0].size * data.length] = 0
            return np.full(estimates.channels.shape[:-1], np.inf)
        if run.precoder.mixes:
            mixed = self._mixed(heard, streams)
            self._variances = self._equalization.detect(mixed, target, streams)
            return self._variances
        matrix = run.gain * run.precoder.matrix
        self._scale(own_gains(estimates.channels, matrix, from_db(run.snr_db) ** 0.5), data, target)
        return np.empty(0) if streams is None else self._errors(run, estimates, matrix, streams)

    def soft_bits(self, heard: Heard, streams: int, modulation: str) -> Array | None:
        if heard.run.precoder and heard.run.precoder.mixes:
            return self._equalization.soft_bits(self._mixed(heard, streams), streams, modulation)
        return None

    def probe_errors(self, heard: Heard, measured: Measured, streams: int) -> Array:
        """Probes are not precoded. So they correct the estimate, and that gives the leakage."""
        run, estimates, _ = heard
        assert run.precoder is not None
        if run.precoder.mixes:
            return super().probe_errors(heard, measured, streams)
        seen, sent = (np.concatenate(p.swapaxes(0, 1), -1).astype(complex) for p in measured[1:3])
        left = seen / from_db(run.snr_db) ** 0.5 - estimates.channels @ sent
        length, precoder, channels = sent.shape[-1], run.precoder.matrix, estimates.channels
        if self._format.ofdm is None:
            sharing = abs(sent @ adjoint(sent)).sum(axis=-1)[..., None, :]  # antennas share beams
            correction = left @ adjoint(sent) / sharing
            spare = length - (length / sharing).sum(axis=-1)
            channels = channels + correction
            noise = powers(left - correction @ sent).sum(axis=-1) / spare
        else:  # too few on a subcarrier to do that: take the estimate's error as even on all sides
            floor = measured.quality["silence"][:, None, None] / from_db(run.snr_db)
            share = powers(precoder).sum(axis=(-2, -1))[:, None] / sent.shape[-2]
            noise = np.maximum(floor + (powers(left).mean(axis=-1) - floor) * share, floor / 2)
        gains = own_gains(estimates.channels, precoder)
        response = gains[..., None] * (channels @ precoder)
        leakage = powers(response - np.eye(response.shape[-1]))[..., :streams].sum(axis=-1)
        return (leakage + noise * powers(gains))[..., :streams].reshape(run.frames, -1).mean(axis=1)

    def _mixed(self, heard: Heard, streams: int | None) -> Heard:
        """With the streams in place of the transmit antennas."""
        run, (channels, covs), data = heard
        assert run.precoder is not None
        link, matrix = run.link or self._link, run.precoder.matrix
        if matrix.size:
            share = self._error_share(run.gain * matrix[..., :streams])[..., None]
            mixed = Estimates(channels @ matrix, None if covs is None else covs * share)
        else:  # by least squares, which the reference symbols make as plain as a correlation
            seen = self._reference(run, data)
            sent = orthogonal_reference(self._streams, seen.shape[-1]) * from_db(run.snr_db) ** 0.5
            energy = powers(sent[0]).sum()
            errors = noise_covs(link)[None] * (self._streams / energy)
            mixed = Estimates((seen @ adjoint(sent) / energy).astype(np.complex64), errors)
        return Heard(run._replace(link=self._link_of(link)), mixed, data)

    def _error_share(self, beams: Array) -> Array:
        """The factor, (K, 1), by which these beams let through the estimate's E[D D^H]."""
        error = self.tx_error() if self.tx_error else np.eye(self._link.n_tx)
        through = (beams.conj() * (error @ beams)).real.sum(axis=(-2, -1))
        return np.fmax(through / (np.trace(error, 0, -2, -1).real + 1e-300), 0)[:, None]

    def _errors(self, run: Run, estimates: Estimates, precoder: Array, streams: int) -> Array:
        """Noise, the leakage that the estimate shows, and what its error may hide."""
        link, used = run.link or self._link, precoder[..., :streams]
        rest = noise_covs(link).diagonal(0, -2, -1).real / from_db(run.snr_db)
        if estimates.error_covs is not None:
            rest = rest + self._error_share(used) * estimates.error_covs.diagonal(0, -2, -1).real
        others = 1 - np.eye(link.n_rx, streams)
        rest = rest + (powers(estimates.channels.astype(complex) @ used) * others).sum(axis=-1)
        gains = powers(own_gains(estimates.channels, precoder))
        return np.where(gains > 0, rest * gains, np.inf)


class ReferenceDetection(Detection):
    """For a user, who measures the gain of its own beams on the reference symbols of each frame."""

    def __init__(self, link: Link, layout: FrameFormat, user: int, log: FaultLog) -> None:
        super().__init__(link, layout, log)
        self._sent = reference_symbols(user, (*channel_shape(link)[:2], layout.reference_length))

    def detect(self, heard: Heard, target: Streams, streams: int | None = None) -> Array:
        run, _, data = heard
        with np.errstate(all="ignore"):
            gains, rest = measured_gains(self._reference(run, data), self._sent)
            gains *= run.gain
            is_carried = run.valid & (powers(gains) > 1e-60) & np.isfinite(rest)
            self._variances = np.where(is_carried, rest / powers(gains), np.inf)
            self._scale(np.where(is_carried, 1 / gains, 0), data, target)
        return self._variances
