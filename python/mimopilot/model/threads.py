"""Keeping BLAS on one thread.

The matrices here are too small to gain from more, and idle BLAS threads spin on the cores that
GNU Radio's scheduler needs.
"""

import threading
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """A context that may be entered many times, from any thread. The last exit lifts the limit."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._controller: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._controller = self._controller or ThreadpoolController()
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._limit.restore_original_limits()


one_blas_thread = _SharedLimit()
