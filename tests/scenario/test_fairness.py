"""The power that is really sent, the rivals, and a receiver that knows less than the truth."""

import warnings

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design.white import comb_pilots
from gnuradio.mimopilot.dsp.estimators import Mvu
from gnuradio.mimopilot.scenario.scoring import stream_figures

OFDM = {"fft_size": 64, "delay_spread": 1.5, "frame_length": 14, "pilot_length": 2, "frames": 60}
FLAT = {"n_tx": 4, "n_rx": 3, "frame_length": 200, "frames": 100, "rx_cov": "0.9@1"}


class Inverse:
    def __init__(self, link):
        pass

    def matrix(self, belief, snr_db):
        return np.linalg.pinv(belief.mean)


def gaussian(random, *shape):
    return random.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("power_db", [3, 20])
@pytest.mark.parametrize(
    "keys",
    [
        FLAT,
        FLAT | {"code_rate": "auto", "pilot_boost_db": 6, "silent_length": 20},
        FLAT | {"mode": "precode", "code_rate": "auto"},
        FLAT | {"mode": "precode", "precoder": Inverse, "code_rate": "auto"},
        OFDM | {"n_tx": 2, "mode": "precode", "precoder": "regularized", "timing": "air"},
        {"users": 3, "tx_cov": "ula(4,0,1)", "frame_length": 100, "frames": 100},
    ],
)
def test_the_power_sent_is_the_budget(keys, power_db):
    report = mp.simulate(power_db=power_db, **keys).report
    assert report["tx_power_db"] == pytest.approx(power_db, abs=0.2)


@pytest.mark.parametrize(
    "keys", [{"power_db": 10}, {"power_db": 14, "mode": "precode", "code": "convolutional"}]
)
def test_fewer_streams_with_more_power_still_decode_at_their_own_scale(keys):
    result = mp.simulate(code_rate="auto", drift=0, **FLAT | keys)
    sent, received = result.sent[20:], result.received[20:]
    assert not sent[:, -1].any()
    assert np.vdot(sent, received).real / np.vdot(sent, sent).real == pytest.approx(1, abs=0.08)
    assert result.report["per"] < 0.3


def test_the_capacity_is_that_of_the_channels_and_the_noise():
    keys = {"n_tx": 3, "n_rx": 2, "noise_rx_cov": "0.6@1", "noise_spectrum": "interference(1,9,10)"}
    result = mp.simulate(power_db=12, pilots="white", **OFDM | keys)
    levels = np.where(np.isin(mp.Ofdm().subcarriers, range(1, 10)), 10, 1)[:, None, None]
    noise, h = levels * mp.exponential(2, 0.6 * np.exp(1j)), result.channel
    heard = noise + 10**1.2 / 3 * h @ h.conj().swapaxes(-1, -2)
    bits = np.log2(np.linalg.det(heard).real / np.linalg.det(noise).real).mean()
    assert result.report["capacity"] == pytest.approx(bits * 52 / 80, rel=0.003)


