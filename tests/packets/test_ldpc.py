"""The LDPC codes, against dense parity checks, a published error rate and their own forecast."""

from itertools import combinations

import numpy as np
import pytest
from gnuradio.mimopilot.bindings import kernels
from gnuradio.mimopilot.dsp.symbols import constellation, soft_bits
from gnuradio.mimopilot.packets.convolutional import _RATES as PATTERNS
from gnuradio.mimopilot.packets.ldpc import _CODES as CODES
from gnuradio.mimopilot.packets.ldpc import Ldpc
from hypothesis import given
from hypothesis import strategies as st

from support.cases import gaussian

RATES = "1/2", "2/3", "3/4", "5/6"
code = Ldpc()


def ratios(rng, bits, es_n0_db, count):
    mean = 4 * 10 ** (es_n0_db / 10)
    noise = (2 * mean) ** 0.5 * rng.standard_normal((count, len(bits)), "f")
    return (mean + noise) * (1 - 2 * bits.astype("f"))


def error_rate(rate, message, softs):
    return np.mean([code.decode(rate, soft, len(message)) != message for soft in softs])


@pytest.mark.parametrize(("z", "shifts"), CODES)
def test_words_meet_the_dense_checks(z, shifts, rng):
    checks = np.block([[np.roll(np.eye(z), s, 1) * (s >= 0) for s in row] for row in shifts])
    bits = rng.integers(2, size=(3, 24 * z - len(checks)), dtype=np.uint8)
    words = kernels.LdpcFit(shifts, z, 3, bits.size, 72 * z).encode(bits.ravel()).reshape(3, -1)
    assert (words[:, : bits.shape[1]] == bits).all()
    assert not (checks @ words.T % 2).any()


def test_the_matrices_have_the_standards_blocks_and_short_cycles():
    def pairs_with_cycles_of_four(z, shifts):
        steps = [((a - b) % z)[(a >= 0) & (b >= 0)] for a, b in combinations(shifts, 2)]
        return sum(len(set(each)) < len(each) for each in steps)

    assert [(z, len(s)) for z, s in CODES] == [(z, m) for z in (27, 54, 81) for m in (12, 8, 6, 4)]
    assert [(s >= 0).sum() for _, s in CODES] == [88, 88, 88, 88, 86, 88, 88, 85, 86, 88, 85, 79]
    assert [pairs_with_cycles_of_four(*c) for c in CODES] == [0, 0, 2, 0, 0, 2, 0, 0, 0, 1, 0, 0]


def test_the_648_540_code_is_as_good_as_aff3cts(rng):
    """Its layered min-sum decoder loses 1.1 % at an Eb/N0 of 4.2 dB, in only 10 iterations."""
    z, shifts = CODES[3]
    fit, bits = kernels.LdpcFit(shifts, z, 1, 540, 648), rng.integers(2, size=540, dtype=np.uint8)
    for db, worse in (3.7, True), (4.2, False):
        softs = ratios(rng, fit.encode(bits), db + 10 * np.log10(5 / 6), 3000)
        assert (np.mean([(fit.decode(soft) != bits).any() for soft in softs]) > 0.011) == worse


@pytest.mark.parametrize(("rate", "db"), list(zip(RATES, (-1.1, 0.85, 1.95, 3.15), strict=True)))
def test_it_gains_one_and_a_half_db_on_the_convolutional_code(rate, db, rng):
    message = rng.bytes(code.message_size(rate, 7776))
    assert error_rate(rate, message, ratios(rng, code.encode(rate, message, 7776), db, 600)) < 0.01
    steps = 8 * len(message) + 6
    softs = ratios(rng, np.zeros(2 * steps), db + 1.5, 600) * np.resize(
        PATTERNS[rate][0], 2 * steps
    )
    assert np.mean([kernels.decode_bits(soft).any() for soft in softs]) > 0.01


@given(st.sampled_from(RATES), st.integers(100, 1000) | st.integers(100, 50_000), st.floats(0, 1))
def test_any_size_comes_back(rate, sent_bits, share):
    size = max(1, int(share * code.message_size(rate, sent_bits)))
    message = np.random.default_rng(size).bytes(size)
    bits = code.encode(rate, message, sent_bits)
    assert bits.shape == (sent_bits,) and bits.dtype == np.uint8 and bits.max() <= 1
    assert code.decode(rate, 1 - 2 * bits.astype("f"), size) == message
    chances = code.chance(rate, size, sent_bits, np.linspace(0, 1, 50))
    assert chances[0] < 0.01 and chances[-1] > 0.99 and (np.diff(chances) >= 0).all()


