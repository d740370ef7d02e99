"""Runs of a scenario over a grid of settings, for several schemes.

Run r has the scenario's seed plus r in every cell, so all cells meet the same random numbers.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..scenario.building import scenario_from
from ..scenario.files import read_override
from ..scenario.reading import overridden
from ..scenario.scenario import Scenario
from ..scenario.simulation import run_loop
from ..support import checks
from ..support.limits import MAX_SWEEP_CELLS, MAX_SWEEP_RUNS
from ..support.linalg import from_db, to_db
from .journal import Journal
from .workers import Jobs, Results

METRICS = ("nmse_db", "symbol_mse_db", "ber")
PACKET_METRICS = ("per", "goodput")  # which join them if any cell has a code rate
USERS_METRICS = ("sum_rate",)  # or users


class Cell(NamedTuple):
    point: dict[str, str]  # the varied keys, with their values as the user wrote them
    scheme: str
    scenario: Scenario


class Estimate(NamedTuple):
    """A mean over runs with its 95 % confidence interval, and their median."""

    mean: float
    low: float
    high: float
    median: float


def grid(
    settings: dict[str, Any],
    varied: Mapping[str, Sequence[str]],
    schemes: Mapping[str, dict[str, Any]],
) -> list[Cell]:
    """Every scheme at every combination of the varied values. A bad one is refused here."""
    size = len(schemes) * math.prod(map(len, varied.values()))
    checks.integer("the number of points times schemes", size, 1, MAX_SWEEP_CELLS)
    cells = []
    for values in itertools.product(*varied.values()):
        point = dict(zip(varied, values, strict=True))
        changes = dict(read_override(f"{key}={value}") for key, value in point.items())
        for name, scheme in schemes.items():
            if both := sorted(scheme.keys() & changes.keys()):
                raise ValueError(f"{both[0]} is varied, so the scheme {name} must not set it")
            scenario = scenario_from(overridden(overridden(settings, scheme), changes))
            scenario.frame_format()
            cells.append(Cell(point, name, scenario))
    return cells


def measure(
    cells: Sequence[Cell],
    runs: int,
    journal: Journal,
    execute: Callable[[Callable[..., Any], Jobs], Results],
    progress: Callable[[int], object],
) -> list[dict[str, Estimate]]:
    """The metrics of each cell. Runs that the journal holds are not made again."""
    checks.integer("runs", runs, 1, MAX_SWEEP_RUNS // len(cells))
    prints = [cell.scenario.fingerprint() for cell in cells]
    jobs = {
        (fingerprint, run): (cell.scenario, run)
        for fingerprint, cell in zip(prints, cells, strict=True)
        for run in range(runs)
        if (fingerprint, run) not in journal.reports
    }
    progress(len(cells) * runs - len(jobs))
    keys = list(jobs)
    if jobs:
        with closing(execute(_run, list(jobs.values()))) as results:
            for index, report in results:
                journal.add(*keys[index], report)
                progress(1)
    has_packets = any(cell.scenario.code_rate for cell in cells)
    has_users = any(cell.scenario.users for cell in cells)
    return [
        {
            metric: _estimate(metric, [journal.reports[p, run].get(metric) for run in range(runs)])
            for metric in METRICS + PACKET_METRICS * has_packets + USERS_METRICS * has_users
        }
        for p in prints
    ]


def _run(scenario: Scenario, run: int) -> dict[str, Any]:
    return run_loop(scenario.reseeded((scenario.seed + run) % 2**63))


def _estimate(metric: str, reported: list[float | None]) -> Estimate:
    """Student's interval for the logarithm of the mean, which keeps both ends above zero."""
    in_db = metric.endswith("_db")
    values = np.array([from_db(v) if in_db else v for v in reported if v is not None])
    if not values.size:
        return Estimate(*[math.nan] * 4)
    mean, factor = values.mean(), math.nan
    if len(values) > 1 and mean > 0:
        error = values.std(ddof=1) / len(values) ** 0.5
        factor = math.exp(stdtrit(len(values) - 1, 0.975) * error / mean)
    figures = np.array([mean, mean / factor, mean * factor, np.median(values)])
    return Estimate(*(to_db(figures) if in_db else figures).tolist())
