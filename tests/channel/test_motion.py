"""Clarke fading and the line of sight, in the library, the blocks and scenarios."""

import re

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.choice import waveform_for
from gnuradio.mimopilot.channel.fading import Fading
from gnuradio.mimopilot.model.link import channel_power
from gnuradio.mimopilot.scenario.building import scenario_of
from scipy.special import j0

from support import grc, wideband
from support.cases import exponential_link, gaussian, power
from support.graphs import Sinks, feed, run, run_scenario

WHITE, LAYOUT = mp.Link(np.eye(3), np.eye(2), np.eye(4)), mp.FrameFormat(4, 96)
HZ_PER_KMH = 2.45e9 / 299_792_458 / 3.6
LINKS = {"flat": exponential_link(), "wide": wideband.random_link(np.random.default_rng(1), 3, 2)}
each_link = pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)


def assert_j0(channels, doppler, tolerance):
    for lag in np.round(np.linspace(0, 5, 24) / doppler).astype(int):
        found = np.mean(channels[lag:] * channels[: len(channels) - lag].conj(), axis=0)
        np.testing.assert_allclose(found, j0(2 * np.pi * doppler * lag), atol=tolerance)


@pytest.mark.parametrize("doppler", [0.02, 0.1, 0.45])
def test_each_entry_of_one_run_is_gaussian_independent_and_correlated_as_j0(doppler):
    entries = mp.draw_channels(WHITE, int(2000 / doppler), 1, doppler=doppler).reshape(-1, 6)
    assert_j0(entries, doppler, 0.05)
    np.testing.assert_allclose(entries.T @ entries.conj() / len(entries), np.eye(6), atol=0.07)
    assert abs(np.mean(entries**2, axis=0)).max() < 0.1
    for level in (0.01, 0.1, 1, 3):
        assert np.mean(abs(entries) ** 2 < level) == pytest.approx(1 - np.exp(-level), rel=0.1)


@each_link
def test_grouping_changes_no_bit(link):
    whole, pieces = (Fading(link, 0.01, "stationary", 3, 0.03, 2, 20) for _ in "ab")
    parts = [pieces.draw(frames) for frames in (1, 1, 63, 64, 2, 169)]
    np.testing.assert_array_equal(np.concatenate(parts), whole.draw(300))


@each_link
def test_the_channel_is_continuous_whatever_is_set(link):
    fading, parts = Fading(link, 0.003, "stationary", 3, None, 0, 20), []
    for doppler in (None, 0.001, 0.003, 0, 0.002, None, 0.002):
        fading.doppler = doppler
        parts.append(fading.draw(101))
    steps = abs(np.diff(np.concatenate(parts), axis=0)) ** 2
    assert steps.reshape(len(steps), -1).mean(axis=1).max() < 1e-3 * channel_power(link)
    assert power(np.diff(parts[3], axis=0)) == 0 < power(np.diff(parts[4], axis=0))


def test_a_doppler_that_is_set_later_gives_j0():
    fading = Fading(WHITE, 0.01, "stationary", 0)
    fading.draw(5)
    fading.doppler = 0.1
    assert_j0(fading.draw(20_000), 0.1, 0.1)


@each_link
@pytest.mark.parametrize(("angle", "shift"), [(0, 1), (120, -0.5), (None, None)])
def test_a_line_of_sight_is_one_tone_with_its_part_of_the_power(link, angle, shift):
    shift = shift or (0 if link.mean.any() else 0.5**0.5)
    channels = mp.draw_channels(link, 8000, doppler=0.2, rice_db=6, los_angle=angle)
    tone = np.tensordot(np.exp(-2j * np.pi * 0.2 * shift * np.arange(8000)) / 8000, channels, 1)
    assert power(channels) == pytest.approx(channel_power(link), rel=0.05)
    assert power(tone) == pytest.approx(0.8 * channel_power(link), rel=0.05)


def test_a_line_of_sight_comes_from_where_the_arrays_look():
    link = mp.Link(mp.ula(4, -40, 0), mp.ula(3, 20, 0, end="rx"), np.eye(4))
    rx, tx = (
        np.exp(1j * np.pi * np.arange(n) * np.sin(np.radians(t))) for n, t in ((3, 20), (4, -40))
    )
    np.testing.assert_allclose(
        mp.draw_channels(link, 1, rice_db=100)[0], np.outer(rx, tx), atol=1e-3
    )


@pytest.mark.parametrize("band", [{}, {"fft_size": 64, "delay_spread": 1}])
def test_the_receiver_is_told_of_a_line_of_sight_only_if_it_is_still(band):
    for keys in ({}, {"doppler": 0}, {"doppler": 0.1, "los_angle": 90}):
        assert power(scenario_of(rice_db=0, **band, **keys).link.mean) == pytest.approx(0.5)
    moving = scenario_of(rice_db=0, doppler=0.1, **band).link
    assert not moving.mean.any()
    assert channel_power(moving) == pytest.approx(1)
    assert scenario_of(mean=np.eye(2), doppler=0.1, **band).link.mean.any()


def test_the_line_of_sight_of_a_profile_moves_and_takes_a_rice_factor():
    keys = {"fft_size": 64, "profile": "tdl-d", "delay_spread": 1, "n_tx": 1}
    moving = scenario_of(**keys, doppler=0.1)
    np.testing.assert_allclose(
        moving.link.rx_cov * moving.link.freq_cov, moving.ofdm.freq_cov(*moving.paths), atol=1e-9
    )
    assert power(scenario_of(**keys, rice_db=0).link.mean) == pytest.approx(0.5)


