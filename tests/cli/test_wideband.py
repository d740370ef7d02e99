import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.model.link import statistics
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.design_report import design_curves
from gnuradio.mimopilot.scenario.results import Recording
from gnuradio.mimopilot.scenario.simulation import run_loop

from support.cases import gaussian
from support.commands import call, output, refusal, report

KEYS = {"fft_size": 16, "n_tx": 2, "delay_spread": 0.5, "noise_spectrum": "interference(1,3,10)"}
LINK = [f"{key}={value}" for key, value in KEYS.items()]


@pytest.mark.parametrize("name", ["run.npz", "run.mat"])
def test_a_run_is_the_simulation_and_can_be_replayed(name, tmp_path):
    path, plot = tmp_path / name, tmp_path / "run.png"
    report("run", *LINK, "frames=5", "--save", path, "--plot", plot)
    result = mp.simulate(**KEYS, frames=5)
    np.testing.assert_allclose(mp.load_matrix(f"{path}:received"), result.received, atol=1e-3)
    assert plot.read_bytes().startswith(b"\x89PNG")
    keys = {"fft_size": 16, "subcarriers": path, "channel_file": path, "pilots": "white"}
    np.testing.assert_array_equal(mp.simulate(**keys).channel, result.channel)


@pytest.mark.parametrize("name", ["p.npy", "p.mat", "p.csv"])
@pytest.mark.parametrize("goal", ["channel", "rate"])
def test_designed_pilots_are_saved_and_read_back(name, goal, tmp_path):
    settings = *LINK, "pilot_length=1", f"pilots={goal}"
    said = report("design", *settings, "--save", tmp_path / name, "--plot", tmp_path / "p.svg")
    pilots = scenario_of(fft_size=16, pilots=tmp_path / name).pilots
    assert (said["objective"], pilots.shape) == (goal, (12, 2, 1))
    assert (abs(pilots) ** 2).sum() / 12 == pytest.approx(100)
    assert said["gain_over_white_db"] > 0


def test_the_plotted_error_is_the_one_that_a_run_measures():
    scenario = scenario_of(**KEYS, pilots="white", drift=1, frames=1500, data_length=1)
    run_loop(scenario, recording := Recording(scenario))
    ((_, measured),) = recording.curves().values()
    ((_, expected),) = design_curves(scenario, scenario.first_pilots()).values()
    np.testing.assert_allclose(measured, expected, rtol=0.08)


def test_a_plot_needs_subcarriers(tmp_path):
    assert "needs fft_size" in refusal("design", "--plot", tmp_path / "p.png")


def test_learnt_statistics_load_and_run(rng, tmp_path):
    channels = mp.simulate(**KEYS, pilots="white", drift=1, mean=np.eye(2)).channel
    tone = np.exp(2j * np.pi * 3 / 16 * np.arange(4000))
    np.save(tmp_path / "h.npy", channels)
    np.save(tmp_path / "n.npy", gaussian(rng, 2, 4000) + tone)
    out = tmp_path / "a #link.yml"
    status, _, said = call("learn", tmp_path / "h.npy", "--noise", tmp_path / "n.npy", "--out", out)
    assert (status, "-6 to 6 of 16" in said) == (0, True)
    link = mp.load_link(out)
    for name, value in statistics(mp.learn_link(channels).link).items():
        if "noise" not in name:
            np.testing.assert_allclose(getattr(link, name), value, atol=1e-9, err_msg=name)
    assert link.noise_spectrum[8] == pytest.approx(17 * np.median(link.noise_spectrum), rel=0.2)
    assert report("run", out, f"channel_file={tmp_path / 'h.npy'}", "frames=3")["nmse_db"] < -15
    wrong = "learn", tmp_path / "h.npy", "--fft-size", 64, "--out", out
    assert "12 subcarriers, but the grid has 52" in refusal(*wrong)


def test_a_sweep_varies_the_band(tmp_path):
    vary = "--vary", "subcarriers=[-4:-1,1:4],[1:2]", "--runs", 1, "--workers", 1
    said = output("sweep", "fft_size=16", "pilots=white", "frames=2", *vary, "--out", tmp_path)
    assert "[-4:-1,1:4]" in said
    assert "nan" not in said
