"""Keeping threads from getting in each other's way."""

import ctypes
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Generic, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")


class _SharedLimit:
    """A context that may be entered many times, from any thread. The last exit lifts the limit."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._controller = cache(ThreadpoolController)  # which is slow to make

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._limit = self._controller().limit(limits=1, user_api="blas")
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._limit.restore_original_limits()


# The matrices here are too small to gain from more, and idle BLAS threads spin on the cores that
# GNU Radio's scheduler needs.
one_blas_thread = _SharedLimit()


@contextmanager
def on_one_core() -> Iterator[None]:
    """Threads started within stay on the current core, where the system allows it.

    Blocks in lock-step only take turns, and waking a thread on another core costs more than the
    work of a short frame. One that is woken also lets the other finish, as it would take the core
    only to wait for the GIL.
    """
    with ExitStack() as undo:
        with suppress(AttributeError, OSError):
            cores = os.sched_getaffinity(0)
            state = Path("/proc/thread-self/stat").read_text().rpartition(")")[2].split()
            os.sched_setaffinity(0, {int(state[36])})
            undo.callback(os.sched_setaffinity, 0, cores)
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
                undo.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield


@contextmanager
def thread_state_kept() -> Iterator[None]:
    """Python keeps its state for a thread that C++ started, instead of making one for each call.

    Each new state maps memory for its stack, and unmapping that interrupts every other core.
    """
    thread, held = threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure()
    try:
        yield
    finally:
        if threading.get_ident() == thread:
            ctypes.pythonapi.PyGILState_Release(held)


class NewestOnlyWorker(Generic[T]):
    """A thread that calls a function on the newest item submitted, and skips those before it."""

    def __init__(self, function: Callable[[T], object]) -> None:
        self._function, self._closed = function, False
        self._waiting: deque[T] = deque(maxlen=1)
        self._changed = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)

    def submit(self, item: T) -> None:
        self._waiting.append(item)
        self._changed.set()
        if self._thread.ident is None:
            self._thread.start()

    def close(self) -> None:
        """Finish the newest item, end, and let go of the function with all that it holds."""
        self._closed = True
        self._changed.set()
        if self._thread.ident is not None:
            self._thread.join()
        del self._function

    def _work(self) -> None:
        while not self._closed or self._waiting:
            if self._waiting:
                self._function(self._waiting.pop())
            else:
                self._changed.wait()
                self._changed.clear()
