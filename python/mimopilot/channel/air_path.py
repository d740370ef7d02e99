from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..air.choice import waveform_for
from ..air.single_carrier import SAMPLES_PER_SYMBOL
from ..air.waveform import Waveform
from ..dsp.streams import Streams, copy, empty_streams
from ..model.frame_format import FrameFormat, frame_items
from ..model.link import Link, noise_power
from ..support.faults import FaultLog
from ..support.linalg import Array
from .fading import Fading, Matrices
from .media import FlatMedium, OfdmMedium
from .moving import Course, Knots
from .radios import Flaws, Radios
from .stages import through

_LEVEL_FRAMES = 100  # the channel matrices whose mean power sets the receiver's level
_LEVEL_ENTRIES = 2**21  # or fewer, if they are so large
_LEVEL_SAMPLES = 128  # that set the transmitter's. Any burst has so many, even one without data
_SILENT_END = 4  # samples


class AirPath:
    """The channel and the link's noise, between two radios.

    Its attributes are those of a WirePath, and air_channel explains its arguments.
    """

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        matrices: Matrices,
        seed: int,
        noise: ArrayLike | None,
        full_scale: float,
        flaws: Flaws,
        delays: ArrayLike | None = None,
        moves: bool = False,
    ) -> None:
        waveform = waveform_for(link, frame_format)
        self.link, self.frame_format, self.log = link, frame_format, FaultLog()
        self.needs = self.reads = waveform.burst_length
        self.writes = self.reads + self.reads // 4096 + 4  # as the receiver's clock may be faster
        self._matrices, self._gain = matrices, 1 / waveform.dac_gain(full_scale)
        self._medium: FlatMedium | OfdmMedium
        if grid := frame_format.ofdm:
            start = _frame_start(waveform, link.n_tx, frame_format)
            self._medium = OfdmMedium(link, grid, self.reads, start, seed, noise, delays)
        elif delays is None:
            self._medium = FlatMedium(link, self.reads, seed, noise)
        else:
            raise ValueError("delays needs a frame format with ofdm; a single carrier has one path")
        self._noise_power = noise_power(link)
        rest = flaws.delay % self._medium.quiet_step
        self._quiet = int(flaws.delay - rest)  # samples of noise alone, still to come
        self._radios = Radios(link.n_tx, link.n_rx, seed, grid, Flaws.of(flaws, delay=rest))
        self._sent_power = self._path_gain = 0.0
        if not self._radios.are_ideal:
            frames = min(max(_LEVEL_ENTRIES // link.mean.size, 1), _LEVEL_FRAMES)
            coming = self._gain * matrices.peek(frames).astype(complex)
            self._path_gain = link.n_tx * float(np.mean(abs(coming) ** 2))
        self._moves, self._time = moves, 0
        self.writes += 2 * self._medium.early * moves

    @cached_property
    def _course(self) -> Course:
        """Made at the first burst, since a block may still replace its path at the start."""
        assert isinstance(self._matrices, Fading)
        middle = self._medium.early + pilots_middle(self.link, self.frame_format)
        return Course(self._matrices, self.reads, middle)

    def restart(self) -> None:
        """Nothing is kept of a burst, since each is passed whole."""

    def propagate(self, source: Streams, target: Streams, most: int) -> tuple[int, int]:
        """Pass up to `most` bursts, or a part of the delay before the first."""
        if not (self._radios.are_ideal or self._sent_power):
            self._measure(source)
            if not self._sent_power:  # this burst is silent, but the next may not be
                most = min(most, 1)
        if self._quiet:
            signal, consumed = self._medium.quiet(min(self._quiet, self.reads)), 0
            self._quiet -= signal.shape[1]
        else:
            bursts = min(min(map(len, source)) // self.reads, 1 if self._moves else most)
            consumed, channels = bursts * self.reads, self._channels(bursts)
            sent = self._transmitted(source, consumed) if self._radios.transmitter else source
            # Our bursts end in silence, and lock-step needs them whole. Another signal can wait.
            ends = (stream[consumed - _SILENT_END : consumed].any() for stream in source)
            signal = self._medium.hear(channels, sent, goes_on=self._moves and any(ends))
        written, level = 0, (self._path_gain * self._sent_power + self._noise_power) ** 0.5
        for start in range(0, signal.shape[1], self.reads):  # so that grouping changes no bit
            samples = through(self._radios.receiver, signal[:, start : start + self.reads], level)
            copy(samples, [stream[written:] for stream in target], samples.shape[1])
            written += samples.shape[1]
        return consumed, written

    def _channels(self, bursts: int) -> Array | Knots:
        if not self._moves:
            return self._gain * self._matrices.draw(bursts)
        times, values = self._course.span(self._time, self.reads + self._medium.lags)
        self._time += self.reads
        return Knots(times, self._gain * values)

    def _measure(self, source: Streams) -> None:
        """The first burst sets the radios' levels for good, as a user sets their gains by hand."""
        burst = np.array([stream[: self.reads] for stream in source], complex)
        burst = burst[:, burst.any(axis=0)]  # a waiting transmitter sends any number of zeros
        if burst.shape[1] >= _LEVEL_SAMPLES and np.isfinite(burst).all():
            self._sent_power = float(np.mean(abs(burst) ** 2))

    def _transmitted(self, source: Streams, length: int) -> Array:
        sent, level = np.array([stream[:length] for stream in source]), self._sent_power**0.5
        for start in range(0, length, self.reads):
            burst = sent[:, start : start + self.reads]
            burst[:] = through(self._radios.transmitter, burst, level)
        return sent


def pilots_middle(link: Link, frame_format: FrameFormat) -> float:
    """The sample of a burst at the middle of its first pilots, without their prefixes."""
    start = _frame_start(waveform_for(link, frame_format), link.n_tx, frame_format)
    if grid := frame_format.ofdm:
        period = grid.fft_size + grid.cyclic_prefix
        return start + (period * link.pilot_length + grid.cyclic_prefix - 1) / 2
    return start + SAMPLES_PER_SYMBOL * (link.pilot_length - 1) / 2


def _frame_start(waveform: Waveform, n_tx: int, frame_format: FrameFormat) -> int:
    """Where a burst's first pilot begins with OFDM, or has its peak on a single carrier."""
    frame = np.zeros((n_tx, frame_items(frame_format)), np.complex64)
    without, with_pilot = (empty_streams(n_tx, waveform.burst_length) for _ in range(2))
    for pilot, burst in enumerate((without, with_pilot)):
        frame[0, 0] = 1e-3 * pilot  # all is weak, so that no burst is scaled down
        waveform.write((0,) * 7, -60, 1, frame, burst, 1)
    change = abs(without[0] - with_pilot[0])
    return int(np.argmax(change > 0 if frame_format.ofdm else change))
