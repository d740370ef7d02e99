"""The simulated channel: y = H x + n, with noise coloured in space, time and frequency."""

import numpy as np
from numpy.typing import ArrayLike

from ..bindings import kernels
from ..dsp.streams import Cycle, Streams, empty_streams
from ..model.link import Link, modes_of
from ..model.ofdm import Ofdm
from ..support import checks
from ..support.linalg import Array, hermitian_power

_IN_CACHE = 2**15  # samples of noise, over all antennas, that are drawn and used at a time


class NoiseRows:
    """Independent rows with the link's colour in time, which run on from frame to frame."""

    def __init__(self, link: Link, rows: int, frame_length: int, seed: int) -> None:
        process = modes_of(link).noise_process
        self._length = frame_length
        self._source = kernels.NoiseSource(rows, process.whitener, seed)
        # An S_Q that no stationary process has is imposed on the pilot slots afterwards.
        drawn = process.covariance(link.pilot_length)
        self._recolour = None
        if abs(drawn - link.noise_time_cov).max() > 1e-5 * abs(drawn).max():
            wanted = hermitian_power(link.noise_time_cov, 0.5)
            self._recolour = hermitian_power(drawn, -0.5) @ wanted

    def fill(self, target: Array, count: int) -> None:
        """Write `count` samples to each row. Both they and the rows are whole frames."""
        frames = count // self._length
        self._source.draw(target, frames, self._length)
        if self._recolour is not None:
            slots = target.reshape(len(target), -1, self._length)[:, :frames, : len(self._recolour)]
            slots[...] = (slots.swapaxes(0, 1).copy() @ self._recolour).swapaxes(0, 1)


class Channel:
    """Adds the link's noise, which runs on from frame to frame, to frames of a fixed length.

    A recording `noise` is replayed in its place. It has a row for each antenna and subcarrier.
    """

    def __init__(self, link: Link, length: int, seed: int, noise: ArrayLike | None = None) -> None:
        modes = modes_of(link)
        self._length, self._bands = length, np.size(modes.noise_levels)
        noise_root = (modes.noise_root * modes.noise_levels**0.5).astype(np.complex64)
        seed, rows = checks.integer("seed", seed, 0, 2**63 - 1), link.n_rx * self._bands
        self._source: NoiseRows | Cycle
        if noise is None:
            self._source = NoiseRows(link, rows, length, seed)
        else:
            self._source = Cycle(checks.matrix("noise", noise, rows))
            noise_root = np.eye(link.n_rx, dtype=np.complex64)
        self._batch = max(_IN_CACHE // (rows * length), 1)
        self._rows = empty_streams(rows, self._batch * length)
        self._noise = list(self._rows)
        shape = self._batch, *link.mean.shape[:-1], link.n_tx + link.n_rx
        matrices = np.empty(shape, np.complex64)
        matrices[..., link.n_tx :] = noise_root
        self._signal_gains = matrices[..., : link.n_tx]
        self._matrices = matrices.reshape(-1, *matrices.shape[-2:])

    def propagate(self, channels: Array, source: Streams, target: Streams) -> int:
        """Pass whole frames, one for each channel. Returns how many pieces were not finite."""
        length, damaged = self._length, 0
        for first in range(0, len(channels), self._batch):
            batch = channels[first : first + self._batch]
            self._draw_noise(len(batch))
            matrices, start = self._with_noise(batch), first * self._bands * length
            rows = [stream[start:] for stream in source] if start else source
            rows, place = [*rows, *self._noise], (start, length)
            pieces = len(matrices)
            damaged += kernels.mix(matrices, rows, (0, length), target, place, pieces, length)
        return damaged

    def silence(self, frames: int) -> Array:
        """What arrives on a flat link while nothing is sent."""
        (n_rx, n_tx), count = self._signal_gains.shape[1:], frames * self._length
        nothing, noise = np.zeros((n_tx, count), np.complex64), empty_streams(n_rx, count)
        self.propagate(np.zeros((frames, n_rx, n_tx)), nothing, noise)
        return noise

    def propagate_part(self, channel: Array, source: Streams, target: Streams, span: slice) -> int:
        """Pass some symbols of one frame, exactly as propagate() would."""
        if span.start == 0:
            self._draw_noise(1)
        pieces = (noise.reshape(-1, self._length)[: self._bands] for noise in self._noise)
        rows = [*source, *(piece[:, span].ravel() for piece in pieces)]
        matrices, count = self._with_noise(channel[None]), span.stop - span.start
        return kernels.mix(matrices, rows, (0, count), target, (0, count), self._bands, count)

    def _with_noise(self, channels: Array) -> Array:
        """[H, S_R^1/2], which takes the signal and the noise in one pass."""
        self._signal_gains[: len(channels)] = channels
        return self._matrices[: len(channels) * self._bands]

    def _draw_noise(self, frames: int) -> None:
        self._source.fill(self._rows, frames * self._length)
        if self._bands > 1:
            by_band = self._rows.reshape(-1, self._bands, self._batch, self._length)[:, :, :frames]
            self._noise = list(by_band.swapaxes(1, 2).reshape(len(by_band), -1).copy())


def on_subcarriers(grid: Ofdm, recording: Array) -> Array:
    """What a receiver's FFT makes of a recording, as (n_rx * K, OFDM symbols)."""
    period = grid.fft_size + grid.cyclic_prefix
    if not (count := recording.shape[1] // period):
        least = f"{period} samples at least, one OFDM symbol"
        raise ValueError(f"noise must have {least}, not {recording.shape[1]}")
    symbols = recording[:, : count * period].reshape(-1, count, period)[..., grid.cyclic_prefix :]
    spectra = np.fft.fft(symbols, norm="ortho")[..., grid.subcarriers]
    return spectra.swapaxes(1, 2).reshape(-1, count)
