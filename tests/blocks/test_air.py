"""Synchronisation, and what the air does to samples."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.choice import waveform_for
from gnuradio.mimopilot.bindings import kernels

from support.air import (
    BURST,
    CHANNEL,
    LAYOUT,
    LEVELS,
    LINK,
    frames_in,
    receive,
    transmit,
    wrong_frames,
)
from support.cases import db, gaussian, power
from support.files import write_sigmf
from support.graphs import COLOURED, Sinks, feed, qpsk, run, run_scenario, tag

FRAMES = 12


@pytest.fixture(scope="module")
def symbols():
    return qpsk(np.random.default_rng(5), 2, FRAMES * 300)


@pytest.fixture(scope="module")
def clean(symbols):
    samples = transmit(symbols)
    samples.flags.writeable = False
    return samples


def lost(result, symbols):
    assert wrong_frames(result.frames, symbols) == []
    return sorted(set(range(FRAMES)) - set(result.frames))


@pytest.mark.parametrize(("n_tx", "n_rx"), [(2, 2), (2, 4), (4, 4)])
@pytest.mark.parametrize(
    ("cfo", "delay", "ppm"), [(0.02, 100.3, -50), (-0.02, 0.5, 50), (0.003, 7777.8, 0)]
)
def test_the_air_costs_under_a_decibel_against_the_wire(n_tx, n_rx, cfo, delay, ppm, rng, tmp_path):
    phases = np.exp(2j * np.pi * rng.random((n_rx, 1))) * np.exp(2j * np.pi * rng.random(n_tx))
    np.save(tmp_path / "h.npy", phases * gaussian(rng, 300, n_rx, n_tx))
    settings = {
        "channel_file": tmp_path / "h.npy",
        "pilots": "white",
        "data_length": 1024,
        "drift": 1,
    }
    if cfo > 0.01:
        settings |= {key: value for key, value in COLOURED.items() if "noise" in key}
    wire = run_scenario(**settings)
    over_air = run_scenario(**settings, timing="air", cfo=cfo, delay=delay, clock_ppm=ppm)
    assert over_air.lost_frames < 3
    assert abs(over_air.symbol_mse_db - wire.symbol_mse_db) < 0.4


@pytest.mark.parametrize("mode", ["equalize", "precode"])
def test_the_closed_loop_tracks_and_designs_over_the_air(mode):
    settings = COLOURED | {
        "n_tx": 3,
        "n_rx": 2 if mode == "precode" else 4,
        "mode": mode,
        "energy": 10,
        "frames": 250,
    }
    settings |= {
        "estimator": "tracking",
        "precoder": "power_limited",
        "own_frame_csi": False,
        "mean": np.ones((settings["n_rx"], 3)),
    }
    wire, over_air = (
        run_scenario(**settings),
        run_scenario(**settings, timing="air", cfo=-0.013, delay=9.1, clock_ppm=40),
    )
    assert over_air.valid.all()
    assert over_air.csi_age == 1
    assert abs(np.diff(over_air.pilots, axis=0)).max(axis=(1, 2)).min() > 0
    assert abs(over_air.symbol_mse_db - wire.symbol_mse_db) < 1


def test_the_offsets_are_measured(clean, symbols, simd_path):
    result = receive(clean)
    assert lost(result, symbols) == []
    assert result.cfo == pytest.approx(0.01, abs=1e-4)
    assert result.clock_ppm == pytest.approx(30, abs=3)


@pytest.mark.parametrize("gain", [1e-7, 1e5])
def test_any_gain_gives_the_same_symbols(gain, clean):
    np.testing.assert_allclose(receive(gain * clean).frames[5], receive(clean).frames[5], atol=0.01)


@pytest.mark.parametrize("chunk", [1, 333])
def test_the_chunk_size_changes_no_bit(chunk, clean):
    whole, pieces = (receive(clean[:, : 4 * BURST], chunk=size).frames for size in (None, chunk))
    assert list(whole) == list(pieces) == [0, 1, 2]
    np.testing.assert_array_equal(list(whole.values()), list(pieces.values()))


def test_a_long_frame_is_followed_through_clock_drift_and_phase_noise(rng):
    layout, symbols = mp.FrameFormat(4, 100_000), qpsk(rng, 2, 100_000)
    samples = transmit(symbols, layout=layout, clock_ppm=-50)
    samples *= np.exp(1j * np.cumsum(rng.normal(0, 0.003, samples.shape[1])))
    assert db(power(receive(samples, layout=layout).frames[0] - symbols)) < -21


@pytest.mark.parametrize(
    "fault", ["silent receive antenna", "noisy receive antenna", "dead transmit antenna"]
)
def test_one_dead_antenna_loses_no_frame(fault, symbols, rng):
    link, channel = mp.Link(np.eye(2), np.eye(3), np.eye(4)), np.vstack([[0, 0], CHANNEL[0]])
    samples = transmit(symbols, link, channels=channel * [1, "transmit" not in fault])
    samples[0] *= "silent" not in fault
    frames = receive(samples, link).frames
    assert list(frames) == list(range(FRAMES))
    assert wrong_frames({number: frame[:1] for number, frame in frames.items()}, symbols[:1]) == []


def test_an_interferer_as_strong_as_the_signal_loses_no_frame(symbols):
    link = mp.Link(np.eye(2), np.eye(2), mp.exponential(4, 0.95j), 300 * mp.exponential(2, 0.999j))
    assert len(receive(transmit(symbols, link), link, gain=1).frames) == FRAMES


def test_a_minute_of_noise_yields_no_frame(rng):
    top, receiver = gr.top_block(), mp.receiver(LINK, LAYOUT)
    source, block = kernels.NoiseSource(2, [[1]], 1), np.empty((2, 10**6), np.complex64)
    sync, frames = (
        waveform_for(LINK, LAYOUT).synchronizer(1e-12, None),
        np.empty((2, LAYOUT.length), np.complex64),
    )
    for _ in range(60):
        source.draw(block, 1, 10**6)
        sync.push(block, 10**6)
        assert len(sync.pull(frames, 1)[0]) == 0
    feed(top, block, receiver)
    output = Sinks(top, receiver, 2)
    run(top)
    assert output.data().size == 0


@pytest.mark.parametrize("gain", [1e-6, 1e6])
@pytest.mark.parametrize("r", [0, 0.9j])
def test_false_alarms_stay_under_the_set_rate_at_any_gain(gain, r):
    noise = np.empty((1, 500_000), np.complex64)
    kernels.NoiseSource(1, [[1, 0], [1, -r]], 2).draw(noise, 1, noise.size)
    samples = gain * np.repeat(noise, 2, axis=0)  # from one direction, which is the worst case
    loose, strict = (receive(samples, false_alarm=rate) for rate in (1e-3, 1e-8))
    assert 0 < loose.bad_header < 1e-3 * noise.size
    assert strict.bad_header == loose.good == 0


@pytest.mark.parametrize("count", [1, 2, 37, 500, BURST, 2 * BURST + 11])
@pytest.mark.parametrize("place", [100, 400, 700, BURST - 150, BURST - 20])
def test_after_dropped_samples_it_locks_again_within_two_frames(count, place, clean, symbols):
    start = 4 * BURST + 82 + place
    missing = lost(receive(np.delete(clean, np.s_[start : start + count], axis=1)), symbols)
    assert set(missing) <= set(range(4, 4 + (place + count) // BURST + 2))


def time_tags(offset, seconds, frequency=2.4e9):
    """As UHD's source writes them."""
    time = pmt.make_tuple(
        pmt.from_uint64(1_700_000_000 + int(seconds)), pmt.from_double(seconds % 1)
    )
    return [
        tag(offset, "rx_time", time),
        tag(offset, "rx_rate", pmt.from_double(1e6)),
        tag(offset, "rx_freq", pmt.from_double(frequency)),
    ]


