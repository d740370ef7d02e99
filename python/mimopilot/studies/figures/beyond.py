"""Two figures that the paper does not have."""

import numpy as np

from ...design.applications import zero_forcing_cost
from ...design.pilots import design_pilots
from ...scenario.building import scenario_of
from ...scenario.results import Recording
from ...scenario.scenario import Scenario
from ...scenario.simulation import run_loop
from ...support.linalg import Array, to_db
from . import setting
from .chart import Chart, Panel

_LOOPS = {
    "tracking": {"pilots": "zero_forcing", "estimator": "tracking"},
    "counting the error": {"pilots": "zero_forcing"},
    "the paper's loop": {"pilots": "zero_forcing", "rule": "paper"},
    "white pilots": {"pilots": "white"},
}


def exact_outage(runs: int) -> Chart:
    """The energy that each method takes for the same guarantee, on the link of Figure 7."""
    link = setting.paper_link(6, 6, 8, False)
    goal, outages = setting.l_optimality(link), np.logspace(-6, -1, 6)

    def energies(guarantee: str) -> Array:
        designs = (
            design_pilots(link, goal, "mvu", accuracy=1, confidence=1 - p, guarantee=guarantee)
            for p in outages
        )
        return to_db([design.energy for design in designs])

    curves = {setting.ELLIPSOID: energies("ellipsoid"), "exact outage design": energies("outage")}
    panel = Panel("guaranteed outage", outages, "energy (dB)", curves, log_x=True)
    return Chart(setting.title("Energy for the same guarantee, MVU", link), [panel])


def tracking(runs: int) -> Chart:
    """The loops on the link of Figure 6, in frames 13 to 16 after a cold start."""
    link, energies = setting.paper_link(4, 4, 6), np.arange(10, 35.1, 5)
    covs = ("tx_cov", "rx_cov", "noise_time_cov", "noise_rx_cov")
    shared = {name: getattr(link, name) for name in covs}
    shared |= {"drift": setting.DRIFT, "drift_model": "random_walk", "frames": 16, "data_length": 1}
    curves = {}
    for name, loop in _LOOPS.items():
        scenarios = (scenario_of(**shared, **loop, energy=x) for x in 10 ** (energies / 10))
        curves[name] = np.array([_median_cost_db(scenario, runs // 4) for scenario in scenarios])
    panel = Panel("energy (dB)", energies, "median zero-forcing residual (dB)", curves)
    return Chart(setting.title("Tracking against the paper's loop", link), [panel])


def _median_cost_db(scenario: Scenario, runs: int) -> float:
    costs = []
    for run in range(runs):
        run_loop(scenario.reseeded(setting.SEED + run), recording := Recording(scenario))
        arrays = recording.arrays
        costs.append(zero_forcing_cost(arrays["channel"][12:], arrays["estimate"][12:]))
    return to_db(np.median(costs))
