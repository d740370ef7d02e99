import numpy as np
import pytest
from gnuradio import mimopilot as mp
from hypothesis import given
from hypothesis import strategies as st

from support import dense
from support.cases import (
    NOISE_R,
    exponential_link,
    gaussian,
    generators,
    random_link,
    random_objective,
)

SHAPES = [(4, 2), (3, 3), (2, 4)]


def mean_cost(objective, link, errors):
    return objective.cost(link, errors).mean()


@given(generators, st.booleans())
def test_the_cost_is_the_quadratic_form_on_stacked_columns(rng, full):
    link = random_link(rng)
    objective, weight = random_objective(rng, link, full)
    error = gaussian(rng, link.n_rx, link.n_tx)
    expected = dense.vec(error).conj() @ weight @ dense.vec(error)
    assert objective.cost(link, error) == pytest.approx(expected.real)


def test_a_full_weight_that_is_a_kronecker_product_gets_the_closed_form(rng):
    link = exponential_link()
    objective, weight = random_objective(rng, link)
    split, full = (
        mp.design_pilots(link, o, "mvu", accuracy=1) for o in (objective, mp.Objective.full(weight))
    )
    assert full.method == "Theorem 2"
    np.testing.assert_allclose(full.pilots, split.pilots, atol=1e-8)


@pytest.mark.parametrize(("n_tx", "n_rx"), SHAPES)
def test_the_exact_equalizer_cost_is_the_papers_integral(n_tx, n_rx, rng):
    link, channel = exponential_link(n_tx, n_rx), gaussian(rng, n_rx, n_tx)
    estimate = channel + 0.3 * gaussian(rng, n_rx, n_tx)
    best, noise = dense.wiener_filters(link, NOISE_R, channel, 10)
    change = dense.wiener_filters(link, NOISE_R, estimate, 10)[0] - best
    spectra = change @ (10 * channel @ channel.conj().T + noise) @ dense.adjoint(change)
    expected = np.trace(spectra.mean(axis=0)).real
    assert mp.equalizer_cost(link, channel, estimate, 10) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("n_tx", "n_rx"), SHAPES)
@pytest.mark.parametrize(
    ("regime", "snr_db"), [("any", -10), ("any", 0), ("any", 15), ("high", 70), ("low", -60)]
)
def test_equalizer_weights_give_the_exact_cost_of_small_errors(n_tx, n_rx, regime, snr_db, rng):
    link, channel = exponential_link(n_tx, n_rx), gaussian(rng, n_rx, n_tx)
    error = 1e-7 * gaussian(rng, n_rx, n_tx)
    errors = np.array([error, 1j * error])  # the other terms cancel between these
    objective = mp.Objective.equalizer(channel, snr_db, regime)
    exact = mp.equalizer_cost(link, channel, channel + errors, snr_db).mean()
    assert mean_cost(objective, link, errors) == pytest.approx(exact, rel=2e-3, abs=0)


@pytest.mark.parametrize(("n_tx", "n_rx"), SHAPES[:2])
def test_the_zero_forcing_weight_gives_the_exact_cost_of_small_errors(n_tx, n_rx, rng):
    link, channel = exponential_link(n_tx, n_rx), gaussian(rng, n_rx, n_tx)
    error = 1e-6 * gaussian(rng, n_rx, n_tx)
    exact = mp.zero_forcing_cost(channel, channel + error, 15)
    cost = mp.Objective.zero_forcing(channel, 15).cost(link, error)
    assert cost == pytest.approx(exact, rel=1e-4, abs=0)


def test_doubt_keeps_the_zero_forcing_weight_of_a_singular_estimate_bounded(rng):
    link, estimate = exponential_link(3, 3), gaussian(rng, 3, 1) @ gaussian(rng, 1, 3)
    doubt, error = mp.exponential(3, 0.5j), gaussian(rng, 3, 3)
    weight = np.linalg.inv(estimate.conj().T @ estimate + doubt)
    cost = mp.Objective.zero_forcing(estimate, doubt=doubt).cost(link, error)
    assert cost == pytest.approx(np.trace(error @ weight @ error.conj().T).real)
