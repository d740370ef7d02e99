"""Problems whose optima were found by general solvers, judged by the dense formulas."""

import json

import numpy as np
import pytest
from gnuradio import mimopilot as mp

from support import dense
from support.cases import DATA, needs_data, weighted


def matrix(entry):
    return np.array(entry["re"]) + 1j * np.array(entry["im"])


@needs_data
@pytest.mark.parametrize("index", range(35))
def test_the_best_known_optimum_is_reached(index):
    case = json.loads((DATA / "design_cases.json").read_text())[index]
    link = mp.Link(*(matrix(case[f"{k}_cov"]) for k in ("tx", "rx", "noise_time", "noise_rx")))
    if "weight" in case:
        objective, weight = mp.Objective.full(matrix(case["weight"])), matrix(case["weight"])
    else:
        objective, weight = weighted(matrix(case["tx_weight"]), matrix(case["rx_weight"]))
    estimator, slack = case["estimator"], 1 + case["tolerance"]

    if case["problem"] == "average":
        pilots = mp.design_pilots(link, objective, estimator, energy=case["energy"]).pilots
        assert np.linalg.norm(pilots) ** 2 <= case["energy"] * (1 + 1e-9)
        assert dense.mean_cost(link, pilots, estimator, weight) <= case["best_cost"] * slack
        return

    accuracy, confidence = case["accuracy"], case["confidence"]
    pilots = mp.design_pilots(
        link,
        objective,
        estimator,
        accuracy=accuracy,
        confidence=confidence,
        guarantee=case["problem"],
    ).pilots
    assert np.linalg.norm(pilots) ** 2 <= case["best_energy"] * slack
    if case["problem"] == "ellipsoid":
        assert dense.ellipsoid_level(link, pilots, estimator, weight, confidence) <= 1 / accuracy
    else:
        spectrum = dense.spectrum(link, pilots, estimator, weight)
        assert dense.outage(spectrum, 1 / accuracy) <= (1 - confidence) * (1 + 1e-6)
