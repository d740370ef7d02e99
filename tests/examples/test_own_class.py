"""A user's classes, typed into the blocks of a flowgraph that GRC compiles."""

import re
import sys

import yaml

from support import grc
from support.cases import ROOT
from support.commands import spawn

MINE = """
import numpy as np


class LeastSquares:
    def __init__(self, link):
        self.calls = 0

    def update(self, pilots, received):
        self.calls += 1
        if self.calls == 100:
            print("my estimator runs")
        return received @ np.linalg.pinv(pilots)


class Tones:
    def __init__(self, link):
        self.tones, self.calls = np.fft.fft(np.eye(link.pilot_length))[: link.n_tx], 0

    def design(self, belief, energy):
        self.calls += 1
        if self.calls == 100:
            print("my designer runs")
        return self.tones * (energy / self.tones.size) ** 0.5
"""


def test_classes_from_a_python_module_block_carry_the_symbols(tmp_path):
    flowgraph = yaml.safe_load((ROOT / "examples" / "headless.grc").read_text())
    named = {block["name"]: block for block in flowgraph["blocks"]}
    named["estimator"]["parameters"]["estimator"] = "mine.LeastSquares"
    named["designer"]["parameters"]["objective"] = "mine.Tones"
    module = {"name": "mine", "id": "epy_module", "parameters": {"source_code": MINE}}
    flowgraph["blocks"].append(named["link"] | module)
    (tmp_path / "own.grc").write_text(yaml.safe_dump(flowgraph, sort_keys=False))
    grc.compile_to(tmp_path, tmp_path / "own.grc")
    printed = spawn(sys.executable, tmp_path / "headless.py", seconds=60)
    assert "my estimator runs" in printed
    assert "my designer runs" in printed
    last = printed.rpartition("((")[2]
    assert "(frames . 500)" in last
    assert float(re.search(r"\(ber \. (\S+)\)", last)[1]) < 2e-2
