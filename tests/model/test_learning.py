import numpy as np
import pytest
from gnuradio import mimopilot as mp
from hypothesis import given

from support import dense
from support.cases import NOISE_R, draw, exponential_link, gaussian, generators

LINK = exponential_link()


def distance(learnt, true):
    return np.linalg.norm(learnt - true) / np.linalg.norm(true)


def test_many_samples_give_back_the_statistics(rng):
    mean = gaussian(rng, 4, 3)
    channels = mean + 3 * draw(rng, LINK.rx_cov, LINK.tx_cov, 5000)
    noise = 2 * draw(rng, LINK.noise_rx_cov, mp.exponential(8, NOISE_R), 3000)
    link, channel_misfit, noise_misfit = mp.learn_link(channels, noise, pilot_length=5)
    assert distance(dense.channel_cov(link), 9 * dense.channel_cov(LINK)) < 0.03
    assert distance(dense.noise_cov(link), 4 * dense.noise_cov(LINK)) < 0.04
    assert abs(link.mean - mean).max() < 4 * 3 / 5000**0.5
    assert max(channel_misfit, noise_misfit) < 0.06


def test_noise_of_higher_order_is_learnt_from_one_recording(rng):
    time_cov = (mp.exponential(1000, 0.95j) + mp.exponential(1000, -0.9)) / 2
    noise = draw(rng, np.eye(8), time_cov, 1)[0]
    link = mp.learn_link(noise=noise, pilot_length=6, n_tx=2).link
    assert (link.n_tx, link.n_rx) == (2, 8)
    assert distance(link.noise_time_cov, time_cov[:6, :6]) < 0.08


def test_the_error_of_noisy_estimates_is_taken_off(rng):
    pilots = mp.white_pilots(LINK, 2)
    noise = draw(rng, LINK.noise_rx_cov, LINK.noise_time_cov, 8000)
    estimates = dense.estimate(
        LINK, pilots, draw(rng, LINK.rx_cov, LINK.tx_cov, 8000) @ pilots + noise, "mvu"
    )
    naive, aware = (mp.learn_link(estimates, noise, pilots=p).link for p in (None, pilots))
    assert distance(dense.channel_cov(naive), dense.channel_cov(LINK)) > 0.3
    assert distance(dense.channel_cov(aware), dense.channel_cov(LINK)) < 0.06


def test_the_misfit_is_the_distance_from_the_sample_covariance(rng):
    channels = gaussian(rng, 2000, 1, 1) * np.eye(4, 3)  # as far from Kronecker as can be
    link, misfit, _ = mp.learn_link(channels)
    vectors = dense.vec(channels - link.mean)
    assert misfit == pytest.approx(
        distance(dense.channel_cov(link), vectors.T @ vectors.conj() / 2000)
    )
    assert misfit > 0.8


@given(generators)
def test_a_few_samples_leave_no_direction_out(rng):
    channels = draw(rng, LINK.rx_cov, LINK.tx_cov, rng.integers(1, 4))
    link = mp.learn_link(channels, gaussian(rng, 4, rng.integers(1, 5)), pilot_length=5).link
    for cov in (link.tx_cov, link.rx_cov, link.noise_time_cov, link.noise_rx_cov):
        assert np.linalg.cond(cov) < 100


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "channels, noise or both"),
        ({"channels": np.ones(5)}, r"channels .*\(frames, n_rx, n_tx\)"),
        ({"noise": np.ones((1000, 2))}, "noise .*n_rx <= 128"),
        ({"noise": np.zeros((2, 100))}, "noise .*zeros"),
        ({"channels": np.ones((5, 2, 2)), "noise": np.ones((3, 9))}, "noise must have 2 antennas"),
    ],
)
def test_bad_samples_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        mp.learn_link(**arguments)
