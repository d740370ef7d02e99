"""What `estimator=perfect` knows."""

import numpy as np

from ..channel.fading import Matrices
from ..loop.records import Run
from ..model.frame_format import FRAME_NUMBERS
from ..support.linalg import Array


class Oracle:
    """The channels of any run, and those to come, from a twin of the simulation's own source."""

    def __init__(self, matrices: Matrices) -> None:
        self._matrices = matrices
        self._first, self._held = 0, matrices.draw(1)

    def __call__(self, run: Run, ahead: int) -> Array:
        passed = (run.number - self._first) % FRAME_NUMBERS
        if (missing := passed + ahead + run.frames - len(self._held)) > 0:
            self._held = np.concatenate([self._held, self._matrices.draw(missing)])
        self._first, self._held = run.number, self._held[passed:]
        return self._held[ahead : ahead + run.frames]
