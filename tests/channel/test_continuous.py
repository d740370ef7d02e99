"""Fading from sample to sample: the filter, and the paths that use it."""

import re

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.channel.air_path import AirPath
from gnuradio.mimopilot.channel.fading import Fading
from gnuradio.mimopilot.channel.moving import Course, Knots, filtered
from gnuradio.mimopilot.channel.radios import Flaws
from gnuradio.mimopilot.channel.wire_path import Symbols, WirePath
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.idle_keys import slips

from support.cases import exponential_link, gaussian, power

GRID = mp.Ofdm(16, 4)
KEYS = {"n_tx": 2, "n_rx": 3, "frames": 12, "pilots": "white", "snr_db": 40, "energy": 1e5}
BANDS = [{}, {"fft_size": 32, "delay_spread": 0.7, "data_length": 30}]


def clarke(link, doppler, **more):
    return Fading(link, 0, "stationary", 4, doppler, **more)


@pytest.mark.parametrize("lags", [1, 7, 300])
@pytest.mark.parametrize("times", [[0], [-40, 3, 4, 450, 700, 900]])
def test_the_filter_is_the_sum_over_its_moving_taps(lags, times, rng):
    taps = gaussian(rng, len(times), lags, 3, 2)
    sent = gaussian(rng, 2, 599 + lags).astype(np.complex64)
    sent[1, 77] = np.nan
    shares = np.array([np.interp(np.arange(600), times, row) for row in np.eye(len(times))])
    windows = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(sent), lags, axis=1)
    expected = np.einsum("kt,klij,jtl->it", shares, taps, windows[..., ::-1])
    np.testing.assert_allclose(filtered(Knots(np.array(times), taps), sent), expected, atol=1e-9)


@pytest.mark.parametrize("doppler", [0, 0.003, 0.4, 7])
def test_the_course_passes_through_the_channel_of_each_frame(doppler):
    link, motion = exponential_link(3, 2, 4), {"rice_db": 2, "los_angle": 20}
    found = Course(clarke(link, doppler, **motion), 5000, 31.5).span(0, 100_000)
    wanted = clarke(link, doppler, **motion).draw(20)
    assert power(found.at(31.5 + 5000 * np.arange(20)) - wanted) < 1e-6 * power(wanted)


@pytest.mark.parametrize("in_parts", [False, True])
def test_a_wire_has_each_symbols_channel_and_the_leak(in_parts, rng):
    link = mp.Link(np.eye(2), np.eye(3), np.eye(2), freq_cov=GRID.freq_cov())
    layout = mp.FrameFormat(2, 98, ofdm=GRID, lock_step=True, own_frame_csi=in_parts)
    path = WirePath(link, layout, clarke(link, 2), 0, np.zeros((3, 20)), True)
    truth, errors = Symbols(clarke(link, 2), layout), []
    for number in range(4):
        sent = gaussian(rng, 2, 12, 100).astype(np.complex64)
        heard = []
        for part in np.split(sent, [2] if in_parts else [], axis=2):
            heard.append(np.zeros((3, *part.shape[1:]), np.complex64))
            path.propagate(part.reshape(2, -1), heard[-1].reshape(3, -1), 1)
        channels = truth.frame(number).at(np.arange(100))
        errors.append(np.concatenate(heard, 2) - np.einsum("tkij,jkt->ikt", channels, sent))
    assert power(np.array(errors)) == pytest.approx(2 * (np.pi * 0.02 * 16 / 20) ** 2 / 6, rel=0.05)


@pytest.mark.parametrize("timing", ["wire", "air"])
@pytest.mark.parametrize("band", BANDS)
def test_the_data_suffers_but_the_truth_stays_at_the_pilots(timing, band):
    keys = KEYS | band | {"timing": timing, "doppler": 0.04}
    block, moving = mp.simulate(**keys, fading="block"), mp.simulate(**keys, fading="continuous")
    assert moving.valid.sum() > 8
    np.testing.assert_array_equal(moving.channel[moving.valid], block.channel[moving.valid])
    assert moving.report["nmse_db"] < -30
    assert power(moving.received - moving.sent) > 10 * power(block.received - block.sent)


def test_each_user_fades_in_its_own_way():
    users = [{"doppler": 0.2, "fading": "continuous"}, {"doppler": 0}]
    keys = {"frames": 8, "snr_db": 40, "energy": 1e5, "estimator": "perfect"}
    moving, still = mp.simulate(users=users, **keys).report["users"]
    assert moving["sinr_db"] < still["sinr_db"] - 15


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"drift": 0.1}, "needs doppler or speed_kmh"),
        ({"doppler": 0.1, "channel_file": np.ones((12, 3, 2))}, "block to replay"),
        ({"speed_kmh": 1e6}, "a quarter of a cycle per symbol"),
        ({"doppler": 66}, "doppler must be a number from 0 to 65"),
    ],
)
def test_what_cannot_move_within_a_frame_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        mp.simulate(**KEYS, **keys, fading="continuous")


def test_the_air_has_no_seams_in_a_signal_without_bursts():
    grid = mp.Ofdm()
    link = mp.Link([[1]], [[1]], [[1]], freq_cov=grid.freq_cov([0.4, 3.5]))
    layout, silence = mp.FrameFormat(1, 3, ofdm=grid), np.zeros((1, 1))
    path = AirPath(link, layout, clarke(link, 0.3), 0, silence, 1, Flaws(), moves=True)
    times = np.arange(7 * path.reads)
    tone = np.exp(2j * np.pi * times * 20 / 64) * (times > 1.3 * path.reads)
    heard, done = np.zeros((1, len(times) + path.writes), np.complex64), 0
    for part in np.split(tone[None].astype(np.complex64), 7, axis=1):
        done += path.propagate(part, heard[:, done:], 5)[1]
    gains = heard[0, 2 * path.reads : done] / tone[2 * path.reads : done]
    assert done > len(times) - 64
    assert 0 < abs(np.diff(gains)).max() < 0.01 * abs(gains).max()


@pytest.mark.parametrize("timing", ["wire", "air"])
def test_a_scenario_says_by_how_much_block_fading_flatters_it(timing):
    keys = KEYS | {"frames": 150, "snr_db": 25, "energy": 3000, "timing": timing, "n_rx": 8}
    with pytest.warns(UserWarning, match="flatters the SINR") as caught:
        block = mp.simulate(**keys, doppler=0.04)
    moving = mp.simulate(**keys, doppler=0.04, fading="continuous")
    loss = power(moving.received - moving.sent) / power(block.received - block.sent)
    said = float(re.search(r"about (\d+)", str(caught[0].message))[1])
    assert said == pytest.approx(10 * np.log10(loss), abs=1.5)
    assert not slips([scenario_of(**keys, doppler=0.004)], "simulation")
