"""Each impairment is measured in the samples of the air path."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.choice import waveform_for
from gnuradio.mimopilot.channel.air_path import AirPath
from gnuradio.mimopilot.channel.fading import Replay
from gnuradio.mimopilot.channel.radios import PRESETS, Flaws, Radios
from gnuradio.mimopilot.scenario.building import scenario_of

from support.air import BURST, LAYOUT, LINK, transmit
from support.cases import ROOT, gaussian
from support.graphs import warnings_of

LEVEL, FREQUENCY = 1000, 0.05  # of the tone, which is far above the link's unit noise
TIMES = np.arange(40 * BURST)
SETTLED = TIMES[1000:41_000]


def tone(frequency=FREQUENCY):
    return np.tile(LEVEL * np.exp(2j * np.pi * frequency * TIMES), (2, 1))


def passed(samples, most=100, seed=0, gain=1, **impairments):
    """Through a channel of gain * I, without noise."""
    matrices, silence = Replay(LINK, gain * np.eye(2)), np.zeros((2, 1))
    path = AirPath(LINK, LAYOUT, matrices, seed, silence, 1, Flaws(**impairments))
    source = (waveform_for(LINK, LAYOUT).dac_gain(1) * samples).astype(np.complex64)
    target, done = np.zeros((2, 2 * samples.shape[1]), np.complex64), 0
    while source.size:
        consumed, written = path.propagate(list(source), list(target[:, done:]), most)
        source, done = source[:, consumed:], done + written
    return target[:, :done].astype(complex)


def line(samples, frequency):
    """Each antenna's complex amplitude at a frequency, against the tone's."""
    return np.mean(samples[:, SETTLED] * np.exp(-2j * np.pi * frequency * SETTLED), 1) / LEVEL


def db(amplitude):
    return 20 * np.log10(abs(amplitude))


@pytest.mark.parametrize(("backoff_db", "gain"), [(0, 0.5**0.25), (-20, 0.1), (10, 1.01**-0.25)])
def test_the_amplifier_compresses_as_rapps_model(backoff_db, gain):
    ratio = line(passed(tone(), pa_backoff_db=backoff_db), FREQUENCY) / line(
        passed(tone()), FREQUENCY
    )
    np.testing.assert_allclose(ratio, gain, rtol=1e-4)


def added_phase(**impairments):
    return np.unwrap(np.angle(passed(tone(), **impairments)[:, 100:] / passed(tone())[:, 100:]))


@pytest.mark.parametrize(
    ("key", "frequency"),
    [
        ("dc_db", 0),
        ("leakage_db", 0.1),  # moves with the carrier
        ("tx_image_db", 0.1 - FREQUENCY),  # mirrored about the transmitter's carrier
        ("rx_image_db", -0.1 - FREQUENCY),
        ("spur_db", -0.3),
    ],
)
def test_a_line_has_its_power_and_its_frequency(key, frequency):
    samples = passed(tone(), gain=3, cfo=0.2, spur_frequency=-0.3, **{key: -20}) / 3
    assert db(line(samples, frequency)) == pytest.approx(-20, abs=0.02)
    assert db(line(samples, 0.1 + FREQUENCY)) == pytest.approx(0, abs=0.02)
    assert np.mean(abs(samples[:, SETTLED] / LEVEL) ** 2) == pytest.approx(1.01, abs=1e-3)


@pytest.mark.parametrize("key", ["dc_db", "leakage_db"])
def test_an_offset_wanders_by_its_part_within_a_second(key):
    samples = passed(tone(), wander=0.2, sample_rate=50, **{key: 0}) - passed(tone())
    stray = samples[:, SETTLED] / LEVEL - line(samples, 0)[:, None]
    assert np.std(stray, axis=1) == pytest.approx(0.2, rel=0.1)
    kept = np.mean(stray[:, 50:] * stray[:, :-50].conj()) / np.var(stray)
    assert kept == pytest.approx(1 / np.e, abs=0.07)


@pytest.mark.parametrize(
    ("given", "cfo", "ppm"),
    [
        ({}, -0.245, 50),
        ({"sample_rate": 4e6, "carrier_hz": 1e9}, -0.025, 50),
        ({"cfo": 0.25, "clock_ppm": -100}, 0.25, -100),
        ({"crystal_ppm": 0}, 0, 0),
    ],
)
def test_the_crystals_give_both_offsets(given, cfo, ppm):
    samples = passed(tone(), radio="pluto", warmup_ppm=0, **given)
    slope = np.polyfit(SETTLED, np.unwrap(np.angle(samples[0, SETTLED])), 1)[0] / (2 * np.pi)
    assert slope == pytest.approx((FREQUENCY + cfo / 2) / (1 + 1e-6 * ppm), abs=1e-7)
    assert samples.shape[1] == pytest.approx(len(TIMES) * (1 + 1e-6 * ppm), abs=1.1)


def test_the_carrier_settles_as_the_crystal_warms_up():
    hertz = np.diff(added_phase(warmup_ppm=5, carrier_hz=1e7, sample_rate=500)) * 500 / (2 * np.pi)
    seconds = (100.5 + np.arange(hertz.shape[1])) / 500
    assert abs(hertz - 50 * (1 - np.exp(-seconds / 30))).max() < 0.01


def test_phase_noise_has_its_size_and_its_corner():
    first, second = np.degrees(added_phase(phase_noise_deg=3, sample_rate=4e6))
    np.testing.assert_allclose(first, second, atol=1e-3)
    assert np.std(first) == pytest.approx(np.hypot(3, 3), rel=0.04)
    assert np.corrcoef(first[1:], first[:-1])[0, 1] == pytest.approx(np.exp(-np.pi / 20), abs=0.01)


@pytest.mark.parametrize(("frequency", "loss"), [(0, 0), (0.25, 3), (-0.25, 3)])
def test_both_ends_droop(frequency, loss):
    samples = passed(tone(frequency), droop_db=1.5)
    assert db(line(samples, frequency)) == pytest.approx(-loss, abs=0.01)


@pytest.mark.parametrize("frequency", [-0.33, 0.02, 0.2])
@pytest.mark.parametrize("skew", [0.5, -1.3, 2])
def test_skew_is_a_delay_across_the_band(skew, frequency):
    first, last = line(passed(tone(frequency), skew=skew), frequency)
    lag = np.angle(first / last * np.exp(-2j * np.pi * frequency * skew)) / (2 * np.pi * frequency)
    assert abs(lag) < 1 / 128  # the step of the resampler
    assert abs(np.array([first, last])) == pytest.approx(1, abs=3e-3)


@pytest.mark.parametrize(("bits", "level"), [(8, -20), (12, -34), (8, None)])
def test_rounding_adds_a_twelfth_of_a_step_squared(bits, level, rng):
    sent = LEVEL * gaussian(rng, 2, len(TIMES))
    error = passed(sent, adc_bits=bits, adc_level_db=level) - passed(sent)
    expected = -6.02 * (bits - 1) - 10 * np.log10(6) - (level or -15)
    assert db(np.std(error) / LEVEL) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("bits", [0, 4])
def test_the_converter_clips_at_full_scale(bits):
    parts = passed(tone(0.01234), adc_level_db=6.0206, adc_bits=bits)[0].real / LEVEL
    assert parts.min() == pytest.approx(-0.5, rel=1e-3)
    if bits:
        assert len(np.unique(parts)) == 16
    else:
        assert np.mean(abs(parts) > 0.4999) == pytest.approx(2 / 3, abs=0.01)


@pytest.mark.parametrize("first", [1, 0, np.nan])
def test_only_the_seed_changes_a_bit(first):
    sent, keys = tone(), {"radio": "hackrf", "skew": 0.3, "delay": 2 * BURST + 2.5}
    sent[:, :BURST] *= first
    whole = passed(sent, **keys)
    assert np.array_equal(whole, passed(sent, most=1, **keys))
    assert np.array_equal(whole, passed(sent, most=7, **keys))
    assert not np.array_equal(whole, passed(sent, seed=1, **keys))
    assert np.std(whole[:, -BURST:], axis=1) == pytest.approx(LEVEL, rel=0.1)


def test_a_preset_with_everything_overridden_is_ideal():
    off = {key: -150 if value < 0 else 0 for key, value in PRESETS["hackrf"].items()}
    assert Radios(2, 2, 0, None, Flaws(radio="hackrf", **off)).are_ideal
    assert np.array_equal(passed(tone(), radio="hackrf", **off), passed(tone()))


def test_the_block_passes_its_arguments_on(rng):
    symbols, keys = gaussian(rng, 2, 900), {"cfo": 0, "clock_ppm": 0, "radio": "b210"}
    samples = transmit(symbols, **keys, adc_bits=3, adc_level_db=0)
    assert len(np.unique(samples.real)) == 8
    slower = transmit(symbols, **keys, sample_rate=2e6)
    assert not np.array_equal(slower, transmit(symbols, **keys, sample_rate=2e6, carrier_hz=1e9))
    assert not np.array_equal(slower, transmit(symbols, **keys))


def test_the_filters_hold_no_burst_back_in_lock_step():
    keys = {"skew": 0.5, "droop_db": 0.01, "delay": 1.9, "clock_ppm": -200}
    report = mp.simulate(n_tx=2, timing="air", mode="precode", frames=30, **keys).report
    assert (report["frames"], report["lost_frames"], report["csi_age"]) == (30, 0, 1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radio": "b200"}, "did you mean b210"),
        ({"adc_bits": 7.5}, "adc_bits must be a whole number"),
        ({"skew": np.nan}, "skew must be a number from -2 to 2"),
        ({"cfo": 0.26}, "cfo must be"),
        ({"radio": "pluto", "carrier_hz": 5.8e9}, "raise sample_rate"),
        ({"cfo": 0.25, "warmup_ppm": 1}, "warmup_ppm"),
    ],
)
def test_bad_settings_are_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        mp.air_channel(LINK, LAYOUT, 10, **keys)


@pytest.mark.parametrize("keys", [{"radio": "b210"}, {"dc_db": 0}])
def test_a_wire_has_no_radios(keys):
    with pytest.raises(ValueError, match="needs timing=air"):
        scenario_of(**keys)


@pytest.mark.parametrize("key", ["wander", "spur_frequency", "sample_rate", "carrier_hz"])
def test_a_key_that_needs_another_says_so(key):
    keys = {"timing": "air", key: 0.2 if key in ("wander", "spur_frequency") else 1e7}
    assert f"{key} has no effect" in warnings_of(**keys)[0]
    assert not warnings_of(**keys, radio="b210")


def test_an_offset_of_zero_does_not_silently_lose_to_the_crystals():
    assert "crystal_ppm=0" in warnings_of(timing="air", radio="b210", cfo=0)[0]


def test_the_manual_has_the_figures_of_the_presets():
    table = (ROOT / "docs" / "reference" / "channels.md").read_text().split("## Presets")[1]
    for key in PRESETS["b210"]:
        cells = table.split(f"| `{key}` |")[1].split("|")[:3]
        figures = [PRESETS[radio][key] for radio in ("b210", "pluto", "hackrf")]
        assert [float(cell.split()[0]) for cell in cells] == figures


def test_the_first_batch_is_passed_whole():
    report = mp.simulate(n_tx=2, timing="air", pilots="white", frames=100, adc_bits=12).report
    assert (report["frames"], report["lost_frames"]) == (100, 0)


@pytest.mark.parametrize("zeros", [BURST // 2, 2 * BURST - 3])
def test_zeros_before_the_first_burst_do_not_lower_the_level(zeros):
    sent = tone() * (zeros <= TIMES) * np.clip((TIMES - zeros) / 10, 0, 1)
    assert abs(passed(sent, dc_db=0) - passed(sent))[:, -1] == pytest.approx(LEVEL, rel=0.02)
