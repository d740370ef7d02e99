"""A run is scored against the channel that it met, and a seed gives one result."""

import time

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design.planner import Planner

from support.cases import db, gaussian, power
from support.graphs import COLOURED, run_scenario

AIR = {"n_tx": 2, "n_rx": 3, "timing": "air", "snr_db": 25, "energy": 2000, "data_length": 8}
GRID = {"fft_size": 16, "cyclic_prefix": 3}


@pytest.mark.parametrize("flaw", [{"adc_bits": 24}, {"radio": "b210"}])
@pytest.mark.parametrize(
    "motion", [{"drift": 0.3}, {"doppler": 0.05}, {"drift": 0.3, **GRID, "delay_spread": 0.3}]
)
def test_a_flaw_of_the_radios_leaves_the_channel_as_it_was(flaw, motion):
    keys = AIR | motion | {"frames": 12, "pilots": "white"}
    ideal, flawed = mp.simulate(**keys), mp.simulate(**keys, **flaw)
    np.testing.assert_array_equal(flawed.channel, ideal.channel)
    assert db(power(flawed.estimate - ideal.channel) / power(ideal.channel)) < -18


@pytest.mark.parametrize("band", [{"data_length": 3000}, GRID | {"data_length": 200}])
def test_the_radios_find_their_level_though_the_first_burst_has_no_data(band):
    keys = {"users": 2, "n_tx": 4, "timing": "air", "snr_db": 25, "energy": 2000, "frames": 5}
    report = mp.simulate(**keys, **band, radio="b210").report
    assert report["lost_frames"] == 0
    assert report["symbol_mse_db"] < -10


@pytest.mark.parametrize("keys", [{"lag": 130}, {"lag": 50, "pilots": "zero_forcing"}])
def test_no_frame_is_lost_at_a_long_lag(keys):
    sizes = {"n_tx": 6, "n_rx": 6, "fft_size": 64, "delay_spread": 0.2, "data_length": 1}
    keys = {"pilots": "white", "frames": 2 * keys["lag"] + 10, "mode": "precode"} | keys
    assert mp.simulate(**sizes, **keys, timing="air").report["lost_frames"] == 0


@pytest.mark.parametrize("band", [{}, GRID])
def test_least_squares_does_not_invert_the_rounding_of_its_pilots(band):
    keys = {"n_tx": 4, "n_rx": 2, "mode": "precode", "estimator": "mvu", "frames": 5}
    assert mp.simulate(**keys, **band, rule="paper").report["nmse_db"] < 0


@pytest.mark.parametrize("digits", [4, 7])
def test_pilots_that_lack_a_direction_but_for_rounding_are_refused(digits, rng):
    link = mp.Link(np.eye(3), np.eye(2), np.eye(4))
    pilots = np.round(gaussian(rng, 3, 2) @ gaussian(rng, 2, 4), digits)
    with pytest.raises(ValueError, match="rank n_tx = 3, not 2"):
        mp.estimate_channel(link, pilots, gaussian(rng, 2, 4), "mvu")


@pytest.mark.parametrize("timing", ["wire", "air"])
@pytest.mark.parametrize("keys", [{"estimator": "tracking"}, {"estimator": "mvu"}, {"learn": True}])
def test_the_size_of_the_buffers_changes_no_bit(keys, timing):
    keys = COLOURED | GRID | AIR | keys | {"timing": timing, "pilots": "white", "frames": 45}
    expected = mp.simulate(**keys).received
    for length in (1, 9000):
        np.testing.assert_array_equal(run_scenario(**keys, buffer_length=length).received, expected)


@pytest.mark.parametrize("users", [{}, {"users": 2, "n_rx": None}])
def test_a_slow_design_changes_no_bit(users, monkeypatch):
    keys = AIR | {"frames": 6, "estimator": "tracking"} | users
    expected, plan, clock, skipped = mp.simulate(**keys).received, Planner.plan, time.monotonic, [0]

    def slow_plan(*arguments):
        for _ in range(2):
            time.sleep(0.03)
            skipped[0] += 4000
        return plan(*arguments)

    monkeypatch.setattr(Planner, "plan", slow_plan)
    monkeypatch.setattr(time, "monotonic", lambda: clock() + skipped[0])
    np.testing.assert_array_equal(run_scenario(**keys).received, expected)


def test_frames_that_are_lost_hold_up_nothing_and_change_no_bit():
    keys = AIR | {"snr_db": -6, "frames": 40, "drift": 0.5, "estimator": "tracking"}
    expected = mp.simulate(**keys)
    assert 3 < expected.report["lost_frames"] < 37
    np.testing.assert_array_equal(run_scenario(**keys).received, expected.received)
