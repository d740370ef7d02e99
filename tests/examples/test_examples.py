import re
import sys

import pytest

from support.cases import ROOT
from support.commands import spawn

# Shows a window's flowgraph, and prints how far its symbols lie from the nearest QPSK points.
WINDOW = """
import importlib, sys, time
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt
application = Qt.QApplication([])
top = getattr(importlib.import_module(sys.argv[1]), sys.argv[1])()
top.connect(top.symbols, sink := blocks.vector_sink_c())
if sys.argv[1] == "live":
    top.set_drift(0.5)  # so that both schemes meet channels of all kinds
top.start()
top.show()

def error(frames):
    start = sink.nitems_read(0)
    while sink.nitems_read(0) < start + frames * top.frame_format.symbols_per_frame:
        application.processEvents()
        time.sleep(0.01)
    return 2 * np.mean((abs(np.array(sink.data()[start:]).view(float)) - 0.5**0.5) ** 2)

print("error", error(150))
if sys.argv[1] == "live":
    top.set_objective("white")
    error(30)
    print("error", error(150))
top.stop()
top.wait()
"""

# Shows the two users until each has clean symbols, and the plot has a beam towards each.
USERS = """
import time, users
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt
application, top = Qt.QApplication([]), users.users()
symbols = [blocks.vector_sink_c() for _ in range(2)]
beams = [blocks.probe_signal_vf(128) for _ in range(2)]
for source, sink in zip((top.user0, top.user1, top.beam0, top.beam1), symbols + beams):
    top.connect(source, sink)
top.start()
top.show()

def is_served(sink, beam, angle):
    last = np.array(sink.data()[-10_000:], complex).view(float)
    is_clean = len(last) == 20_000 and 2 * np.mean((abs(last) - 0.5**0.5) ** 2) < 0.05
    return is_clean and abs(np.argmax(beam.level()) - 64 - angle) < 15

while not all(map(is_served, symbols, beams, (-30, 20))):
    application.processEvents()
    time.sleep(0.05)
top.stop()
top.wait()
"""


def errors_in_window(name, folder):
    command = "xvfb-run", "-a", sys.executable, "-c", WINDOW, name
    printed = spawn(*command, cwd=folder, env={"HOME": folder}, seconds=90)
    return [float(value) for value in re.findall(r"^error (\S+)", printed, re.M)]


def test_every_example_compiles(compiled):
    names = {path.stem for path in (ROOT / "examples").glob("*.grc")}
    assert {path.stem for path in compiled.glob("*.py")} == names


@pytest.mark.parametrize("name", ["equalization", "precoding", "ofdm"])
def test_a_window_shows_a_working_link(name, compiled):
    assert errors_in_window(name, compiled)[0] < 0.2


def test_the_live_switch_to_white_pilots_shows_at_once(compiled):
    designed, white = errors_in_window("live", compiled)
    assert white > 1.3 * designed


def test_two_users_get_their_symbols_and_a_beam_each(compiled):
    command = "xvfb-run", "-a", "timeout", 60, sys.executable, "-c", USERS
    spawn(*command, cwd=compiled, env={"HOME": compiled}, seconds=90)


def test_the_headless_example_reports_and_ends(compiled):
    last = spawn(sys.executable, compiled / "headless.py", seconds=60).rpartition("((")[2]
    assert "(frames . 500)" in last
    assert float(re.search(r"\(ber \. (\S+)\)", last)[1]) < 1e-2


def test_a_file_crosses_the_link(compiled, rng, tmp_path):
    (tmp_path / "in").write_bytes(sent := rng.bytes(12_345))
    files = "--source", tmp_path / "in", "--target", tmp_path / "out"
    spawn(sys.executable, compiled / "file_transfer.py", *files, seconds=60)
    assert (tmp_path / "out").read_bytes() == sent
