"""Bursts of OFDM symbols, at one sample per FFT bin. ofdm_burst.h describes them."""

import numpy as np

from ..bindings import kernels
from ..model.frame_format import FrameFormat
from ..model.link import Link, channel_power, taps_of
from ..model.taps import Taps
from ..support.linalg import Array, adjoint
from .waveform import Terms, Waveform

# The dimensions of the shortest preamble in which any channel may put it, and those left to noise.
_FITTED, _FREE = 3 * 16, 4 * 16 - 2


class OfdmWaveform(Waveform):
    _burst: kernels.OfdmModulator
    _limit = 0.999

    def __init__(self, link: Link, frame_format: FrameFormat, terms: Terms) -> None:
        grid = frame_format.ofdm
        assert grid is not None
        self._link, self._format = link, frame_format
        used = grid.subcarriers.tolist()
        sizes = link.n_tx, link.pilot_length, frame_format.length
        self._burst = kernels.OfdmModulator(*sizes, grid.fft_size, grid.cyclic_prefix, used, terms)
        self.burst_length, self.probe_length = self._burst.length, self._burst.mark

    def synchronizer(self, false_alarm: float, gain: float | None) -> kernels.Synchronizer:
        settings = self._settings(false_alarm, gain, _FITTED, _FREE)
        return self._burst.synchronizer(settings, _smoother(self._link))


def _smoother(link: Link) -> Array:
    """The Wiener smoother over frequency for this link's channel, with its mean."""
    taps, size = taps_of(link), len(link.mean)
    assert isinstance(taps, Taps)
    spread = np.trace(link.tx_cov).real * np.trace(link.rx_cov).real / (link.n_tx * link.n_rx)
    steady = taps.match(link.mean / size).reshape(link.n_rx, -1, link.n_tx)
    of_mean = (abs(steady) ** 2).mean(axis=(0, 2))
    powers = size * (spread * taps.powers + of_mean) / (channel_power(link) or 1)
    shapes = taps.shapes.astype(np.complex64)
    gains = powers / (powers + kernels.DELAY_FIT_NOISE) / size
    return (shapes * gains.astype(np.float32)) @ adjoint(shapes)
