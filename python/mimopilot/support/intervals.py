"""95 % confidence intervals for the mean of a metric over runs, and for a paired difference."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .linalg import Array, from_db, to_db

_CEILINGS = {"ber": 0.5, "per": 1.0}
# A few runs understate a long tail, so Student's interval reaches further on its side, by this
# many times the skewness of the mean. Monte Carlo on fading links set the number.
_TAIL = 3

Reported = Sequence[float | None]


class Estimate(NamedTuple):
    """A mean over runs with its 95 % confidence interval, and their median."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan
    median: float = math.nan


def estimate(metric: str, reported: Reported, channels: float = 1) -> Estimate:
    """The interval is made for the logarithm of the mean. A run meets so many `channels`."""
    in_db, ceiling = metric.endswith("_db"), _CEILINGS.get(metric, math.nan)
    values = np.array([from_db(v) if in_db else v for v in reported if v is not None])
    if not values.size:
        return Estimate()
    mean = values.mean()
    if len(values) == 1:
        low = high = math.nan
    elif np.ptp(values) or in_db:
        down, up = _reach(values / mean)
        low, high = mean * math.exp(-down), np.fmin(mean * math.exp(up), max(ceiling, values.max()))
    else:  # no error at all, say: Clopper and Pearson bound the share of channels that differ
        unseen = 1 - 0.025 ** (1 / (len(values) * channels))
        low, high = mean * (1 - unseen), np.fmax(mean + unseen * (ceiling - mean), mean)
    figures = np.array([mean, low, high, np.median(values)])
    return Estimate(*(to_db(figures) if in_db else figures).tolist())


def difference(metric: str, own: Reported, baseline: Reported, channels: float = 1) -> Estimate:
    """Of two means, from runs that share their seeds."""
    pairs = [(x, y) for x, y in zip(own, baseline, strict=True) if x is not None and y is not None]
    if not pairs:
        return Estimate()
    x, y = np.transpose(pairs)
    a, b = (estimate(metric, each.tolist(), channels) for each in (x, y))
    mean, low, high = a.mean - b.mean, a.low - b.high, a.high - b.low  # as if unpaired
    if len(pairs) > 1 and metric.endswith("_db"):
        down, up = _reach(np.subtract(from_db(x - a.mean), from_db(y - b.mean)))
        low, high = mean - down * to_db(math.e), mean + up * to_db(math.e)
    elif np.ptp(x) and not np.ptp(x - y):  # a run that differs may just not have come yet
        unseen = (1 - 0.025 ** (1 / (len(x) * channels))) * np.ptp(x)
        low, high = max(low, mean - unseen), min(high, mean + unseen)
    elif np.ptp(x - y) and a.mean and b.mean:
        down, up = _reach(x - y)  # and further still, as far as each one's own tail is in doubt
        low = max(low, mean - down * math.sqrt(b.high / b.mean))
        high = min(high, mean + up * math.sqrt(a.high / a.mean))
    return Estimate(mean, float(low), float(high), float(np.median(x - y)))


def _reach(values: Array) -> tuple[float, float]:
    """How far the true mean may lie below that of the values, and how far above."""
    count, deviations = len(values), values - values.mean()
    if not (size := np.linalg.norm(deviations)):
        return 0.0, 0.0
    student = stdtrit(count - 1, 0.975) * size / math.sqrt(count * (count - 1))
    tail = _TAIL * np.sum((deviations / size) ** 3)
    return student * (1 + max(-tail, 0)), student * (1 + max(tail, 0))
