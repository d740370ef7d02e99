"""The blocks in a process that they share with stock FFT blocks, and with a careless program."""

import sys

import pytest

from support.commands import spawn

START = """
import gc, threading, time
import numpy as np
from gnuradio import blocks, fft, filter, gr, mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import lifetime

def ours(size=64):
    grid = mp.Ofdm(size, 16)
    link = mp.Link([[1]], [[1]], np.eye(2), freq_cov=grid.freq_cov())
    return mp.transmitter(link, mp.FrameFormat(2, 2, ofdm=grid), adaptive=False)

def stock(size, threads=1):
    return fft.fft_vcc(size, False, [], False, threads)
"""

FIRST_OURS_THEN_STOCK = """
def sent(size):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(np.exp(1j * np.arange(4.0 * size) ** 2)), ours(size), sink)
    top.run()
    return sink.data()

sizes = 128, 256, 512, 1024
before = [sent(size) for size in sizes]
for size in sizes:
    stock(size)
assert [sent(size) for size in sizes] == before != [[]] * 4
stock(2, threads=4)
assert [sent(size) for size in sizes] == before
"""

WHILE_STOCK_PLANS = """
top, changing = gr.top_block(), filter.fft_filter_ccc(1, [1])
top.connect(blocks.null_source(8), blocks.throttle(8, 1e6), changing, blocks.null_sink(8))
top.start()
for turn in range(60):
    changing.set_taps([1] * (5 + 3 * turn))
    time.sleep(0.002)
    ours(64 << turn % 3)
top.stop()
top.wait()
"""

DROPPED = """
class Nested(gr.hier_block2):
    def __init__(self, block):
        super().__init__("nested", *[gr.io_signature(1, 1, 8)] * 2)
        self.connect(self, block, self)

class Collecting(mp.transmitter):
    def general_work(self, *streams):
        gc.collect(int(dropped.is_set()) * 2)
        return super().general_work(*streams)

def start():
    top, block = gr.top_block(), {block}
    top.connect(blocks.vector_source_c([1, -1], True), block, blocks.throttle(8, 1e5), sink)
    top.cycle = {cycle}
    top.start()
    while not sink.nitems_read(0):
        time.sleep(0.01)

lifetime._END_SECONDS = 0.5
gc.disable()
sink, dropped = blocks.null_sink(8), threading.Event()
start()
dropped.set()
{then}
while lifetime.RUNNING:
    time.sleep(0.01)
"""


def python(code, home):
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), home)
    return spawn(sys.executable, "-c", START + code, env=folders, seconds=100)


def wisdom(home):
    (file,) = home.rglob("*fftw_wisdom")
    return set(file.read_text().splitlines())


def test_stock_ffts_keep_their_wisdom_and_change_no_bit_of_ours(tmp_path):
    python("stock(96)", tmp_path)
    learnt = wisdom(tmp_path)
    assert "wisdom" not in python(FIRST_OURS_THEN_STOCK, tmp_path)
    assert learnt < wisdom(tmp_path)


def test_blocks_are_made_while_a_stock_filter_plans(tmp_path):
    assert "wisdom" not in python(WHILE_STOCK_PLANS, tmp_path)


@pytest.mark.parametrize(
    ("block", "cycle", "then"),
    [
        ("ours()", None, ""),
        ("Nested(ours())", "top", "gc.collect()"),
        ("Collecting(mp.Link([[1]], [[1]], np.eye(2)), mp.FrameFormat(2, 99))", "top", ""),
    ],
    ids=["out of scope", "collected", "collected by its own thread"],
)
def test_a_flowgraph_that_is_dropped_while_it_runs_ends(block, cycle, then, tmp_path):
    code = DROPPED.format(block=block, cycle=cycle, then=then)
    assert "Traceback" not in python(code, tmp_path)
