"""The direct simulation against the flowgraph, and against theory."""

import sys

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.loop.records import Pilots
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.simulation import run_loop
from scipy import special

from support.cases import covariance, gaussian
from support.commands import spawn
from support.graphs import COLOURED, Loop, post, run, run_scenario

ARRAYS = ("channel", "estimate", "pilots", "sent", "received", "valid")
WIDEBAND = {"fft_size": 16, "cyclic_prefix": 2, "frames": 8, "data_length": 5}
RNG = np.random.default_rng(2)


@pytest.mark.parametrize(
    "settings",
    [
        {"pilots": "white", "estimator": "mvu", "equalizer": "per_sample", "frames": 900},
        {
            "pilots": "channel",
            "modulation": "16qam",
            "noise_time_cov": covariance(RNG, 5),
            "drift_model": "random_walk",
        },
        {"estimator": "tracking", "lag": 3, "mean": gaussian(RNG, 2, 3)},
        {"mode": "precode", "precoder": "regularized", "noise_time_cov": covariance(RNG, 5)},
        {
            "mode": "precode",
            "precoder": "regularized",
            "own_frame_csi": False,
            "lag": 2,
            "rule": "paper",
        },
        {"mode": "precode", "estimator": "tracking", "learn": True},
        {"pilots": "white", "learn": True},
        WIDEBAND | {"estimator": "tracking", "pilot_length": 1},
        WIDEBAND | {"mode": "precode", "pilots": "rate"},
    ],
)
def test_it_gives_the_bits_of_the_flowgraph(settings):
    settings = (
        COLOURED | {"n_tx": 3, "n_rx": 2, "frames": 50, "data_length": 37, "drift": 0.1} | settings
    )
    streamed, result = run_scenario(**settings), mp.simulate(**settings)
    for name in result.report.keys() - {"seconds"}:
        assert getattr(streamed, name) == pytest.approx(result.report[name], rel=1e-9), name
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(streamed, name), getattr(result, name), name)
    assert streamed.valid.all()


@pytest.mark.parametrize(
    "settings",
    [
        {"pilots": "white"},
        {"estimator": "tracking", "lag": 2},
        {"mode": "precode", "precoder": "regularized", "learn": True},
        WIDEBAND | {"estimator": "tracking", "cyclic_prefix": 4},
    ],
)
def test_over_the_air_it_gives_the_bits_of_the_flowgraph(settings):
    air = {"timing": "air", "cfo": 0.01, "delay": 3000.4, "clock_ppm": -30}
    settings = COLOURED | air | {"n_tx": 3, "n_rx": 2, "frames": 50, "drift": 0.1} | settings
    streamed, result = run_scenario(**settings), mp.simulate(**settings)
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(streamed, name), getattr(result, name), name)
    assert result.report["lost_frames"] == streamed.lost_frames == 0


def test_a_link_that_is_never_found_ends_with_every_frame_lost():
    result = mp.simulate(timing="air", snr_db=-40, frames=30)
    assert result.report["lost_frames"] == 30
    assert not result.valid.any()


@pytest.mark.parametrize("band", [{}, WIDEBAND])
@pytest.mark.parametrize("precode", [False, True])
def test_the_part_blocks_give_the_same_bits(precode, band):
    settings = {"n_tx": 3, "n_rx": 2, "frames": 30, "data_length": 20, "pilot_length": 4}
    settings |= {"energy": 20, "snr_db": 20, "drift": 0.1, "estimator": "tracking"} | band
    settings |= {"own_frame_csi": not band} if precode else {}
    settings["mode"] = "precode" if precode else "equalize"
    result = mp.simulate(**COLOURED, **settings)
    scenario = scenario_of(**COLOURED, **settings)
    link, layout = scenario.link, scenario.frame_format()
    top = Loop(link, layout, np.hstack(result.sent), precode, "tracking")
    post(top.framer, "pilots", messages.pilots_message(link, Pilots.of(result.pilots[0]), None))
    run(top)
    np.testing.assert_array_equal(top.received.data(), np.hstack(result.received))


def test_keys_override_a_file_and_may_be_arrays(tmp_path, rng):
    (tmp_path / "lab.yml").write_text("accuracy: 2\nsnr_db: 7\nnoise_time_cov: 0.5j")
    channels, pilots = gaussian(rng, 9, 2, 3), gaussian(rng, 3, 5)
    noise = np.zeros((2, 10))
    result = mp.simulate(
        tmp_path / "lab.yml",
        channel_file=channels,
        noise_file=noise,
        pilots=pilots,
        estimator="mvu",
    )
    np.testing.assert_allclose(result.estimate, channels, atol=1e-5)
    np.testing.assert_allclose(result.pilots[8], pilots, atol=1e-6)
    with pytest.raises(ValueError, match="did you mean snr_db"):
        mp.simulate(snrdb=3)


def test_it_needs_no_gnu_radio():
    script = """
import sys
sys.modules["pmt"] = sys.modules["gnuradio.gr"] = None
from gnuradio import mimopilot as mp
print(mp.simulate(timing="air", frames=5).valid.sum())
"""
    assert spawn(sys.executable, "-c", script) == "5\n"


def test_the_report_is_what_the_saved_frames_show():
    result = run_scenario(**COLOURED, frames=40, snr_db=5)
    nmse = np.sum(abs(result.estimate - result.channel) ** 2) / np.sum(abs(result.channel) ** 2)
    assert result.nmse_db == pytest.approx(10 * np.log10(nmse), abs=1e-4)
    assert result.symbol_mse_db == pytest.approx(
        10 * np.log10(np.mean(abs(result.received - result.sent) ** 2)), abs=1e-4
    )
    assert result.ber == np.mean(
        (result.received.view(np.float32) > 0) != (result.sent.view(np.float32) > 0)
    )


PERFECT = {"pilots": "white", "energy": 1e12, "drift_model": "independent", "data_length": 8}


@pytest.mark.parametrize("n_rx", [1, 2])
def test_perfect_csi_gives_the_ber_of_rayleigh_fading_with_diversity(n_rx):
    p = (1 - np.sqrt(2 / 3)) / 2  # for Eb/N0 = 2
    theory = p if n_rx == 1 else p**2 * (3 - 2 * p)
    scenario = scenario_of(**PERFECT, n_tx=1, n_rx=n_rx, snr_db=10 * np.log10(4), frames=200_000)
    assert run_loop(scenario)["ber"] == pytest.approx(theory, rel=0.02)


def test_perfect_zero_forcing_gives_the_ber_of_plain_noise():
    scenario = scenario_of(
        **PERFECT | {"data_length": 500}, n_tx=3, n_rx=2, mode="precode", snr_db=5, frames=300
    )
    assert run_loop(scenario)["ber"] == pytest.approx(
        special.erfc(np.sqrt(10**0.5 / 2)) / 2, rel=0.025
    )
