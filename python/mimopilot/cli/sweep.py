import argparse
import math
import re
from functools import partial
from pathlib import Path
from typing import Any

from ..formats.files import make_folder
from ..scenario.files import read_override
from ..scenario.idle_keys import slips
from ..scenario.reading import known_key
from ..scenario.scenario import Scenario
from ..scenario.user_code import own_modules
from ..studies import sweep, sweep_output
from ..studies.journal import Journal
from ..studies.workers import on_cluster, on_cores
from ..support import checks
from ..support.limits import MAX_SWEEP_CELLS
from .common import print_table, print_warnings
from .progress import progress_bar
from .settings import Settings, add_scenario_arguments

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"

_COLUMNS = {
    "nmse_db": ("NMSE", "{:.2f} dB"),
    "symbol_mse_db": ("symbol MSE", "{:.2f} dB"),
    "ber": ("BER", "{:.2e}"),
    "per": ("PER", "{:.3f}"),
    "goodput": ("goodput", "{:.3f}"),
    "sum_rate": ("sum rate", "{:.2f}"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    add = parser.add_argument
    vary = "KEY=A,B,C or KEY=FIRST:STEP:LAST; the first one given is the plot's axis"
    add("--vary", action="append", required=True, metavar="KEY=VALUES", help=vary)
    scheme = "a curve, as '[NAME:] key=value ...'; give one for each"
    add("--scheme", action="append", metavar="SETTINGS", help=scheme)
    add("--runs", type=int, default=20, metavar="N", help="seeds per point, 20 by default")
    add("--out", type=Path, required=True, metavar="DIR", help="for the table, plot and journal")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="local processes, one per core by default")
    where("--cluster", metavar="ADDRESS", help="a Dask scheduler to run on")


def execute(arguments: argparse.Namespace) -> int:
    varied = _distinct("--vary", [_values(text) for text in arguments.vary])
    schemes = _distinct("--scheme", [_scheme(text) for text in arguments.scheme or [""]])
    settings = Settings(arguments.settings)
    cells = sweep.grid(settings.values, varied, schemes)
    settings.protect(schemes.values())
    settings.protect(dict([read_override(f"{key}={v}")]) for key in varied for v in varied[key])
    for name in ("runs.jsonl", "sweep.csv", "sweep.png"):
        settings.check_output("--out", arguments.out / name)
    own = dict.fromkeys(thing for cell in cells for thing in cell.scenario.algorithms)
    modules = [module for thing in own for module in reversed(own_modules(thing))]
    where = (
        partial(
            on_cluster,
            address=arguments.cluster,
            modules=modules,
            warn=lambda text: print_warnings([text]),
        )
        if arguments.cluster
        else partial(on_cores, workers=arguments.workers)
    )
    folder = make_folder(arguments.out)
    journal = Journal(folder / "runs.jsonl")
    scenarios = [cell.scenario for cell in cells]
    print_warnings(slips(scenarios, "simulation"))
    if count := journal.outdated(map(Scenario.fingerprint, scenarios), arguments.runs):
        print_warnings([f"another release made {count} of the journal's runs: making them again"])
    with progress_bar(len(cells) * arguments.runs, "run") as bar:
        results = sweep.measure(cells, arguments.runs, journal, where, bar.update)
    sweep_output.write_table(folder / "sweep.csv", cells, results, arguments.runs)
    sweep_output.draw(folder / "sweep.png", cells, results)
    columns = [_COLUMNS[metric] for metric in results[0]]
    rows = [(*varied, "scheme", *(title for title, _ in columns))]
    for cell, result in zip(cells, results, strict=True):
        means = zip(columns, (estimate.mean for estimate in result.values()), strict=True)
        figures = ("-" if math.isnan(mean) else form.format(mean) for (_, form), mean in means)
        rows.append((*cell.point.values(), cell.scheme or "-", *figures))
    print_table(rows)
    print(f"\nThe intervals are in {folder / 'sweep.csv'}, and the plot in {folder / 'sweep.png'}")
    return 0


def _values(argument: str) -> tuple[str, list[str]]:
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
        raise ValueError(f"--vary must be KEY=A,B,C or KEY=FIRST:STEP:LAST, not {argument}")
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
