import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design.outage import outage, quantile
from hypothesis import given
from scipy import stats

from support import dense
from support.cases import draw, exponential_link, generators, random_objective


@pytest.mark.parametrize("count", [1, 2, 16, 1000])
@pytest.mark.parametrize("tail", [0.999, 0.5, 1e-2, 1e-12])
def test_repeated_eigenvalues_give_the_gamma_distribution(count, tail):
    limit = 3 * stats.gamma.isf(tail, count)
    assert outage(np.full(count, 3.0), limit) == pytest.approx(tail, rel=1e-8, abs=0)
    assert quantile(np.full(count, 3.0), 1 - tail)[0] == pytest.approx(limit, rel=1e-5)


@pytest.mark.parametrize(
    "spectrum",
    [np.geomspace(1, 1e-14, 30), 1 + 1e-9 * np.arange(8), np.repeat([1, 0.1, 0], [2, 30, 3])],
)
@pytest.mark.parametrize("confidence", [0.1, 0.9, 0.99])
def test_monte_carlo_confirms_hard_spectra(spectrum, confidence, rng):
    costs = rng.standard_exponential((100_000, len(spectrum))) @ spectrum
    spread = np.sqrt(confidence * (1 - confidence) / len(costs))
    assert np.mean(costs < quantile(spectrum, confidence)[0]) == pytest.approx(
        confidence, abs=4 * spread
    )


@given(generators)
def test_the_tail_equals_that_of_a_chain_of_stages(rng):
    spectrum = np.exp(rng.normal(0, 2, rng.integers(1, 20)))
    limit = spectrum.sum() * np.exp(rng.normal())
    assert outage(spectrum, limit) == pytest.approx(dense.outage(spectrum, limit), rel=1e-6)


@pytest.mark.parametrize(("limit", "expected"), [(1e-300, 1), (1e-12, 1), (900, 0), (1e300, 0)])
def test_far_limits_give_certainty(limit, expected):
    assert outage(np.array([1.0, 0.5]), limit) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("estimator", ["mvu", "mmse"])
def test_simulated_estimates_miss_the_target_as_often_as_promised(estimator, rng):
    link = exponential_link(3, 2, 4)
    objective, _ = random_objective(rng, link, full=True)
    design = mp.design_pilots(
        link, objective, estimator, accuracy=2, confidence=0.95, guarantee="outage"
    )
    channels = draw(rng, link.rx_cov, link.tx_cov, 50_000)
    received = channels @ design.pilots + draw(rng, link.noise_rx_cov, link.noise_time_cov, 50_000)
    costs = objective.cost(
        link, dense.estimate(link, design.pilots, received, estimator) - channels
    )
    assert design.outage() == pytest.approx(0.05, rel=1e-5)
    assert np.mean(costs > 1 / 2) == pytest.approx(0.05, abs=0.004)
    assert np.mean(costs > 1 / 4) == pytest.approx(design.outage(4), abs=0.01)
    assert costs.mean() == pytest.approx(design.expected_cost, rel=0.02)
