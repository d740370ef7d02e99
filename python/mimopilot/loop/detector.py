"""A run's data as packets need it: soft bits, for any number of streams that may have been sent."""

from collections.abc import Sequence

import numpy as np

from ..dsp.streams import Data, Streams, copy, empty_streams
from ..dsp.symbols import constellation, soft_bits
from ..model.belief import Estimates
from ..model.link import Link, noise_covs
from ..support.linalg import Array, adjoint, from_db
from .detection import Detection, Heard
from .records import antenna_order, stream_gain

_BLOCK = 16  # the least symbols that are judged together, as hit by interference or not
_ERASED = 0.02  # the part of their SINR that hit ones keep


class Detector:
    """Each number of streams costs a detection, which is made when it is first needed.

    It is given the `link` if each stream has a transmit antenna of its own, which may be chosen.
    """

    def __init__(
        self, detection: Detection, heard: Heard, streams: int, length: int, link: Link | None
    ) -> None:
        self._detection, (self.run, self._estimates, self._data) = detection, heard
        self._streams, self._subcarriers = streams, heard.estimates.channels.shape[1]
        self.length = length  # of each stream in a frame
        self._detected: dict[tuple[int, int], tuple[Array, Array]] = {}
        self._link = link
        self.may_taper = not detection.has_soft_bits  # a user's take one modulation

    def frame(self, index: int, streams: int, antennas: int | None = None) -> tuple[Array, Array]:
        """Its unbiased symbols, (streams, length), and their SINRs, (streams, K), if they came
        from these antennas, or else from those that the frame names."""
        symbols, sinrs = self._detect(streams, antennas)
        return symbols[:, index * self.length : (index + 1) * self.length], sinrs[index]

    def gram(self, index: int) -> Array | None:
        """H^H H of a frame in units of the noise, (K, n_tx, n_tx), if antennas may be chosen."""
        if self._link is None or self._streams == 1:
            return None
        channels = self._estimates.channels
        channel = channels[index * len(channels) // self.run.frames]
        weighted = np.linalg.solve(noise_covs(self._link), channel)
        return from_db(self.run.snr_db) * adjoint(channel) @ weighted

    def soft_bits(self, index: int, modulations: Sequence[str]) -> Array:
        """The log-likelihood ratio of 0 against 1 for each bit of a frame, stream after stream."""
        streams, modulation = len(modulations), modulations[0]
        if self._detection.has_soft_bits and modulation == modulations[-1]:
            source, (start, stride), length = self._data
            data = Data(source, (start + index * self._subcarriers * stride, stride), length)
            run, estimates, _ = self._heard(streams, self.run.antennas)
            heard = Heard(run.cut(index, index + 1), estimates.cut(index, index + 1), data)
            if (own := self._detection.soft_bits(heard, streams, modulation)) is not None:
                return np.ascontiguousarray(own, np.float32).ravel()
        return _soft_bits(*self.frame(index, streams), modulations)

    def erased_bits(self, index: int, modulations: Sequence[str]) -> Array | None:
        """As soft_bits(), without the symbols that a short interference hit, if there are any."""
        symbols, sinrs = self.frame(index, len(modulations))
        rest = _with_erasures(symbols, sinrs, modulations, self._subcarriers)
        return None if rest is None else _soft_bits(symbols, rest, modulations)

    def write(self, streams: int, target: Streams) -> None:
        """The symbols of the whole run, with zeros on the other streams."""
        symbols = self._detect(streams)[0]
        copy(symbols, target[:streams], symbols.shape[1])
        for stream in target[streams:]:
            stream[:] = 0

    def _heard(self, streams: int, antennas: int) -> Heard:
        run, (channels, covs) = self.run, self._estimates
        if (gain := stream_gain(run.precoder, streams, self._streams)) != 1 and run.shares_power:
            run = run._replace(gain=gain)
        if antennas:
            channels = channels.take(antenna_order(antennas, self._streams), -1)
        return Heard(run, Estimates(channels, covs), self._data)

    def _detect(self, streams: int, antennas: int | None = None) -> tuple[Array, Array]:
        antennas = self.run.antennas if antennas is None else antennas
        if (key := (streams, antennas)) not in self._detected:
            symbols = empty_streams(self._streams, self.run.frames * self.length)
            found = self._detection.detect(self._heard(streams, antennas), symbols, streams)
            sinrs = np.fmax(1 / np.maximum(found[..., :streams].swapaxes(1, 2), 1e-12), 0)
            self._detected[key] = symbols[:streams], sinrs.astype(np.float32, order="C")
        return self._detected[key]


def _soft_bits(symbols: Array, sinrs: Array, modulations: Sequence[str]) -> Array:
    if modulations[0] == modulations[-1]:
        return soft_bits(symbols, sinrs, modulations[0]).ravel()
    return np.concatenate([*map(soft_bits, symbols, sinrs, modulations)], axis=None)


def _with_erasures(
    symbols: Array, sinrs: Array, modulations: Sequence[str], subcarriers: int
) -> Array | None:
    """An SINR for each of a frame's unbiased symbols, (streams, length), or None if none was hit.

    Those of one instant were hit if they lie clearly farther from the constellation than the rest.
    """
    streams, length = symbols.shape
    each = sinrs.repeat(length // sinrs.shape[1], axis=1).reshape(streams, subcarriers, -1)
    errors = [*map(_squared_distances, symbols, modulations)]
    misses = (np.reshape(errors, each.shape) * np.minimum(each, 1e6)).mean(axis=(0, 1))
    width = -(-_BLOCK // subcarriers)
    starts = np.arange(0, len(misses), width)
    blocks = np.add.reduceat(misses, starts) / np.diff([*starts, len(misses)])
    chance = 4 * (streams * subcarriers * width) ** -0.5
    is_hit = blocks > (1.25 + chance) * np.median(blocks)
    if not is_hit.any():
        return None
    if width > 1:  # its edges lie in the blocks beside it
        is_hit = np.convolve(is_hit, [1, 1, 1])[1:-1] > 0
    factors = np.where(is_hit, _ERASED * np.median(blocks) / np.maximum(blocks, 1e-30), 1)
    factors = np.minimum(factors, 1).repeat(width)[: len(misses)]
    return (each * factors).reshape(streams, -1).astype(np.float32)


def _squared_distances(symbols: Array, modulation: str) -> Array:
    total, points = np.zeros(len(symbols)), constellation(modulation)
    for axis in np.real, np.imag:
        part, levels = axis(symbols), np.unique(axis(points))
        total += (part - levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, part)]) ** 2
    return total
