"""The stage that brings the link's levels to those that the bursts really arrive with."""

import math
from collections.abc import Iterator

from ..model.link import Link, channel_power, noise_power, scaled
from ..support.linalg import from_db
from .records import Run

_MEMORY, _SETTLED = 16, 3  # frames
_OUTLIER = 1 / 30


class _Level:
    """A running mean that starts afresh at a step."""

    def __init__(self, steps: tuple[float, float], tolerated: tuple[float, float]) -> None:
        self._steps, self._tolerated = steps, tolerated
        self._mean, self._count = 0.0, 0

    def factor(self, measured: float, assumed: float) -> float:
        """By how much the assumed level must change. 1 while it is near enough."""
        down, up = self._steps
        if self._count < _SETTLED:  # the step before may have been an outlier
            down = max(down, _OUTLIER)
        is_steady = down * self._mean <= measured <= up * self._mean
        self._count = min(self._count + 1, _MEMORY) if is_steady else 1
        self._mean += (measured - self._mean) / self._count
        ratio = self._mean / assumed if assumed else 1.0
        is_far = not self._tolerated[0] < ratio < self._tolerated[1]
        return min(max(ratio, 1e-15), 1e15) if is_far and 0 < ratio < math.inf else 1.0


class Levelling:
    """The radios' gains set the SNR, and `snr_db` only sets the data against the pilots.

    A channel that is stronger than assumed would be shrunk by MMSE, and the error would stay at
    that of the assumed SNR. One that is weaker costs little, and is usual in a fade.
    """

    def __init__(self, link: Link) -> None:
        self._given = self._base = self._link = link
        self._channel = _Level(steps=(1e-4, 8), tolerated=(1 / 4, 2.5))
        self._noise = _Level(steps=(1 / 4, 4), tolerated=(1 / 2, 2))
        self._assumed = channel_power(link), noise_power(link)

    def split(self, run: Run) -> Iterator[Run]:
        """The run in pieces, each with the statistics that hold for it."""
        if run.link and run.link is not self._base:
            self._base = self._use(run.link)
        start = 0
        if run.measured:
            quality = run.measured.quality
            powers = quality["signal"] / from_db(run.snr_db), quality["disturbance"]
            for frame, (channel, noise) in enumerate(
                zip(*(p.tolist() for p in powers), strict=True)
            ):
                factors = (
                    self._channel.factor(channel, self._assumed[0]),
                    self._noise.factor(noise, self._assumed[1]),
                )
                if factors != (1, 1):
                    if frame > start:
                        yield self._levelled(run.cut(start, frame))
                    start, _ = frame, self._use(scaled(self._link, *factors))
        yield self._levelled(run.cut(start, run.frames))

    def _use(self, link: Link) -> Link:
        self._link, self._assumed = link, (channel_power(link), noise_power(link))
        return link

    def _levelled(self, run: Run) -> Run:
        return run if self._link is self._given else run._replace(link=self._link)
