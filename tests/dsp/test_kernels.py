"""The kernels by themselves: odd lengths, unaligned buffers, and every SIMD path."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.bindings import kernels
from gnuradio.mimopilot.dsp.symbols import constellation
from scipy import stats

from support.cases import exponential_link, gaussian

LENGTHS = [1, 3, 7, 8, 9, 31, 129, 515]


def unaligned(values):
    """Each row in a buffer of its own that ends with it, and starts off any vector boundary."""
    rows = [np.empty(2 * len(row) + 1, np.float32)[1:].view(np.complex64) for row in values]
    for row, value in zip(rows, values, strict=True):
        row[:] = value
    return rows


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (2, 3), (4, 4), (7, 5)])
def test_mix_is_a_matrix_product(rows, columns, length, rng, simd_path):
    matrices, x = gaussian(rng, 3, rows, columns), gaussian(rng, columns, 3 * length)
    y = unaligned(np.zeros((rows, 3 * length)))
    assert kernels.mix(matrices, unaligned(x), (0, length), y, (0, length), 3, length) == 0
    expected = np.einsum("fij,jft->ift", matrices, x.reshape(columns, 3, length))
    np.testing.assert_allclose(y, expected.reshape(rows, -1), atol=1e-5)


def test_a_short_mix_is_rounded_like_a_long_one(rng, simd_path):
    matrix, x = gaussian(rng, 1, 7, 5), unaligned(gaussian(rng, 5, 48))
    whole, pieces = np.empty((2, 7, 48), np.complex64)
    kernels.mix(matrix, x, (0, 0), whole, (0, 0), 1, 48)
    kernels.mix(matrix, x, (0, 3), pieces, (0, 3), 16, 3)
    np.testing.assert_array_equal(pieces, whole)


def test_mix_turns_what_is_not_finite_into_zeros(simd_path):
    x, y = np.ones((1, 40), np.complex64), np.empty((1, 40), np.complex64)
    x[0, [3, 19]] = np.nan, np.inf
    assert kernels.mix(np.ones((1, 1, 1)), x, (0, 20), y, (0, 20), 2, 20) == 1
    np.testing.assert_array_equal(y, np.isfinite(x))


def test_mix_keeps_the_largest_finite_values(simd_path):
    x, y = np.full((2, 40), 3e38, np.complex64), np.empty((2, 40), np.complex64)
    assert kernels.mix(np.eye(2)[None], x, (0, 0), y, (0, 0), 1, 40) == 0
    np.testing.assert_array_equal(y, x)


def errors(points, sent, received, frames, length):
    """The squared error and the bit errors of each frame."""
    scores = kernels.tally(points, None, np.ones(frames), sent, received, length, 0, np.zeros(7))
    return scores[:, 3], scores[:, 4]


@pytest.mark.parametrize("length", LENGTHS)
def test_every_path_equals_the_portable_one(length, rng, simd_path):
    link = exponential_link(3, 5, noise_time_cov=mp.exponential(4, 0.8j) + mp.exponential(4, -0.5))
    channels, pilots, y = gaussian(rng, 7, 5, 3), gaussian(rng, 3, 4), gaussian(rng, 7, 5, 4)
    data = gaussian(rng, 7, 5, length)

    def results():
        noise = unaligned(np.zeros((9, 2 * length)))
        kernels.NoiseSource(9, [[1, 0], [2, -1.5j]], 5).draw(noise, 2, length)
        return [
            noise,
            *errors(constellation("16qam"), noise[:3], noise[3:6], 2, length),
            *mp.equalize(link, channels, data, 10),
            *mp.equalize(link, channels, data, 10, form="per_sample", unbiased=True),
            mp.estimate_channel(link, pilots, y),
            mp.Tracker(link).update(pilots, y),
        ]

    here = results()
    kernels.use_simd_path("portable")
    for ours, portable in zip(here, results(), strict=True):
        np.testing.assert_allclose(ours, portable, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("form", ["wiener", "per_sample"])
@pytest.mark.parametrize(("n_tx", "n_rx", "pilot_length"), [(2, 2, 2), (3, 5, 4)])
def test_a_frame_is_equalized_to_the_same_bits_in_any_company(
    n_tx, n_rx, pilot_length, form, rng, simd_path
):
    noise = mp.exponential(pilot_length, 0.8j) + mp.exponential(pilot_length, 0.5)
    link, frames = exponential_link(n_tx, n_rx, noise_time_cov=noise), 270
    channels = gaussian(rng, frames, n_rx, n_tx) * 10 ** rng.uniform(-2, 2, (frames, 1, 1))
    data, doubt = gaussian(rng, frames, n_rx, 21), rng.random((frames, 1, 1)) * np.eye(n_rx)
    together = mp.equalize(link, channels, data, 10, form=form, doubt=doubt)
    for f in range(frames - 1, 0, -13):
        alone = mp.equalize(link, channels[f], data[f], 10, form=form, doubt=doubt[f])
        for ours, all_frames in zip(alone, together, strict=True):
            np.testing.assert_array_equal(ours, all_frames[f])


@pytest.mark.parametrize(("rows", "columns", "width"), [(1, 1, 1), (2, 2, 2), (3, 4, 7)])
def test_taps_are_expanded_and_matched_as_the_sums_say(rows, columns, width, rng, simd_path):
    shapes, stack = gaussian(rng, 9, 5), gaussian(rng, 11, 9, rows, columns)
    right = gaussian(rng, 9, columns, width)
    sums = np.einsum("kl,fkij->filj", shapes.conj(), stack @ right)
    matched = kernels.match_taps(shapes, stack, right)
    np.testing.assert_allclose(matched, sums.reshape(11, rows, -1))
    np.testing.assert_allclose(kernels.match_taps(shapes, stack @ right, None), matched)
    expanded = kernels.expand_taps(shapes, matched)
    np.testing.assert_allclose(expanded, np.einsum("kl,filj->fkij", shapes, sums))
    np.testing.assert_array_equal(kernels.match_taps(shapes, stack[7:8], right), matched[7:8])
    np.testing.assert_array_equal(kernels.expand_taps(shapes, matched[7:8]), expanded[7:8])
    with pytest.raises(ValueError, match="coefficients must"):
        kernels.expand_taps(shapes, matched[..., 1:])
    with pytest.raises(ValueError, match="right must"):
        kernels.match_taps(shapes, stack, right[1:])


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam"])
@pytest.mark.parametrize("length", [1, 13, 200])
def test_errors_are_counted_by_the_nearest_point(modulation, length, rng, simd_path):
    points = constellation(modulation)
    sent = rng.integers(len(points), size=(2, length))
    received = points[sent] + 0.5 * gaussian(rng, 2, length)
    wrong = sent ^ abs(received[..., None] - points).argmin(axis=-1)
    squared, bits = errors(points, unaligned(points[sent]), unaligned(received), 1, length)
    assert squared[0] == pytest.approx(np.sum(abs(received - points[sent]) ** 2), rel=1e-5)
    assert bits[0] == np.unpackbits(wrong.astype(np.uint8)).sum()


def test_noise_is_gaussian_in_its_tails(simd_path):
    source, block = kernels.NoiseSource(1, [[1]], 7), np.empty((1, 2**20), np.complex64)
    sigmas, counts, blocks = np.array([1, 2, 3, 4, 4.5, 5]), 0, 40
    for _ in range(blocks):
        source.draw(block, 1, block.size)
        parts = abs(block.view(np.float32)) * np.float32(2**0.5)
        beyond = parts[parts > 1]
        counts += np.array([np.count_nonzero(beyond > sigma) for sigma in sigmas])
    expected = blocks * 2 * block.size * 2 * stats.norm.sf(sigmas)
    assert (abs(counts - expected) < 4 * np.sqrt(expected)).all()
    assert stats.kstest(np.angle(block[0]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    assert abs(np.fft.ifft(abs(np.fft.fft(block[0])) ** 2)[1:64]).max() < 4 * block.size**0.5


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (np.zeros((1, 9), np.complex64), "shorter"),
        (np.zeros((1, 10)), "complex64"),
        (np.zeros((1, 20), np.complex64)[:, ::2], "contiguous"),
        (np.zeros((2, 10), np.complex64), "matrices"),
    ],
)
def test_buffers_that_do_not_fit_are_refused(source, words):
    with pytest.raises(ValueError, match=words):
        kernels.mix(
            np.ones((1, 1, 1)), source, (0, 5), np.zeros((1, 10), np.complex64), (0, 5), 2, 5
        )
