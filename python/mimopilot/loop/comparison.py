"""The stage that compares two kinds of pilots on a live link, by sending them in turn.

Each kind is sent for a spell of frames. A spell of the first and the next of the second are a
pair, which meet nearly the same channel.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from ..support.intervals import difference
from ..support.linalg import Array, to_db
from .records import Pilots, Run

_SETTLING, _SCORED = 4, 12  # the frames of a spell, once the feedback from before it is used up
_MOST_BATCHES, _LEAST_PAIRS = 32, 8
_REMEMBERED = 4096  # designs


class Comparison:
    """Neighbouring pairs are alike on a slow channel, so the interval is made from the means of
    batches of them, which grow with the run."""

    def __init__(self) -> None:
        self.wanted = 0  # the kind to design next
        self._designs: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED)  # ids, with their kinds
        self._kind: int | None = None  # of the spell that is arriving
        self._to_skip = self._pairs = 0
        self._sums, self._counts = np.zeros(2), np.zeros(2)
        self._batches, self._batch_size = np.zeros((_MOST_BATCHES, 2)), 1

    def note(self, pilots: Pilots, kind: int) -> None:
        self._designs.appendleft((pilots.id, kind))

    def add(self, run: Run, errors: Array) -> None:
        """Take the mean squared errors of some valid frames."""
        sent = run.pilots and run.pilots.id
        # A copy, since the designs may come from another thread.
        kind = next((kind for known, kind in self._designs.copy() if known == sent), None)
        if kind is None:
            return
        if kind != self._kind:
            if kind == 0:
                self._end_pair()
            # A precoder comes from an earlier frame, which had the other kind.
            age = run.age() if run.precoder else math.nan
            self._kind, self._to_skip = kind, _SETTLING + (0 if math.isnan(age) else int(age))
        scored, self._to_skip = errors[self._to_skip :], max(self._to_skip - len(errors), 0)
        self._sums[kind] += scored.sum()
        self._counts[kind] += len(scored)
        if self._counts[kind] >= _SCORED:
            self.wanted = 1 - kind

    def report(self) -> dict[str, Any]:
        """The EVM with the first kind less that with the second, and its 95 % interval."""
        found: Any = None, None, None
        if self._pairs >= _LEAST_PAIRS:
            means = self._batches[: self._pairs // self._batch_size] / self._batch_size
            found = difference("evm_db", *to_db(np.maximum(means.T, 1e-30)).tolist())[:3]
        names = "ab_difference_db", "ab_low_db", "ab_high_db"
        return {"ab_pairs": self._pairs} | dict(zip(names, found, strict=True))

    def _end_pair(self) -> None:
        if self._counts.all() and np.isfinite(self._sums).all():
            self._batches[self._pairs // self._batch_size] += self._sums / self._counts
            if self._pairs + 1 == _MOST_BATCHES * self._batch_size:
                merged = self._batches[::2] + self._batches[1::2]
                self._batches = np.vstack([merged, np.zeros_like(merged)])
                self._batch_size *= 2
            self._pairs += 1
        self._sums, self._counts = np.zeros(2), np.zeros(2)


def verdict(report: dict[str, Any]) -> str:
    if report["ab_difference_db"] is None:
        return f"A/B test: {report['ab_pairs']} pairs are too few. Is the feedback connected?"
    better = "`objective`" if report["ab_high_db"] < 0 else "`versus`"
    return (
        "A/B test: the EVM with `objective` less that with `versus` is {ab_difference_db:+.2f} dB "
        "(95 % interval {ab_low_db:+.2f} to {ab_high_db:+.2f}, {ab_pairs} pairs), so {} is better"
    ).format("neither" if report["ab_low_db"] <= 0 <= report["ab_high_db"] else better, **report)
