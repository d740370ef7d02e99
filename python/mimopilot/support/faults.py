"""Logging the faults of a running link without flooding the log."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numpy.linalg import LinAlgError

from .foreign import is_users_fault

NUMERICAL = ValueError, ArithmeticError, LinAlgError  # what absurd numbers may cause, unlike a bug


class FaultLog:
    """Writes a fault the first time, and then each time that its count has doubled.

    A block points `write` at GNU Radio's log. Elsewhere it is Python's logger "mimopilot".
    """

    def __init__(self) -> None:
        self.write: Callable[[str], object] = logging.getLogger("mimopilot").warning
        self._counts: Counter[str] = Counter()

    def forgive(self, fault: str, error: Exception) -> None:
        """Log one of the NUMERICAL errors, unless a user's algorithm is to blame."""
        if is_users_fault(error):
            raise error
        self(fault, error)

    @contextmanager
    def catching(self, fault: str, *also: type[Exception]) -> Iterator[None]:
        """Log a ValueError, or one of the others, and go on after the `with`."""
        kinds: tuple[type[Exception], ...] = ValueError, *also
        try:
            yield
        except kinds as error:
            self(fault, error)

    def __call__(self, fault: str, detail: object = "") -> None:
        self._counts[fault] += 1
        count = self._counts[fault]
        if count & (count - 1) == 0:
            text = f"{fault}: {detail}" if detail else fault
            self.write(text if count == 1 else f"{text} ({count} times)")
