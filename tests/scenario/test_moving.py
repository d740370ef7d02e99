"""Scenarios whose channels move within the frame, with pilots that are repeated."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.loop.piecewise import Piecewise

from support.graphs import run_scenario

ROOM = {"fading": "continuous", "sample_rate": 1e6, "carrier_hz": 2.45e9, "frames": 16}
OFDM = ROOM | {"n_tx": 2, "fft_size": 64, "delay_spread": 1.5, "pilot_length": 2, "power_db": 23}
FLAT = ROOM | {"n_tx": 3, "n_rx": 4, "tx_cov": "0.5@1", "sample_rate": 1e5, "power_db": 20}


class LeastSquares:
    def __init__(self, link):
        pass

    def update(self, pilots, received):
        return received @ np.linalg.pinv(pilots)


class Steered:
    def __init__(self, link):
        pass

    def matrix(self, belief, snr_db):
        return np.linalg.svd(belief.mean)[2].conj().swapaxes(-1, -2)[..., :2]


@pytest.mark.parametrize("speed", [0, 30, 100])
@pytest.mark.parametrize(
    "keys",
    [
        OFDM | {"pilot_period": 8},
        OFDM | {"pilot_period": 8, "estimator": "tracking", "pilot_length": 1},
        OFDM | {"pilot_period": 8, "estimator": "mvu", "pilots": "white"},
        FLAT | {"pilot_period": 32, "frames": 60},
        FLAT | {"pilot_period": 32, "frames": 60, "estimator": LeastSquares, "pilots": "white"},
    ],
)
def test_the_variances_are_the_errors(keys, speed, monkeypatch):
    claimed, detect = [], Piecewise.detect

    def watched(*arguments):
        variances = detect(*arguments)
        claimed.extend(variances.mean(axis=(1, 2)))
        return variances

    monkeypatch.setattr(Piecewise, "detect", watched)
    result = mp.simulate(speed_kmh=speed, data_length=96, **keys)
    errors = (abs(result.received - result.sent) ** 2).mean(axis=(1, 2))
    assert np.mean(claimed[4:]) == pytest.approx(errors[4:].mean(), rel=0.2)


@pytest.mark.parametrize(
    "keys",
    [
        OFDM | {"timing": "air", "n_tx": 3, "pilot_length": 3, "frame_length": 120},
        FLAT | {"timing": "air", "sample_rate": 1e6, "frame_length": 2000},
    ],
)
def test_auto_keeps_most_of_the_goodput_at_speed(keys):
    keys = keys | {"pilot_period": "auto", "code_rate": "auto", "frames": 30}
    slow, fast = (mp.simulate(speed_kmh=speed, **keys).report for speed in (1.5, 70))
    assert fast["pilot_period"] < slow["pilot_period"]
    assert fast["goodput"] / fast["capacity"] > 0.75 * slow["goodput"] / slow["capacity"] > 0.15
    assert fast["tx_power_db"] == pytest.approx(keys["power_db"], abs=0.2)


@pytest.mark.parametrize(
    "keys",
    [
        {"n_tx": 4, "n_rx": 1, "mode": "precode"},
        {"n_tx": 4, "n_rx": 1, "mode": "precode", "timing": "air", "estimator": "tracking"},
        {"n_tx": 2, "n_rx": 3, "mode": "precode", "timing": "air", "precoder": Steered},
        {"n_tx": 4, "users": 1},
        {"n_tx": 4, "users": 1, "timing": "air"},
    ],
)
def test_a_precoded_receiver_follows_its_own_gain(keys):
    keys = OFDM | keys | {"speed_kmh": 15, "frame_length": 100, "pilot_length": 4, "frames": 8}
    once, repeated = (mp.simulate(pilot_period=period, **keys) for period in (None, 16))
    errors = [abs(r.received - r.sent)[2:] ** 2 for r in (once, repeated)]  # a lost frame has none
    assert repeated.valid[2:].all()
    assert np.median(errors[1]) < 0.03
    assert np.median(errors[0]) > 3 * np.median(errors[1]) or once.report["lost_frames"] > 2


def test_without_packets_auto_takes_one_period_for_the_speed():
    keys = OFDM | {
        "frame_length": 98,
        "pilot_period": "auto",
        "frames": 4,
        "pilot_boost_db": "auto",
    }
    slow, fast = (mp.simulate(speed_kmh=speed, **keys).report for speed in (1, 100))
    assert slow["pilot_period"] > 3 * fast["pilot_period"]
    assert fast["tx_power_db"] == pytest.approx(23, abs=0.2)


@pytest.mark.parametrize("period", ["auto", 8])
def test_the_training_is_sized_for_packets_that_one_period_could_not_hold(period):
    keys = FLAT | {"frame_length": 200, "code_rate": "auto", "speed_kmh": 10, "frames": 2}
    report = mp.simulate(pilot_period=period, pilot_length="auto", **keys).report
    assert FLAT["n_tx"] <= report["pilot_length"] <= 4


def test_users_with_packets_ask_for_repeats():
    keys = OFDM | {"frame_length": 100, "pilot_period": "auto", "code_rate": "auto", "n_tx": 4}
    report = mp.simulate(users=[{"speed_kmh": 0.1}, {"speed_kmh": 0.2}], **keys).report
    assert report["users"][0]["pilot_period"] > 30
    assert report["goodput"] > 2


def test_the_flowgraph_gives_the_same_report():
    keys = FLAT | {"speed_kmh": 50, "pilot_period": 32, "pilots": "white", "frames": 80}
    ours, theirs = mp.simulate(**keys).report, run_scenario(**keys)
    assert theirs.symbol_mse_db == pytest.approx(ours["symbol_mse_db"], abs=1e-4)