@pytest.mark.parametrize("missing", [0, 1, 300])
def test_an_overflow_drops_the_broken_frame_and_a_retune_drops_none(missing, clean, symbols):
    at = 4 * BURST + 800
    tags = time_tags(0, 0.999) + time_tags(at, 0.999 + (at + missing) / 1e6, 2.5e9)
    tags.append(tag(9 * BURST, "rx_time", pmt.intern("garbled")))
    result = receive(np.delete(clean, np.s_[at : at + missing], axis=1), tags=tags)
    assert lost(result, symbols) == ([4] if missing else [])
    assert result.gaps == result.broken == bool(missing)


@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e30, "clipped"])
@pytest.mark.parametrize("place", [150, 400, 585, 800])
def test_a_burst_of_wild_or_clipped_samples_costs_one_frame(fault, place, clean, symbols):
    samples, span = clean.copy(), np.s_[:, 4 * BURST + place : 4 * BURST + place + 60]
    rail = 1.01 * abs(clean.view(np.float32)).max()
    samples[span] = (
        (30 * clean[span]).view(np.float32).clip(-rail, rail).view(np.complex64)
        if fault == "clipped"
        else fault
    )
    assert lost(receive(samples, estimator="tracking"), symbols) == [4]


def test_fuzzed_headers_never_pass_a_wrong_frame(rng):
    symbols = qpsk(rng, 2, 300 * 300)
    samples = transmit(symbols, clock_ppm=0)
    for start in 82 + 256 + BURST * np.arange(300):
        hit = start + rng.choice(252, rng.integers(252), replace=False)
        samples[:, hit] = 40 * gaussian(rng, 2, len(hit))
    result = receive(samples)
    assert (
        wrong_frames(
            {n: f[:, 10:] for n, f in result.frames.items()},
            symbols.reshape(2, -1, 300)[:, :, 10:].reshape(2, -1),
        )
        == []
    )
    assert result.good + result.bad_header == 300
    assert min(result.good, result.bad_header) > 30


