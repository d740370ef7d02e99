"""What the loop achieves, through real flowgraphs."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.channel.fading import Fading
from gnuradio.mimopilot.channel.noise import Channel
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.results import Recording
from gnuradio.mimopilot.scenario.simulation import run_loop

from support.cases import DATA, changed, db, gaussian, needs_data, power, table_link
from support.graphs import TABLE, run_scenario


@pytest.fixture
def runs(tmp_path):
    """A file of 80 independent runs of 16 frames. No block is told where one ends."""

    def write(link):
        channels = [Fading(link, 0.01, "random_walk", seed).draw(16) for seed in range(80)]
        np.save(tmp_path / "runs.npy", np.concatenate(channels))
        return TABLE | {"channel_file": tmp_path / "runs.npy", "data_length": 1}

    return write


def median_cost_db(channel, estimate):
    return db(np.median(mp.zero_forcing_cost(channel, estimate).reshape(80, 16)[:, 12:]))


def simulated_cost_db(**settings):
    scenario = scenario_of(**settings)
    run_loop(scenario, recording := Recording(scenario))
    return median_cost_db(recording.arrays["channel"], recording.arrays["estimate"])


@pytest.mark.parametrize(
    ("estimator", "energy", "reference", "slack"),
    [
        ("mmse", 10, 16.5, 1),
        ("mmse", 100, 2.9, 1),
        ("mmse", 1000, -8.3, 1),
        ("tracking", 10, -0.1, 2),
        ("tracking", 100, -7.7, 2),
        ("tracking", 1000, -14.8, 2),
    ],
)
def test_the_loop_reaches_the_reference_zero_forcing_cost(
    estimator, energy, reference, slack, runs
):
    run = run_scenario(
        **runs(table_link()), pilots="zero_forcing", estimator=estimator, energy=energy
    )
    assert median_cost_db(run.channel, run.estimate) < reference + slack


def test_the_papers_rule_collapses_at_low_energy(runs):
    settings = runs(table_link()) | {"pilots": "zero_forcing", "energy": 10}
    assert simulated_cost_db(**settings, rule="paper") > simulated_cost_db(**settings) + 20


def test_design_for_zero_forcing_pays_with_more_transmit_than_receive_antennas(runs):
    settings = runs(table_link(4, 2))
    assert (
        simulated_cost_db(**settings, pilots="channel")
        > simulated_cost_db(**settings, pilots="zero_forcing") + 2.5
    )


@pytest.mark.parametrize("n_rx", [2, 4])
@pytest.mark.parametrize("estimator", ["mvu", "mmse", "tracking"])
@pytest.mark.parametrize("energy", [1, 30, 1e6])
def test_the_design_never_collapses(n_rx, estimator, energy, runs):
    settings = runs(table_link(4, n_rx)) | {"estimator": estimator, "energy": energy}
    assert (
        simulated_cost_db(**settings, pilots="zero_forcing")
        < simulated_cost_db(**settings, pilots="white") + 3
    )


@needs_data
@pytest.mark.parametrize(("name", "gain"), [("wifi_4x4", 6), ("wifi_4x4_raw_phase", 4)])
def test_tracking_gains_on_measured_channels(name, gain):
    settings = {
        "channel_file": DATA / "measured" / f"{name}.npy",
        "pilots": "white",
        "energy": 40,
        "data_length": 1,
    }
    assert (
        run_scenario(**settings).nmse_db
        > run_scenario(**settings, estimator="tracking").nmse_db + gain
    )


def nmse_db(run, frames):
    return db(power(run.estimate[frames] - run.channel[frames]) / power(run.channel[frames]))


def test_tracking_loses_little_when_frames_are_independent():
    settings = TABLE | {
        "drift_model": "independent",
        "pilots": "channel",
        "energy": 10,
        "frames": 600,
        "data_length": 1,
    }
    assert (
        run_scenario(**settings, estimator="tracking").nmse_db
        < run_scenario(**settings).nmse_db + 0.2
    )


@pytest.mark.parametrize("pilots", ["white", "channel"])
def test_the_learning_link_catches_up_and_follows_a_new_interferer(pilots, tmp_path):
    first = table_link()
    second = changed(
        first, noise_time_cov=mp.exponential(6, -0.9j), noise_rx_cov=mp.exponential(4, 0.9j)
    )
    noise = np.empty((2, 4, 700 * 23), np.complex64)
    for link, part in zip((first, second), noise, strict=True):
        Channel(link, 23, 1).propagate(np.zeros((700, 4, 4)), np.zeros_like(part), part)
    np.save(tmp_path / "noise.npy", np.hstack(noise))
    settings = TABLE | {
        "noise_file": tmp_path / "noise.npy",
        "pilots": pilots,
        "energy": 10,
        "drift": 1,
    }
    settings |= {"frames": 1400, "data_length": 1, "silent_length": 16}
    learning = run_scenario(**settings, learn=True)
    for link, frames in ((first, slice(500, 700)), (second, slice(1200, 1400))):
        told = run_scenario(
            **settings | {"noise_time_cov": link.noise_time_cov, "noise_rx_cov": link.noise_rx_cov}
        )
        assert nmse_db(learning, frames) < nmse_db(told, frames) + 1
    assert nmse_db(learning, slice(700, 710)) > nmse_db(learning, slice(1200, 1400)) + 3


def test_a_direction_that_comes_alive_is_trained_again(rng, tmp_path):
    channels = gaussian(rng, 1200, 2, 3)
    channels[:600, :, 2] = 0
    np.save(tmp_path / "h.npy", channels)
    run = run_scenario(
        channel_file=tmp_path / "h.npy",
        pilots="channel",
        energy=6,
        learn=True,
        drift=1,
        data_length=1,
    )
    share = (abs(run.pilots[:, 2]) ** 2).sum(axis=1) / 6
    assert share[400:600].mean() < 0.15
    assert share[1000:].mean() > 0.28


def test_pilots_for_tracking_are_not_blind_in_the_frame_of_a_jump(rng, tmp_path):
    np.save(tmp_path / "h.npy", np.repeat(gaussian(rng, 20, 4, 4), 100, axis=0))
    settings = {"channel_file": tmp_path / "h.npy", "mode": "precode", "estimator": "tracking"}
    scenario = scenario_of(**settings, energy=1000, data_length=1)
    run_loop(scenario, recording := Recording(scenario))
    at_jumps = (recording.arrays[name][200::100] for name in ("channel", "estimate"))
    assert np.median(mp.zero_forcing_cost(*at_jumps)) < 2


@pytest.mark.parametrize("estimator", ["mmse", "tracking"])
def test_learning_does_not_mistake_one_slow_channel_for_its_statistics(estimator):
    settings = {"noise_time_cov": "0.9@0.8", "frames": 200, "data_length": 32, "drift": 0.01}
    told, learning = (
        run_loop(scenario_of(**settings, estimator=estimator, learn=learn))["symbol_mse_db"]
        for learn in (False, True)
    )
    assert learning < told + 1
