import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design import ellipsoid
from hypothesis import given, settings
from hypothesis import strategies as st

from support import dense
from support.cases import (
    changed,
    covariance,
    db,
    exponential_link,
    gaussian,
    generators,
    random_link,
    random_objective,
    table_link,
    weighted,
)

THEOREMS = [
    "Theorem 2",
    "Theorem 3, R_R = S_R",
    "Theorem 3, I_R = inv(R_R)",
    "Theorem 3, I_T = inv(R_T)",
]
estimators = st.sampled_from(["mvu", "mmse"])
guarantees = st.sampled_from(["ellipsoid", "outage"])


def case_of(theorem, rng):
    link = random_link(rng, n_tx=rng.integers(2, 4), n_rx=rng.integers(2, 4))
    tx, rx = covariance(rng, link.n_tx), covariance(rng, link.n_rx)
    if "S_R" in theorem:
        link = changed(link, noise_rx_cov=0.5 * link.rx_cov)
    tx = 2 * np.linalg.inv(link.tx_cov) if "R_T" in theorem else tx
    rx = 3 * np.linalg.inv(link.rx_cov) if "I_R" in theorem else rx
    return link, *weighted(tx, rx), "mvu" if theorem == "Theorem 2" else "mmse"


def excess(link, pilots, estimator, weight, guarantee, accuracy):
    """Above 1 if the guarantee is broken."""
    if guarantee == "ellipsoid":
        return dense.ellipsoid_level(link, pilots, estimator, weight, 0.99) * accuracy
    return dense.outage(dense.spectrum(link, pilots, estimator, weight), 1 / accuracy) / 0.01


@pytest.mark.parametrize("theorem", THEOREMS)
@settings(max_examples=5)
@given(generators, st.sampled_from([0.2, 5.0]))
def test_closed_forms_are_tight_and_equal_the_numerical_solver(theorem, rng, accuracy):
    link, objective, weight, estimator = case_of(theorem, rng)
    design = mp.design_pilots(link, objective, estimator, accuracy=accuracy)
    assert design.method == theorem
    assert 1 - 1e-6 < excess(link, design.pilots, estimator, weight, "ellipsoid", accuracy) <= 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ellipsoid, "closed_form", lambda problem: None)
        searched = mp.design_pilots(link, objective, estimator, accuracy=accuracy)
    assert design.energy * (1 - 1e-6) <= searched.energy <= design.energy * 1.003


@settings(max_examples=12)
@given(generators, estimators, guarantees, st.booleans())
def test_the_promise_holds_and_no_cheaper_neighbour_keeps_it(rng, estimator, guarantee, full):
    link = random_link(rng, n_tx=rng.integers(1, 4), n_rx=rng.integers(1, 4))
    objective, weight = random_objective(rng, link, full)
    pilots = mp.design_pilots(link, objective, estimator, accuracy=20, guarantee=guarantee).pilots
    assert 1 - 1e-4 < excess(link, pilots, estimator, weight, guarantee, 20) <= 1 + 1e-6
    for size in np.geomspace(1e-3, 3, 12):
        rival = pilots + size * abs(pilots).mean() * gaussian(rng, *pilots.shape)
        rival *= 0.999 * np.linalg.norm(pilots) / np.linalg.norm(rival)
        assert excess(link, rival, estimator, weight, guarantee, 20) > 1


@pytest.mark.parametrize("guarantee", ["ellipsoid", "outage"])
@pytest.mark.parametrize("theorem", [*THEOREMS, "none"])
def test_the_dual_undoes_the_design(theorem, guarantee, rng):
    link, objective, weight, estimator = case_of(theorem, rng)
    energy = mp.design_pilots(link, objective, estimator, accuracy=2, guarantee=guarantee).energy
    dual = mp.design_pilots(link, objective, estimator, energy=energy, guarantee=guarantee)
    assert dual.energy == pytest.approx(energy)
    assert dual.accuracy == pytest.approx(2, rel=2e-3)
    assert excess(link, dual.pilots, estimator, weight, guarantee, dual.accuracy) < 1 + 1e-5


@pytest.mark.parametrize("guarantee", ["ellipsoid", "outage"])
def test_a_target_that_the_prior_meets_needs_no_energy(guarantee):
    design = mp.design_pilots(
        exponential_link(), mp.Objective.channel(), accuracy=1e-3, guarantee=guarantee
    )
    assert design.energy == 0
    assert design.pilots.shape == (3, 5)
    assert "prior" in design.method
    assert design.outage() < 0.01


@pytest.mark.parametrize("equal_modes", [True, False])
def test_short_pilots_serve_as_far_as_their_rank_allows(equal_modes):
    link = changed(table_link(4, 2), noise_time_cov=mp.exponential(2, 0.5j))
    if not equal_modes:
        link = changed(link, noise_rx_cov=np.eye(2))
    objective, weight = weighted(np.eye(4), np.array([[2, 0.5j], [-0.5j, 1]]))
    pilots = mp.design_pilots(link, objective, accuracy=0.08).pilots
    assert excess(link, pilots, "mmse", weight, "ellipsoid", 0.08) == pytest.approx(1)
    with pytest.raises(ValueError, match=r"accuracy.*pilot_length"):
        mp.design_pilots(link, objective, accuracy=10)


def test_mvu_trains_only_the_directions_that_have_weight(rng):
    link = random_link(rng, 4, 2, 2)
    tx, rx = covariance(rng, 4, rank=2), covariance(rng, 2)
    pilots = mp.design_pilots(link, mp.Objective.weighted(tx, rx), "mvu", accuracy=1).pilots
    p = dense.regressor(link, pilots)
    information = p.conj().T @ np.linalg.solve(dense.noise_cov(link), p)
    margins = np.linalg.eigvalsh(information - ellipsoid.radius(8, 0.99) * np.kron(tx.T, rx))
    assert margins[0] > -1e-9 * margins[-1]
    assert np.count_nonzero(margins < 1e-6 * margins[-1]) == 6  # 4 without weight, and 2 tight


@pytest.mark.parametrize("guarantee", ["ellipsoid", "outage"])
@pytest.mark.parametrize("small", [0, 1e-13])
@pytest.mark.parametrize("theorem", ["Theorem 3, R_R = S_R", "none"])
def test_singular_priors_keep_their_promise(theorem, small, guarantee, rng):
    link, objective, weight, _ = case_of(theorem, rng)
    link = changed(link, tx_cov=covariance(rng, link.n_tx, rank=1) + small * np.eye(link.n_tx))
    pilots = mp.design_pilots(link, objective, accuracy=5, guarantee=guarantee).pilots
    assert excess(link, pilots, "mmse", weight, guarantee, 5) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("size", "saving"), [(2, 1.9), (4, 4.5), (6, 6.0)])
def test_the_exact_outage_saves_energy_over_the_ellipsoid(size, saving, rng):
    link = changed(table_link(size, size), noise_time_cov=mp.exponential(size + 2, 0.9j))
    savings = []
    for _ in range(20):
        objective, _ = random_objective(rng, link)
        loose, exact = (
            mp.design_pilots(link, objective, "mvu", accuracy=1, guarantee=guarantee).energy
            for guarantee in ("ellipsoid", "outage")
        )
        savings.append(db(loose / exact))
    assert min(savings) > 0
    assert np.median(savings) > saving - 0.3
