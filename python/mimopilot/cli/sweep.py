import argparse
import math
import re
from functools import partial
from pathlib import Path
from typing import Any

from ..formats.files import make_folder
from ..scenario.files import read_override
from ..scenario.reading import known_key
from ..scenario.user_code import own_modules
from ..studies import sweep, sweep_output
from ..studies.journal import Journal
from ..studies.sweep import METRICS
from ..studies.workers import on_cluster, on_cores
from ..support import checks
from ..support.intervals import Estimate
from ..support.limits import MAX_SWEEP_CELLS
from .common import print_table, print_warnings
from .progress import progress_bar
from .settings import Settings, add_scenario_arguments

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    add = parser.add_argument
    vary = "KEY=A,B,C or KEY=FIRST:STEP:LAST; the first one given is the plot's axis"
    add("--vary", action="append", default=[], metavar="KEY=VALUES", help=vary)
    scheme = "a curve, as '[NAME:] key=value ...'; give one for each"
    add("--scheme", action="append", metavar="SETTINGS", help=scheme)
    baseline = "the scheme from which the others' differences are taken"
    add("--baseline", metavar="NAME", help=baseline)
    best = "as --vary, but each scheme takes the value that does best on other seeds"
    add("--best", action="append", default=[], metavar="KEY=VALUES", help=best)
    add("--runs", type=int, default=20, metavar="N", help="seeds per point, 20 by default")
    add("--out", type=Path, required=True, metavar="DIR", help="for the table, plot and journal")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="local processes, one per core by default")
    where("--cluster", metavar="ADDRESS", help="a Dask scheduler to run on")


def execute(arguments: argparse.Namespace) -> int:
    varied = _distinct("--vary", [_values("--vary", text) for text in arguments.vary])
    best = _distinct("--best", [_values("--best", text) for text in arguments.best])
    schemes = _distinct("--scheme", [_scheme(text) for text in arguments.scheme or [""]])
    if not (varied or best or arguments.scheme):
        raise ValueError("a sweep needs --vary, --scheme or --best")
    if (baseline := arguments.baseline) is not None and baseline not in schemes:
        names = ", ".join(filter(None, schemes)) or "there is none"
        raise ValueError(f"--baseline must name a --scheme ({names}), not {baseline}")
    settings = Settings(arguments.settings)
    groups, swept = sweep.grid(settings.values, varied, schemes, best), varied | best
    settings.protect(schemes.values())
    settings.protect(dict([read_override(f"{key}={v}")]) for key in swept for v in swept[key])
    for name in ("runs.jsonl", "sweep.csv", "sweep.png"):
        settings.check_output("--out", arguments.out / name)
    candidates = [cell for group in groups for cell in group]
    own = dict.fromkeys(thing for cell in candidates for thing in cell.scenario.algorithms)
    modules = [module for thing in own for module in reversed(own_modules(thing))]
    where = partial(on_cores, workers=arguments.workers)
    if arguments.cluster:
        where = partial(on_cluster, address=arguments.cluster, modules=modules, warn=print_warnings)
    folder = make_folder(arguments.out)
    journal = Journal(folder / "runs.jsonl")
    print_warnings(sweep.idle_warnings(candidates))
    if count := journal.outdated({c.scenario.fingerprint() for c in candidates}, arguments.runs):
        print_warnings([f"another release made {count} of the journal's runs: making them again"])
    study = sweep.Sweep(arguments.runs, journal, where)
    with progress_bar(study.size(groups), "run") as bar:
        study.progress = bar.update
        cells = study.choose(groups)
        results = study.measure(cells, baseline)
    print_warnings(sweep.budget_warnings(cells, results))
    sweep_output.write_table(folder / "sweep.csv", cells, results, arguments.runs)
    sweep_output.draw(folder / "sweep.png", cells, results, baseline)
    _print(cells, results, baseline)
    print(f"\nThe intervals are in {folder / 'sweep.csv'}, and the plot in {folder / 'sweep.png'}")
    return 0


def _print(cells: list[sweep.Cell], results: list[dict[str, Estimate]], base: str | None) -> None:
    metrics, chosen = [m for m in results[0] if m in METRICS], sweep_output.chosen_keys(cells)
    compared = [m for m in metrics if METRICS[m].axis]
    heading = [*cells[0].point, "scheme"]
    means = [heading + [f"best {key}" for key in chosen] + [METRICS[m].name for m in metrics]]
    gains = [heading + [METRICS[m].name for m in compared]]
    for cell, result in zip(cells, results, strict=True):
        names = [*cell.point.values(), cell.scheme or "-"]
        choice = [cell.choice.get(key, "-") for key in chosen]
        means.append(names + choice + [_shown(m, result[m].mean) for m in metrics])
        if base not in (None, cell.scheme):
            gains.append(names + [_with_interval(m, result[m + sweep.GAIN]) for m in compared])
    print_table(means)
    if len(gains) > 1:
        print(f"\nThe differences from {base}, with their 95 % intervals:")
        print_table(gains)


def _shown(metric: str, value: float, sign: str = "") -> str:
    return "-" if math.isnan(value) else METRICS[metric].form.replace(":", ":" + sign).format(value)


def _with_interval(metric: str, gain: Estimate) -> str:
    mean, low, high = (_shown(metric, value, "+") for value in gain[:3])
    return mean if low == "-" else mean + f" ({low} to {high})".replace(" dB", "")


def _values(option: str, argument: str) -> tuple[str, list[str]]:
    name, _, text = argument.partition("=")
    key = known_key(name)
    if span := re.fullmatch(":".join([_NUMBER] * 3), text):
        first, step, last = map(float, span.groups())
        steps = (last - first) / step if step else -1
        name = f"the number of steps in {argument}, read as FIRST:STEP:LAST,"
        checks.number(name, round(steps, 9), int(first != last), MAX_SWEEP_CELLS)
        return key, [f"{round(first + i * step, 12):.12g}" for i in range(int(steps + 1e-9) + 1)]
    values = [value.strip() for value in _split(text, ",")]
    if not all(values):
        raise ValueError(f"{option} must be KEY=A,B,C or KEY=FIRST:STEP:LAST, not {argument}")
    return key, values


def _scheme(argument: str) -> tuple[str, dict[str, Any]]:
    name, text = _named(argument)
    settings = [word for part in _split(text, " ") for word in _split(part, ",") if word]
    if wrong := [word for word in settings if "=" not in word]:
        raise ValueError(f"--scheme must be '[NAME:] key=value ...', but has {wrong[0]}")
    return name.strip(), dict(map(read_override, settings))


def _named(argument: str) -> tuple[str, str]:
    """The name ends at the last colon that only settings follow, unlike that of `file.mat:H`."""
    parts = _split(argument, ":")
    for count in range(len(parts) - 1, 0, -1):
        text = ":".join(parts[count:])
        if re.match(r"\s|$|[\w-]+=", text):
            return ":".join(parts[:count]), text
    named = re.fullmatch(r"([^=:]+):(.*)", argument)
    return (named[1], named[2]) if named else (argument, argument)


def _split(text: str, separator: str) -> list[str]:
    """Split a text, except within brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == separator and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _distinct(option: str, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{option} has {repeated[0]} twice")
    return dict(pairs)
