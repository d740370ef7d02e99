"""What lies between the antennas over the air: the channel and the noise, for each waveform.

A medium hears whole bursts, or the quiet before them. Its noise is shaped like the signal, so
that a receiver finds the link's noise in its symbols.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..air.single_carrier import SAMPLES_PER_SYMBOL
from ..bindings import kernels
from ..dsp.streams import Cycle, Streams, empty_streams
from ..model.link import Link, modes_of
from ..model.ofdm import Ofdm
from ..support import checks
from ..support.linalg import Array
from .moving import Knots, filtered, finite
from .multipath import Multipath
from .noise import Channel, NoiseRows


class FlatMedium:
    """One tap, on a single carrier."""

    early, lags = 0, 1  # the taps before the delay 0, and all of them
    quiet_step = SAMPLES_PER_SYMBOL  # quiet() takes multiples of this

    def __init__(self, link: Link, burst_length: int, seed: int, noise: ArrayLike | None) -> None:
        self._link, self._length = link, burst_length
        self._noise = Channel(link, burst_length // SAMPLES_PER_SYMBOL, seed, noise)
        self._shaper = kernels.Resampler(True, link.n_rx, 1, 0, 0)

    def hear(self, channels: Array | Knots, sent: Streams, goes_on: bool = False) -> Array:
        """The received samples of a burst for each channel, or of one burst for knots."""
        bursts, length = 1 if isinstance(channels, Knots) else len(channels), self._length
        if isinstance(channels, Knots):
            burst = np.array([stream[:length] for stream in sent])
            signal = finite(filtered(Knots(channels.times, channels.values[:, None]), burst))
        else:  # one tap that holds still is a plain matrix
            signal = empty_streams(self._link.n_rx, bursts * length)
            kernels.mix(channels, sent, (0, length), signal, (0, length), bursts, length)
        signal += self._shaped_noise(bursts, bursts * length)
        return signal

    def quiet(self, samples: int) -> Array:
        """Noise alone, for as long as a burst at most."""
        return self._shaped_noise(1, samples)

    def _shaped_noise(self, bursts: int, samples: int) -> Array:
        impulses = np.zeros((self._link.n_rx, samples), np.complex64)
        kept = self._noise.silence(bursts)[:, : samples // SAMPLES_PER_SYMBOL]
        impulses[:, ::SAMPLES_PER_SYMBOL] = SAMPLES_PER_SYMBOL * kept
        return self._shaper.push(impulses, samples)


class OfdmMedium:
    """A filter of many taps. The noise comes as OFDM symbols, in step with those of the frame.

    Steady noise would leak from a loud subcarrier into its neighbours, which the link's does not.
    """

    quiet_step = 1

    def __init__(
        self,
        link: Link,
        grid: Ofdm,
        burst_length: int,
        frame_start: int,
        seed: int,
        noise: ArrayLike | None,
        delays: ArrayLike | None,
    ) -> None:
        size, period = grid.fft_size, grid.fft_size + grid.cyclic_prefix
        self._link, self._grid, self._length, self._start = link, grid, burst_length, frame_start
        times = None if delays is None else checks.reals("delays", delays, None, -size, size)
        self._multipath = Multipath(grid, link.n_rx, times)
        self.early, self.lags = self._multipath.early, self._multipath.lags
        self._recording = None if noise is None else Cycle(checks.matrix("noise", noise, link.n_rx))
        self._symbols = -(-burst_length // period)
        self._bins = NoiseRows(link, link.n_rx * size, self._symbols, seed)
        levels = np.ravel(modes_of(link).noise_levels)
        self._amplitudes = np.full((size, 1), levels.min() ** 0.5)
        self._amplitudes[grid.subcarriers, 0] = levels**0.5

    def hear(self, channels: Array | Knots, sent: Streams, goes_on: bool = False) -> Array:
        heard, length = [], self._length
        each = [channels] if isinstance(channels, Knots) else map(Knots.still, channels)
        for index, knots in enumerate(each):
            burst = np.array([stream[index * length :][:length] for stream in sent])
            heard.append(self._multipath.convolve(knots, burst, self.quiet(length), goes_on))
        return finite(np.hstack(heard))

    def quiet(self, samples: int) -> Array:
        n_rx, size = self._link.n_rx, self._grid.fft_size
        if self._recording:
            self._recording.fill(recorded := empty_streams(n_rx, samples), samples)
            return recorded
        self._bins.fill(bins := empty_streams(n_rx * size, self._symbols), self._symbols)
        spectra = self._amplitudes * bins.reshape(n_rx, size, -1)
        symbols = np.fft.ifft(spectra.swapaxes(1, 2), norm="ortho")
        rows: Array = symbols[..., np.arange(-self._grid.cyclic_prefix, size)].reshape(n_rx, -1)
        rows = np.roll(rows, self._start, axis=1)[:, :samples]
        return (modes_of(self._link).noise_root @ rows).astype(np.complex64)
