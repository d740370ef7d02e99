"""Running independent jobs on the local cores, or on a Dask cluster."""

import asyncio
import importlib
import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor, as_completed
from contextlib import suppress
from typing import Any

from .. import __version__
from ..support import checks
from ..support.foreign import is_users_fault

# What is called, the arguments of each call, and each result with its job's index, as they finish.
Job = Callable[..., Any]
Jobs = Sequence[tuple[Any, ...]]
Results = Generator[tuple[int, Any], None, None]
_Warn = Callable[[list[str]], object]


def on_cores(function: Job, jobs: Jobs, workers: int | None = None) -> Results:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = (cores or 1) if workers is None else checks.integer("workers", workers, 1, 1024)
    if min(workers, len(jobs)) <= 1:
        yield from enumerate(function(*job) for job in jobs)
        return
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(workers, len(jobs)), context, _follow_parent) as pool:
        try:
            futures = {pool.submit(function, *job): index for index, job in enumerate(jobs)}
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BrokenExecutor:
            raise OSError("a worker died, perhaps for lack of memory: use fewer workers") from None
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()


def _follow_parent() -> None:
    """Ctrl-C is for the parent to handle. One that is killed cannot end its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()

    def end_with_it() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_it, daemon=True).start()


def on_cluster(function: Job, jobs: Jobs, address: str, warn: _Warn, modules: list[Any]) -> Results:
    """The scheduler gives the jobs of a worker that is lost to another.

    The workers are sent those of the `modules` that are single files. They must have the others.
    """
    with checks.reworded("a cluster needs `pip install 'dask[distributed]'` (", ")", ImportError):
        import distributed
    with checks.reworded(f"no Dask scheduler answers at {address}: ", kinds=(OSError, ValueError)):
        client = distributed.Client(address, timeout=10)
    level = logging.root.manager.disable
    logging.disable(logging.ERROR)  # several of its loggers print tracebacks for a lost scheduler
    try:
        for module in modules:
            if not module.__package__:
                client.upload_file(module.__file__)
        futures = {client.submit(function, *job, pure=False): i for i, job in enumerate(jobs)}
        finished, known = distributed.as_completed(futures), None
        while not finished.is_empty():
            batch, workers = finished.next_batch(block=False), set(client.nthreads())
            if not workers and workers != known:  # an adaptive cluster starts some only now
                warn([f"the Dask cluster at {address} has no workers: waiting for one"])
            _check_releases(client, workers - (known or set()))
            known = workers
            yield from ((futures[future], future.result()) for future in batch)
            time.sleep(0.05)
    except distributed.KilledWorker:
        raise OSError("a run has killed several workers, perhaps for lack of memory") from None
    except Exception as error:  # its type depends on the moment, and on Dask's version
        is_alive = client.status == "running" and not isinstance(error, (CancelledError, OSError))
        if is_alive or is_users_fault(error):
            raise
        cure = "the same command resumes the sweep"
        raise OSError(f"the Dask scheduler at {address} has gone away: {cure}") from None
    finally:
        with suppress(OSError, CancelledError, asyncio.TimeoutError):
            client.close()
        logging.disable(level)


def _check_releases(client: Any, workers: set[str]) -> None:
    """The journal files each run under this release."""
    package = __name__.rsplit(".", 2)[0]

    def release() -> str:
        return importlib.import_module(package).__version__

    found = client.run(release, workers=list(workers), on_error="return") if workers else {}
    for answer in found.values():  # an OSError is from a worker that was lost meanwhile
        if answer != __version__ and not isinstance(answer, OSError):
            has = f"gr-mimopilot {answer}" if isinstance(answer, str) else "no gr-mimopilot"
            raise ValueError(f"a worker has {has}: install {__version__} on it")
