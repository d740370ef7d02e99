from itertools import permutations

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design import average
from gnuradio.mimopilot.design.objective import weight_of
from gnuradio.mimopilot.design.problem import Problem
from hypothesis import given, settings
from hypothesis import strategies as st

from support import dense
from support.cases import (
    changed,
    covariance,
    exponential_link,
    gaussian,
    generators,
    random_link,
    random_objective,
    weighted,
)

estimators = st.sampled_from(["mvu", "mmse"])
energies = st.sampled_from([0.03, 1.0, 100.0])


@given(generators, estimators, energies, st.booleans())
def test_no_other_pilots_do_better(rng, estimator, energy, full):
    link = random_link(rng)
    objective, weight = random_objective(rng, link, full)
    design = mp.design_pilots(link, objective, estimator, energy=energy)
    cost = dense.mean_cost(link, design.pilots, estimator, weight)
    assert design.expected_cost == pytest.approx(cost, rel=1e-8)
    assert np.linalg.norm(design.pilots) ** 2 == pytest.approx(energy) == design.energy
    for size in np.geomspace(1e-3, 10, 20):
        rival = design.pilots + size * np.sqrt(energy) * gaussian(rng, *design.pilots.shape)
        rival *= np.sqrt(energy) / np.linalg.norm(rival)
        assert dense.mean_cost(link, rival, estimator, weight) >= cost * (1 - 1e-9)


@pytest.mark.parametrize(
    "method",
    ["Theorem 4", "Theorem 5, water-filling", "shared eigenvectors", "Theorem 5, optimal ordering"],
)
@given(generators, energies)
def test_closed_forms_equal_the_numerical_solver(method, rng, energy):
    link = random_link(rng, n_tx=rng.integers(2, 5), n_rx=rng.integers(2, 4))
    if "5" in method:
        link = changed(link, noise_rx_cov=2 * link.rx_cov)
    tx = np.linalg.inv(link.tx_cov) if "ordering" in method else 3 * np.eye(link.n_tx)
    objective, _ = weighted(tx, covariance(rng, link.n_rx))
    estimator = "mmse"
    if method == "Theorem 4":  # MVU is MMSE under a prior that says nothing
        link, estimator = changed(link, tx_cov=1e11 * link.tx_cov), "mvu"
        objective, _ = random_objective(rng, link, full=True)
    design = mp.design_pilots(link, objective, estimator, energy=energy)
    problem = Problem(link, weight_of(objective, link), "mmse")
    assert design.method == method
    assert design.expected_cost == pytest.approx(
        problem.mean_cost(average.numerical(problem, energy)), rel=2e-6
    )


def algorithm_1(tx_values, noise_values, energy):
    """The least cost over all orders of both spectra, as the paper's last appendix finds it."""
    n, best = len(tx_values), np.inf
    for tx in permutations(tx_values):
        for noise in permutations(noise_values, min(n, len(noise_values))):
            floors = np.sqrt(np.array(noise) / tx[: len(noise)])
            for m in range(len(floors), 0, -1):
                budget = energy + (floors[:m] ** 2).sum()
                if budget / floors[:m].sum() > floors[:m].max():
                    best = min(best, n - m + floors[:m].sum() ** 2 / budget)
                    break
    return best


@settings(max_examples=60)
@given(generators)
def test_the_ordering_equals_a_literal_algorithm_1(rng):
    tx, noise = (
        np.exp(rng.normal(size=rng.integers(2, 5))),
        np.exp(rng.normal(size=rng.integers(2, 5))),
    )
    energy = np.exp(rng.uniform(-2, 4))
    link = mp.Link(np.diag(tx), [[1]], np.diag(noise))
    design = mp.design_pilots(link, mp.Objective.weighted(np.diag(1 / tx)), energy=energy)
    assert design.method == "Theorem 5, optimal ordering"
    assert design.expected_cost == pytest.approx(algorithm_1(tx, noise, energy), rel=1e-10)


@pytest.mark.parametrize("small", [0, 1e-15, 1e-9])
@pytest.mark.parametrize("name", ["tx_cov", "rx_cov", "noise_time_cov", "noise_rx_cov"])
def test_singular_covariances_beat_white_pilots(name, small, rng):
    link = random_link(rng, 3, 3, 3)
    link = changed(link, **{name: covariance(rng, 3, rank=2) + small * np.eye(3)})
    for objective in (mp.Objective.channel(), random_objective(rng, link)[0]):
        white = mp.assess_pilots(link, objective, mp.white_pilots(link, 10))
        assert 0 < mp.design_pilots(link, objective, energy=10).expected_cost < white.expected_cost


def test_a_singular_prior_gets_no_energy_where_there_is_nothing_to_learn(rng):
    link = random_link(rng, 4, 2, 5, tx_cov=covariance(rng, 4, rank=2))
    objective, weight = random_objective(rng, link)
    design = mp.design_pilots(link, objective, energy=10)
    assert design.expected_cost == pytest.approx(
        dense.mean_cost(link, design.pilots, "mmse", weight)
    )
    assert np.linalg.norm(np.linalg.eigh(link.tx_cov)[1][:, :2].conj().T @ design.pilots) < 1e-4


def test_every_simd_path_finds_the_optimum(simd_path, rng):
    link = random_link(rng, 3, 5, 4)
    objective, weight = random_objective(rng, link)
    pilots = mp.design_pilots(link, objective, energy=5).pilots
    nudge = 1e-5 * gaussian(rng, 3, 4)
    costs = [
        dense.mean_cost(link, p * np.sqrt(5) / np.linalg.norm(p), "mmse", weight)
        for p in (pilots + nudge, pilots - nudge)
    ]
    assert costs[0] == pytest.approx(costs[1], rel=1e-9)


@pytest.mark.parametrize(("n_tx", "length"), [(4, 6), (4, 4), (5, 2)])
def test_white_pilots_have_equal_singular_values_and_magnitudes(n_tx, length):
    pilots = mp.white_pilots(exponential_link(n_tx, 2, length), 12)
    np.testing.assert_allclose(np.linalg.svd(pilots)[1] ** 2, 12 / min(n_tx, length))
    np.testing.assert_allclose(abs(pilots) ** 2, 12 / pilots.size)
