"""A channel that changes from sample to sample, and the filter that applies it to a signal."""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import oaconvolve

from ..bindings import kernels
from ..support.linalg import Array
from .fading import Fading

_KNOTS_PER_CYCLE = 64  # of the largest shift. The lines between them then err by less than -60 dB
_LONGEST_STEP = 4096  # samples, within which a new speed takes effect
_LONGEST_DIRECT = 256  # taps, beyond which FFTs are quicker than the kernel


class Knots(NamedTuple):
    """A channel at some times, in samples. It moves in straight lines between them."""

    times: Array
    values: Array

    @classmethod
    def still(cls, value: Array) -> "Knots":
        return cls(np.zeros(1, int), value[None])

    def at(self, times: Array) -> Array:
        index, part = np.divmod(np.interp(times, self.times, np.arange(len(self.times))), 1)
        early, late = (self.values.take(index.astype(int) + n, 0, mode="clip") for n in (0, 1))
        return np.asarray(early + ((late - early).T * part).T, np.complex64)


class Course:
    """Clarke fading at every sample. It knows of frames only as the unit of the doppler.

    What `fading` would draw for frame m is the channel at the sample m period + middle.
    """

    def __init__(self, fading: Fading, period: int, middle: float = 0.0) -> None:
        self._fading, self._period = fading, period
        self._held = Knots.still(fading.draw(1, 1 - middle / period)[0])

    @property
    def doppler(self) -> float:
        """In cycles per sample."""
        return (self._fading.doppler or 0.0) / self._period

    @property
    def step(self) -> int:
        """The samples from knot to knot."""
        return max(int(1 / max(_KNOTS_PER_CYCLE * self.doppler, 1 / _LONGEST_STEP)), 1)

    def span(self, first: int, count: int) -> Knots:
        """For `count` samples, with times that count from `first`. That must never fall."""
        (times, values), step = self._held, self.step
        if (missing := math.ceil((first + count - times[-1]) / step)) > 0:
            times = np.append(times, times[-1] + step * np.arange(1, missing + 1))
            values = np.concatenate([values, self._fading.draw(missing, step / self._period)])
        passed = np.searchsorted(times, first, "right") - 1
        self._held = Knots(times[passed:], values[passed:])
        return Knots(times[passed:] - first, values[passed:])


def filtered(taps: Knots, samples: Array) -> Array:
    """y(t) = sum_l H_l(t) x(t - l), for taps (lags, n_rx, n_tx). The samples begin lags - 1 early.

    With a single knot, the filter holds still.
    """
    times, values = taps
    past = values.shape[1] - 1
    length = samples.shape[1] - past
    if past < _LONGEST_DIRECT:
        return kernels.fade(times, values, samples, length)
    heard, samples = np.zeros((values.shape[2], length), complex), finite(samples, complex)
    edges = np.clip([0, *times, length], 0, length)
    for knot, value in enumerate(values):  # each has its share of the samples on either side
        span = np.arange(edges[knot], edges[knot + 2])
        if len(span):
            share = np.interp(span, times, np.arange(len(times)) == knot)
            part = samples[:, span[0] : span[-1] + 1 + past]
            for row, own in zip(heard, np.moveaxis(value, 0, -1), strict=True):
                row[span] += share * oaconvolve(part, own, "valid", axes=1).sum(axis=0)
    return heard


def finite(samples: Array, dtype: type = np.complex64) -> Array:
    with np.errstate(over="ignore"):
        samples = samples.astype(dtype, copy=False)
    good = np.isfinite(samples)
    return samples if good.all() else np.where(good, samples, 0)
