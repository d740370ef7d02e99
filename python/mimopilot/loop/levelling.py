"""The stage that brings the link's levels, and its noise, to what the bursts really show."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..dsp.learner import fits_noise
from ..model.learning import noise_statistics
from ..model.link import Link, changed, channel_power, noise_power, scaled
from ..support.faults import NUMERICAL
from ..support.linalg import Array, from_db, squared_norm
from .records import Run

_MEMORY, _SETTLED, _SELDOM = 16, 3, 64  # frames
_OUTLIER = 1 / 30


class _Level:
    """A running mean that starts afresh at a step."""

    def __init__(self, steps: tuple[float, float], tolerated: tuple[float, float]) -> None:
        self._steps, self._tolerated = steps, tolerated
        self.mean, self.count = 0.0, 0

    def factor(self, measured: float, assumed: float) -> float:
        """By how much the assumed level must change. 1 while it is near enough."""
        down, up = self._steps
        if self.count < _SETTLED:  # the step before may have been an outlier
            down = max(down, _OUTLIER)
        is_steady = down * self.mean <= measured <= up * self.mean
        self.count = self.count + 1 if is_steady else 1
        self.mean += (measured - self.mean) / min(self.count, _MEMORY)
        ratio = self.mean / assumed if assumed else 1.0
        is_far = not self._tolerated[0] < ratio < self._tolerated[1]
        return min(max(ratio, 1e-15), 1e15) if is_far and 0 < ratio < math.inf else 1.0


class Levelling:
    """The radios' gains set the SNR, and `snr_db` only sets the data against the pilots.

    A channel that is stronger than assumed would be shrunk by MMSE, and the error would stay at
    that of the assumed SNR. One that is weaker costs little, and is usual in a fade. The noise's
    colour over antennas, and over subcarriers or time, is fitted as the learner fits a silence.
    """

    def __init__(self, link: Link) -> None:
        self._given = self._base = self._link = link
        self._channel = _Level(steps=(1e-4, 8), tolerated=(1 / 4, 2.5))
        self._noise = _Level(steps=(1 / 4, 4), tolerated=(1 / 2, 2))
        self._assumed = channel_power(link), noise_power(link)
        self._slots: deque[Array] = deque(maxlen=_MEMORY)  # of noise, since its last step

    def split(self, run: Run) -> Iterator[Run]:
        """The run in pieces, each with the statistics that hold for it."""
        if run.link and run.link is not self._base:
            self._base = self._link = run.link
            self._assumed = channel_power(run.link), noise_power(run.link)
        start, link = 0, self._link
        if run.measured:
            quality, slots = run.measured.quality, run.measured.noise
            levels = quality["signal"] / from_db(run.snr_db), quality["disturbance"]
            for frame, (channel, noise) in enumerate(np.column_stack(levels).tolist()):
                old = self._assumed
                factors = self._channel.factor(channel, old[0]), self._noise.factor(noise, old[1])
                if factors != (1, 1):
                    self._link = scaled(self._link, *factors)
                    self._assumed = old[0] * factors[0], old[1] * factors[1]
                if slots.size:
                    self._colour(slots[frame])
                if self._link is not link:
                    if frame > start:
                        yield self._levelled(run.cut(start, frame), link)
                    start, link = frame, self._link
        yield self._levelled(run.cut(start, run.frames), link)

    def set_spectrum(self, levels: Array) -> None:
        """Of the noise, as it was measured elsewhere. Its mean must stay."""
        self._link = changed(self._link, noise_spectrum=levels)

    def _colour(self, slot: Array) -> None:
        """It is looked at soon after a step, then once for each memory, and at last seldom."""
        count, link = self._noise.count, self._link
        if count == 1:
            self._slots.clear()
        if count < _SELDOM or -count % _SELDOM < _MEMORY:  # the next look takes no others
            self._slots.append(slot)
        if count % (_MEMORY if count < _SELDOM else _SELDOM) and count not in (1, 2, 4, 8):
            return
        slots = np.array(self._slots)
        power = squared_norm(slots) / slots.size
        # If it is far above the noise, it is the channel's motion that known symbols show.
        if not 0 < power < 2 * self._noise.mean or fits_noise(link, slots):
            return
        with suppress(*NUMERICAL), np.errstate(all="ignore"):
            if link.freq_cov is None:
                known = noise_statistics(slots[:, 0].astype(complex), link.pilot_length)
            else:  # whose few symbols do not show the colour in time
                known = noise_statistics(slots.astype(complex), 1)
                known["noise_time_cov"] = link.noise_time_cov / link.noise_time_cov[0, 0]
            self._link, self._assumed = changed(link, **known), (self._assumed[0], power)

    def _levelled(self, run: Run, link: Link) -> Run:
        return run if link is self._given else run._replace(link=link)
