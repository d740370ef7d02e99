"""How much pilot energy the transmitter's DAC holds, as a receiver can tell from the bursts.

A burst with larger pilots is scaled down whole. The link then looks noisier, so that a guarantee
would ask for ever more.
"""

from ..design.canonical import energy_of
from ..support.linalg import Array, from_db
from .records import Run

_STEP = 4  # by which the energy may exceed what has been seen to fit, until the limit is met
_CREEP = 1.002  # and from then on per frame, as it may have been the data that did not fit
_MOST_LOST = 16  # frames in a row, after which it starts again


class EnergyCap:
    def __init__(self, first_energy: float) -> None:
        self._least = first_energy
        self._most, self._lost, self._is_reached = _STEP * first_energy, 0, False

    def note(self, run: Run) -> None:
        if not (run.pilots and run.measured):
            self._lost += run.frames
            if self._lost >= _MOST_LOST:
                self._most, self._lost = self._least, 0
            return
        energy, self._lost = energy_of(run.pilots.matrix), 0
        if backoff_db := run.measured.quality["backoff_db"].max():
            fitting = min(self._most, energy / from_db(backoff_db))
            self._most, self._is_reached = max(fitting, self._least), True
        else:
            growth = _CREEP**run.frames if self._is_reached else _STEP
            self._most = max(self._most, min(growth, _STEP) * energy)

    def headroom(self, pilots: Array) -> float:
        """The factor by which the energy of these pilots may grow."""
        return self._most / max(energy_of(pilots), 1e-300)
