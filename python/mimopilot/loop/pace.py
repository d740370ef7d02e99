"""When a link that runs free designs its pilots again."""

import numpy as np

from ..dsp.metrics import likeness
from ..model.link import Link, modes_of
from ..support.linalg import Array

_WORTH = 0.05  # the share of the error, or 0.2 dB, that a redesign should take away at once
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
        self._last: tuple[Array, Link | None] = np.zeros(0), None
        self._wait, self._tolerated = 1.0, _LEAST_CHANGE
        self.frames = 0  # since the last design. Its owner counts them

    def is_due(self, channel: Array, link: Link) -> bool:
        before, known = self._last
        is_waiting = link is known and self.frames < self._wait
        return not is_waiting or 1 - likeness(before, channel) > self._tolerated

    def note(self, channel: Array, link: Link, gain: float) -> None:
        """A design for this channel has gained so much over the one before."""
        before, known = self._last
        stretch = min(_WORTH / max(gain, 1e-9), 4.0)
        if known is not None:
            waited = (max if stretch > 1 else min)(self.frames, self._wait)
            work = len(modes_of(link).cov) ** 3 / 16  # of a design, in about that of a frame
            self._wait = min(max(stretch * waited, 1), np.clip(work, *_LONGEST_WAITS))
            self._tolerated = max(stretch * (1 - likeness(before, channel)), _LEAST_CHANGE)
        self._last, self.frames = (channel, link), 0
