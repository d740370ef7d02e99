"""Bursts on one carrier, at two samples per symbol. burst.h describes them."""

import numpy as np

from ..bindings import kernels
from ..model.frame_format import FrameFormat
from ..model.link import Link
from .waveform import Terms, Waveform

SAMPLES_PER_SYMBOL = kernels.SAMPLES_PER_SYMBOL

_TIMES = np.arange(-kernels.FILTER_REACH, kernels.FILTER_REACH) / SAMPLES_PER_SYMBOL
_PULSE = np.array([kernels.pulse(time) for time in _TIMES]).reshape(-1, SAMPLES_PER_SYMBOL)

# No sequence of symbols up to this magnitude can drive the shaped signal past 1.
_SYMBOL_LIMIT = 0.999 / abs(_PULSE).sum(axis=0).max()


class SingleCarrier(Waveform):
    probe_length = kernels.MARK_LENGTH
    _burst: kernels.BurstFormat
    _limit = _SYMBOL_LIMIT

    def __init__(self, link: Link, frame_format: FrameFormat, terms: Terms) -> None:
        self._link, self._format = link, frame_format
        self._burst = kernels.BurstFormat(link.n_tx, link.pilot_length, frame_format.length, terms)
        self.burst_length = SAMPLES_PER_SYMBOL * self._burst.length

    def synchronizer(self, false_alarm: float, gain: float | None) -> kernels.Synchronizer:
        beams = self._burst.beams
        free = kernels.PREAMBLE_LENGTH - 2 - beams
        return self._burst.synchronizer(self._settings(false_alarm, gain, beams, free))
