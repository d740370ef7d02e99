"""What the receiver measures of its link, and what it says about it."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.waveform import QUALITY
from gnuradio.mimopilot.loop.quality import QualityMeter
from gnuradio.mimopilot.support.faults import FaultLog

from support.air import LINK, AirLoop, frames_in
from support.cases import db, gaussian, power
from support.graphs import Sinks, connect_ports, feed, qpsk, run
from support.radio import (
    across,
    converter,
    late,
    offset,
    receive,
    sent_samples,
    tone,
    white_link,
    wide_link,
)


@pytest.mark.parametrize("snr_db", [8, 25, 40])
def test_the_snr_and_the_evm_are_measured_for_the_link_and_for_each_frame(snr_db, capfd):
    result = across(2, 3, snr_db=snr_db)
    assert result.snr_db == pytest.approx(snr_db, abs=0.7)
    assert result.evm_db == pytest.approx(result.mse_db, abs=0.5)
    assert result.traces.shape == (2, 50)
    np.testing.assert_allclose(np.median(result.traces, axis=1), [result.mse_db, snr_db], atol=0.8)
    assert "".join(capfd.readouterr()) == ""


def snrs_in_lock_step(grid, delay):
    """The reported SNR, and that of each frame."""
    link = wide_link(grid, 2, 2) if grid else white_link(2, 2)
    layout = mp.FrameFormat(link.pilot_length, 10 if grid else 200, lock_step=True, ofdm=grid)
    top, trace = gr.top_block(), blocks.vector_sink_f()
    sender, receiver = mp.transmitter(link, layout), mp.receiver(link, layout, quality_output=True)
    air = mp.air_channel(link, layout, sender.full_scale, delay=delay)
    feed(top, qpsk(np.random.default_rng(0), 2, 20 * layout.symbols_per_frame), sender)
    connect_ports(top, sender, air, 2)
    connect_ports(top, air, receiver, 2)
    for port in range(3):
        top.connect((receiver, port), blocks.null_sink(8 if port < 2 else 4))
    top.connect((receiver, 3), trace)
    top.msg_connect(receiver, "feedback", sender, "feedback")
    run(top)
    return [receiver.report()["snr_db"], *trace.data()]


@pytest.mark.parametrize("grid", [None, mp.Ofdm(64, 16)], ids=["single carrier", "OFDM"])
@pytest.mark.parametrize("delay", [0, 10, 20])
def test_the_snr_is_right_if_the_stream_begins_with_a_burst(grid, delay):
    expected = snrs_in_lock_step(grid, 500)
    np.testing.assert_allclose(snrs_in_lock_step(grid, delay), expected, atol=1.5)


def test_one_silence_without_noise_does_not_sway_the_reported_snr():
    meter, quality = QualityMeter(LINK, 100, FaultLog()), np.zeros(1, QUALITY)
    for silence in [1e-9, *[1] * 99]:
        quality["silence"], quality["disturbance"] = silence, 1
        meter.add(np.array([0.01]), np.array([101.0]), quality)
    assert meter.report()["snr_db"] == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize("gain", [None, 1])
@pytest.mark.parametrize(
    "options", [{"estimator": "mvu"}, {}, {"estimator": "tracking"}, {"learn": True}]
)
def test_with_better_radios_the_error_follows_the_real_noise(options, gain, rng):
    link, layout, symbols = white_link(2, 2), mp.FrameFormat(4, 300), qpsk(rng, 2, 60 * 300)
    x = np.array([[1, 0.3j], [-0.4, 0.9]]) @ sent_samples(link, layout, symbols, energy=100)
    errors = [
        receive(
            x + gaussian(rng, *x.shape) * noise, link, layout, symbols, gain=gain, **options
        ).mse_db
        for noise in (0.25, 0.25 * 10**-1.25)
    ]
    assert errors[1] < errors[0] - 22.5  # the pulse's own ripple takes the rest


def moving(x):
    return x + 0.25 * x[::-1] * tone(x, 1e-4)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ({"tx": lambda x: x + 0.3 * late(x[::-1], 3)}, "echoes"),
        ({"rx": lambda y: np.vstack([y[:1], late(y[1:], 0.4)])}, "skewed"),
        ({"rx": offset(0.3, 0.11)}, "spur"),
        ({"tx": moving}, "moves within a frame"),
        ({"rx": converter(1.25), "snr_db": 35}, "clips"),
        ({"rx": converter(50, 8), "snr_db": 35}, "few of the converter's levels"),
    ],
)
def test_the_likely_cause_of_a_poor_evm_is_logged_once(path, words, capfd):
    result = across(**path)
    assert result.evm_db == pytest.approx(result.mse_db, abs=2)
    log = "".join(capfd.readouterr())
    assert log.count("EVM") == 1
    assert words in log


@pytest.mark.parametrize("n_tx", [3, 4, 6])
def test_the_evm_of_a_precoded_link_includes_what_the_streams_leak(n_tx, rng):
    link, top = white_link(n_tx, 2), gr.top_block()
    layout, symbols = mp.FrameFormat(n_tx + 2, 300, lock_step=True), qpsk(rng, 2, 200 * 300)
    levels = {"mode": "precode", "energy": 3000, "snr_db": 30}
    sender, receiver = mp.transmitter(link, layout, **levels), mp.receiver(link, layout, **levels)
    air = mp.air_channel(link, layout, sender.full_scale, drift=0.2)
    feed(top, symbols, sender)
    for port in range(n_tx):
        top.connect((sender, port), (air, port))
    for port in range(2):
        top.connect((air, port), (receiver, port))
    top.msg_connect(receiver, "feedback", sender, "feedback")
    output = Sinks(top, receiver, 2)
    run(top)
    error = db(power(output.data()[:, 300:] - symbols[:, 300:]))
    assert error > -23  # which the noise alone would not give
    assert receiver.report()["evm_db"] == pytest.approx(error, abs=1.5)


def test_frames_from_before_the_precoders_first_feedback_are_marked(rng):
    top = AirLoop(mp.FrameFormat(4, 50, lock_step=True, lag=3), qpsk(rng, 2, 500), "precode")
    run(top)
    assert list(frames_in(top.received, 50)) == list(range(3, 10))
    assert top.receiver.report()["not_precoded"] == 3


def test_each_burst_says_its_own_level(rng):
    top = AirLoop(mp.FrameFormat(4, 50, lock_step=True), symbols := qpsk(rng, 2, 500))
    top.receiver.set_snr_db(3)
    for snr_db in (25, 19.37, 31):
        top.sender.set_snr_db(snr_db)
        for source, sink in zip(top.sources, top.received, strict=True):
            source.rewind()
            sink.reset()
        run(top)
        assert db(power(top.received.data() - symbols)) < -15
        assert pmt.to_python(top.received.tags("mimo_frame")[0][1])["snr_db"] == snr_db


def test_nothing_is_reported_before_a_frame():
    report = mp.receiver(LINK, mp.FrameFormat(4, 50)).report()
    assert report["evm_db"] is report["snr_db"] is None
