"""The chance that a block decodes under each scheme, from the SINR of its symbols.

Behind an interleaver, that depends on the channel mainly through the mean mutual information of the
bits. So one curve of the code serves every modulation and every spread of SINRs.
"""

from collections import deque
from functools import cache, lru_cache

import numpy as np
from scipy.special import entr

from ..dsp.symbols import MODULATIONS, axis_bits, constellation
from ..support.linalg import Array, to_db
from .coder import FrameCoder
from .schemes import TAPERED_RATES, Scheme, modulations_of

_SINRS_DB = np.arange(-20, 40.1, 0.5)
_ROWS_PER_DB = 20  # of the table that is made from those
_LEVELS = 1024  # of the information, in a table of chances
_MOST_SINRS = 257  # of a stream, that are looked at
_MEMORY, _LATEST = 16, 4  # frames

_MARGINS_DB = np.array([-1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20])
_SPARED = np.array([[0.995], [0.9], [0.7], [0.5]])  # the share of frames that no burst destroys
_PRIOR = np.outer([0.8, 0.1, 0.07, 0.03], 1 / (0.3 + abs(_MARGINS_DB)) ** 2)
_PRIOR /= _PRIOR.sum()
_LUCK = 0.1  # the least chance of a frame, since one frame's SINRs may miss a whole waterfall
_FORGOTTEN = 0.015  # in each frame. A margin that nothing confirms is gone in some 70 frames
_RECALLED = _FORGOTTEN * _PRIOR


def _information(modulation: str) -> Array:
    """At each of _SINRS_DB, for a mean bit."""
    bits = axis_bits(modulation)
    levels = constellation(modulation)[: 2**bits].real.astype(float)
    sinrs = 10 ** (_SINRS_DB[:, None] / 10)
    y = np.linspace(-1, 1, 1001) * (levels.max() + 4 / sinrs**0.5)
    density = np.exp(-sinrs[..., None] * (y[..., None] - levels) ** 2)
    is_one = np.arange(2**bits)[:, None] >> np.arange(bits) & 1
    total = density.sum(axis=-1, keepdims=True) + 1e-300
    one = (density @ is_one / total).clip(0, 1)
    doubt = ((entr(one) + entr(1 - one)) * total).mean(axis=-1).sum(axis=1) / total.sum(axis=(1, 2))
    return 1 - doubt / np.log(2)


@cache
def _information_table() -> Array:
    """(SINRs, modulations x margins), so fine that the nearest row will do."""
    levels = np.arange(_SINRS_DB[0], _SINRS_DB[-1] + _MARGINS_DB[-1], 1 / _ROWS_PER_DB)
    left = levels[:, None] - _MARGINS_DB
    curves = [np.interp(left, _SINRS_DB, _information(name)) for name in MODULATIONS]
    return np.hstack(curves).astype(np.float32)


@lru_cache(maxsize=32)
def _curves(coder: FrameCoder) -> tuple[Array, Array]:
    """For each scheme, the share of its bits on each stream and modulation, with the streams of
    every count in a row. And its chance at each level of information."""
    counts, names = sorted({scheme.streams for scheme in coder.schemes}), list(MODULATIONS)
    shares = np.zeros((len(coder.schemes), sum(counts), len(names)), np.float32)
    chances = np.zeros((len(shares), _LEVELS + 1), np.float32)
    for row, (scheme, blocks) in enumerate(coder.blocks.items()):
        first = sum(counts[: counts.index(scheme.streams)])
        for stream, name in enumerate(modulations_of(scheme), first):
            shares[row, stream, names.index(name)] = MODULATIONS[name]
        if blocks.room:
            levels = np.linspace(0, 1, _LEVELS + 1)
            chances[row] = blocks.code.chance(blocks.rate, blocks.size, blocks.sent_bits, levels)
    return (shares / shares.sum(axis=(1, 2), keepdims=True)).reshape(len(shares), -1), chances


class SuccessForecast:
    """Frames may fail more often than their SINRs say for two reasons. A slower scheme mends a
    margin that the SINRs lack, but not a share of frames that bursts destroy. So it weighs each
    pair of a margin and a share by how well it explains which frames have decoded.
    """

    def __init__(self, coder: FrameCoder) -> None:
        self._index = {scheme: index for index, scheme in enumerate(coder.schemes)}
        self._tapered = sum(not scheme.taper for scheme in coder.schemes)  # the first such
        self.set_coder(coder)
        self._belief, self._frames = _PRIOR, 0
        self._mean: Array = np.zeros(1)  # of the chances, (schemes, margins)
        self._latest: deque[Array] = deque(maxlen=_LATEST)

    def chances(self, may_taper: bool) -> Array | None:
        """For each of the coder's schemes: the mean over the recent frames, at the median margin.
        It is no better than the best of the latest frames, so that it falls at once in a fade.

        Of those with a taper only the best at each code rate is offered, to keep feedback short.
        """
        if not self._latest:
            return None
        margin = self._belief.sum(axis=0).cumsum().searchsorted(0.5)
        latest = np.array([chances[:, margin] for chances in self._latest]).max(axis=0)
        # In the steps of a message, so that a link chooses alike with and without messages.
        chances = np.rint(255 * np.minimum(self._mean[:, margin], latest), dtype=float) / 255
        rates = (chances * self._capacities)[self._tapered :].reshape(-1, len(TAPERED_RATES))
        chances[self._tapered :] *= may_taper and (rates == rates.max(0, initial=0)).ravel()
        return chances

    def set_coder(self, coder: FrameCoder) -> None:
        self._shares, self._chances = _curves(coder)
        self._capacities = np.array([*coder.capacities.values()])
        self._starts = np.arange(len(self._chances))[:, None] * (_LEVELS + 1) + 0.5

    def add(self, sinrs: list[Array], frames: int) -> None:
        """Take one frame's SINRs for each number of streams, to stand for several frames."""
        # Those of fewer streams may be from an earlier frame, which had other pieces.
        table, count = _information_table(), min(max(s.shape[1] for s in sinrs), _MOST_SINRS)
        every = np.concatenate([s[:, np.arange(count) * s.shape[1] // count] for s in sinrs])
        rows = ((to_db(every) - _SINRS_DB[0]) * _ROWS_PER_DB + 0.5).clip(0, len(table) - 1)
        means = table.take(rows.astype(int), 0).mean(axis=1).reshape(-1, len(_MARGINS_DB))
        chances = self._chances.take((self._shares @ means * _LEVELS + self._starts).astype(int))
        self._latest.append(chances)
        # The first frame was sent without feedback, so it stands only for itself.
        weight = (
            min(frames / min(self._frames + frames - 1, _MEMORY), 0.5) if self._frames > 1 else 1
        )
        self._frames += frames
        self._mean = self._mean + weight * (chances - self._mean)

    def learn(self, scheme: Scheme, decoded: float) -> None:
        """From the share of the blocks that decoded, of a frame for which the last SINRs stand."""
        success = _SPARED * np.maximum(self._latest[-1][self._index[scheme]], _LUCK)
        fit = success if decoded == 1 else success**decoded * (1 - success) ** (1 - decoded)
        belief = self._belief * fit
        self._belief = belief * ((1 - _FORGOTTEN) / belief.sum()) + _RECALLED
