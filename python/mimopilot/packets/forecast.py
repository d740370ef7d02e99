"""The chance that a frame decodes under each scheme, from the SINR of its symbols.

The union bound on a convolutional code depends on the channel only through the mean Bhattacharyya
parameter of the code bits. So one curve per code rate serves every modulation and every spread of
SINRs over streams and subcarriers.
"""

from functools import cache

import numpy as np

from ..dsp.symbols import MODULATIONS, axis_bits, constellation
from ..support.linalg import Array, to_db
from .coder import FrameCoder
from .schemes import Scheme

_SINRS_DB = np.arange(-10, 40.1, 0.5)
_ROWS_PER_DB = 50  # of the table that is made from those
_MEMORY = 16  # frames
_STEP_DB, _RECOVERY_DB, _MARGINS_DB = 0.4, 0.005, (-1, 20)


def _log_bhattacharyya(modulation: str) -> Array:
    """At each of _SINRS_DB, for a mean bit."""
    bits = axis_bits(modulation)
    levels = constellation(modulation)[: 2**bits].real.astype(float)
    sinrs = 10 ** (_SINRS_DB[:, None] / 10)
    y = np.linspace(-1, 1, 1001) * (levels.max() + 4 / sinrs**0.5)
    density = np.exp(-sinrs[..., None] * (y[..., None] - levels) ** 2)
    is_one = np.arange(2**bits)[:, None] >> np.arange(bits) & 1
    overlap = np.sqrt(density @ is_one * (density @ (1 - is_one))).sum(axis=1).mean(axis=1)
    return np.log(np.maximum(2 * overlap / density.sum(axis=(1, 2)), 1e-30))


@cache
def _bhattacharyya_table() -> Array:
    """(SINRs, modulations), so fine that the nearest row will do."""
    levels = np.arange(_SINRS_DB[0], _SINRS_DB[-1], 1 / _ROWS_PER_DB)
    curves = [np.interp(levels, _SINRS_DB, _log_bhattacharyya(name)) for name in MODULATIONS]
    return np.exp(np.column_stack(curves))


class SuccessForecast:
    """`chances` has one for each of the coder's schemes, over the recent frames."""

    def __init__(self, coder: FrameCoder) -> None:
        self._index = {scheme: index for index, scheme in enumerate(coder.schemes)}
        self.set_coder(coder)
        self._margin_db, self._frames = 0.0, 0
        self.chances: Array | None = None

    def set_coder(self, coder: FrameCoder) -> None:
        self._code, self._bits = coder.code, 8 * np.array([*coder.capacities.values()]) + 32

    def add(self, sinrs: list[Array], frames: int) -> Array:
        """Take one frame's SINRs for each number of streams, to stand for several frames. Returns
        its own chances."""
        table, margin = _bhattacharyya_table(), self._margin_db
        means = []
        for each in sinrs:
            rows = (to_db(each).ravel() - (margin + _SINRS_DB[0])) * _ROWS_PER_DB + 0.5
            means.append(
                np.full(len(rows), 1 / len(rows)) @ table.take(rows.astype(int), 0, mode="clip")
            )
        events = self._code.failures_per_bit(np.array(means))
        chances = np.exp(-self._bits * events.ravel())
        self._frames += frames
        weight = min(frames / min(self._frames, _MEMORY), 0.5)
        old = chances if self.chances is None else self.chances
        self.chances = old + weight * (chances - old)
        return chances

    def learn(self, chances: Array, scheme: Scheme, has_decoded: bool) -> None:
        """A margin on the SINRs takes up whatever makes frames fail more often than expected."""
        surprise = float(chances[self._index[scheme]]) - has_decoded
        margin = self._margin_db + _STEP_DB * surprise - _RECOVERY_DB * (self._margin_db > 0)
        self._margin_db = min(max(margin, _MARGINS_DB[0]), _MARGINS_DB[1])