@pytest.mark.parametrize("length", [1, 2, 12, 256])
@pytest.mark.parametrize("sinr", [0.3, 10, 1e4])
def test_the_rate_of_short_frames_is_unbiased(length, sinr):
    sent = np.ones(2**17 // length * length)
    received = sent + gaussian(np.random.default_rng(1), len(sent)) / sinr**0.5
    bits, decibels = stream_figures(sent, received, length)
    assert bits.mean() == pytest.approx(np.log2(1 + sinr), abs=0.03)
    assert decibels.mean() == pytest.approx(10 * np.log10(sinr), abs=0.06)


@pytest.mark.parametrize("estimator", ["mmse", "tracking"])
def test_short_white_pilots_take_the_directions_in_turn(estimator):
    keys = {"n_tx": 7, "n_rx": 2, "pilot_length": 2, "frames": 4, "estimator": estimator}
    assert np.linalg.matrix_rank(np.hstack(mp.simulate(pilots="white", **keys).pilots), 1e-3) == 7


@pytest.mark.parametrize("keys", [{"n_rx": 2}, {"users": 2}, {"n_rx": 2, "fft_size": 16}])
def test_eigenbeams_are_the_strongest_directions_at_equal_power(keys):
    cov = mp.ula(6, 20, 15)
    pilots = mp.simulate(pilots="eigenbeams", tx_cov=cov, pilot_length=2, frames=3, **keys).pilots
    beams = np.linalg.svd(cov)[0][:, :2]
    spread = pilots @ pilots.conj().swapaxes(-1, -2)
    assert abs(spread - 50 * beams @ beams.conj().T).max() < 1e-3


@pytest.mark.parametrize(("n_tx", "length"), [(2, 1), (3, 1), (5, 2)])
def test_least_squares_on_a_comb_knows_its_error(n_tx, length):
    grid, random = mp.Ofdm(), np.random.default_rng(0)
    covs = mp.exponential(n_tx, 0.5j), mp.exponential(2, 0.3 + 0.2j), np.eye(length)
    link = mp.Link(*covs, freq_cov=grid.freq_cov([0, 1, 2.5], [3, 2, 1]))
    pilots, estimator = comb_pilots(link, 200), Mvu(link)
    assert np.vdot(pilots, pilots).real == pytest.approx(200 * 52)
    channels = mp.draw_channels(link, 400, drift_model="independent", seed=1)
    received = channels @ pilots + gaussian(random, 400, 52, 2, length)
    estimates, claimed = estimator.estimates(pilots, received, 1)
    error = (abs(estimates - channels) ** 2).sum(axis=-1).mean()
    assert error == pytest.approx(claimed.diagonal(0, -2, -1).real.mean(), rel=0.05)
    assert error < 0.15 * n_tx


@pytest.mark.parametrize("keys", [{"n_rx": 2}, {"users": 2}])
def test_a_comb_is_a_rival_for_both_estimators(keys):
    keys = OFDM | keys | {"n_tx": 4, "power_db": 20, "pilots": "comb", "frames": 10}
    mvu, mmse = (mp.simulate(estimator=e, **keys).report["nmse_db"] for e in ("mvu", "mmse"))
    assert mmse < mvu - 2 < -14


def test_a_short_comb_needs_subcarriers():
    with pytest.raises(ValueError, match="fft_size"):
        mp.simulate(pilots="comb", pilot_length=2)


@pytest.mark.parametrize("keys", [{"n_rx": 2}, {"users": 2, "estimator": "mmse"}])
def test_a_receiver_that_does_not_know_the_delays_estimates_worse(keys):
    keys = keys | {"n_tx": 2, "fft_size": 64, "profile": "epa", "pilots": "white", "frames": 20}
    exact, blind = (mp.simulate(assume=a, **keys) for a in (None, {"profile": None}))
    np.testing.assert_array_equal(exact.channel, blind.channel)
    assert blind.report["nmse_db"] > exact.report["nmse_db"] + 3


@pytest.mark.parametrize(
    ("beliefs", "words"),
    [(3, "mapping"), ({"n_tx": 2}, "assume: a key"), ({"tx_cov": np.eye(3)}, "assume: .*tx_cov")],
)
def test_a_wrong_belief_is_named(beliefs, words):
    with pytest.raises(ValueError, match=words):
        mp.simulate(n_tx=2, assume=beliefs)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "default precoder"),
        ({"power_db": 20, "doppler": 0.01}, "no feedback delay"),
        ({"power_db": 20, "doppler": 0.01, "own_frame_csi": False}, None),
        ({"precoder": "plain"}, None),
    ],
)
def test_a_default_that_flatters_warns(keys, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mp.simulate(mode="precode", frames=2, **keys)
    assert [words in str(each.message) for each in caught] == [True] * bool(words)
