"""What OFDM bursts withstand: any chunks, noise, damage, a full converter, and the closed loop."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.choice import waveform_for
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports

from support.air import frames_in, wrong_frames
from support.cases import db, gaussian, power
from support.graphs import Sinks, feed, qpsk, run
from support.radio import converter, multipath, ofdm_bursts, ofdm_levels, offset, receive, wide_link

WIFI, DELAYS = mp.Ofdm(), (0, 2, 5)
GAINS = gaussian(np.random.default_rng(1), 3, 4, 2)
STORED = Path(__file__).parents[1] / "fixtures" / "ofdm_bursts_2.cf32"


def received(grid=WIFI, length=20):
    layout, symbols, x = ofdm_bursts(grid, 2, length)
    return layout, symbols, offset(0.05)(multipath(grid, x, GAINS, DELAYS, 30, cfo=2.2)[0])


def synchronized(samples, link, layout, chunk=10**6):
    """The row of each arrival, and the frames."""
    synchronizer = waveform_for(link, layout).synchronizer(1e-12, None)
    size, rows, frames = len(link.mean) * layout.length, [], []
    target = np.zeros((link.n_rx, 100 * size), np.complex64)
    for first in range(0, samples.shape[1], chunk):
        part = np.ascontiguousarray(samples[:, first : first + chunk], np.complex64)
        synchronizer.push(part, part.shape[1])
        rows.append(synchronizer.pull(target, 100)[0])
        frames.append(target[:, : len(rows[-1]) * size].copy())
    return np.vstack(rows), np.hstack(frames).reshape(link.n_rx, -1, len(link.mean), layout.length)


def decoded(samples, layout):
    top = gr.top_block()
    receiver = mp.receiver(wide_link(layout.ofdm, 2, 4), layout, **ofdm_levels(2), objective=None)
    feed(top, samples.astype(np.complex64), receiver)
    sinks = Sinks(top, receiver, 2)
    run(top)
    assert np.isfinite(sinks.data()).all()
    return frames_in(sinks, layout.symbols_per_frame)


@pytest.mark.parametrize("chunk", [7, 129, 1000])
@pytest.mark.parametrize(("grid", "length"), [(WIFI, 20), (mp.Ofdm(16, 6), 1)], ids=str)
def test_the_chunk_size_changes_no_bit(grid, length, chunk):
    layout, _, y = received(grid, length)
    y, link = np.delete(y[:, :20000], np.s_[9000:9333], axis=1), wide_link(grid, 2, 4)
    whole, pieces = synchronized(y, link, layout), synchronized(y, link, layout, chunk)
    assert np.count_nonzero(whole[0][:, 0] == 0) >= 5
    for one, other in zip(whole, pieces, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("flaw", [offset(0), offset(10), offset(3, 0.11)])
def test_noise_and_tones_give_no_frame(flaw, rng):
    layout = mp.FrameFormat(2, 20, ofdm=WIFI)
    rows, _ = synchronized(flaw(gaussian(rng, 1, 10**6)), wide_link(WIFI, 2, 1), layout)
    assert len(rows) == 0


@pytest.mark.parametrize("lost", [1, 3, 16, 64, 80, 960, "a burst"])
def test_lost_samples_pass_no_wrong_frame(lost, rng):
    layout, symbols, y = received()
    burst = waveform_for(wide_link(WIFI, 2, 4), layout).burst_length
    starts = np.arange(1, 38, 4) * burst + rng.integers(0, burst, 10)
    gaps = starts[:, None] + np.arange(burst if lost == "a burst" else lost)
    frames = decoded(np.delete(y, gaps.ravel(), axis=1), layout)
    assert wrong_frames(frames, symbols) == []
    assert len(frames) >= 20


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_wild_samples_cost_only_their_frames(value):
    layout, symbols, y = received()
    y[1, 3000::9973] = value
    frames = decoded(y, layout)
    assert wrong_frames(frames, symbols) == []
    assert 30 <= len(frames) < 40


def test_a_damaged_header_is_read_rightly_or_not_at_all(rng):
    layout, _, y = received()
    burst = waveform_for(wide_link(WIFI, 2, 4), layout).burst_length
    for number in range(1, 40, 2):
        header = y[:, 501 + number * burst + 128 + 2 * 80 :][:, : 3 * 80]
        header += gaussian(rng, *header.shape) * power(y) ** 0.5 * number / 3
    rows, _ = synchronized(y, wide_link(WIFI, 2, 4), layout)
    good = np.flatnonzero(rows[:, 0] == 0)
    assert set(range(0, 40, 2)) <= set(good) < set(range(40))
    assert (rows[good, 1] == good).all()
    assert (rows[good, 2:] == rows[0, 2:]).all()


def test_a_receiver_on_another_grid_accepts_nothing():
    _, _, y = received()
    other = mp.Ofdm(64, 16, [*range(-26, 0), *range(1, 26), 27])
    rows, _ = synchronized(y, wide_link(other, 2, 4), mp.FrameFormat(2, 20, ofdm=other))
    assert len(rows) > 0
    assert (rows[:, 0] != 0).all()


@pytest.mark.parametrize("grid", [WIFI, mp.Ofdm(16, 0), mp.Ofdm(64, 64)], ids=str)
def test_a_burst_is_decoded_before_any_later_sample(grid):
    layout, _, x = ofdm_bursts(grid, 2, 1)
    link = wide_link(grid, 2, 4)
    y = multipath(grid, x, GAINS[:1], [40])[0][:, 501:]
    for bursts in (1, 2):
        length = bursts * waveform_for(link, layout).burst_length
        assert synchronized(y[:, :length], link, layout)[0][:, 0].tolist() == [0] * bursts


def test_frames_are_turned_to_the_mean():
    layout, _, y = received()
    mean = np.tensordot(np.exp(-2j * np.pi * np.outer(WIFI.subcarriers, DELAYS) / 64), GAINS, 1)
    link = wide_link(WIFI, 2, 4, mean=5j * mean)
    pilots = synchronized(y, link, layout)[1][..., :2].transpose(1, 2, 0, 3)
    expected = link.mean @ mp.white_pilots(link, 1)
    turns = np.einsum("fkrt,krt->fk", pilots, expected.conj())
    assert abs(np.angle(turns)).max() < 0.1


@pytest.mark.parametrize("full_scale", [None, 30, 1])
def test_the_converter_is_never_overdriven(full_scale, capfd):
    layout, link, top = mp.FrameFormat(2, 20, ofdm=WIFI), wide_link(WIFI, 2, 1), gr.top_block()
    symbols = qpsk(np.random.default_rng(2), 2, 100 * layout.symbols_per_frame)
    symbols[:, :5000] = (1 + 1j) / 2**0.5
    sender = mp.transmitter(link, layout, adaptive=False, full_scale=full_scale, **ofdm_levels(2))
    feed(top, symbols, sender)
    sinks = Sinks(top, sender, 2)
    run(top)
    assert 0.2 < abs(sinks.data()).max() <= 1
    assert ("scaled a burst down" in "".join(capfd.readouterr())) == bool(full_scale)
    frames = decoded(multipath(WIFI, sinks.data(), GAINS, DELAYS, 30)[0], layout)
    assert (len(frames), wrong_frames(frames, symbols)) == (100, [])


class Echoes(gr.sync_block):
    """Three paths behind 30 samples of delay, with a carrier offset and unit noise."""

    def __init__(self, gains, scale):
        super().__init__("echoes", [np.complex64] * gains.shape[2], [np.complex64] * gains.shape[1])
        self._gains, self._past = gains * scale, np.zeros((gains.shape[2], 40))
        self._rng = np.random.default_rng(4)

    def work(self, inputs, outputs):
        count = len(outputs[0])
        x = np.hstack([self._past, [row[:count] for row in inputs]])
        y = sum(g @ x[:, 10 - d :][:, :count] for g, d in zip(self._gains, DELAYS, strict=True))
        y *= np.exp(0.13j * (self.nitems_written(0) + np.arange(count)))
        for row, values in zip(outputs, y + gaussian(self._rng, *y.shape), strict=True):
            row[:] = values
        self._past = x[:, -40:]
        return count


@pytest.mark.parametrize("estimator", ["mmse", "tracking"])
def test_precoding_from_feedback_works_in_lock_step(estimator, rng):
    link, top = wide_link(WIFI, 4, 2), gr.top_block()
    layout = mp.FrameFormat(4, 20, lock_step=True, ofdm=WIFI)
    symbols, levels = qpsk(rng, 2, 20 * layout.symbols_per_frame), ofdm_levels(4)
    sender = mp.transmitter(link, layout, "precode", adaptive=False, **levels)
    receiver = mp.receiver(link, layout, "precode", **levels, objective=None, estimator=estimator)
    air = Echoes(GAINS.swapaxes(1, 2) / 3**0.5, sender.full_scale)
    feed(top, symbols, sender)
    connect_ports(top, sender, air, 4)
    connect_ports(top, air, receiver, 2)
    top.msg_connect(receiver, "feedback", sender, "feedback")
    sinks = Sinks(top, receiver, 2)
    run(top)
    frames = frames_in(sinks, layout.symbols_per_frame)
    assert (len(frames), wrong_frames(frames, symbols)) == (19, [])
    error = db(power(frames[19] - symbols[:, -layout.symbols_per_frame :]))
    assert error < -22
    assert receiver.report()["evm_db"] == pytest.approx(error, abs=2.5)


def test_stored_bursts_are_received():
    """Two frames of ones, from one antenna."""
    grid = mp.Ofdm(32, 8)
    link, layout = wide_link(grid, 1, 1), mp.FrameFormat(1, 2, ofdm=grid)
    rows, frames = synchronized(np.fromfile(STORED, np.complex64)[None], link, layout)
    assert rows[:, :3].tolist() == [[0, 0, 2], [0, 1, 2]]
    data = frames[..., 1:] / frames[..., :1] * mp.white_pilots(link, 2)[:, 0]
    np.testing.assert_allclose(data, 1, atol=0.05)


@pytest.mark.parametrize(("headroom", "least", "most"), [(8, 0, 0), (16, 0, 0), (2, 380, 400)])
def test_a_peak_that_recurs_on_a_still_channel_is_not_taken_for_clipping(headroom, least, most):
    layout, symbols, x = ofdm_bursts(WIFI, 2, 2, 400)
    y = multipath(WIFI, x, GAINS, DELAYS, 30, cfo=0)[0]
    y = converter(headroom * power(y) ** 0.5)(y)
    result = receive(y, wide_link(WIFI, 2, 4), layout, symbols, **ofdm_levels(2))
    assert least <= result.clipped <= most
