import fcntl
import json
import os
import pty
import re
import resource
import signal
import struct
import subprocess
import termios

import numpy as np
import pytest
from gnuradio.mimopilot.cli import main
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.keys import KEYS

from support.cases import DATA, gaussian, needs_data
from support.commands import MIMOPILOT, call, output, refusal, report, running, spawn


@pytest.mark.parametrize(("mode", "streams"), [("equalize", 3), ("precode", 2)])
def test_it_saves_every_frame_of_a_replayed_file(mode, streams, rng, tmp_path):
    channels = gaussian(rng, 7, 2, 3).astype(np.complex64)
    np.save(tmp_path / "h.npy", channels)
    (tmp_path / "s.yml").write_text("channel_file: h.npy\nenergy: 1\ndata_length: 9\n")
    arguments = tmp_path / "s.yml", f"mode={mode}", "energy=1e6", "--save", tmp_path / "run.npz"
    assert report("run", *arguments)["frames"] == 7
    saved = np.load(tmp_path / "run.npz")
    np.testing.assert_array_equal(saved["channel"], channels)
    np.testing.assert_allclose(saved["estimate"], channels, atol=0.05)
    np.testing.assert_allclose((abs(saved["pilots"]) ** 2).sum(axis=(1, 2)), 1e6, rtol=1e-5)
    assert saved["sent"].shape == saved["received"].shape == (7, streams, 9)
    assert saved["valid"].tolist() == [True] * 7


@needs_data
@pytest.mark.parametrize("mode", ["equalize", "precode"])
def test_designed_pilots_pay_on_measured_channels_under_interference(mode):
    settings = f"channel_file={DATA / 'measured' / 'wifi_4x4.npy'}", "noise_time_cov=0.9@0.8"
    settings += "frames=400", "energy=3000", "snr_db=30", f"mode={mode}"
    assert report("run", *settings)["ber"] < 0.8 * report("run", *settings, "pilots=white")["ber"]


def test_ctrl_c_on_a_terminal_ends_the_bar_and_keeps_what_was_measured(tmp_path):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    command = "run", "frames=200000", "data_length=1", "--json", "--save", tmp_path / "run.npz"
    with running(*MIMOPILOT, *command, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while shown.count(b"/200000") < 4:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=30)[0])
    os.close(screen)
    assert (process.returncode, result["interrupted"]) == (130, True)
    valid = np.load(tmp_path / "run.npz")["valid"]
    assert 0 < valid.sum() == len(valid) == result["frames"] < 200_000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("rnu", "did you mean run"),
        ("run --jsno", "--jsno"),
        ("run n_tx = 2", "as n_tx=2,"),
        ("run n_tx= 2", "as n_tx=2,"),
        ("design n_tx =2", "as n_tx=2,"),
        ("run n_tx 2", "as n_tx=2,"),
        ("run n_tx:2", "as n_tx=2,"),
        ("run snr = 2", "did you mean snr_db"),
        ("run --snr 20", "as snr_db=20"),
        ("design --n-tx=2", "as n_tx=2"),
        ("run pilots=designed", "what they are designed for"),
        ("run snr=3", "did you mean snr_db"),
        ("run energy=-1", "energy must be a finite number above 0"),
        ("run energy=nan", "energy must be"),
        ("run frames=2.5", "frames must be a whole number"),
        ("run estimator=mmse2", "mvu, mmse, tracking"),
        ("run absent.yml", "there is no file absent.yml"),
        ("run tx_cov=1.5", "|r| <= 1"),
        ("run tx_cov=[[1,2],[2,1]]", "tx_cov must be positive semidefinite"),
        ("run n_tx=3 tx_cov=[[1,0],[0,1]]", "tx_cov has n_tx = 2, but n_tx is 3"),
        ("run n_tx=2 n_rx=3 mode=precode", "n_tx >= n_rx"),
        ("run estimator=mvu pilot_length=3", "pilot_length >= 4"),
        ("run cfo=0.01", "timing=air"),
        ("run energy=1 accuracy=1", "either energy"),
        ("run --save absent/run.npz", "cannot write"),
        ("design --save pilots.xls", ".npy, .mat, .csv"),
        ("design tx_cov=__import__('os').getcwd()", "there is no file"),
    ],
)
def test_a_mistake_gets_one_line(arguments, words):
    assert words in refusal(*arguments.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("n_tx=100000", "n_tx must be"),
        ("tx_cov=exponential(1000,0.5)", "from 1 to 128"),
        ("n_tx=128 data_length=1000000", "data_length is too large"),
        ("frames=1e9 --save run.npz", "the limit is 1024 MiB"),
        ("channel_file=huge.npy", "the limit is 1024 MiB"),
    ],
)
def test_sizes_past_a_limit_are_refused_under_a_memory_cap(arguments, words, tmp_path):
    with (tmp_path / "huge.npy").open("wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": (10**9, 4, 4)}
        np.lib.format.write_array_header_1_0(file, header)

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29))

    said = spawn(*MIMOPILOT, "run", *arguments.split(), status=2, cwd=tmp_path, preexec_fn=cap)
    assert words in said
    assert said.count("\n") == 1


def test_the_demo_shows_where_design_gains_and_where_it_does_not(tmp_path):
    lines = output("demo", "--out", tmp_path / "demo.png").splitlines()

    def goodputs(link):
        return (float(re.split(" {2,}", row)[-2]) for row in lines if row.startswith(link))

    white, _, designed, perfect = goodputs("equalizing")
    assert perfect > designed == pytest.approx(white, rel=0.03)
    for link in ("precoding", "OFDM"):
        white, eigenbeams, designed, perfect = goodputs(link)
        assert perfect > designed > max(white, eigenbeams)
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_is_saved_only_under_the_suffix_of_its_format(tmp_path):
    assert ".npz" in refusal("run", "--save", tmp_path / "run.csv")


@pytest.mark.parametrize(
    ("scale", "energy", "words"),
    [(1, 2, ""), (1, 50, "energy has no effect"), (1e-4, 2, "power 1e-08")],
)
def test_a_likely_mistake_gets_a_warning(scale, energy, words, tmp_path):
    np.save(tmp_path / "h.npy", np.full((5, 3, 2), scale))
    settings = f"channel_file={tmp_path / 'h.npy'}", "pilots=[1 0; 0 1]", f"energy={energy}"
    status, _, warned = call("run", *settings)
    assert (status, bool(warned)) == (0, bool(words))
    assert words in warned


@pytest.mark.parametrize("command", ["run", "design", "sweep"])
def test_the_help_gives_every_key_with_its_default_and_meaning(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    listed = re.findall(r"^  (\w+) \[(.+?)\] +\S", capsys.readouterr().out, re.M)
    assert sorted(key for key, _ in listed) == sorted(KEYS)
    usual = scenario_of()
    for key, default in listed:
        if re.fullmatch(r"[\d.e+]+", default) and getattr(usual, key) is not None:
            assert float(default) == getattr(usual, key), key
