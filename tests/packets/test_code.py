"""The code and the soft bits, against published figures, GNU Radio's decoder and exact sums."""

import numpy as np
import pytest
from gnuradio import blocks, fec, gr
from gnuradio.mimopilot.bindings import kernels
from gnuradio.mimopilot.dsp.symbols import MODULATIONS, constellation, soft_bits
from gnuradio.mimopilot.packets.convolutional import _RATES as PATTERNS
from scipy.special import erfc, logsumexp

from support.cases import gaussian
from support.graphs import run

# The published distance spectra of this code under the puncturing of 802.11: the free distance, and
# the bit errors of the paths at each distance from there, per period of the puncturing.
SPECTRA = {
    "1/2": (10, [36, 0, 211, 0, 1404, 0, 11633]),
    "2/3": (6, [3, 70, 285, 1276, 6160, 27128]),
    "3/4": (5, [42, 201, 1492, 10469, 62935]),
    "5/6": (4, [92, 528, 8694, 79453]),
}


def through_noise(rng, count, code_rate, eb_n0_db):
    bits = np.append(rng.integers(2, size=count - 6), [0] * 6).astype(np.uint8)
    pattern = PATTERNS[code_rate][0]
    snr = 10 ** (eb_n0_db / 10) * len(pattern) / 2 / sum(pattern)
    seen = 1.0 - 2 * kernels.encode_bits(bits) + rng.normal(size=2 * count) / (2 * snr) ** 0.5
    return bits, seen * np.resize(pattern, 2 * count)


def union_bound(code_rate, eb_n0_db):
    (free, errors), (period, sent) = SPECTRA[code_rate], map(int, code_rate.split("/"))
    snrs = (free + np.arange(len(errors))) * period / sent * 10 ** (eb_n0_db / 10)
    return errors @ erfc(snrs**0.5) / 2 / period


def test_the_generators_are_133_and_171():
    response = kernels.encode_bits(np.eye(1, 7, dtype=np.uint8)[0]).reshape(7, 2).T
    assert [int("".join(map(str, row)), 2) for row in response] == [0o133, 0o171]


@pytest.mark.parametrize(("code_rate", "db"), [("1/2", 3.5), ("2/3", 4), ("3/4", 4.5), ("5/6", 5)])
def test_the_ber_follows_the_published_bound(code_rate, db, rng):
    bits, soft = through_noise(rng, 3_000_000, code_rate, db)
    ber = np.mean(kernels.decode_bits(soft) != bits)
    assert union_bound(code_rate, db + 0.3) < ber < union_bound(code_rate, db - 0.3)


@pytest.mark.parametrize("count", [7, 8, 9, 126, 1000])
@pytest.mark.parametrize("scale", [1e-30, 1, 3e37])
def test_it_finds_as_good_a_path_as_the_one_sent_at_any_scale(count, scale, rng, simd_path):
    for _ in range(20):
        bits, soft = through_noise(rng, count, "1/2", 0)
        soft = np.rint(127 * soft / abs(soft).max())  # so that rounding changes nothing
        found = kernels.decode_bits(soft * (scale / 127))
        fits = [soft @ (1.0 - 2 * kernels.encode_bits(path)) for path in (found, bits)]
        assert fits[0] >= fits[1]
        assert not found[-6:].any()


def test_the_scores_do_not_overflow_at_full_level(rng, simd_path):
    for count in range(3000, 3003):
        bits, soft = through_noise(rng, count, "1/2", 100)
        assert (kernels.decode_bits(soft) == bits).all()
        assert (kernels.decode_bits(soft * np.inf) == bits).all()


@pytest.mark.parametrize("bad", [0, np.nan, np.inf, -np.inf])
def test_a_few_values_that_are_not_finite_do_no_harm(bad, rng, simd_path):
    bits, soft = through_noise(rng, 126, "1/2", 10)
    soft[5::50] = bad
    assert (kernels.decode_bits(soft) == bits).all()
    for count in range(12):
        assert len(kernels.decode_bits(np.full(2 * count, bad))) == count


def test_it_agrees_with_the_stock_decoder(rng):
    frames = [through_noise(rng, 1030, "1/2", 2.5) for _ in range(200)]
    bits, soft = (np.array(part) for part in zip(*frames, strict=True))
    levels = np.clip(np.rint(127.5 - 32 * soft), 0, 255).astype(np.uint8)
    code = fec.cc_decoder.make(1024, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(levels.ravel().tolist()), fec.decoder(code, 1, 1), sink)
    run(top)
    theirs = np.reshape(sink.data(), (-1, 1024))
    ours = np.array([kernels.decode_bits(127.5 - row)[:1024] for row in levels])[: len(theirs)]
    our_errors, their_errors = (np.sum(it != bits[: len(it), :1024]) for it in (ours, theirs))
    assert len(theirs) > 190
    assert np.mean(ours != theirs) < 0.003
    assert 0.4 * their_errors < our_errors < 1.1 * their_errors


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_soft_bits_tell_nearly_all_that_exact_ones_do(modulation, rng):
    points, width = constellation(modulation), MODULATIONS[modulation]
    sent, sinr = rng.integers(len(points), size=4000), 2.0**width
    y = points[sent] + gaussian(rng, 4000) / sinr**0.5
    labels = np.arange(len(points))[:, None] >> np.arange(width)[::-1] & 1
    fits = -sinr * abs(y[:, None, None] - points[:, None]) ** 2
    exact = logsumexp(fits, 1, 1 - labels) - logsumexp(fits, 1, labels)
    ours = soft_bits(y, np.full(4000, sinr), modulation)
    lost, least = (np.logaddexp(0, it * (2 * labels[sent] - 1)).mean() for it in (ours, exact))
    assert lost == pytest.approx(least, rel=0.03)