@pytest.mark.parametrize("scale", [0.01, 0.3, 3, 100])
def test_the_scale_does_not_matter(scale, rng):
    message = rng.bytes(243)
    softs = ratios(rng, code.encode("1/2", message, 3888), -1.1, 100)
    assert error_rate("1/2", message, scale * softs) <= 0.02


@pytest.mark.parametrize("bad", [0, np.nan, np.inf, 3e38])
@pytest.mark.parametrize("sent_bits", [3000, 9000])
def test_values_that_say_nothing_or_too_much_do_no_harm(bad, sent_bits, rng, simd_path):
    message = rng.bytes(180)
    bits = code.encode("1/2", message, sent_bits)
    softs = ratios(rng, bits, 1, 10)
    softs[:, ::17] = bad * (1 - 2.0 * bits[::17])
    softs[:, 5] = -bad * (1 - 2.0 * bits[5])
    assert error_rate("1/2", message, softs) == 0
    assert len(code.decode("1/2", np.full(sent_bits, bad, "f"), 180)) == 180


@pytest.mark.parametrize(("z", "shifts"), CODES)
def test_all_paths_give_the_same_bits_also_for_words_that_fail(z, shifts, rng, simd_path):
    fit = kernels.LdpcFit(shifts, z, 2, 20 * z + 1, 47 * z)
    softs = np.vstack([ratios(rng, np.zeros(47 * z), db, 2) for db in range(-6, 4)])
    found = [fit.decode(soft) for soft in softs]
    kernels.use_simd_path("portable")
    assert np.array_equal(found, [fit.decode(soft) for soft in softs])


@pytest.mark.parametrize(
    ("rate", "size", "sent_bits", "modulation"),
    [
        ("1/2", 40, 640, "qpsk"),
        ("1/2", 125, 4000, "qpsk"),
        ("2/3", 250, 3000, "16qam"),
        ("3/4", 200, 2400, "256qam"),
        ("5/6", 625, 6000, "64qam"),
    ],
)
def test_the_chance_is_right_to_half_a_db(rate, size, sent_bits, modulation, rng):
    message, points = rng.bytes(size), constellation(modulation)
    width = len(points).bit_length() - 1
    bits, order = code.encode(rate, message, sent_bits), rng.permutation(sent_bits)
    labels = bits[order].reshape(-1, width) @ (1 << np.arange(width)[::-1])
    gains = 10 ** rng.permutation(np.linspace(-0.6, 0.6, len(labels)))

    # The mean information of the bits, from exact likelihoods, on a grid of SINRs.
    grid, sample = np.arange(-12.0, 36, 2), np.resize(np.arange(len(points)), 1024)
    agrees = (sample[:, None] ^ np.arange(len(points))) >> np.arange(width)[:, None, None] & 1 == 0
    informations = []
    for db in grid:
        apart = (points[sample, None] - points) * 10 ** (db / 20) + gaussian(rng, 1024, 1)
        likely = np.exp(-(abs(apart) ** 2))
        informations.append(1 + np.log2((likely * agrees).sum(2) / likely.sum(1)).mean())
    dbs = np.arange(-6, 30, 0.05)
    means = np.interp(dbs[:, None] + 10 * np.log10(gains), grid, informations).mean(1)
    edge = dbs[np.argmax(code.chance(rate, size, sent_bits, means) > 0.8)]

    def lost(db):
        sinrs, soft = gains * 10 ** (db / 10), np.empty(sent_bits, "f")
        seen = points[labels] + gaussian(rng, len(labels)) / sinrs**0.5
        soft[order] = soft_bits(seen[:, None], sinrs, modulation).ravel()
        return code.decode(rate, soft, size) != message

    below, above = (np.mean([lost(edge + step) for _ in range(100)]) for step in (-0.5, 0.5))
    assert below > 0.2 > above


def test_the_kernels_refuse_what_does_not_fit(rng, simd_path):
    z, shifts = CODES[0]
    for arguments in [
        (shifts, 28, 1, 324, 648),
        (shifts[:, 1:], z, 1, 324, 648),
        (np.vstack([shifts, shifts]), z, 1, 1, 648),
        (shifts, z, 0, 324, 648),
        (shifts, z, 1, 325, 648),
        (shifts, z, 1, 324, 323),
    ]:
        with pytest.raises(ValueError):
            kernels.LdpcFit(*arguments)
    for rows in range(1, 13):  # any matrix is safe
        fit = kernels.LdpcFit(rng.integers(-5, 90, (rows, 24)), 81, 2, 999, 5000)
        assert len(fit.decode(1 - 2.0 * fit.encode(np.ones(999)))) == 999
    for method in fit.encode, fit.decode:
        with pytest.raises(ValueError, match="shape"):
            method(np.ones(998))
    with pytest.raises(ValueError, match="from 1 to 12 bytes"):
        code.encode("1/2", bytes(13), 100)
