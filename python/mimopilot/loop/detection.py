"""The stages that recover the symbols: one for each mode, and one for a base station's user.

All take a run, its estimates, and the streams in which `layout` locates its data. They
can be told that only the first `streams` were sent.
"""

import numpy as np

from ..bindings import kernels
from ..dsp.beams import measured_gains, reference_symbols
from ..dsp.equalizer import Equalizer
from ..dsp.precoder import check_precodable, own_gains, receive_precoded
from ..dsp.streams import Streams, as_streams, cut_frames, empty_streams
from ..model.belief import Estimates
from ..model.frame_format import FrameFormat
from ..model.link import Link, band_shape
from ..support.faults import FaultLog
from ..support.linalg import Array, adjoint, from_db, powers
from .options import Detecting
from .records import Measured, Run


class Equalization:
    def __init__(
        self, link: Link, frame_format: FrameFormat, options: Detecting, log: FaultLog
    ) -> None:
        self._link, self._length, self._log = link, frame_format.data_length, log
        self._takes_as_exact = options.rule == "paper"
        self._settings = options.equalizer, options.unbiased
        self._equalizer = Equalizer(link, *self._settings)

    def detect(
        self,
        run: Run,
        estimates: Estimates,
        source: Streams,
        layout: tuple[int, int],
        target: Streams,
        streams: int | None = None,
    ) -> Array:
        """Returns the variance of each stream's error, (frames, [K,] n_tx)."""
        if run.link and run.link is not self._link:
            self._link, self._equalizer = run.link, Equalizer(run.link, *self._settings)
        if streams is not None:
            is_sent = np.arange(self._link.n_tx) < streams
            estimates = estimates._replace(channels=estimates.channels * is_sent)
        variances, damaged = self._equalizer(
            self._as_used(estimates), run.snr_db, source, layout, target, self._length
        )
        if damaged:
            self._log("dropped a frame that is not finite")
        return variances

    def probe_errors(self, run: Run, estimates: Estimates, measured: Measured) -> Array:
        """Each frame's mean squared error on its probes, when they are equalized like its data."""
        frames, count, *_, n_tx, length = measured.probes_sent.shape
        channels, covs = self._as_used(estimates)
        each = Estimates(
            channels.repeat(count, 0),
            covs if covs is None or len(covs) == 1 else covs.repeat(count, 0),
        )
        sent = np.moveaxis(measured.probes_sent, -2, 0).reshape(n_tx, frames, -1)
        symbols = empty_streams(n_tx, sent[0].size)
        source = as_streams(measured.probes.reshape(-1, *measured.probes.shape[-2:]))
        self._equalizer(each, run.snr_db, *source, symbols, length)
        return powers(symbols.reshape(sent.shape) - sent).mean(axis=(0, 2), dtype=float)

    def _as_used(self, estimates: Estimates) -> Estimates:
        return estimates._replace(error_covs=None) if self._takes_as_exact else estimates


class PrecodedDetection:
    def __init__(self, link: Link, frame_format: FrameFormat, log: FaultLog) -> None:
        check_precodable(link)
        self._link, self._length, self._log = link, frame_format.data_length, log
        self._unknown = np.zeros((*band_shape(link), link.n_tx, link.n_rx))

    def detect(
        self,
        run: Run,
        estimates: Estimates,
        source: Streams,
        layout: tuple[int, int],
        target: Streams,
        streams: int | None = None,
    ) -> Array | None:
        """Given `streams`, it returns the variance of each stream's error, (frames, [K,] n_rx)."""
        if run.precoder is None and run.valid:
            self._log("dropped a frame whose precoder no tag names")
        matrix = run.precoder.matrix if run.precoder else self._unknown
        if receive_precoded(
            estimates.channels, matrix, run.snr_db, source, layout, target, self._length
        ):
            self._log("samples that are not finite became zeros")
        return (
            None
            if streams is None
            else self._variances(run, estimates, matrix[..., :streams], matrix)
        )

    def _variances(self, run: Run, estimates: Estimates, used: Array, precoder: Array) -> Array:
        """Noise, the leakage that the estimate shows, and what its error may hide."""
        link = run.link or self._link
        levels = 1 if link.noise_spectrum is None else link.noise_spectrum[:, None]
        rest = (
            levels * link.noise_rx_cov.diagonal().real * link.noise_time_cov.diagonal().real.mean()
        )
        rest = rest / from_db(run.snr_db)
        if estimates.error_covs is not None:
            share = powers(used).sum(axis=(-2, -1))[..., None] / link.n_tx
            rest = rest + share * estimates.error_covs.diagonal(0, -2, -1).real
        others = 1 - np.eye(link.n_rx, used.shape[-1])
        rest = rest + (powers(estimates.channels.astype(complex) @ used) * others).sum(axis=-1)
        gains = powers(own_gains(estimates.channels, precoder))
        return np.where(gains > 0, rest * gains, np.inf)

    def probe_errors(self, run: Run, estimates: Estimates, measured: Measured) -> Array:
        """Probes are not precoded. So they correct the estimate, and that gives the leakage."""
        assert run.precoder is not None
        seen, sent = (np.concatenate(p.swapaxes(0, 1), -1).astype(complex) for p in measured[1:])
        left = seen / from_db(run.snr_db) ** 0.5 - estimates.channels @ sent
        length, precoder, channels = sent.shape[-1], run.precoder.matrix, estimates.channels
        if channels.ndim == 3:
            sharing = abs(sent @ adjoint(sent)).sum(axis=-1)[
                ..., None, :
            ]  # as antennas share beams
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
        leakage = powers(response - np.eye(response.shape[-1])).sum(axis=-1)
        return (leakage + noise * powers(gains)).reshape(run.frames, -1).mean(axis=1)


class ReferenceDetection:
    """For a user, who measures the gain of its own beams on the reference symbols of each frame."""

    def __init__(self, link: Link, frame_format: FrameFormat, user: int, log: FaultLog) -> None:
        self._format, self._log = frame_format, log
        self._sent = reference_symbols(user, (*link.mean.shape[:-1], frame_format.reference_length))
        self._variances: Array = np.empty(0)  # of the last run

    def detect(
        self,
        run: Run,
        estimates: Estimates,
        source: Streams,
        layout: tuple[int, int],
        target: Streams,
        streams: int | None = None,
    ) -> Array:
        """Returns the variance of each stream's error, (frames, [K,] n_rx)."""
        count, length = self._format.reference_length, self._format.data_length
        heard = cut_frames(self._format, source, (layout[0] - count, layout[1]), run.frames, count)
        with np.errstate(all="ignore"):
            gains, rest = measured_gains(heard.astype(complex), self._sent)
            is_carried = run.valid & (powers(gains) > 1e-60) & np.isfinite(rest)
            inverses = np.where(is_carried, 1 / gains, 0).reshape(-1, gains.shape[-1])
            self._variances = np.where(is_carried, rest / powers(gains), np.inf)
        if kernels.scale(inverses, source, layout, target, (0, length), len(inverses), length):
            self._log("samples that are not finite became zeros")
        return self._variances

    def probe_errors(self, run: Run, estimates: Estimates, measured: Measured) -> Array:
        """A stream in a deep fade counts as one that is lost, and no worse."""
        return np.minimum(self._variances, 1).reshape(run.frames, -1).mean(axis=1)
