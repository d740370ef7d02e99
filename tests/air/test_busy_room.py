"""Interferers, unequal antennas and faults, on paths that share no code with ours."""

from functools import cache

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from scipy.signal import welch

from support.air import receive
from support.cases import db, gaussian, power
from support.graphs import Sinks, feed, qpsk, run

FRAMES, LEVELS = 40, {"energy": 1200, "snr_db": 25}
H = np.array([[0.9, 0.4j], [-0.3, 1], [0.5j, 0.6]])
SIDE = np.array([[1], [-1j], [-0.5]])
REST = H - SIDE @ np.linalg.pinv(SIDE) @ H  # of the channel, once that direction is given up
NULLED = db(power(np.linalg.pinv(REST)) / power(np.linalg.pinv(H)))
BOTH = pytest.mark.parametrize("is_ofdm", [True, False])


def formats(is_ofdm, n_rx=3, grid=None, **layout):
    grid = grid or (mp.Ofdm() if is_ofdm else None)
    link = mp.Link(np.eye(2), np.eye(n_rx), np.eye(4), freq_cov=grid and grid.freq_cov())
    return link, mp.FrameFormat(4, 12 if grid else 600, ofdm=grid, **layout)


@cache
def bursts(is_ofdm, grid=None, mode="equalize", **layout):
    link, layout = formats(is_ofdm, 2, grid, **layout)
    symbols = qpsk(np.random.default_rng(0), 2, FRAMES * layout.symbols_per_frame)
    top, sender = gr.top_block(), mp.transmitter(link, layout, mode, **LEVELS)
    feed(top, symbols, sender)
    sinks = Sinks(top, sender, 2)
    run(top)
    return symbols.reshape(2, FRAMES, -1), sinks.data() / power(sinks.data()) ** 0.5


def noise(x, rows=3, seed=1):
    return gaussian(np.random.default_rng(seed), rows, x.shape[1])


def tone(x, frequency):
    return np.exp(2j * np.pi * frequency * np.arange(x.shape[1]))


def through(path, is_ofdm, level=0.04, **layout):
    """The report, with the error of the later frames."""
    symbols, x = bursts(is_ofdm, **layout)
    x = np.pad(x, [(0, 0), (400, 900)])
    y = path(x, level * noise(x))
    got = receive((0.02 * y).astype(np.complex64), *formats(is_ofdm, len(y), **layout), LEVELS)
    errors = [abs(got.frames[n] - symbols[:, n]) ** 2 for n in got.frames if n >= 8]
    got.error_db = db(np.median(errors)) if errors else None
    return got


def plain(x, n):
    return H @ x + n


@BOTH
@pytest.mark.parametrize("layout", [{}, {"pilot_period": 12}])
@pytest.mark.parametrize(
    ("path", "loss"),
    [
        (lambda x, n: H @ x + n + 0.7 * tone(x, 7 / 64) * [[1], [1j], [-0.5]], 4),
        (lambda x, n: H @ x + n + 0.1 * tone(x, -0.1131) * [[1], [0.5], [1j]], 5.5),
        (lambda x, n: H @ x + n + 0.3 * noise(x, 1, 2) * SIDE, NULLED + 1),
        (lambda x, n: H @ x + n + 4 * noise(x, 1, 2) * SIDE, NULLED + 2.5),
        (lambda x, n: H @ x + n * [[1], [1], [60]], 2.5),
        (lambda x, n: (H @ x + n) * [[1], [0.05], [1]], 0.5),
        (lambda x, n: H @ x * [[1], [1], [0]] + n, 2.5),
    ],
    ids=["loud tone", "tone", "from one side", "loud", "noisy", "low gain", "dead"],
)
def test_the_noise_that_is_there_is_measured(path, loss, layout, is_ofdm):
    layout = layout if is_ofdm else {key: 25 * value for key, value in layout.items()}
    clean, got = (through(each, is_ofdm, **layout) for each in (plain, path))
    assert len(got.frames) >= FRAMES - 1
    assert got.error_db < clean.error_db + loss


