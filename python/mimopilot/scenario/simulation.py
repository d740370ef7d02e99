"""A scenario without GNU Radio: a loop over its two ends and the path between them."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..dsp.streams import empty_streams
from ..loop.receiving_end import Decoded
from ..support import checks
from ..support.threads import one_blas_thread
from .building import scenario_of
from .idle_keys import slips
from .parts import Branch, parts_of, seeded_symbols
from .results import Recording, Result
from .scenario import Scenario
from .scoring import Scorer

_BATCH_SAMPLES = 2**15  # per antenna, where no feedback calls for a frame at a time


def simulate(
    scenario: str | Path | None = None, /, *, keep_arrays: bool | None = None, **keys: Any
) -> Result:
    """Run the loop without GNU Radio, with the results of `mimopilot run`.

    There are no threads here to run free, so with `lock_step=False` the feedback is `lag` frames
    late.

    Args:
        scenario: a scenario file, if there is one.
        keys: scenario keys, which override the file's. Matrices, `channel_file` and `noise_file`
            may be arrays. `estimator`, `pilots`, `precoder` and `equalizer` may be your classes.
        keep_arrays: whether the result has every frame. By default it has, if they fit in 1 GiB.
    """
    started, checked = time.monotonic(), scenario_of(scenario, **keys)
    for text in slips([checked], "simulation"):
        warnings.warn(text, stacklevel=2)
    recording = None
    if keep_arrays is None or checks.flag("keep_arrays", keep_arrays):
        try:
            recording = Recording(checked)
        except ValueError as error:
            if keep_arrays:
                raise
            warnings.warn(f"{error}, so the result has only its report", stacklevel=2)
    report = run_loop(checked, recording)
    ending = {"seconds": time.monotonic() - started, "interrupted": False}
    return Result(report | ending, **recording.arrays if recording else {})


def run_loop(scenario: Scenario, recording: Recording | None = None) -> dict[str, Any]:
    """Returns the report."""
    with one_blas_thread:
        layout = replace(scenario.frame_format(), lock_step=scenario.feeds_back)
        sender, branches = parts = parts_of(scenario, layout)
        source, scorer = seeded_symbols(scenario.receivers), Scorer(scenario, recording, parts)
        reads, writes = branches[0].path.reads, branches[0].path.writes
        most = 1 if layout.lock_step else max(_BATCH_SAMPLES // reads, 1)
        output = empty_streams(scenario.streams, most * layout.symbols_per_frame)
        sent = empty_streams(scenario.n_tx, most * reads)
        arrived = empty_streams(scenario.n_rx, most * writes)

        def deliver(written: int, branch: Branch, score: Callable[[Decoded], None]) -> None:
            path, receiver, _ = branch
            antennas, streams = arrived[: receiver.link.n_rx], output[: receiver.streams]
            waiting = sent[:, :written]
            while waiting.size:
                consumed, count = path.propagate(waiting, antennas, most)
                waiting = waiting[:, consumed:]
                samples = antennas[:, :count]
                while samples.shape[1] or not receiver.reader.needs:
                    used, decoded, feedback, to_design = receiver.receive(samples, streams, most)
                    samples = samples[:, used:]
                    for frames in decoded:
                        score(frames)
                    for record in (*feedback, *map(receiver.redesign, to_design)):
                        sender.take(record)

        left, receivers = scenario.frames, list(zip(branches, scorer.sinks, strict=True))
        while left:
            frames = min(most, left)
            symbols = source.peek(frames * layout.symbols_per_frame)
            used, written = sender.send(symbols, sent, frames)
            source.skip(used)
            left -= used // layout.symbols_per_frame
            for branch, score in receivers:
                deliver(written, branch, score)
        return scorer.report(has_ended=True) | scenario.budget_report()
