"""A channel that is given on the subcarriers, as a filter in time."""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import i0

from ..model.ofdm import Ofdm
from ..support.linalg import Array, adjoint
from .moving import Knots, filtered

_KAISER_BETA, _KAISER_WIDTH = 6.8, 2.2  # for errors near -70 dB: the reach times the unused band
_LONGEST_REACH = 128
_FAR_TAP, _STRAY_PATH = 0.01, 1e-3  # amplitudes that a fit expects, against the likeliest


def reach_of(grid: Ofdm) -> int:
    """The samples on either side that it takes to read the outermost subcarrier between two."""
    unused = 1 - 2 * int(abs(grid.subcarriers).max()) / grid.fft_size
    return math.ceil(_KAISER_WIDTH / max(unused, _KAISER_WIDTH / _LONGEST_REACH))


def interpolator(times: Array, reach: int) -> Array:
    """A sinc under a Kaiser window, at times in samples."""
    inside = np.maximum(1 - (times / reach) ** 2, 0)
    windowed = np.sinc(times) * (inside > 0) * i0(_KAISER_BETA * inside**0.5)
    return np.asarray(windowed / i0(_KAISER_BETA))


class Multipath:
    """Convolves each burst with a filter of its own, and lets the tail run on into the next.

    Of all filters with the burst's response on the subcarriers, it is the one nearest to paths of
    these `delays`, or else the one that keeps best within the prefix. It adds no latency: what
    would ring before a burst's first sample is left out, unless the one before `goes_on` into it.
    """

    def __init__(self, grid: Ofdm, n_rx: int, delays: Array | None) -> None:
        lags, self._powers, self._paths = _expected_taps(grid, delays)
        self.early, self.lags = -int(lags[0]), len(lags)
        self._tail, self._left_out = np.zeros((n_rx, len(lags) - 1), complex), self.early
        self._grid, self._slots = grid, lags % grid.fft_size
        # The covariance of such taps' response, from which least squares finds the likeliest.
        folded = np.zeros((grid.fft_size, 1 + self._paths.shape[1]))
        np.add.at(folded, self._slots, np.column_stack([self._powers, self._paths]))
        spectra, bins = np.fft.fft(folded, axis=0), grid.subcarriers
        self._responses = spectra[bins, 1:]
        cov = spectra[bins[:, None] - bins, 0] + self._responses @ adjoint(self._responses)
        self._factor = cho_factor(cov)

    def convolve(
        self, channel: Knots, burst: Array, noise: Array | float = 0, goes_on: bool = False
    ) -> Array:
        """(K, n_rx, n_tx) and (n_tx, samples) -> (n_rx, samples). The times begin `early`.

        Of a signal that goes on, the last `early` samples wait for what the next part adds to them.
        """
        responses = channel.values.swapaxes(0, 1)
        taps = self._taps(responses.reshape(len(responses), -1)).reshape(-1, *responses.shape[1:])
        padded = np.pad(burst.astype(np.complex64), [(0, 0), (self.lags - 1,) * 2])
        heard = filtered(Knots(channel.times, taps.swapaxes(0, 1)), padded)
        heard[:, : self.lags - 1] += self._tail
        heard[:, self.early :][:, : burst.shape[1]] += noise
        first, self._left_out = self._left_out, 0 if goes_on else self.early
        self._tail = heard[:, burst.shape[1] :]
        return heard[:, first : burst.shape[1] + self._left_out]

    def _taps(self, responses: Array) -> Array:
        """(K, filters) -> (lags, filters)"""
        weights = cho_solve(self._factor, responses, check_finite=False)
        spectra = np.zeros((self._grid.fft_size, weights.shape[1]), complex)
        spectra[self._grid.subcarriers] = weights
        stray = self._powers[:, None] * np.fft.ifft(spectra, axis=0, norm="forward")[self._slots]
        return np.asarray(stray + self._paths @ (adjoint(self._responses) @ weights))


def _expected_taps(grid: Ofdm, delays: Array | None) -> tuple[Array, Array, Array]:
    """The lags of a filter's taps, and their covariance as diag(powers) + paths paths^T."""
    size, prefix, reach = grid.fft_size, grid.cyclic_prefix, reach_of(grid)
    times = np.zeros(0) if delays is None else delays
    first = -max((size - prefix) // 2, 1)  # a whole period of lags can make any response
    ends = first, max(first + size - 1, prefix, 1), *(times - reach), *(times + reach)
    lags = np.arange(math.floor(min(ends)), math.ceil(max(ends)) + 1)
    outside = np.maximum(np.maximum(-lags, lags - prefix), 0)
    spread = (_FAR_TAP + 0.5**outside) * (1 if delays is None else _STRAY_PATH)
    return lags, spread**2, interpolator(lags[:, None] - times, reach)
