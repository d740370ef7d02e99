"""Every output of every command on a full disk, for which a limit on file sizes stands in."""

import gc
import resource
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from support.cases import gaussian
from support.commands import MIMOPILOT, call, output, refusal

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")

BAND = "fft_size=16 n_tx=2 n_rx=2"
SWEEP = "sweep frames=2 --vary energy=1,2 --runs 1 --workers 1 --out ."


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def files():
    return {path: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((f"design --save a.{kind}", f"a.{kind}") for kind in ("npy", "mat", "csv")),
        *((f"design {BAND} --plot a.{kind}", f"a.{kind}") for kind in ("png", "pdf", "svg")),
        (SWEEP, "sweep.png"),
    ],
)
def test_a_command_names_the_file_and_keeps_the_earlier_one(command, name):
    output(*command.split())
    before = files()
    for share in (0.5, 0.97):
        with room_for(int(share * len(before[Path(name)]))):
            assert f"cannot write {name}: File too large" in refusal(*command.split())
        assert files() == before


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_a_run_that_cannot_be_saved_still_shows_its_figures(name):
    command = "run", "frames=50", "--save", name
    output(*command)
    before = files()
    with room_for(len(before[Path(name)]) // 2):
        status, shown, said = call(*command)
    assert (status, said) == (2, f"mimopilot: cannot write {name}: File too large\n")
    assert "channel NMSE" in shown
    assert files() == before


def test_the_two_files_of_a_wideband_link_are_replaced_together(rng):
    np.save("h.npy", gaussian(rng, 50, 12, 2, 2))
    command = "learn", "h.npy", "--fft-size", 16, "--subcarriers", "[-6:-1,1:6]", "--out", "a.yml"
    Path("a.arrays.npz").write_text("earlier")
    Path("a.yml").symlink_to("/dev/full")
    assert "cannot write a.yml: No space left" in refusal(*command)
    assert Path("a.arrays.npz").read_text() == "earlier"
    assert len(list(Path().iterdir())) == 3


def test_a_sweep_resumes_once_there_is_room():
    with room_for(100):
        assert "cannot write runs.jsonl" in refusal(*SWEEP.split())
    assert "symbol MSE" in output(*SWEEP.split())


def test_a_full_standard_output_gets_one_line(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [*MIMOPILOT, "design"], stdout=full, stderr=subprocess.PIPE, text=True, timeout=60
        )
    assert done.returncode == 2
    assert done.stderr == "mimopilot: cannot write the standard output: No space left on device\n"
