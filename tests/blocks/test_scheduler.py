"""The blocks as GNU Radio's scheduler and GRC's Advanced tab meet them."""

import gc
import os
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime.lifetime import our_blocks_in
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports
from gnuradio.mimopilot.design.planner import Planner
from gnuradio.mimopilot.loop.estimation import Estimation

from support.air import LINK, AirLoop
from support.cases import gaussian
from support.graphs import Loop, Sinks, feed, finish, qpsk, run, run_scenario, wait_until

LOCK_STEP = mp.FrameFormat(4, 1000, lock_step=True)
EACH_LOOP = pytest.mark.parametrize(
    "build",
    [
        AirLoop,
        lambda *given, **feeding: Loop(LINK, *given, **feeding),
        lambda *given, **feeding: Loop(LINK, *given, True, **feeding),
    ],
    ids=["air", "equalize", "precode"],
)


@EACH_LOOP
@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("set_processor_affinity", [min(os.sched_getaffinity(0))]),
        ("set_max_output_buffer", 1),
        ("set_max_output_buffer", 4096),
        ("set_min_output_buffer", 1),
        ("set_min_output_buffer", 10**6),
        ("set_block_alias", None),
    ],
)
def test_grcs_settings_change_no_bit_and_log_nothing(build, setting, value, rng, capfd):
    symbols = qpsk(rng, 2, 12_000)
    plain, changed = build(LOCK_STEP, symbols), build(LOCK_STEP, symbols)
    for block in our_blocks_in(changed):
        getattr(block, setting)(value or f"mine {block.unique_id()}")
    run(plain)
    run(changed, 10)
    np.testing.assert_array_equal(changed.received.data(), plain.received.data())
    assert "".join(capfd.readouterr()) == ""


@pytest.mark.parametrize("n_tx", [1, 3, 5])
@pytest.mark.parametrize("lock_step", [False, True])
def test_odd_sizes_log_nothing_about_buffers(n_tx, lock_step, rng, capfd):
    link = mp.Link(np.eye(n_tx), np.eye(2), np.eye(7))
    top = Loop(link, layout := mp.FrameFormat(7, 33, lock_step=lock_step), qpsk(rng, n_tx, 330))
    monitor = mp.link_monitor(link, layout, true_channel=False, trace_outputs=True)
    connect_ports(top, top.last, monitor, n_tx)
    connect_ports(top, top.last, monitor, n_tx, n_tx)
    top.connect(top.estimator, (monitor, 2 * n_tx))
    for port, width in enumerate((1, 1, 1, 1, n_tx)):
        top.connect((monitor, port), blocks.null_sink(gr.sizeof_float * width))
    run(top)
    run(top)
    assert monitor.report()["frames"] == 10
    assert "".join(capfd.readouterr()) == ""


class Nested(gr.hier_block2):
    """A user's hierarchical block, with more inside it."""

    def __init__(self, depth):
        ports = gr.io_signature(2, 2, gr.sizeof_gr_complex)
        super().__init__("nested", ports, ports)
        inner = Nested(depth - 1) if depth else mp.transmitter(LINK, mp.FrameFormat(4, 100))
        connect_ports(self, self, inner, 2)
        connect_ports(self, inner, self, 2)


def nested(layout, symbols):
    top, block = gr.top_block(), Nested(2)
    feed(top, symbols, block)
    Sinks(top, block, 2)
    return top


def shared_segments():
    return sum(" rw-s " in line for line in Path("/proc/self/maps").read_text().splitlines())


@pytest.mark.parametrize("lock_step", [False, True])
@pytest.mark.parametrize("build", [AirLoop, nested, lambda *given: Loop(LINK, *given, True)])
def test_an_ended_flowgraph_gives_its_buffers_back_without_a_collection(build, lock_step, rng):
    gc.collect()
    gc.disable()
    try:
        before = shared_segments()
        top = build(mp.FrameFormat(4, 100, lock_step=lock_step), qpsk(rng, 2, 1000))
        run(top)
        assert shared_segments() > before
        del top
        assert shared_segments() <= before
    finally:
        gc.enable()


