import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from ..formats.files import write_csv
from ..formats.text_matrix import parse_number
from ..loop.options import PERFECT
from .plots import line_style, new_figure, save_figure
from .sweep import GAIN, METRICS, Cell, Result

_RATES = ("ber", "per")  # which have a logarithmic axis
_Results = Sequence[Result]


def write_table(path: Path, cells: Sequence[Cell], results: _Results, runs: int) -> None:
    columns = [metric + end for metric in results[0] for end in ("", "_low", "_high", "_median")]
    chosen = chosen_keys(cells)
    heading = [*cells[0].point, "scheme", "runs", *columns, *(f"best_{key}" for key in chosen)]
    rows: list[Sequence[object]] = [heading]
    for cell, result in zip(cells, results, strict=True):
        figures = ("" if math.isnan(x) else x for estimate in result.values() for x in estimate)
        choice = (_as_text(cell.choice.get(key, "")) for key in chosen)
        rows.append([*map(_as_text, (*cell.point.values(), cell.scheme)), runs, *figures, *choice])
    write_csv(path, rows)


def chosen_keys(cells: Sequence[Cell]) -> list[str]:
    return list(dict.fromkeys(key for cell in cells for key in cell.choice))


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a text as a formula."""
    is_number = re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", cell)
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) and not is_number else cell


def _literal(text: str) -> str:
    """Matplotlib takes what lies between dollars for mathematics."""
    return text.replace("$", r"\$")


def draw(path: Path, cells: Sequence[Cell], results: _Results, baseline: str | None = None) -> None:
    """Each metric against the first varied key, and below it the difference from the baseline."""
    key = next(iter(cells[0].point), "scheme")
    places, is_log = _axis([cell.point.get(key, str(i)) for i, cell in enumerate(cells)])
    curves = defaultdict(list)
    for index, cell in enumerate(cells):
        others = (f"{name}={value}" for name, value in cell.point.items() if name != key)
        curves[", ".join(filter(None, (cell.scheme, *others)))].append(index)
    measured = {m for result in results for m in result if not math.isnan(result[m].mean)}
    metrics = [m for m in METRICS if METRICS[m].axis and m in measured] or ["nmse_db"]
    ends = ("",) if baseline is None else ("", GAIN)
    figure = new_figure(1 + 4 * len(metrics), 1 + 3 * len(ends))
    panels = figure.subplots(len(ends), len(metrics), sharex=True, squeeze=False)
    for axes, (end, metric) in zip(panels.flat, product(ends, metrics), strict=True):
        for number, indices in enumerate(curves.values()):
            x = [places[index] for index in indices]
            values = np.array([results[index][metric + end] for index in indices])
            if metric + end in _RATES:
                values[values[:, 0] == 0] = np.nan
            style = line_style(number)
            exact = [cells[index].scenario.estimator == PERFECT for index in indices]
            if metric == "nmse_db":
                values[exact] = np.nan
            if all(exact):
                style |= {"color": "black", "linestyle": "--"}
            axes.plot(x, values[:, 0], label=str(number), **style)
            shade = {"color": style["color"], "alpha": 0.15}
            axes.fill_between(x, *values.T[1:3], linewidth=0, **shade)
            if len(x) == 1:
                axes.plot(2 * x, values[0, 1:3], linewidth=8, solid_capstyle="butt", **shade)
        axes.set(xlabel=key, ylabel=METRICS[metric].axis)
        if end:
            axes.set_title(_literal(f"difference from {baseline}"), fontsize="medium")
            axes.axhline(0, color="grey", linewidth=1)
        if not cells[0].point:
            axes.set(xticks=[], xlim=(-0.5, len(cells) - 0.5))  # the legend names them
        if is_log:
            axes.set_xscale("log")
        if metric + end in _RATES and any(result[metric].mean > 0 for result in results):
            axes.set_yscale("log")
    if any(curves):
        legend = figure.axes[-1].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
        for text, label in zip(legend.get_texts(), curves, strict=True):
            text.set_text(_literal(label or "-"))  # as a label, a leading _ would hide it
    save_figure(figure, path)


def _axis(texts: list[str]) -> tuple[Sequence[float | str], bool]:
    """Where each value lies, and whether they are better seen on a logarithmic axis."""
    numbers = [x.real for x in map(parse_number, texts) if x is not None and not x.imag]
    if len(numbers) < len(texts):
        return [_literal(text) for text in texts], False
    return numbers, min(numbers) > 0 and max(numbers) > 30 * min(numbers)