def test_unknown_pilots_are_marked_and_counted(clean):
    result = receive(clean, levels=LEVELS | {"energy": 1999})
    assert (result.frames, result.unknown_pilots) == ({}, FRAMES)


def test_a_receiver_with_another_format_accepts_nothing(clean):
    result = receive(clean, layout=mp.FrameFormat(4, 299))
    assert (result.frames, result.bad_header) == ({}, FRAMES)


@pytest.mark.parametrize("full_scale", [None, 1, 1e-9])
def test_the_output_never_exceeds_the_dacs_range(full_scale, rng):
    symbols = qpsk(rng, 2, 3000) * np.repeat([1, 1, 3, 100, 1e30, np.nan, 1, 1, 1, 1], 300)
    top, sender = gr.top_block(), mp.transmitter(LINK, LAYOUT, full_scale=full_scale)
    feed(top, symbols, sender)
    samples = Sinks(top, sender, 2)
    run(top)
    assert samples.data().shape == (2, 10 * BURST)
    assert abs(samples.data()).max() <= 1


def test_a_burst_that_was_scaled_down_arrives_at_its_right_size(symbols):
    sent = symbols * np.repeat([1, 4] * 6, 300)
    frames = receive(transmit(sent)).frames
    assert power(frames[5]) == pytest.approx(16, rel=0.25)
    assert power(frames[6]) == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("kind", ["raw", "sigmf"])
def test_a_recording_replays_as_a_radio(kind, clean, symbols, tmp_path):
    top, receiver = gr.top_block(), mp.receiver(LINK, LAYOUT, **LEVELS, objective=None)
    if kind == "raw":
        for port, row in enumerate(clean):
            row.tofile(path := tmp_path / f"{port}.cf32")
            top.connect(blocks.file_source(gr.sizeof_gr_complex, str(path)), (receiver, port))
    else:
        path = write_sigmf(tmp_path / "capture", clean / 200, "ci16_le")
        source = mp.recording_source(path)
        top.connect((source, 0), (receiver, 0))
        top.connect((source, 1), (receiver, 1))
    output = Sinks(top, receiver, 2)
    run(top)
    frames = frames_in(output, 300)
    assert len(frames) == FRAMES
    assert wrong_frames(frames, symbols) == []


@pytest.mark.parametrize("objective", [None, "channel"])
@pytest.mark.parametrize("slip", [{"estimater": "mvu"}, {"rule": "papr"}, {"confidence": 2}])
def test_a_misspelt_option_is_refused_even_if_nothing_is_designed(objective, slip):
    for make in (
        mp.receiver,
        mp.packet_receiver,
        lambda *a, **k: mp.base_station([a[0]], a[1], **k),
    ):
        with pytest.raises((TypeError, ValueError), match=next(iter(slip))):
            make(LINK, LAYOUT, objective=objective, **slip)


def test_a_misspelt_option_gets_the_right_one():
    with pytest.raises(TypeError, match="air_channel has no option 'dc_bd'; did you mean dc_db"):
        mp.air_channel(LINK, LAYOUT, 1, dc_bd=-30)
