"""Bursts on one carrier, at two samples per symbol. burst.h describes them."""

import numpy as np
from scipy.special import betaincinv

from ..bindings import kernels
from ..model.frame_format import FrameFormat
from ..model.link import Link, noise_power
from .settings import beam_channel, chance_per_carrier
from .waveform import Terms, Waveform

SAMPLES_PER_SYMBOL = kernels.SAMPLES_PER_SYMBOL

_PULSE = np.array(
    [
        kernels.pulse(n / SAMPLES_PER_SYMBOL)
        for n in range(-kernels.FILTER_REACH, kernels.FILTER_REACH + 1)
    ]
)

# No sequence of symbols up to this magnitude can drive the shaped signal past 1.
_SYMBOL_LIMIT = 0.999 / max(
    abs(_PULSE[n::SAMPLES_PER_SYMBOL]).sum() for n in range(SAMPLES_PER_SYMBOL)
)


class SingleCarrier(Waveform):
    probe_length = kernels.MARK_LENGTH
    _burst: kernels.BurstFormat
    _limit = _SYMBOL_LIMIT

    def __init__(self, link: Link, frame_format: FrameFormat, terms: Terms) -> None:
        self._link, self._format = link, frame_format
        self._burst = kernels.BurstFormat(link.n_tx, link.pilot_length, frame_format.length, *terms)
        self.burst_length = SAMPLES_PER_SYMBOL * self._burst.length

    def synchronizer(self, false_alarm: float, gain: float | None) -> kernels.Synchronizer:
        link, burst = self._link, self._burst
        # In noise, the part of the power that the beams explain has a beta distribution. One
        # antenna is the worst case, and interference from one direction is no better than that.
        chance = chance_per_carrier(false_alarm)
        threshold = 1 - betaincinv(kernels.PREAMBLE_LENGTH - 2 - burst.beams, burst.beams, chance)
        mean, level = beam_channel(link, burst.beams), gain or 0.0
        return kernels.Synchronizer(
            burst, mean, threshold, level, noise_power(link), self._format.lock_step
        )
