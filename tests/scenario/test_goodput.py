"""Scenarios with a code rate."""

import csv

import numpy as np
import pytest
from gnuradio import mimopilot as mp

from support.commands import output
from support.graphs import run_scenario

LINK = {"n_tx": 2, "n_rx": 2, "pilots": "white", "frames": 40}


def test_goodput_counts_every_overhead():
    keys = LINK | {"snr_db": 40, "energy": 1e5, "modulation": "16qam", "code_rate": "3/4"}
    wire, air = (mp.simulate(**keys, timing=timing).report for timing in ("wire", "air"))
    carried = (2 * 256 - 24) * 4 * 3 // 4 // 8 - 4 - 11  # bytes, less the CRC and headings
    assert wire["per"] == air["per"] == 0
    assert wire["goodput"] == pytest.approx(8 * carried / 260)
    assert air["goodput"] < wire["goodput"] / 4  # two samples per symbol, a preamble and a header


@pytest.mark.parametrize(
    "keys", [{}, {"mode": "precode", "n_tx": 3}, {"timing": "air", "fft_size": 32}]
)
def test_the_flowgraph_chooses_the_rates_that_the_simulation_does(keys):
    keys = LINK | {"code_rate": "auto", "frames": 20, "drift": 0.1} | keys
    streamed, result = run_scenario(**keys), mp.simulate(**keys)
    assert streamed.goodput == pytest.approx(result.report["goodput"], rel=0.02)
    assert streamed.goodput > 0.3


@pytest.mark.parametrize(
    ("snr_db", "rivals"),
    [(5, ["bpsk", "qpsk"]), (15, ["qpsk", "16qam"]), (30, ["64qam", "256qam"])],
)
def test_auto_nearly_matches_the_best_fixed_choice(snr_db, rivals):
    keys = LINK | {"n_rx": 3, "snr_db": snr_db, "energy": 10 ** (1 + snr_db / 10), "frames": 120}
    best = max(
        mp.simulate(**keys, modulation=modulation, code_rate=code_rate).report["goodput"]
        for modulation in rivals
        for code_rate in ("1/2", "2/3", "3/4", "5/6")
    )
    assert mp.simulate(**keys, code_rate="auto").report["goodput"] > 0.9 * best


def test_auto_sends_one_stream_through_a_keyhole():
    keys = LINK | {"channel_file": np.ones((40, 2, 2)), "snr_db": 20, "energy": 1e4}
    result = mp.simulate(**keys, code_rate="auto")
    assert not result.sent[:, 1].any()
    assert result.report["goodput"] > 4


def test_a_frame_that_can_hold_no_packet_is_refused():
    with pytest.raises(ValueError, match="data_length is too short"):
        mp.simulate(**LINK, code_rate="1/2", data_length=50)


def test_a_sweep_gives_the_goodput(tmp_path):
    keys = "n_tx=2", "frames=10", "pilots=white", "code_rate=auto", "--vary", "snr_db=10,20"
    assert "goodput" in output("sweep", *keys, "--runs", 2, "--workers", 1, "--out", tmp_path)
    low, high = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    assert 0 < float(low["goodput"]) < float(high["goodput"])


@pytest.mark.parametrize(("antennas", "least"), [(2, (0.5, 0.58)), (4, (0.44, 0.56))])
def test_long_bursts_carry_half_of_the_capacity_and_more_along_eigenbeams(antennas, least):
    keys = {"n_tx": antennas, "n_rx": antennas, "fft_size": 64, "delay_spread": 1.5, "frames": 30}
    keys |= {"timing": "air", "power_db": 20, "frame_length": 100, "code_rate": "auto"}
    keys |= {"pilot_length": antennas, "pilot_boost_db": 5}
    for own, share in zip(({}, {"precoder": "eigen"}), least, strict=True):
        reports = [mp.simulate(**keys | own, seed=seed).report for seed in range(3)]
        assert sum(r["goodput"] for r in reports) > share * sum(r["capacity"] for r in reports)


def test_a_weak_link_falls_below_bpsk_at_half_rate():
    keys = LINK | {"snr_db": -9, "energy": 1000, "data_length": 2000}
    auto = mp.simulate(**keys, code_rate="auto").report["goodput"]
    assert (
        auto > 0.15 > 3 * mp.simulate(**keys, modulation="bpsk", code_rate="1/2").report["goodput"]
    )
