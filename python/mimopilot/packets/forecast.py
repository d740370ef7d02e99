"""The chance that a frame decodes under each scheme, from the SINR of its symbols.

The union bound on a convolutional code depends on the channel only through the mean Bhattacharyya
parameter of the code bits. So one curve per code rate serves every modulation and every spread of
SINRs over streams and subcarriers.
"""

from collections import deque
from functools import cache

import numpy as np

from ..dsp.symbols import MODULATIONS, axis_bits, constellation
from ..support.linalg import Array, to_db
from .coder import FrameCoder
from .schemes import Scheme

_SINRS_DB = np.arange(-10, 40.1, 0.5)
_ROWS_PER_DB = 20  # of the table that is made from those
_MEMORY, _LATEST = 16, 4  # frames

_MARGINS_DB = np.array([-1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20])
_SPARED = np.array([[0.995], [0.9], [0.7], [0.5]])  # the share of frames that no burst destroys
_PRIOR = np.outer([0.8, 0.1, 0.07, 0.03], 1 / (0.3 + abs(_MARGINS_DB)) ** 2)
_PRIOR /= _PRIOR.sum()
_FORGOTTEN = 0.015  # in each frame. A margin that nothing confirms is gone in some 70 frames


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
    """(SINRs, margins x modulations), so fine that the nearest row will do."""
    levels = np.arange(_SINRS_DB[0], _SINRS_DB[-1] + _MARGINS_DB[-1], 1 / _ROWS_PER_DB)
    left = levels[:, None] - _MARGINS_DB
    curves = [np.interp(left, _SINRS_DB, _log_bhattacharyya(name)) for name in MODULATIONS]
    return np.exp(np.stack(curves, axis=-1)).reshape(len(levels), -1).astype(np.float32)


class SuccessForecast:
    """Frames may fail more often than their SINRs say for two reasons. A slower scheme mends a
    margin that the SINRs lack, but not a share of frames that bursts destroy. So it weighs each
    pair of a margin and a share by how well it explains which frames have decoded.
    """

    def __init__(self, coder: FrameCoder) -> None:
        self._index = {scheme: index for index, scheme in enumerate(coder.schemes)}
        self.set_coder(coder)
        self._belief, self._frames = _PRIOR, 0
        self._mean: Array | float = 0.0  # of the chances, (margins, schemes)
        self._latest: deque[Array] = deque(maxlen=_LATEST)

    @property
    def chances(self) -> Array | None:
        """For each of the coder's schemes: the mean over the recent frames, at the median margin.
        It is no better than the best of the latest frames, so that it falls at once in a fade."""
        if not self._latest:
            return None
        margin = self._belief.sum(axis=0).cumsum().searchsorted(0.5)
        return np.minimum(self._mean, np.array(self._latest).max(axis=0))[margin]

    def set_coder(self, coder: FrameCoder) -> None:
        self._code, self._bits = coder.code, 8 * np.array([*coder.capacities.values()]) + 32

    def add(self, sinrs: list[Array], frames: int) -> None:
        """Take one frame's SINRs for each number of streams, to stand for several frames."""
        table, means = _bhattacharyya_table(), []
        for each in sinrs:
            rows = (to_db(each).ravel() - _SINRS_DB[0]) * _ROWS_PER_DB + 0.5
            counts = np.bincount(rows.clip(0, len(table) - 1).astype(int))
            found = np.flatnonzero(counts)
            means.append((counts[found] / len(rows) @ table[found]).reshape(len(_MARGINS_DB), -1))
        events = self._code.failures_per_bit(np.stack(means, axis=1))
        self._latest.append(chances := np.exp(-self._bits * events.reshape(len(events), -1)))
        self._frames += frames
        weight = min(frames / min(self._frames, _MEMORY), 0.5) if self._frames > frames else 1
        self._mean = self._mean + weight * (chances - self._mean)

    def learn(self, scheme: Scheme, has_decoded: bool) -> None:
        """From the fate of a frame for which the last SINRs stand."""
        success = _SPARED * (self._latest[-1][:, self._index[scheme]] + 1e-3)
        belief = self._belief * (success if has_decoded else 1 - success)
        self._belief = belief * ((1 - _FORGOTTEN) / belief.sum()) + _FORGOTTEN * _PRIOR
