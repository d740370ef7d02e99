"""The Channel Emulator, measured from its output."""

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from scipy.special import j0

from support.cases import gaussian, power
from support.graphs import Sinks, feed, run

LINK = mp.Link(*(mp.exponential(*pair) for pair in [(2, 0.7j), (3, -0.6j), (2, 0.5j), (3, 0.4j)]))
ONE = mp.Link([[1]], [[1]], [[1]])
PER_KMH = 2.45e9 / 3.6 / 299_792_458 / 1e6  # cycles per sample


def passed(sent, link=LINK, chunk=None, block=None, **options):
    top, block = gr.top_block(), block or mp.channel_emulator(link, **options)
    feed(top, sent, block, chunk=chunk)
    sinks = Sinks(top, block, link.n_rx)
    run(top)
    return sinks.data()


def test_each_path_has_clarkes_correlation_its_power_and_the_links_covariances():
    sent = np.zeros((2, 25_000, 8))
    sent[0, :, 0] = sent[1, :, 4] = 1
    paths = {"delays": [0, 2], "powers": [3, 1], "noise_db": None}
    heard = passed(sent.reshape(2, -1), speed_kmh=0.004 / PER_KMH, **paths).reshape(3, -1, 2, 4)
    assert abs(heard[..., 1::2]).max() < 1e-6
    taps = heard[..., ::2].transpose(3, 2, 0, 1).reshape(12, -1)  # path, tx, rx
    # The antennas are probed 4 samples apart.
    tx_cov = LINK.tx_cov.T * j0(2 * np.pi * 0.004 * 4 * (1 - np.eye(2)))
    expected = np.kron(np.diag([0.75, 0.25]), np.kron(tx_cov, LINK.rx_cov))
    np.testing.assert_allclose(taps @ taps.conj().T / 25_000, expected, atol=0.06)
    lags = np.arange(1, 100, 3)
    found = [np.vdot(taps[:, :-lag], taps[:, lag:]) / np.vdot(taps, taps) for lag in lags]
    np.testing.assert_allclose(found, j0(2 * np.pi * 0.004 * 8 * lags), atol=0.03)


def test_the_noise_is_the_links():
    noise = passed(np.zeros((2, 60_000)), noise_db=-20) * 10
    pairs = noise.reshape(3, -1, 2).swapaxes(1, 2).reshape(6, -1)
    expected = np.kron(LINK.noise_rx_cov, LINK.noise_time_cov.T)
    np.testing.assert_allclose(pairs @ pairs.conj().T / 30_000, expected, atol=0.03)


@pytest.mark.parametrize("frequency", [-0.4, 0.13])
def test_a_fractional_delay_is_exact_after_the_latency(frequency):
    tone = np.exp(2j * np.pi * frequency * np.arange(300))[None]
    block = mp.channel_emulator(ONE, delays=[2.3], rice_db=150, noise_db=None)
    expected = tone * np.exp(-2j * np.pi * frequency * (2.3 + block.latency))
    np.testing.assert_allclose(passed(tone, ONE, block=block)[:, 30:], expected[:, 30:], atol=2e-3)


def test_a_line_of_sight_turns_and_has_its_share():
    options = {"profile": "tdl-d", "delay_spread": 0, "speed_kmh": 0.002 / PER_KMH}
    heard = passed(np.ones((1, 50_000)), ONE, noise_db=None, los_angle=60, **options)
    steady = np.mean(heard * np.exp(-2j * np.pi * 0.001 * np.arange(50_000)))
    assert (abs(steady) ** 2, power(heard)) == pytest.approx((0.888, 1), abs=0.04)


def test_no_bit_depends_on_the_buffers_and_bad_samples_do_no_harm(rng):
    sent = gaussian(rng, 2, 12_001)
    sent[0, 50], sent[1, 900], sent[:, 7000:7050] = np.nan, np.inf, 3e38
    options = {"speed_kmh": 300, "profile": "tdl-c", "sample_rate": 1e7, "rice_db": 0}
    whole = passed(sent, **options)
    assert whole.shape == (3, 12_001)
    assert np.isfinite(whole).all()
    np.testing.assert_array_equal(passed(sent, chunk=37, **options), whole)


def test_a_new_speed_makes_no_jump():
    block, ones = mp.channel_emulator(ONE, noise_db=-10), np.ones((1, 9000))
    block.set_noise_db(None)
    before = passed(ones, ONE, block=block)
    block.set_speed_kmh(200)
    heard = np.hstack([before, passed(ones, ONE, block=block)])[0]
    assert np.ptp(abs(before)) < 1e-6
    assert np.ptp(abs(heard)) > 0.3
    assert abs(np.diff(heard)).max() < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed_kmh": -1}, "speed_kmh must be a number from 0"),
        ({"powers": [1]}, "powers needs delays"),
        ({"delays": [0, 1], "powers": [0, 0]}, "sum of powers"),
        ({"delays": [1], "profile": "eva"}, "either delays"),
        ({"delays": [1e6]}, "delays"),
        ({"profile": "etu", "sample_rate": 1e9}, "1024 is the most"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        mp.channel_emulator(LINK, **options)
