"""Runs of a scenario over a grid of settings, for several schemes.

Run r has the scenario's seed plus r in every cell, so all cells meet the same random numbers.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from ..channel.motion import frame_samples
from ..scenario.building import scenario_from, settings_of
from ..scenario.files import read_override
from ..scenario.idle_keys import slips
from ..scenario.keys import KEYS
from ..scenario.reading import overridden
from ..scenario.scenario import Scenario
from ..scenario.simulation import run_loop
from ..support import checks
from ..support.foreign import is_users_fault
from ..support.intervals import Estimate, difference, estimate
from ..support.limits import MAX_SWEEP_CELLS, MAX_SWEEP_RUNS
from .journal import Journal
from .workers import Job, Jobs, Results, on_cores


class Metric(NamedTuple):
    name: str
    form: str
    axis: str = ""  # in a plot. One without tells of the budget, and is not compared


METRICS = {
    "nmse_db": Metric("NMSE", "{:.2f} dB", "channel NMSE (dB)"),
    "symbol_mse_db": Metric("symbol MSE", "{:.2f} dB", "symbol MSE (dB)"),
    "ber": Metric("BER", "{:.2e}", "BER"),
    "per": Metric("PER", "{:.3f}", "packet error rate"),
    "goodput": Metric("goodput", "{:.3f}", "goodput (bits per sample)"),
    "sum_rate": Metric("sum rate", "{:.2f}", "sum rate (bits per symbol)"),
    "tx_power_db": Metric("Tx power", "{:.2f} dB"),
    "capacity": Metric("capacity", "{:.3f}"),
}
GAIN = "_diff"  # follows a metric's name, for its difference from the baseline
_SAME_POWER_DB = 0.3

_Lists = Mapping[str, Sequence[Any]]  # keys, with their values as the user wrote them
_Reports = list[dict[str, Any]]
Result = dict[str, Estimate]  # by metric


class Cell(NamedTuple):
    point: dict[str, str]  # the varied keys
    scheme: str
    scenario: Scenario
    choice: dict[str, str]  # the keys of which it takes the best


def grid(
    settings: dict[str, Any], varied: _Lists, schemes: Mapping[str, dict[str, Any]], best: _Lists
) -> list[list[Cell]]:
    """The candidates of every scheme at every point. One that has none is refused here."""
    size = len(schemes) * math.prod(map(len, (*varied.values(), *best.values())))
    checks.integer("the number of points times schemes", size, 1, MAX_SWEEP_CELLS)
    if both := sorted(varied.keys() & best.keys()):
        raise ValueError(f"{both[0]} is varied, so --best cannot choose it")
    groups = []
    for (point, changes), name in itertools.product(_combinations(varied), schemes):
        if both := sorted(schemes[name].keys() & changes.keys()):
            raise ValueError(f"{both[0]} is varied, so the scheme {name} must not set it")
        own, cells, refusals = overridden(overridden(settings, schemes[name]), changes), [], []
        free = {k: best[k] for k in best if not schemes[name].keys() & {k, *KEYS[k].rivals}}
        for choice, chosen in _combinations(free):
            try:
                scenario = scenario_from(overridden(own, chosen))
                scenario.frame_format()
                cells.append(Cell(point, name, scenario, choice))
            except ValueError as error:
                refusals.append(error)
        if not cells:
            raise refusals[0]
        groups.append(cells)
    return groups


def _combinations(lists: _Lists) -> list[tuple[dict[str, str], dict[str, Any]]]:
    """Each as it was written, and as it is read."""
    points = [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]
    return [(p, dict(read_override(f"{key}={value}") for key, value in p.items())) for p in points]


@dataclass
class Sweep:
    """Runs that the journal holds are not made again."""

    runs: int
    journal: Journal
    execute: Callable[[Job, Jobs], Results]
    progress: Callable[[int], object] = int

    @property
    def trials(self) -> range:
        """The runs that choose between candidates. No score comes from their seeds."""
        return range(MAX_SWEEP_RUNS, MAX_SWEEP_RUNS + max(self.runs // 4, 3))

    def size(self, groups: Sequence[list[Cell]]) -> int:
        """The number of runs in all."""
        checks.integer("runs", self.runs, 1, MAX_SWEEP_RUNS // sum(map(len, groups)))
        return len(groups) * self.runs + len(_contested(groups)) * len(self.trials)

    def choose(self, groups: Sequence[list[Cell]]) -> list[Cell]:
        """The best of each group, by goodput, or else by sum rate, BER and symbol MSE in turn."""
        tried, chosen = iter(self.reports(_contested(groups), self.trials, _try)), []
        for group in groups:
            reports = [next(tried) for _ in group] if len(group) > 1 else [[]]
            refusals = [next(filter(None, _column(each, "refused")), "") for each in reports]
            if all(refusals):
                raise ValueError(refusals[0])
            ranks = [(bool(no), _cost(each)) for no, each in zip(refusals, reports, strict=True)]
            chosen.append(group[ranks.index(min(ranks))])
        return chosen

    def measure(self, cells: Sequence[Cell], baseline: str | None = None) -> list[Result]:
        """The metrics of each cell, and then their differences from the baseline at its point."""
        reports = self.reports(cells, range(self.runs), _run)
        metrics = [m for m in METRICS if any(m in each[-1] for each in reports)]
        pairs, results = list(zip(cells, reports, strict=True)), []
        bases = {str(cell.point): each for cell, each in pairs if cell.scheme == baseline}
        for cell, own in pairs:
            channels, base = _channels_met(cell.scenario), bases.get(str(cell.point))
            results.append({m: estimate(m, _column(own, m), channels) for m in metrics})
            for m in metrics if base else ():
                gain = difference(m, _column(own, m), _column(base or [], m), channels)
                results[-1][m + GAIN] = Estimate() if cell.scheme == baseline else gain
        return results

    def reports(self, cells: Sequence[Cell], runs: range, make: Job) -> list[_Reports]:
        prints = [cell.scenario.fingerprint() for cell in cells]
        scenarios = dict(zip(prints, (cell.scenario for cell in cells), strict=True))
        keys = [k for k in itertools.product(scenarios, runs) if k not in self.journal.reports]
        self.progress(len(cells) * len(runs) - len(keys))
        if jobs := [(scenarios[fingerprint], run) for fingerprint, run in keys]:
            with closing(self.execute(make, jobs)) as results:
                for index, report in results:
                    self.journal.add(*keys[index], report)
                    self.progress(1)
        return [[self.journal.reports[p, run] for run in runs] for p in prints]


def compare(
    keys: dict[str, Any],
    schemes: Mapping[str, dict[str, Any]],
    runs: int,
    varied: _Lists | None = None,
    best: _Lists | None = None,
    rivals: Sequence[str] = (),
) -> tuple[list[Cell], list[Result]]:
    """A whole sweep in this process, with the best of the `rivals` as its baseline."""
    own = {name: settings_of(None, scheme) for name, scheme in schemes.items()}
    sweep = Sweep(runs, Journal(), partial(on_cores, workers=1))
    cells = sweep.choose(grid(settings_of(None, keys), varied or {}, own, best or {}))

    def cost(name: str) -> list[float]:
        found = sweep.reports([cell for cell in cells if cell.scheme == name], range(runs), _run)
        return _cost([report for reports in found for report in reports])

    return cells, sweep.measure(cells, min(rivals, key=cost, default=None))


def idle_warnings(cells: Sequence[Cell]) -> list[str]:
    """The keys that have no effect at all, and the swept ones that have none in some scheme."""
    common, found = slips([cell.scenario for cell in cells], "simulation"), []
    for name in dict.fromkeys(cell.scheme for cell in cells):
        own = [cell for cell in cells if cell.scheme == name]
        idle = tuple(f"{key} has no effect" for key in own[0].point | own[0].choice)
        texts = slips([cell.scenario for cell in own], "simulation")
        news = [text for text in texts if text.startswith(idle) and text not in common]
        found += [f"in the scheme {name}, {text}" for text in news]
    return common + found


def budget_warnings(cells: Sequence[Cell], results: Sequence[Result]) -> list[str]:
    """One for each way in which the schemes at some point are not on the same budget."""
    lengths = [frame_samples(s.link, s.frame_format(), s.timing) for _, _, s, _ in cells]
    powers = [result.get("tx_power_db", Estimate()).mean for result in results]
    found = []
    for sizes, slack, words, key in (
        (powers, _SAME_POWER_DB, "sends {:.1f} dB more power", "power_db"),
        (lengths, 0, "has frames {:g} samples longer", "frame_length"),
    ):
        gaps = []
        for _, point in itertools.groupby(zip(sizes, cells, strict=True), lambda x: x[1].point):
            known = sorted((size, cell.scheme) for size, cell in point if not math.isnan(size))
            gaps += [(known[-1][0] - size, known[-1][1], name) for size, name in known[:1]]
        gap, more, less = max(gaps, default=(0, "", ""))
        if gap > slack:
            fault = f"the scheme {more} {words.format(gap)} than {less}"
            found.append(f"{fault}: for a fair comparison, give them the same {key}")
    return found


def _contested(groups: Sequence[list[Cell]]) -> list[Cell]:
    return [cell for group in groups if len(group) > 1 for cell in group]


def _column(reports: _Reports, metric: str) -> list[Any]:
    return [report.get(metric) for report in reports]


def _cost(reports: _Reports) -> list[float]:
    signs = {"goodput": -1, "sum_rate": -1, "ber": 1, "symbol_mse_db": 1}
    means = (sign * estimate(m, _column(reports, m)).mean for m, sign in signs.items())
    return [math.inf if math.isnan(mean) else mean for mean in means]


def _channels_met(scenario: Scenario) -> float:
    """A cautious count of the independent channels in a run."""

    def renewal(s: Scenario) -> float:
        drift = 1 if s.drift_model == "independent" else s.drift
        return 0 if s.channel_file is not None else drift**2 if s.doppler is None else s.doppler

    return 1 + (scenario.frames - 1) * min(map(renewal, scenario.receivers))


def _run(scenario: Scenario, run: int) -> dict[str, Any]:
    return run_loop(scenario.reseeded((scenario.seed + run) % 2**63))


def _try(scenario: Scenario, run: int) -> dict[str, Any]:
    """Some values are refused only as the pilots are made."""
    try:
        return _run(scenario, run)
    except ValueError as error:
        if is_users_fault(error):
            raise
        return {"refused": str(error)}
