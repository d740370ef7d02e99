import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from support.cases import ROOT
from support.commands import report, spawn

WINDOWS = "equalization", "precoding", "ofdm", "live", "users"
in_one_worker = pytest.mark.xdist_group("windows")


@pytest.fixture(scope="module")
def windows(compiled):
    """What each example's window showed on a laptop's screen."""
    screen = "xvfb-run", "-a", "-s", "-screen 0 1366x768x24"
    program = sys.executable, Path(__file__).with_name("windows.py"), "seen.json"
    spawn(*screen, *program, cwd=compiled, env={"HOME": compiled}, seconds=200)
    return json.loads((compiled / "seen.json").read_text())


def test_every_example_compiles(compiled):
    names = {path.stem for path in (ROOT / "examples").glob("*.grc")}
    assert {path.stem for path in compiled.glob("*.py")} == names


@in_one_worker
@pytest.mark.parametrize("name", WINDOWS)
def test_a_window_opens_whole_on_a_small_screen(name, windows):
    width, height = windows[name]["size"]
    assert 600 < width <= 1366
    assert 600 < height < 700
    assert not windows[name]["scrolls"]


@in_one_worker
@pytest.mark.parametrize("name", WINDOWS[:3])
def test_a_window_shows_a_working_link(name, windows):
    assert windows[name]["shown"] < 0.2


@in_one_worker
def test_the_live_window_shows_a_gain_only_for_starved_pilots_in_interference(windows):
    fair, (white, designed), without_interference, with_weak_pilots = windows["live"]["shown"]
    assert np.ptp(fair) < 1
    assert designed < white - 2
    assert max(without_interference) < designed - 3
    assert np.ptp(without_interference) < 2
    assert min(with_weak_pilots) > max(without_interference) + 3


@in_one_worker
def test_two_users_get_their_symbols_and_a_beam_each(windows):
    assert windows["users"]["shown"] == [True, True]


def test_the_headless_example_reports_and_ends(compiled):
    last = spawn(sys.executable, compiled / "headless.py", seconds=60).rpartition("((")[2]
    assert "(frames . 500)" in last
    assert float(re.search(r"\(ber \. (\S+)\)", last)[1]) < 1e-2


def test_a_file_crosses_the_link(compiled, rng, tmp_path):
    (tmp_path / "in").write_bytes(sent := rng.bytes(12_345))
    files = "--source", tmp_path / "in", "--target", tmp_path / "out"
    spawn(sys.executable, compiled / "file_transfer.py", *files, seconds=60)
    assert (tmp_path / "out").read_bytes() == sent


def test_a_sounding_leads_to_statistics_and_an_ab_result(compiled, tmp_path):
    def sound(*arguments):
        program = sys.executable, compiled / "sounder.py", *arguments
        return spawn(*program, cwd=tmp_path, env={"QT_QPA_PLATFORM": "offscreen"}, seconds=60)

    sound("--file", "lab.npz", "--seconds", 2)
    assert report("learn", tmp_path / "lab.npz", "--out", tmp_path / "lab.yml")["subcarriers"] == 52
    test = "--objective", "channel", "--versus", "white", "--seconds", 1
    assert "A/B test" in sound("--statistics", "lab.yml", *test)
