"""Flowgraphs without feedback, against stock blocks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import analog, blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports
from gnuradio.mimopilot.model.frame_format import frame_items
from gnuradio.mimopilot.scenario.flowgraph import ScenarioFlowgraph

from .harness import WORKS, Work, flowing, gaussian, print_head, print_races, race

_LOOPED = 2**15  # symbols that a source repeats
_Graph = tuple[Any, Callable[[], float]]


def run() -> None:
    print_head("ratio (ours / theirs, MS/s per antenna)", *WORKS)
    ours = partial(_receiving, form="per_sample")
    for name, first, second in (
        ("estimator and per-sample equalizer / `multiply_matrix_cc`", ours, _stock_matrix),
        ("the same, with our buffers on both", ours, partial(_stock_matrix, large=True)),
        ("Wiener filter / per-sample form", partial(_receiving, form="wiener"), ours),
        ("tracking / MMSE", partial(ours, kind="tracking"), ours),
        ("the link of `run` / stock matrix, noise, matrix", _whole_link, _stock_link),
    ):
        print_races(name, partial(_race, first, second))


def _race(ours: Callable[[Work], _Graph], theirs: Callable[[Work], _Graph], work: Work) -> str:
    return race(flowing(partial(ours, work)), flowing(partial(theirs, work)))


def _recorded(work: Work) -> list[Any]:
    """Stock sinks that hold what a receiver gets, with its tags."""
    link, layout, top = work.link(), _layout(work), gr.top_block()
    sender, channel = mp.pilot_framer(link, layout), mp.mimo_channel(link, layout)
    frames = _LOOPED // frame_items(layout)
    symbols = np.sign(gaussian(work.antennas, frames * layout.symbols_per_frame).real)
    sinks = [blocks.vector_sink_c() for _ in symbols]
    for port, row in enumerate(symbols):
        top.connect(blocks.vector_source_c(row), (sender, port), (channel, port), sinks[port])
    top.run()
    return sinks


def _layout(work: Work) -> mp.FrameFormat:
    return mp.FrameFormat(work.pilot_length, work.length - work.pilot_length)


def _replaying(work: Work, tags: bool = True) -> list[Any]:
    return [
        blocks.vector_source_c(sink.data(), True, 1, sink.tags() if tags else [])
        for sink in _recorded(work)
    ]


def _ended(top: Any, last: Any, ports: int, scale: float = 1) -> _Graph:
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    connect_ports(top, last, sink, ports)
    return top, lambda: scale * sink.nitems_read(0)


def _receiving(work: Work, form: str, kind: str = "mmse") -> _Graph:
    link, layout, top = work.link(), _layout(work), gr.top_block()
    estimator = mp.channel_estimator(link, layout, kind)
    equalizer = mp.wiener_equalizer(link, layout, form)
    for port, source in enumerate(_replaying(work)):
        top.connect(source, (estimator, port))
        top.connect(source, (equalizer, port))
    top.connect(estimator, (equalizer, work.antennas))
    return _ended(top, equalizer, work.antennas, layout.length / layout.data_length)


def _matrix(work: Work) -> Any:
    return blocks.multiply_matrix_cc(gaussian(work.antennas, work.antennas).tolist())


def _stock_matrix(work: Work, large: bool = False) -> _Graph:
    top, matrix = gr.top_block(), _matrix(work)
    for port, source in enumerate(_replaying(work, tags=False)):
        top.connect(source, (matrix, port))
        if large:
            source.set_min_output_buffer(0, mp.FrameFormat.buffer_length)
            matrix.set_min_output_buffer(port, mp.FrameFormat.buffer_length)
    return _ended(top, matrix, work.antennas)


def _whole_link(work: Work) -> _Graph:
    top = ScenarioFlowgraph(work.scenario(pilots="white", frames=10**12))
    return top, lambda: work.length * top.report()["frames"]


def _stock_link(work: Work) -> _Graph:
    top, channel, equalizer = gr.top_block(), _matrix(work), _matrix(work)
    for port, source in enumerate(_replaying(work, tags=False)):
        adder = blocks.add_cc()
        top.connect(source, (channel, port), adder, (equalizer, port))
        top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 1, port + 1), (adder, 1))
    return _ended(top, equalizer, work.antennas)
