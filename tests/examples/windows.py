"""Opens the compiled examples of the current folder in turn, and writes down what they show."""

import importlib
import json
import os
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from gnuradio import blocks
from PyQt5 import Qt


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        Qt.QApplication.processEvents()
        time.sleep(0.02)


@contextmanager
def opened(top):
    top.start()
    if "flowgraph_started" in vars(top):  # which a newer GRC's function probes wait for
        top.flowgraph_started.set()
    top.show()
    yield
    top.stop()
    top.wait()
    top.hide()


def distance(symbols):
    """The mean squared distance from the nearest QPSK point."""
    return 2 * np.mean((abs(np.array(symbols, complex).view(float)) - 0.5**0.5) ** 2)


def one_link(top):
    top.connect(top.symbols, sink := blocks.vector_sink_c())
    top.throttle.set_sample_rate(1e6)
    with opened(top):
        wait_until(lambda: sink.nitems_read(0) >= 150 * top.frame_format.symbols_per_frame)
    return distance(sink.data())


def live(top):
    """The symbol MSE of both sides as the window opens, and after moving two sliders in turn."""
    sinks = [blocks.vector_sink_f() for _ in range(2)]
    for pair in zip((top.white_mse, top.designed_mse), sinks, strict=True):
        top.connect(*pair)

    def settled(frames):
        end = sinks[0].nitems_read(0) + frames
        wait_until(lambda: min(sink.nitems_read(0) for sink in sinks) >= end)
        return [float(np.mean(sink.data()[end - 50 : end])) for sink in sinks]

    top.throttle.set_sample_rate(1e6)
    with opened(top):
        figures = [settled(200)]
        top.set_energy_db(22)
        figures.append(settled(200))
        top.set_interference_db(-10)
        figures.append(settled(300))
        top.set_energy_db(10)
        return [*figures, settled(150)]


def users(top):
    """Whether each user comes to have clean symbols, and a beam towards it in the plot."""
    symbols = [blocks.vector_sink_c() for _ in range(2)]
    beams = [blocks.probe_signal_vf(128) for _ in range(2)]
    for pair in zip((top.user0, top.user1, top.beam0, top.beam1), symbols + beams, strict=True):
        top.connect(*pair)
    served = []

    def is_served(sink, beam, angle):
        last = sink.data()[-10_000:]
        is_clean = len(last) == 10_000 and distance(last) < 0.05
        return bool(is_clean and abs(np.argmax(beam.level()) - 64 - angle) < 15)

    def both_are_served():
        served[:] = map(is_served, symbols, beams, (-30, 20))
        return all(served)

    with opened(top):
        wait_until(both_are_served)
    return served


if __name__ == "__main__":
    sys.path.insert(0, "")
    application, tops, seen = Qt.QApplication([]), [], {}
    looks = dict.fromkeys(("equalization", "precoding", "ofdm"), one_link)
    for name, look in (looks | {"live": live, "users": users}).items():
        example = importlib.import_module(name)
        tops.append(top := getattr(example, name)())
        example.snippets_main_after_init(top)
        bars = top.top_scroll.horizontalScrollBar(), top.top_scroll.verticalScrollBar()
        seen[name] = {
            "shown": look(top),
            "size": (top.width(), top.height()),
            "scrolls": any(bar.maximum() for bar in bars),
        }
    Path(sys.argv[1]).write_text(json.dumps(seen))
    os._exit(0)  # Python would destroy the application and the stock sinks' widgets in any order
