"""Showing on standard error that a command is at work."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

_PATIENCE, _LOG_PATIENCE = 3.0, 30.0  # seconds


def progress_bar(total: int, unit: str) -> tqdm:
    """A bar on a terminal. Elsewhere it shows seldom, and only once the work has proved long."""
    wait = 0.0 if sys.stderr.isatty() else _LOG_PATIENCE
    return tqdm(total=total, unit=unit, leave=False, delay=wait, mininterval=wait or 0.1)


@contextmanager
def elapsed_time(activity: str) -> Iterator[None]:
    """For work of unknown length: a clock on a terminal, or else one line if it takes long."""
    done = threading.Event()

    def show() -> None:
        if sys.stderr.isatty():
            with tqdm(desc=activity, bar_format="{desc}: {elapsed}", leave=False) as clock:
                while not done.wait(0.5):
                    clock.refresh()
        elif not done.wait(_PATIENCE):
            print(f"mimopilot: still {activity}; Ctrl-C stops it", file=sys.stderr)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
