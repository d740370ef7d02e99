"""Links with the eigen precoder, against the same links without one."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.loop import precoding
from gnuradio.mimopilot.loop.estimation import Estimation

from support.graphs import warnings_of

LATE = {"precoder": "eigen", "own_frame_csi": False}
PACKETS = {"code_rate": "auto", "frames": 30, "power_db": 15, "data_length": 200}
BAND = {"fft_size": 16, "data_length": 20, "frames": 12}


@pytest.mark.parametrize(
    "keys",
    [
        {"n_tx": 4, "n_rx": 2},
        {"n_tx": 2, "n_rx": 3, "timing": "air", "learn": True},
        {"n_tx": 3, "n_rx": 2, "timing": "air", **BAND},
        {"n_tx": 3, "n_rx": 2, "timing": "air", "pilot_period": 50, "doppler": 0.02},
    ],
)
def test_every_frame_arrives_with_the_power_of_the_budget(keys):
    report = mp.simulate(**PACKETS | keys, precoder="eigen").report
    assert report["lost_frames"] == 0 and report["goodput"] > 0.1 * report["capacity"]
    assert report["tx_power_db"] == pytest.approx(15, abs=0.3)


def test_without_a_budget_it_has_the_power_of_no_precoder():
    keys = {"n_tx": 4, "n_rx": 2, "frames": 20}
    plain, eigen = (mp.simulate(**keys, **more).report for more in ({}, {"precoder": "eigen"}))
    assert eigen["tx_power_db"] == pytest.approx(plain["tx_power_db"], abs=0.1)


def test_auto_training_gives_most_of_the_frame_to_the_data_and_beats_no_precoder():
    keys = {"n_tx": 4, "n_rx": 2, "code_rate": "auto", "frames": 40, "power_db": 8}
    keys |= {"frame_length": 200, "pilot_length": "auto", "pilot_boost_db": "auto"}
    plain, eigen = (mp.simulate(**keys, **more).report for more in ({}, {"precoder": "eigen"}))
    assert eigen["pilot_length"] <= 8 and eigen["goodput"] > 1.1 * plain["goodput"]


def information(**keys):
    """Bits in a symbol on each stream, from what each frame's output shares with its input."""
    result = mp.simulate(**{"frames": 200, "seed": 1, "data_length": 100, "pilots": "white"} | keys)
    sent, received = result.sent, result.received
    shared = abs((sent.conj() * received).sum(-1) / np.linalg.norm(sent, axis=-1)) ** 2
    return -np.log2(1 - shared / (abs(received) ** 2).sum(-1)).sum(axis=1).mean()


@pytest.fixture
def loaded(monkeypatch):
    """Symbols go out with the powers that packets get."""
    make = precoding.precoder_for
    monkeypatch.setattr(precoding, "precoder_for", lambda _, link: make("eigen_loaded", link))


FAST = {"doppler": 0.38, "fading": "block"}  # at which one frame says nothing of the next
POOR = [FAST, FAST | {"estimator": "tracking"}, FAST | {"tx_cov": 0.8}, {"energy": 4, "drift": 0.3}]


@pytest.mark.parametrize("keys", POOR)
def test_old_or_poor_csi_costs_no_information(keys, loaded):
    keys = {"n_tx": 2, "snr_db": 3, **keys}
    assert information(**keys, **LATE) > 0.98 * information(**keys)


@pytest.mark.parametrize("keys", [FAST, {"drift": 0.1}])
def test_uncoded_symbols_keep_their_bit_error_rate(keys):
    keys = {"n_tx": 2, "frames": 400, "data_length": 100, "pilots": "white", **keys}
    assert mp.simulate(**keys, **LATE).report["ber"] < 1.15 * mp.simulate(**keys).report["ber"]


@pytest.mark.parametrize("precoder", ["eigen", "regularized"])
def test_an_error_beside_the_beams_does_not_lower_the_rate(precoder, monkeypatch):
    keys = {"n_tx": 8, "n_rx": 1, "tx_cov": 0.5, "snr_db": 20, "energy": 1e4, "pilot_length": 3}
    keys |= {"code_rate": "auto", "frames": 30, "data_length": 400, "pilots": "channel"}
    keys |= {"mode": "precode", "precoder": precoder, "own_frame_csi": False}
    ours = mp.simulate(**keys).report["goodput"]
    monkeypatch.setattr(Estimation, "tx_error", lambda _: np.eye(8))  # the same on all sides
    assert ours > 1.5 * mp.simulate(**keys).report["goodput"]


def test_it_sets_the_mode_unless_that_is_given_and_refuses_users():
    link, layout = mp.Link(np.eye(3), np.eye(2), np.eye(3)), mp.FrameFormat(3, 200)
    assert mp.transmitter(link, layout, precoder="eigen").input_signature().min_streams() == 2
    assert not warnings_of(precoder="eigen", equalizer="per_sample", noise_time_cov=0.5)
    assert "without mode=precode" in warnings_of(precoder="eigen", mode="equalize")[0]
    with pytest.raises(ValueError, match="precoder cannot be eigen with users"):
        mp.simulate(users=2, precoder="eigen")
    with pytest.raises(ValueError, match="precoder cannot be eigen with users"):
        mp.base_station([link], layout, precoder="eigen")


@pytest.mark.parametrize(("length", "gain"), [(8, 1.015), (4, 1.3)])
def test_its_own_pilots_beat_white_ones_and_those_for_the_channel(length, gain, loaded):
    keys = {"n_tx": 8, "n_rx": 2, "pilot_length": length, "power_db": 10, "drift": 0.1, **LATE}
    own, *rivals = (information(**keys, frames=60, pilots=p) for p in (None, "white", "channel"))
    assert own > gain * max(rivals)
