"""The eigen precoder's matrix."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design.applications import eigen_weight
from gnuradio.mimopilot.dsp.precoder import EIGEN_FORMS, LOADED, OurPrecoder
from gnuradio.mimopilot.model.belief import evenly
from gnuradio.mimopilot.model.link import modes_of

from support.cases import covariance, exponential_link, gaussian


def exact(channel, form=LOADED, snr_db=15):
    n_rx, n_tx = channel.shape
    link = mp.Link(np.eye(n_tx), np.eye(n_rx), np.eye(2))
    return OurPrecoder(link, form).matrix(evenly(channel, np.zeros((n_tx, n_tx))), snr_db)


@pytest.mark.parametrize("form", EIGEN_FORMS)
@pytest.mark.parametrize(("n_tx", "n_rx"), [(4, 2), (2, 3), (3, 3), (1, 2)])
def test_the_beams_are_those_of_the_mean_gram_matrix_strongest_first(n_tx, n_rx, form, rng):
    band = {"freq_cov": mp.exponential(3, 0.5j), "noise_spectrum": [1, 9, 0.2]}
    link = exponential_link(n_tx, n_rx, **band)
    covs = np.array([[0.2 * covariance(rng, n_tx) for _ in range(n_rx)] for _ in range(3)])
    belief = mp.Belief(gaussian(rng, 3, n_rx, n_tx), modes_of(link).basis, covs)
    matrices = OurPrecoder(link, form).matrix(belief, 10)
    assert matrices.shape == (3, n_tx, min(n_tx, n_rx))
    for mean, dense, matrix in zip(belief.mean, belief.covariance(), matrices, strict=True):
        inverse, blocks = np.linalg.inv(link.noise_rx_cov), dense.reshape(n_tx, n_rx, n_tx, n_rx)
        gram = mean.conj().T @ inverse @ mean + np.einsum("ab,jbia->ij", inverse, blocks)
        sizes = np.linalg.norm(matrix, axis=0)
        strongest = np.linalg.eigvalsh(gram)[::-1][: len(sizes)]
        np.testing.assert_allclose(gram @ matrix, matrix * strongest, atol=1e-5 * strongest[0])
        assert (sizes**2).sum() == pytest.approx(n_tx)


TYPED = [
    np.eye(3),
    np.eye(2, 4),
    np.eye(4, 2),
    np.ones((4, 4)),
    [[1, 1], [1, -1]],
    [[0, 1], [1, 0]],
]
TYPED += [[[2, 1], [1, 2]], np.fft.fft(np.eye(4))[1:3], [[1, 0, 0, 1], [0, 1, 1, 0]]]


@pytest.mark.parametrize("channel", TYPED)
def test_rounding_on_another_machine_does_not_move_the_beams(channel, rng):
    channel = np.asarray(channel, complex)
    for _ in range(5):
        other = channel + 1e-15 * gaussian(rng, *channel.shape)
        np.testing.assert_allclose(exact(other), exact(channel), atol=1e-4)


@pytest.mark.parametrize("form", EIGEN_FORMS)
@pytest.mark.parametrize("scale", [0, 1e-20, 1e-2, 1, 1e15])
def test_no_beam_starves_on_a_channel_of_rank_one(scale, form):
    powers = np.linalg.norm(exact(scale * np.ones((3, 3), complex), form), axis=0) ** 2
    assert powers.min() > 0.249 and powers.sum() == pytest.approx(3)


@pytest.mark.parametrize("snr_db", [0, 10, 20, 30])
def test_the_powers_give_nearly_the_most_bits_up_to_256_qam(snr_db):
    gains = np.array([3.0, 0.1])

    def bits(first):
        heard = np.stack([first, 2 - first], -1) * gains * 10 ** (snr_db / 10) / 1.5
        return np.log2((1 + heard) / (1 + heard / 256)).sum(axis=-1)

    ours = bits(np.linalg.norm(exact(np.diag(gains**0.5), snr_db=snr_db)[:, 0]) ** 2)
    best = bits(np.linspace(0.25, 1.75, 61)).max()
    assert ours >= max(0.99 * best, bits(np.float64(1)))


def test_a_channel_of_which_nothing_is_known_is_not_precoded():
    link = mp.Link(np.eye(3), np.eye(3), np.eye(3))
    np.testing.assert_allclose(
        OurPrecoder(link, LOADED).matrix(modes_of(link).prior, 10), np.eye(3), atol=1e-6
    )


def test_the_objective_is_the_information_that_an_error_on_the_beams_costs(rng):
    link, power = exponential_link(4, 2), 1e4
    belief = evenly(gaussian(rng, 2, 4), np.zeros((4, 4)))
    beams = OurPrecoder(link, LOADED).matrix(belief, 40) * power**0.5
    error, heard = 1e-4 * gaussian(rng, 2, 4), belief.mean @ beams

    def nats(noise):
        return np.linalg.slogdet(np.eye(2) + heard.conj().T @ np.linalg.solve(noise, heard))[1]

    leak = error @ beams
    lost = nats(link.noise_rx_cov) - nats(link.noise_rx_cov + leak @ leak.conj().T)
    assert eigen_weight(link, belief, power).cost(error) == pytest.approx(lost, rel=0.02)
