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


def test_mix_turns_what_is_not_finite_into_zeros(simd_path):
    x, y = np.ones((1, 40), np.complex64), np.empty((1, 40), np.complex64)
    x[0, [3, 19]] = np.nan, np.inf
    assert kernels.mix(np.ones((1, 1, 1)), x, (0, 20), y, (0, 20), 2, 20) == 1
    np.testing.assert_array_equal(y, np.isfinite(x))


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
            *kernels.count_errors(constellation("16qam"), noise[:3], noise[3:6], 2, length),
            *mp.equalize(link, channels, data, 10),
            *mp.equalize(link, channels, data, 10, form="per_sample", unbiased=True),
            mp.estimate_channel(link, pilots, y),
            mp.Tracker(link).update(pilots, y),
        ]

    here = results()
    kernels.use_simd_path("portable")
    for ours, portable in zip(here, results(), strict=True):
        np.testing.assert_allclose(ours, portable, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam"])
@pytest.mark.parametrize("length", [1, 13, 200])
def test_errors_are_counted_by_the_nearest_point(modulation, length, rng, simd_path):
    points = constellation(modulation)
    sent = rng.integers(len(points), size=(2, length))
    received = points[sent] + 0.5 * gaussian(rng, 2, length)
    wrong = sent ^ abs(received[..., None] - points).argmin(axis=-1)
    squared, bits = kernels.count_errors(
        points, unaligned(points[sent]), unaligned(received), 1, length
    )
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
