import inspect
import re

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.channel.fading import Fading
from gnuradio.mimopilot.scenario import idle_keys
from gnuradio.mimopilot.scenario.keys import KEYS

from support.graphs import warnings_of

TX, RX = mp.exponential(3, 0.8j), mp.exponential(3, 0.4 + 0.3j)


def drawn(tx=TX, rx=RX, frames=300, drift=1.0, seed=0):
    return Fading(mp.Link(tx, rx, np.eye(4)), drift, "stationary", seed).draw(frames)


@pytest.mark.parametrize(
    ("tx", "rx", "words"),
    [
        (TX.conj(), RX, "the conjugate of tx_cov,"),
        (TX, RX.conj(), "the conjugate of rx_cov,"),
        (TX.conj(), RX.conj(), "the conjugates of"),
        (np.eye(3), np.eye(3), "the identity for tx_cov and rx_cov"),
        (RX, TX, "swapped,"),
        (100 * TX, RX, "normalize=true"),
    ],
)
def test_what_fits_a_channel_file_better_is_named(tx, rx, words):
    (said,) = warnings_of(tx_cov=TX, rx_cov=RX, channel_file=drawn(tx, rx))
    assert words in said


@pytest.mark.parametrize(("frames", "drift"), [(1, 1), (8, 1), (300, 0.01), (300, 0.1), (300, 1)])
@pytest.mark.parametrize(("n_tx", "n_rx", "r"), [(1, 1, 0), (2, 1, 0.3j), (3, 3, 0.9j), (2, 2, 1j)])
def test_channels_from_the_statistics_raise_no_alarm(frames, drift, n_tx, n_rx, r, rng):
    tx, rx = mp.exponential(n_tx, r), mp.exponential(n_rx, r / 2)
    for seed in range(25):
        phases = np.exp(2j * np.pi * rng.random((frames, 1, 1)))
        channels = phases * drawn(tx, rx, frames, drift, seed)
        assert warnings_of(tx_cov=tx, rx_cov=rx, channel_file=channels) == []


def test_a_noise_file_is_checked_too():
    noise = np.hstack(list(drawn()))
    assert not warnings_of(noise_file=noise, noise_time_cov=TX, noise_rx_cov=RX)
    power, fit = warnings_of(noise_file=9 * noise, noise_time_cov=TX.T, noise_rx_cov=RX)
    assert "has the power" in power
    assert "the conjugate of noise_time_cov" in fit


def test_normalize_rescues_a_weak_file_when_learning():
    keys = {"channel_file": 1e-4 * drawn(np.eye(2), np.eye(4), 40), "learn": True}
    with pytest.warns(UserWarning, match="normalize=true"):
        assert mp.simulate(**keys).report["ber"] > 0.4
    result = mp.simulate(**keys, normalize=True)
    assert result.report["ber"] < 0.05
    assert (abs(result.channel) ** 2).mean() == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("weak", [{"tx_cov": 1e-6 * TX}, {"noise_rx_cov": 1e6 * RX}])
def test_statistics_that_bury_the_signal_are_named_with_a_cure_that_works(weak):
    keys = {"tx_cov": TX, "frames": 50} | weak
    with pytest.warns(UserWarning, match="60 dB below the noise"):
        assert mp.simulate(**keys).report["ber"] > 0.4
    assert not warnings_of(**keys, snr_db=75, energy=1e8)
    assert mp.simulate(**keys, snr_db=75, energy=1e8).report["ber"] < 0.1
    assert not warnings_of(tx_cov=TX, snr_db=-30, energy=0.01)  # meant to be weak


def test_only_keys_are_said_to_have_no_effect():
    lists = re.findall(r'(?:yield \(?|statistics = )"([a-z_ ]+)"', inspect.getsource(idle_keys))
    named = set(" ".join([*lists, idle_keys._OF_THE_LOOP]).split())
    assert len(named) > 50 and named <= KEYS.keys()


@pytest.mark.parametrize(
    ("key", "value", "idle", "active"),
    [
        ("precoder", "regularized", {}, {"mode": "precode"}),
        ("equalizer", "per_sample", {"mode": "precode"}, {}),
        ("lag", 3, {"pilots": "white"}, {}),
        (
            "lag",
            3,
            {"mode": "precode", "pilots": "white"},
            {"mode": "precode", "lock_step": False, "power_db": 9},
        ),
        ("rule", "paper", {"mode": "precode", "pilots": "white"}, {"pilots": "white"}),
        ("regime", "low", {"mode": "precode"}, {}),
        ("tx_weight", 0.5, {"pilots": "channel"}, {}),
        ("peak", 0.1, {"pilots": np.eye(2)}, {}),
        ("drift_model", "independent", {"channel_file": np.ones((2, 2))}, {}),
    ],
)
def test_a_key_is_called_idle_where_it_changes_nothing(key, value, idle, active):
    assert not warnings_of(**active, **{key: value})
    with pytest.warns(UserWarning, match=f"{key} has no effect"):
        result = mp.simulate(**idle, **{key: value}, frames=6)
    np.testing.assert_array_equal(result.received, mp.simulate(**idle, frames=6).received)


def test_an_empty_file_gets_a_warning(tmp_path):
    (tmp_path / "s.yml").write_text("# nothing\n")
    with pytest.warns(UserWarning, match="sets no keys"):
        mp.simulate(tmp_path / "s.yml", frames=1)
