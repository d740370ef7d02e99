"""The Channel Emulator against GNU Radio's selective fading, of which 2x2 takes four blocks."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import analog, blocks, channels, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.channel.motion import hertz_per_kmh
from gnuradio.mimopilot.channel.profiles import profile_paths

from .harness import flowing, gaussian, print_head, print_row, race

_RATE, _SIZE = 10e6, gr.sizeof_gr_complex


def _flowgraph(speed_kmh: float, is_ours: bool) -> tuple[Any, Callable[[], float]]:
    top, sink = gr.top_block(), blocks.null_sink(_SIZE)
    sources = [blocks.vector_source_c(row, True) for row in gaussian(2, 2**14)]
    if is_ours:
        link = mp.Link(mp.exponential(2, 0.5j), mp.exponential(2, 0.3), np.eye(2))
        ours = mp.channel_emulator(link, speed_kmh=speed_kmh, profile="tdl-c", sample_rate=_RATE)
        top.ours = ours
        for port, source in enumerate(sources):
            top.connect(source, (ours, port))
            top.connect((ours, port), (sink, port))
        return top, lambda: sink.nitems_read(0)
    delays, powers = profile_paths("tdl-c", _RATE)
    shift = speed_kmh * hertz_per_kmh(2.45e9) / _RATE
    for rx in range(2):  # with GRC's 8 sinusoids, and taps that just hold the last path
        top.connect(add := blocks.add_cc(), (sink, rx))
        top.connect(analog.fastnoise_source_c(analog.GR_GAUSSIAN, 1, rx), (add, 2))
        for tx, source in enumerate(sources):
            paths = list(delays), list(powers**0.5), 10
            stock = channels.selective_fading_model(8, shift, False, 0, 2 * rx + tx, *paths)
            top.connect(source, stock, (add, tx))
    return top, lambda: sink.nitems_read(0)


def run() -> None:
    print_head("2x2, TDL-C: ratio (ours / stock, MS/s)", "by the clock", "by CPU time")
    for speed in (3, 100, 500):
        sides = [partial(_flowgraph, speed, is_ours) for is_ours in (True, False)]
        clocks = time.perf_counter, time.process_time
        races = (race(*(flowing(side, clock) for side in sides), rounds=3) for clock in clocks)
        print_row(f"{speed} km/h", *races)
