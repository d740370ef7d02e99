"""Bursts with repeated pilots, over moving channels that share no code with ours."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from scipy.signal import resample

from support.air import LEVELS, receive
from support.cases import db, gaussian, power
from support.graphs import Sinks, feed, qpsk, run

FRAMES = 12


def sent(is_ofdm, period):
    grid = mp.Ofdm() if is_ofdm else None
    link = mp.Link(np.eye(2), np.eye(3), np.eye(2), freq_cov=grid and grid.freq_cov())
    layout = mp.FrameFormat(2, 48 if grid else 960, ofdm=grid, pilot_period=period)
    symbols = qpsk(np.random.default_rng(0), 2, FRAMES * layout.symbols_per_frame)
    top, sender = gr.top_block(), mp.transmitter(link, layout, **LEVELS)
    feed(top, symbols, sender)
    sinks = Sinks(top, sender, 2)
    run(top)
    return (
        link,
        layout,
        symbols,
        np.pad(sinks.data() / power(sinks.data()) ** 0.5, [(0, 0), (300, 900)]),
    )


def heard(x, doppler, cfo=0.002):
    rng, times = np.random.default_rng(2), np.arange(x.shape[1])
    angles, phases = rng.uniform(0, 2 * np.pi, (2, 12, 3, 2, 1))
    rays = np.exp(1j * (2 * np.pi * (cfo + doppler * np.cos(angles)) * times + phases))
    y = np.einsum("ijt,jt->it", rays.sum(axis=0) / 24**0.5, x) + 0.03 * gaussian(rng, 3, len(times))
    return (0.05 * y).astype(np.complex64)


def error_db(frames, symbols):
    rows = symbols.reshape(2, FRAMES, -1)
    return db(np.median([power(frames[n] - rows[:, n]) for n in frames]))


@pytest.mark.parametrize(("is_ofdm", "period"), [(True, 6), (False, 60)])
def test_the_receiver_follows_a_channel_that_no_one_estimate_could(is_ofdm, period):
    link, layout, symbols, x = sent(is_ofdm, period)
    x = resample(x, x.shape[1] + 2, axis=1)  # a clock that is 40 to 70 ppm off
    got = receive(heard(x, 2e-4), link, layout)
    assert len(got.frames) == FRAMES
    assert error_db(got.frames, symbols) < -19
    assert got.evm_db == pytest.approx(error_db(got.frames, symbols), abs=4)
    assert got.doppler == pytest.approx(2e-4 * x.shape[1] / FRAMES, rel=0.4)


@pytest.mark.parametrize(("is_ofdm", "period", "lost"), [(1, 12, 1), (1, 12, 90), (0, 240, 31)])
def test_lost_samples_cost_only_their_frame(is_ofdm, period, lost):
    link, layout, symbols, x = sent(is_ofdm, period)
    place = 300 + int(7.6 * (x.shape[1] - 1200) / FRAMES)
    got = receive(np.delete(heard(x, 0), range(place, place + lost), axis=1), link, layout)
    assert set(range(FRAMES)) - set(got.frames) == {7}
    assert error_db(got.frames, symbols) < -22


@pytest.mark.parametrize("period", [48, None])
def test_pilots_that_are_too_sparse_are_named(period, capfd):
    link, layout, _, x = sent(True, period)
    receive(heard(x, 2e-4), link, layout)
    assert "set pilot_period" in "".join(capfd.readouterr())


def test_another_period_of_the_same_length_is_not_taken():
    link, layout, _, x = sent(True, 16)
    got = receive(heard(x, 0), link, replace(layout, pilot_period=20))
    assert (got.frames, got.bad_header) == ({}, FRAMES)


def test_only_packets_take_auto_and_the_parts_no_period():
    link = mp.Link([[1]], [[1]], [[1]])
    with pytest.raises(ValueError, match="packet blocks"):
        mp.receiver(link, mp.FrameFormat(1, 99, pilot_period="auto"))
    with pytest.raises(ValueError, match="pilot_period must be None"):
        mp.pilot_framer(link, mp.FrameFormat(1, 99, pilot_period=9))