@BOTH
def test_symbols_that_a_short_burst_hit_are_erased(is_ofdm):
    link, layout = formats(is_ofdm)
    options = {"port": "bytes", **LEVELS}
    top = gr.top_block()
    sender = mp.packet_transmitter(link, layout, modulation="16qam", code_rate="1/2", **options)
    top.connect(blocks.vector_source_b(list(range(256)) * 40), sender)
    sinks = Sinks(top, sender, 2)
    run(top)
    x = np.pad(sinks.data() / power(sinks.data()) ** 0.5, [(0, 0), (0, 900)])
    length = bursts(is_ofdm)[1].shape[1] // FRAMES
    is_hit = abs(np.arange(x.shape[1]) % length - 0.7 * length) < 30
    y = H @ x + 0.04 * noise(x) + 3 * is_hit * noise(x, seed=2)
    top, receiver = gr.top_block(), mp.packet_receiver(link, layout, objective=None, **options)
    feed(top, (0.02 * y).astype(np.complex64), receiver)
    top.connect(receiver, blocks.null_sink(1))
    run(top)
    assert receiver.report()["decoded"] >= 0.9 * (x.shape[1] // length)


def wandering(x, step):
    return x * np.exp(1j * step * np.random.default_rng(3).normal(size=x.shape[1]).cumsum())


def squelched(y):
    return y * (np.convolve((abs(y) ** 2).sum(axis=0), np.ones(9) / 9, "same") > 0.05)


@pytest.mark.parametrize(
    ("is_ofdm", "path", "words"),
    [
        (True, lambda x, n: H @ (x / (1 + abs(x / 1.8) ** 4) ** 0.25) + n / 4, "amplifier"),
        (True, lambda x, n: H @ wandering(x, 0.02) + n / 4, "phase noise"),
        (False, lambda x, n: H @ wandering(x, 0.01) + n / 4, "phase noise"),
        (True, lambda x, n: H @ (x + 0.3 * np.roll(x, 33, 1)) + n / 4, "cyclic prefix"),
        (True, lambda x, n: squelched(H @ x + n), "squelch"),
        (False, lambda x, n: squelched(H @ x + n), "squelch"),
        (True, lambda x, n: (H @ x + n).conj(), "I and Q"),
        (False, lambda x, n: (H @ x + n).conj(), "I and Q"),
        (True, lambda x, n: (H @ x + n) * tone(x, -11 / 64), "about -8 subcarriers"),
        (False, lambda x, n: (H @ x + n) * tone(x, 0.22), "carrier is out of range"),
        (True, lambda x, n: plain(y := bursts(False)[1], 0.04 * noise(y)), "single carrier"),
        (False, lambda x, n: plain(y := bursts(True)[1], 0.04 * noise(y)), "OFDM"),
        (
            True,
            lambda x, n: plain(y := bursts(True, silent_length=1)[1], 0.04 * noise(y)),
            "frame format",
        ),
        (
            True,
            lambda x, n: plain(y := bursts(True, mode="precode")[1], 0.04 * noise(y)),
            "same mode",
        ),
        (True, lambda x, n: H @ x * [[1], [0], [1]] + n, "receive port 1"),
        (False, lambda x, n: H @ (x * [[0], [1]]) + n, "transmit port 0"),
        (False, lambda x, n: np.tile(n, 20), "for a long time"),
    ],
)
def test_the_likely_cause_is_named(is_ofdm, path, words, capfd):
    through(path, is_ofdm)
    log = "".join(capfd.readouterr())
    assert words in log
    assert "prefix" in words or "cyclic prefix" not in log


@BOTH
def test_a_clean_path_gets_no_warning(is_ofdm, capfd):
    through(plain, is_ofdm)
    assert "".join(capfd.readouterr()) == ""


@BOTH
def test_the_report_is_true_of_now(is_ofdm):
    def fading(x, n):
        return H @ x * np.where(np.arange(x.shape[1]) < 0.55 * x.shape[1], 1, 0.1) + n

    usual, dropped = through(plain, is_ofdm), through(fading, is_ofdm)
    assert dropped.snr_db == pytest.approx(usual.snr_db - 20, abs=2)
    assert dropped.evm_db == pytest.approx(usual.evm_db + 20, abs=3)
    gated = through(lambda x, n: squelched(H @ x + n), is_ofdm)
    assert gated.snr_db == pytest.approx(usual.snr_db, abs=2)
    dead = through(lambda x, n: np.hstack([H @ x + n, n]), is_ofdm)
    assert (dead.snr_db, dead.evm_db) == (None, None)


@pytest.mark.parametrize("lost", [10, 40, 60])
def test_a_preamble_without_its_start_costs_nothing(lost):
    length = bursts(False)[1].shape[1] // FRAMES

    def late(x, n):
        return H @ (x * ((np.arange(x.shape[1]) - 400) % length >= lost)) + n

    assert through(late, False).error_db < through(plain, False).error_db + 0.5


@pytest.mark.parametrize("size", [64, 128, 256])
def test_the_spectrum_keeps_to_the_mask_of_802_11a(size):
    _, x = bursts(True, mp.Ofdm(size, size // 4, [*range(-26, 0), *range(1, 27)]))
    megahertz, density = welch(
        x[0], size * 0.3125, nperseg=round(size * 3.125), return_onesided=False
    )
    mask = np.interp(abs(megahertz), [9, 11, 20, 30], [0, -20, -28, -40])
    assert (10 * np.log10(density / density.max()) <= mask).all()


class Jammed(gr.sync_block):
    def __init__(self):
        super().__init__("jammed", [np.complex64] * 2, [np.complex64])
        self.rng = np.random.default_rng(0)

    def work(self, inputs, outputs):
        times = self.nitems_written(0) + np.arange(count := len(outputs[0]))
        jam = 0.02 * np.exp(2j * np.pi * 9 / 64 * times) + 0.003 * gaussian(self.rng, count)
        outputs[0][:] = inputs[0] + 0.6j * inputs[1] + jam
        return count


def test_a_base_station_learns_of_the_tone_that_its_user_hears():
    grid, top = mp.Ofdm(), gr.top_block()
    link = mp.Link(np.eye(2), [[1]], np.eye(2), freq_cov=grid.freq_cov())
    layout, path = mp.FrameFormat(2, 20, ofdm=grid, lock_step=True), Jammed()
    station, user = mp.base_station([link], layout, **LEVELS), mp.user_terminal(link, layout, 0)
    symbols = qpsk(np.random.default_rng(0), 1, FRAMES * station.symbols_per_frame)
    feed(top, symbols, station)
    for port in range(2):
        top.connect((station, port), (path, port))
    top.connect(path, user)
    sinks = Sinks(top, user, 1)
    top.msg_connect(user, "feedback", station, "feedback")
    run(top)
    spectrum = station._end.serving.users[0].last.link.noise_spectrum
    assert grid.subcarriers[spectrum.argmax()] == 9
    later = slice(10 * station.symbols_per_frame, 30 * station.symbols_per_frame)
    assert db(np.median(abs(sinks.data()[:, later] - symbols[:, later]) ** 2)) < -25
