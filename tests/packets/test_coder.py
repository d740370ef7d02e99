"""Frames of either code, from bytes to symbols and back."""

import numpy as np
import pytest
from gnuradio.mimopilot.dsp.symbols import soft_bits
from gnuradio.mimopilot.packets import payload
from gnuradio.mimopilot.packets.coder import CODES, FrameCoder
from gnuradio.mimopilot.packets.forecast import SuccessForecast
from gnuradio.mimopilot.packets.reassembler import Reassembler
from gnuradio.mimopilot.packets.schemes import Scheme, modulations_of, schemes_for

from support.cases import ROOT, gaussian

either_code = pytest.mark.parametrize("code", CODES)


def filled(coder, scheme, rng):
    return [rng.bytes(coder.blocks[scheme].room) for _ in range(coder.blocks[scheme].number)]


def decoded(coder, symbols, sinrs, scheme, frame):
    soft = [*map(soft_bits, symbols, np.asarray(sinrs, float), modulations_of(scheme))]
    return coder.decode(np.concatenate(soft, axis=None), scheme, frame)


def through_noise(coder, payloads, scheme, sinrs, frame, rng):
    symbols = coder.encode(payloads, scheme, frame)[: scheme.streams]
    levels = np.repeat(sinrs, symbols.shape[1] // np.shape(sinrs)[1], axis=1)
    return symbols + gaussian(rng, *symbols.shape) / levels**0.5


@either_code
@pytest.mark.parametrize(("streams", "length"), [(1, 200), (3, 101), (8, 40), (2, 1500)])
def test_every_scheme_is_named_and_decoded(streams, length, code, rng):
    coder = FrameCoder(streams, length, code)
    for scheme in (scheme for scheme, capacity in coder.capacities.items() if capacity):
        payloads, sinrs = filled(coder, scheme, rng), np.full((scheme.streams, 1), 2500)
        assert not coder.encode(payloads, scheme, 77)[scheme.streams :].any()
        y = through_noise(coder, payloads, scheme, sinrs, 77, rng)
        assert coder.identify(y, sinrs) == scheme
        assert decoded(coder, y, sinrs, scheme, 77) == payloads
        assert not any(decoded(coder, y, sinrs, scheme, 78))


def test_new_schemes_follow_the_released_ones():
    schemes = schemes_for(2)
    assert schemes[39:41] == [(2, "256qam", "5/6", 0), (1, "bpsk", "1/4", 0)]
    assert modulations_of(Scheme(4, "256qam", "1/2", 3)) == ("256qam", "64qam", "16qam", "qpsk")


@either_code
@pytest.mark.parametrize(("sinr", "believed"), [([1e6, 1.5], [1e6, 1.5]), ([2.5, 2.5], [1e4, 1e4])])
def test_soft_bits_stay_soft_beside_strong_ones_and_when_overrated(sinr, believed, code, rng):
    coder, scheme = FrameCoder(2, 500, code), Scheme(2, "qpsk", "2/3" if sinr[0] > 10 else "1/2")
    payloads, count = filled(coder, scheme, rng), 0
    for frame in range(30):
        y = through_noise(coder, payloads, scheme, np.c_[sinr], frame, rng)
        soft = soft_bits(y, np.c_[believed], "qpsk").ravel()
        count += coder.decode(soft, scheme, frame) == payloads
    assert count >= 26


@either_code
def test_the_sinrs_let_it_ride_out_a_dead_stream_and_a_fade(code, rng):
    coder, scheme = FrameCoder(4, 300, code), Scheme(4, "16qam", "1/2")
    payloads, sinrs = filled(coder, scheme, rng), np.full((4, 300), 1000.0)
    sinrs[2], sinrs[:, 100:110] = 0.01, 0.01
    y = through_noise(coder, payloads, scheme, sinrs, 0, rng)
    assert decoded(coder, y, sinrs, coder.identify(y, sinrs), 0) == payloads
    assert decoded(coder, y, np.ones((4, 300)), scheme, 0) == [None]


@pytest.mark.parametrize("subcarriers", [1, 52])
def test_a_pulse_costs_only_the_blocks_that_it_hits(subcarriers, rng):
    coder, scheme = FrameCoder(2, 5200, "ldpc", 5200 // subcarriers), Scheme(2, "64qam", "5/6")
    payloads, sinrs = filled(coder, scheme, rng), np.full((2, 1), 1000)
    y = through_noise(coder, payloads, scheme, sinrs, 3, rng).reshape(2, subcarriers, -1)
    y[..., y.shape[-1] * 36 // 100 : y.shape[-1] * 48 // 100] *= -1
    assert len(payloads) == 6
    payloads[2] = None
    assert decoded(coder, y.reshape(2, -1), sinrs, scheme, 3) == payloads


def test_blocks_that_take_turns_ride_out_a_fade_together(rng):
    scheme, sinrs = Scheme(2, "16qam", "1/2"), np.tile([30.0, 30, 30, 30, 0.3], (2, 1))
    for instants, lost in (0, 0), (10_500, 1):
        coder = FrameCoder(2, 10_500, "ldpc", instants)
        y = through_noise(coder, filled(coder, scheme, rng), scheme, sinrs, 3, rng)
        assert decoded(coder, y, sinrs, scheme, 3).count(None) == lost


@either_code
@pytest.mark.parametrize(
    ("scheme", "levels_db"),
    [
        (Scheme(1, "bpsk", "1/4"), [0]),
        (Scheme(2, "qpsk", "1/2"), [0, -3]),
        (Scheme(2, "16qam", "7/12"), [0, 0]),
        (Scheme(2, "64qam", "3/4", 1), [0, -7]),
        (Scheme(2, "256qam", "5/6"), [0, 0]),
    ],
)
def test_the_forecast_finds_the_sinr_at_which_half_the_frames_decode(scheme, levels_db, code, rng):
    coder = FrameCoder(2, 640, code)
    shape = 10 ** (0.1 * (np.c_[levels_db] + rng.normal(0, 3, (scheme.streams, 16))))

    def foreseen(db):
        forecast, sinrs = SuccessForecast(coder), 10 ** (db / 10) * shape
        forecast.add([sinrs[:1], sinrs[[0, -1]]], 1)
        return forecast._latest[-1][coder.schemes.index(scheme), 2]  # with no margin

    def measured(db):
        payloads, sinrs = filled(coder, scheme, rng), 10 ** (db / 10) * shape
        frames = (through_noise(coder, payloads, scheme, sinrs, 0, rng) for _ in range(40))
        return np.mean([decoded(coder, y, sinrs, scheme, 0) == payloads for y in frames])

    half = next(db for db in np.arange(-10, 40, 0.2) if foreseen(db) > 0.5)
    assert measured(half - 0.8) < 0.5 < measured(half + 0.8)


@pytest.mark.parametrize(
    ("version", "shape", "packets"),
    [
        (1, (2, 64, "convolutional"), [b"first", b"second"]),
        (2, (2, 1300, "ldpc", 25), [bytes(range(256)) * 6, b"second"]),
    ],
)
def test_stored_frames_decode(version, shape, packets):
    symbols = np.load(ROOT / "tests" / "fixtures" / f"packet_frame_{version}.npy")
    coder, sinrs, reassembler = FrameCoder(*shape), np.full((2, 1), 100.0), Reassembler()
    blocks = decoded(coder, symbols, sinrs, coder.identify(symbols, sinrs), 300)
    assert [p for data in blocks for p in reassembler.take(payload.parsed(data))] == packets