@EACH_LOOP
@pytest.mark.parametrize("lock_step", [False, True])
@pytest.mark.parametrize("method", [(Estimation, "observe"), (Planner, "_weight")])
def test_an_exception_ends_the_whole_flowgraph_and_is_shown(
    build, lock_step, method, rng, capfd, monkeypatch
):
    top = build(mp.FrameFormat(4, 100, lock_step=lock_step), qpsk(rng, 2, 100), repeat=True)
    top.connect(blocks.null_source(4), blocks.throttle(4, 1e5), blocks.null_sink(4))
    monkeypatch.setattr(*method, lambda *_: {}["a fault of ours"])
    run(top, 8)
    assert "KeyError: 'a fault of ours'" in capfd.readouterr().err


@pytest.mark.parametrize("precode", [False, True])
def test_a_free_running_simulation_acts_on_fresh_feedback(precode, rng):
    top = Loop(LINK, mp.FrameFormat(4, 64), qpsk(rng, 2, 64 * 600), precode)
    run(top)
    tags = top.received.tags("mimo_precoder" if precode else "mimo_pilots")
    ages = [at // 64 - pmt.to_python(tag).get("frame", 0) for at, tag in tags]
    assert len(ages) > 15
    assert np.median(ages) < 25


@pytest.mark.parametrize("timing", ["wire", "air"])
def test_a_free_running_scenario_closes_its_loop(timing):
    result = run_scenario(
        n_tx=3, n_rx=2, mode="precode", lock_step=False, timing=timing, frames=400
    )
    assert result.csi_age < 25
    assert result.ber < 0.05


def test_before_a_clock_the_queue_holds_milliseconds_and_not_a_buffer(rng):
    top, layout = gr.top_block(), mp.FrameFormat(4, 100)
    sender, clock = mp.transmitter(LINK, layout), blocks.throttle(gr.sizeof_gr_complex, 200_000)
    clock.set_max_noutput_items(200)
    feed(top, qpsk(rng, 2, 100), sender, repeat=True)
    top.connect(sender, clock, blocks.null_sink(gr.sizeof_gr_complex))
    top.connect((sender, 1), blocks.null_sink(gr.sizeof_gr_complex))
    top.msg_connect(blocks.message_strobe(pmt.PMT_NIL, 500), "strobe", sender, "feedback")
    top.start()
    wait_until(lambda: clock.nitems_read(0) > 100_000)
    queued = sender.nitems_written(0) - clock.nitems_read(0)
    finish(top)
    assert queued < layout.buffer_length / 10


def test_a_reader_that_needs_much_at_once_gets_it(rng):
    top, sender = gr.top_block(), mp.transmitter(LINK, mp.FrameFormat(4, 100))
    feed(top, qpsk(rng, 2, 100), sender, repeat=True)
    sink = blocks.null_sink(gr.sizeof_gr_complex * 2**15)
    top.connect(sender, blocks.stream_to_vector(gr.sizeof_gr_complex, 2**15), sink)
    top.connect((sender, 1), blocks.null_sink(gr.sizeof_gr_complex))
    top.msg_connect(blocks.message_strobe(pmt.PMT_NIL, 500), "strobe", sender, "feedback")
    top.start()
    wait_until(lambda: sink.nitems_read(0) > 20)
    finish(top)


def test_a_slow_redesign_holds_no_sample_up(rng, monkeypatch):
    top, released = (
        AirLoop(mp.FrameFormat(4, 100), qpsk(rng, 2, 100), repeat=True),
        threading.Event(),
    )
    monkeypatch.setattr(Planner, "plan", lambda *_: released.wait(30) * gaussian(rng, 2, 4))
    top.start()
    wait_until(lambda: top.receiver.report()["good"] > 300, 20)
    released.set()
    finish(top)
