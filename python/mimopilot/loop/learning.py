"""The stage that learns the statistics from the frames that pass."""

from collections.abc import Iterator

import numpy as np

from ..dsp.learner import Learner
from ..support.faults import NUMERICAL, FaultLog
from ..support.linalg import Array
from .records import Run


class Learning:
    def __init__(self, learner: Learner, log: FaultLog) -> None:
        self.learner, self._given, self._log = learner, learner.link, log

    def split(self, run: Run, heads: Array) -> Iterator[Run]:
        """Learn from a run's heads, (frames, K, n_rx, length), and give it again in pieces, each
        with the statistics that hold for it. A new fit holds from the frame that completed it."""
        start, link = 0, self.learner.link
        usable = np.flatnonzero((abs(heads) < 1e15).reshape(len(heads), -1).all(axis=1))
        while run.pilots and len(usable):
            batch, usable = np.split(usable, [self.learner.frames_to_update])
            if self._observe(run.pilots.matrix, heads[batch]):
                end = int(batch[-1])
                if end > start:
                    yield run.cut(start, end)._replace(link=None if link is self._given else link)
                start, link = end, self.learner.link
        yield run.cut(start, run.frames)._replace(link=None if link is self._given else link)

    def _observe(self, pilots: Array, heads: Array) -> bool:
        with self._log.catching("kept the last statistics", *NUMERICAL), np.errstate(all="ignore"):
            return self.learner.observe(pilots, heads)
        return False
