"""The simulated path of frames with perfect timing."""

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.streams import Streams, cut
from ..model.frame_format import FrameFormat, frame_items, subcarrier_count, unprecoded_length
from ..model.link import Link, channel_power, channel_shape
from ..support import checks
from ..support.faults import FaultLog
from ..support.linalg import Array, powers
from .fading import Fading, Matrices
from .moving import Course, Knots, filtered, finite
from .noise import Channel, on_subcarriers


class Symbols:
    """The channel of a wire with continuous fading, at any symbol. Frames must come in order."""

    def __init__(self, fading: Matrices, frame_format: FrameFormat) -> None:
        assert isinstance(fading, Fading)
        self.middle, self._length = (frame_format.pilot_length - 1) / 2, frame_format.length
        self.course = Course(fading, self._length, self.middle)

    def frame(self, number: int) -> Knots:
        """Its at() takes the places of symbols in the frame."""
        return self.course.span(number * self._length, self._length)


class WirePath:
    """A matrix for each subcarrier and frame, or each symbol if it `moves`, and the link's noise.

    Attributes:
        needs: the samples that it must be given for its next step.
        reads, writes: the most samples that one step takes and gives.
        drawn: the matrices of the frames that the last call began, amid their first pilots.
    """

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        matrices: Matrices,
        seed: int,
        noise: ArrayLike | None,
        moves: bool = False,
    ) -> None:
        self.link, self.frame_format, self.log = link, frame_format, FaultLog()
        self.matrices = matrices
        if noise is not None and frame_format.ofdm:
            noise = on_subcarriers(frame_format.ofdm, checks.matrix("noise", noise, link.n_rx))
        self._channel = Channel(link, frame_format.length, seed, noise)
        self.reads = self.writes = frame_items(frame_format)
        self.drawn = link.mean[None][:0]
        self._data_is_due = False  # with own_frame_csi, which sends a frame in two parts
        self._symbols, self._frames = Symbols(matrices, frame_format) if moves else None, 0
        self._leaks = np.random.default_rng([seed, 1])

    @property
    def needs(self) -> int:
        start, end = self._span
        return subcarrier_count(self.frame_format) * (end - start)

    @property
    def _span(self) -> tuple[int, int]:
        """The symbols of a frame that come next."""
        layout, head = self.frame_format, unprecoded_length(self.frame_format)
        if self._data_is_due:
            return head, layout.length
        return 0, head if layout.own_frame_csi else layout.length

    def restart(self) -> None:
        self._data_is_due = False

    def propagate(self, source: Streams, target: Streams, most: int) -> tuple[int, int]:
        """Pass up to `most` frames. Returns the samples consumed and written."""
        count, span = self.needs, self._span
        if not self.frame_format.own_frame_csi:
            self.drawn = self._draw(min(min(map(len, source)) // count, most))
            count *= len(self.drawn)
            damaged = self._channel.propagate(self._held, source, target)
        else:
            self.drawn = self.drawn[:0] if self._data_is_due else self._draw(1)
            self._data_is_due = not self._data_is_due
            damaged = self._channel.propagate_part(self._held[0], source, target, slice(*span))
        if self._symbols:
            self._add_moving(source, target, *span)
        if damaged:
            self.log("samples that are not finite were received as zeros")
        return count, count

    def _draw(self, frames: int) -> Array:
        """What holds still passes with the noise, in one step. What moves is added afterwards."""
        if not self._symbols:
            self._held = self.matrices.draw(frames)
            return self._held
        self._moving = [self._symbols.frame(self._frames + n) for n in range(frames)]
        self._held, self._frames = np.zeros((frames, *self.link.mean.shape)), self._frames + frames
        middle = np.array([self._symbols.middle])
        return np.concatenate([knots.at(middle) for knots in self._moving])

    def _add_moving(self, source: Streams, target: Streams, start: int, end: int) -> None:
        shape, length = channel_shape(self.link), end - start
        items = shape[0] * length
        for index, (times, values) in enumerate(self._moving):
            sent = finite(cut(source, index * items, length, shape[0], length))
            bands = zip(values.reshape(-1, 1, *shape).transpose(2, 0, 1, 3, 4), sent, strict=True)
            heard = np.stack([filtered(Knots(times - start, h), x) for h, x in bands], axis=1)
            for stream, row in zip(target, heard + self._leak(sent), strict=True):
                part = stream[index * items :][:items]
                with np.errstate(over="ignore"):
                    part[:] = finite((part + row.ravel()).astype(np.complex64))

    def _leak(self, sent: Array) -> Array | float:
        """Motion within a symbol spreads (pi f)^2 / 6 of its power, for a shift of f spacings."""
        if not (self._symbols and (grid := self.frame_format.ofdm)):
            return 0.0
        shift = self._symbols.course.doppler * grid.fft_size / (grid.fft_size + grid.cyclic_prefix)
        arriving = channel_power(self.link) * powers(sent.astype(complex)).sum(axis=1).mean(axis=0)
        white = self._leaks.standard_normal((self.link.n_rx, len(sent), 2 * sent.shape[2]))
        return np.asarray(np.pi * shift * (arriving / 12) ** 0.5 * white.view(complex))
