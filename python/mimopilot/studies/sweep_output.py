"""The table and the plot of a sweep."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..formats.files import write_csv
from ..formats.text_matrix import parse_number
from ..loop.options import PERFECT
from .plots import line_style, new_figure, save_figure
from .sweep import Cell, Estimate

_TITLES = {"nmse_db": "channel NMSE (dB)", "symbol_mse_db": "symbol MSE (dB)", "ber": "BER"}
_TITLES |= {"per": "packet error rate", "goodput": "goodput (bits per sample)"}
_TITLES |= {"sum_rate": "sum rate (bits per symbol)"}
_RATES = ("ber", "per")  # which have a logarithmic axis
_Results = Sequence[dict[str, Estimate]]


def write_table(path: Path, cells: Sequence[Cell], results: _Results, runs: int) -> None:
    columns = [metric + end for metric in results[0] for end in ("", "_low", "_high", "_median")]
    rows: list[list[object]] = [[*cells[0].point, "scheme", "runs", *columns]]
    for cell, result in zip(cells, results, strict=True):
        figures = ("" if math.isnan(x) else x for estimate in result.values() for x in estimate)
        rows.append([*map(_as_text, (*cell.point.values(), cell.scheme)), runs, *figures])
    write_csv(path, rows)


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a text as a formula."""
    is_number = re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", cell)
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) and not is_number else cell


def _literal(text: str) -> str:
    """Matplotlib takes what lies between dollars for mathematics."""
    return text.replace("$", r"\$")


def draw(path: Path, cells: Sequence[Cell], results: _Results) -> None:
    """Each metric against the first varied key, with a curve for each of the rest."""
    key = next(iter(cells[0].point))
    places, is_log = _axis([cell.point[key] for cell in cells])
    curves = defaultdict(list)
    for index, cell in enumerate(cells):
        others = (f"{name}={value}" for name, value in cell.point.items() if name != key)
        curves[", ".join(filter(None, (cell.scheme, *others)))].append(index)
    metrics = [
        m for m in results[0] if m != "ber" or not all(math.isnan(r[m].mean) for r in results)
    ]
    figure = new_figure(1 + 4 * len(metrics), 4)
    for axes, metric in zip(figure.subplots(1, len(metrics)), metrics, strict=True):
        for number, indices in enumerate(curves.values()):
            x = [places[index] for index in indices]
            values = np.array([results[index][metric] for index in indices])
            if metric in _RATES:
                values[values == 0] = np.nan
            style = line_style(number)
            exact = [cells[index].scenario.estimator == PERFECT for index in indices]
            if metric == "nmse_db":
                values[exact] = np.nan
            if all(exact):
                style |= {"color": "black", "linestyle": "--"}
            axes.plot(x, values[:, 0], label=str(number), **style)
            axes.fill_between(x, *values.T[1:3], color=style["color"], alpha=0.15, linewidth=0)
        axes.set(xlabel=key, ylabel=_TITLES[metric])
        axes.grid(alpha=0.3)
        if is_log:
            axes.set_xscale("log")
        if metric in _RATES and any(result[metric].mean > 0 for result in results):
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
