"""When a link that runs free designs its pilots again."""

import numpy as np

from ..dsp.metrics import likeness
from ..model.link import Link, modes_of
from ..support.linalg import Array

_WORTH = 0.02  # the share of the error, or about 0.1 dB, that a redesign should take away
_LONGEST_WAITS = 16, 2048  # frames, for the cheapest designs and for the dearest
_LEAST_CHANGE = 0.02  # of the channel's power, that is a reason to look before the time


class Pace:
    """It waits longer after a design that gained little, and less long after one that gained much.

    A channel that changes more than it did between the last two designs ends the wait, and so do
    new statistics. All this is counted in frames, so the machine's load has no part in it.
    """

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._last: tuple[int, Array, Link | None] = 0, np.zeros(0), None
        self._wait, self._tolerated = 1.0, _LEAST_CHANGE

    def is_due(self, frame: int, channel: Array, link: Link) -> bool:
        then, before, known = self._last
        is_waiting = link is known and 0 <= frame - then < self._wait
        return not is_waiting or 1 - likeness(before, channel) > self._tolerated

    def note(self, frame: int, channel: Array, link: Link, gain: float) -> None:
        """A design from this frame has gained so much over the one before."""
        then, before, known = self._last
        stretch = min(_WORTH / max(gain, 1e-9), 4.0)
        if known is not None:
            waited = (max if stretch > 1 else min)(abs(frame - then), self._wait)
            work = len(modes_of(link).cov) ** 3 / 16  # of a design, in about that of a frame
            self._wait = min(max(stretch * waited, 1), np.clip(work, *_LONGEST_WAITS))
            self._tolerated = max(stretch * (1 - likeness(before, channel)), _LEAST_CHANGE)
        self._last = frame, channel, link
