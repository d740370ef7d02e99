import weakref

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.dsp.estimator import frame_estimator
from gnuradio.mimopilot.model.link import modes_of
from hypothesis import given
from hypothesis import strategies as st

from support import dense
from support.cases import (
    changed,
    covariance,
    draw,
    exponential_link,
    gaussian,
    generators,
    random_link,
)

estimators = st.sampled_from(["mvu", "mmse"])


@given(generators, estimators)
def test_estimates_and_their_error_equal_the_dense_formulas(rng, estimator):
    link = random_link(rng)
    link = changed(link, mean=gaussian(rng, link.n_rx, link.n_tx))
    pilots = gaussian(rng, link.n_tx, link.pilot_length)
    received = gaussian(rng, 2, 3, link.n_rx, link.pilot_length)
    np.testing.assert_allclose(
        mp.estimate_channel(link, pilots, received, estimator),
        dense.estimate(link, pilots, received, estimator),
        atol=1e-8,
    )
    belief = mp.Belief(
        link.mean, modes_of(link).basis, frame_estimator(link, pilots, estimator).covs
    )
    np.testing.assert_allclose(
        belief.covariance(), dense.error_cov(link, pilots, estimator), atol=1e-8
    )


@given(generators)
def test_mmse_takes_short_pilots_and_singular_priors(rng):
    link = random_link(rng, 4, 3, 2, tx_cov=covariance(rng, 4, 3), rx_cov=covariance(rng, 3, 1))
    pilots, received = gaussian(rng, 4, 2), gaussian(rng, 3, 2)
    np.testing.assert_allclose(
        mp.estimate_channel(link, pilots, received),
        dense.estimate(link, pilots, received, "mmse"),
        atol=1e-7,
    )


@pytest.mark.parametrize("estimator", ["mvu", "mmse"])
def test_the_measured_error_is_the_predicted_one(estimator, rng, simd_path):
    link = exponential_link()
    design = mp.design_pilots(link, mp.Objective.channel(), estimator, energy=5)
    channels = draw(rng, link.rx_cov, link.tx_cov, 20_001)
    received = channels @ design.pilots + draw(rng, link.noise_rx_cov, link.noise_time_cov, 20_001)
    errors = mp.estimate_channel(link, design.pilots, received, estimator) - channels
    assert np.sum(abs(errors) ** 2) / 20_001 == pytest.approx(design.expected_cost, rel=0.02)


@pytest.mark.parametrize(
    ("pilots", "received", "estimator", "words"),
    [
        (np.ones((5, 3)), np.ones((4, 5)), "mmse", r"pilots .*\(3, 5\)"),
        (np.eye(3, 5), np.ones((5, 4)), "mmse", r"received .*\(\.\.\., 4, 5\)"),
        (np.eye(3, 5), np.full((4, 5), np.nan), "mmse", "received .*finite"),
        (np.ones((3, 5)), np.ones((4, 5)), "mvu", "rank n_tx = 3, not 1"),
        (np.eye(3, 5), np.ones((4, 5)), "ls", "estimator"),
    ],
)
def test_bad_arguments_are_named(pilots, received, estimator, words):
    with pytest.raises(ValueError, match=words):
        mp.estimate_channel(exponential_link(), pilots, received, estimator)


def test_a_kept_estimator_serves_only_its_own_pilots_and_dies_with_its_link(rng):
    link, pilots = exponential_link(3, 4, 5), gaussian(rng, 3, 5)
    received = gaussian(rng, 4, 5)
    for estimator, gain in ("mmse", 1), ("mmse", 1), ("mvu", 1), ("mvu", 2), ("mmse", 1):
        pilots *= gain
        np.testing.assert_array_equal(
            mp.estimate_channel(link, pilots, received, estimator),
            frame_estimator(link, pilots, estimator)(received[None])[0],
        )
    watched = weakref.ref(link)
    del link
    assert watched() is None
