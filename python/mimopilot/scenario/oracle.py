"""What `estimator=perfect` knows."""

from ..channel.fading import Matrices
from ..loop.records import Run
from ..model.frame_format import FRAME_NUMBERS
from ..support.linalg import Array


class Oracle:
    """The channels of any run, and those to come, from a twin of the simulation's own source."""

    def __init__(self, matrices: Matrices) -> None:
        self._matrices, self._first = matrices, 0

    def __call__(self, run: Run, ahead: int) -> Array:
        self._matrices.draw((run.number - self._first) % FRAME_NUMBERS)
        self._first = run.number
        return self._matrices.peek(ahead + run.frames)[ahead:]