@pytest.mark.parametrize("timing", ["wire", "air"])
@pytest.mark.parametrize(("band", "symbol"), [({}, 1), ({"fft_size": 64}, 80)])
def test_a_speed_counts_the_frames_true_length(timing, band, symbol):
    keys = {"n_tx": 2, "data_length": 8, "frames": 6, "timing": timing, "sample_rate": 2e6} | band
    scenario = scenario_of(**keys, speed_kmh=30)
    burst = waveform_for(scenario.link, scenario_of(**keys | {"timing": "air"}).frame_format())
    samples = 12 * symbol if timing == "wire" else burst.burst_length
    assert scenario.doppler == pytest.approx(30 * HZ_PER_KMH * samples / 2e6)
    result = mp.simulate(**keys, speed_kmh=30)
    expected = mp.draw_channels(scenario.link, 6, doppler=scenario.doppler)
    np.testing.assert_array_equal(result.channel, expected)
    np.testing.assert_array_equal(result.received, run_scenario(**keys, speed_kmh=30).received)
    assert result.report["nmse_db"] < -10


def through(block, samples):
    top = gr.top_block()
    feed(top, samples, block)
    sinks = Sinks(top, block, 2)
    run(top)
    return sinks.data()


@pytest.mark.parametrize("air", [False, True])
def test_the_blocks_fade_as_the_library_does(air, rng):
    length = waveform_for(WHITE, LAYOUT).burst_length if air else 100
    make, arguments = (mp.air_channel, (10,)) if air else (mp.mimo_channel, ())
    doppler, sent = 50 * HZ_PER_KMH * length / 1e6, gaussian(rng, 3, 9 * length)
    channels = mp.draw_channels(WHITE, 9, doppler=doppler, rice_db=3, los_angle=10)
    expected = through(make(WHITE, LAYOUT, *arguments, channels=channels), sent)
    for given, call, value in (
        ({"speed_kmh": 50}, "set_doppler", None),
        ({"doppler": doppler}, "set_speed_kmh", None),
        ({"speed_kmh": 1}, "set_doppler", doppler),
        ({"doppler": 0}, "set_speed_kmh", 50),
    ):
        block = make(WHITE, LAYOUT, *arguments, rice_db=3, los_angle=10, **given)
        getattr(block, call)(value)
        np.testing.assert_allclose(through(block, sent), expected, atol=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda **keys: scenario_of(**keys),
        lambda **keys: scenario_of(**keys, timing="air", fft_size=64),
        lambda **keys: mp.mimo_channel(WHITE, LAYOUT, **keys),
        lambda **keys: mp.air_channel(WHITE, LAYOUT, 10, **keys),
    ],
)
def test_too_fast_a_channel_is_refused_with_the_range(make):
    with pytest.raises(ValueError, match=r"doppler must be a number from 0 to 0\.5.*per frame"):
        make(doppler=0.51)
    with pytest.raises(ValueError, match="either doppler or speed_kmh"):
        make(doppler=0, speed_kmh=0)
    with pytest.raises(ValueError, match=r"speed_kmh must be .* half a cycle") as error:
        make(speed_kmh=1e5)
    most = float(re.search(r"0 to (\S+),", str(error.value))[1])
    make(speed_kmh=most)
    with pytest.raises(ValueError, match="speed_kmh"):
        make(speed_kmh=1.0001 * most)


@pytest.mark.parametrize("name", ["mimo_channel", "air_channel"])
def test_grc_shows_a_bad_motion(name):
    def errors(**keys):
        return " ".join(grc.errors(grc.with_block(f"mimopilot_{name}", **keys)))

    assert not errors(speed_kmh="3", rice_db="6", los_angle="0") + errors(doppler="0.5")
    assert "speed_kmh" in errors(speed_kmh="1e5")
    assert "doppler" in errors(doppler="0.6")
    assert "doppler" in errors(doppler="0.1", speed_kmh="3")


def test_a_speed_displaces_the_doppler_of_a_file(tmp_path):
    (tmp_path / "s.yml").write_text("doppler: 0.1\n")
    assert scenario_of(tmp_path / "s.yml", speed_kmh=0).doppler == 0


@pytest.mark.parametrize(
    ("key", "value", "idle", "active"),
    [
        ("drift", 0.3, {"doppler": 0.1, "pilots": "white"}, {"pilots": "white"}),
        ("drift_model", "independent", {"speed_kmh": 3}, {}),
        ("doppler", 0.1, {"channel_file": np.ones((2, 2))}, {}),
        ("rice_db", 3, {"channel_file": np.ones((2, 2))}, {}),
        ("los_angle", 0, {"rice_db": 3}, {"rice_db": 3, "doppler": 0.1}),
        ("los_angle", 0, {"doppler": 0.1}, {"mean": np.eye(2), "doppler": 0.1}),
        ("carrier_hz", 1e9, {"doppler": 0.1}, {"speed_kmh": 3}),
        ("sample_rate", 2e6, {"doppler": 0.1}, {"speed_kmh": 3}),
    ],
)
def test_a_key_of_motion_is_idle_only_where_it_changes_nothing(key, value, idle, active):
    def received(**keys):
        return mp.simulate(**keys, frames=4).received

    assert (received(**active, **{key: value}) != received(**active)).any()
    with pytest.warns(UserWarning, match=f"{key} has no effect"):
        np.testing.assert_array_equal(received(**idle, **{key: value}), received(**idle))
