"""Users type identities, integers and equal weights. Each design must take them like others."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from scipy.stats import chi2

REQUESTS = {
    "mean": {"energy": 10},
    "ellipsoid": {"accuracy": 2},
    "outage": {"accuracy": 2, "guarantee": "outage"},
    "dual": {"energy": 10, "guarantee": "ellipsoid"},
    "limited": {"energy": 10, "antenna_energy": 3},
}
TIED = np.array([[2, 1, 1], [1, 2, 1], [1, 1, 2]])
CHANNEL = np.array([[1, 0, 0], [0, 1, 0]])


def objectives(kind):
    """Each as it would be typed, and the same with a weight that is no Kronecker product."""
    eye, channel = np.eye(3, dtype=kind), CHANNEL.astype(kind)
    return {
        "channel": mp.Objective.weighted(eye) if kind is complex else mp.Objective.channel(),
        "rx weight": mp.Objective.weighted(eye if kind is complex else None, np.eye(2, dtype=kind)),
        "tied": mp.Objective.weighted(TIED.astype(kind)),
        "full": mp.Objective.full(np.eye(6, dtype=kind)),
        "equalizer": mp.Objective.equalizer(channel, 10),
        "low": mp.Objective.equalizer(channel, 10, "low"),
        "high": mp.Objective.equalizer(channel, 10, "high"),
        "zero forcing": mp.Objective.zero_forcing(channel, 10, eye),
        "rate": mp.Objective.rate(channel, 10),
    }


@pytest.mark.parametrize("estimator", ["mvu", "mmse"])
@pytest.mark.parametrize("asked", REQUESTS)
@pytest.mark.parametrize("name", objectives(int))
def test_integers_reals_and_complex_numbers_give_one_design(name, asked, estimator):
    def design(kind):
        tx_cov = TIED if name == "tied" else np.eye(3)
        link = mp.Link(*(m.astype(kind) for m in (tx_cov, np.eye(2), np.eye(4))))
        return mp.design_pilots(link, objectives(kind)[name], estimator, **REQUESTS[asked])

    reference = design(complex)
    for other in map(design, (int, float)):
        assert other.energy == pytest.approx(reference.energy, rel=1e-3)
        assert other.expected_cost == pytest.approx(reference.expected_cost, rel=1e-3)


@pytest.mark.parametrize("grid", [None, mp.Ofdm(16, 2)])
@pytest.mark.parametrize(("n_tx", "n_rx"), [(2, 3), (4, 4), (5, 1)])
def test_theorem_2_on_a_white_link_needs_the_energy_of_the_chi_squared_bound(n_tx, n_rx, grid):
    band = {"freq_cov": grid.freq_cov()} if grid else {}
    link = mp.Link(np.eye(n_tx), np.eye(n_rx), np.eye(n_tx + 2), **band)
    design = mp.design_pilots(link, mp.Objective.channel(), "mvu", accuracy=1)
    assert design.energy == pytest.approx(n_tx * chi2.ppf(0.99, 2 * link.mean.size) / 2)
