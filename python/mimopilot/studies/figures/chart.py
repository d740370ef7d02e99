"""A figure as numbers, which draw themselves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...formats.files import write_csv
from ...support.linalg import Array
from ..plots import line_style, new_figure, save_figure
from ..sweep import GAIN, METRICS, compare
from .setting import SEED

_Keys = dict[str, Any]


class Panel(NamedTuple):
    x_name: str
    x: Array
    y_name: str
    curves: Mapping[str, Array]
    log_x: bool = False
    log_y_from: float | None = None  # the least value shown, on a logarithmic axis
    intervals: Mapping[str, Array] | None = None  # each curve's low and high ends, (2, points)
    published: Mapping[str, Mapping[int, float]] = {}  # others' curves, as y by x


def swept_panels(
    keys: _Keys, schemes: Mapping[str, _Keys], runs: int, rival: str,
    x_name: str, varied: _Keys, best: _Keys | None = None,
) -> list[Panel]:  # fmt: skip
    """Sweep one number, and give the means, and the gains with their intervals."""
    cells, results = compare(keys | {"seed": SEED}, schemes, runs, varied, best, [rival])
    metric = "sum_rate" if "users" in keys else "goodput"
    names = list(dict.fromkeys(cell.scheme for cell in cells))
    x = np.array([float(*cell.point.values()) for cell in cells[:: len(names)]])

    def curves(key: str, part: int | slice) -> dict[str, Array]:
        values = np.array([result[key][part] for result in results])
        return {name: values[i :: len(names)].T for i, name in enumerate(names)}

    gains, ends = curves(metric + GAIN, 0), curves(metric + GAIN, slice(1, 3))
    return [
        Panel(x_name, x, METRICS[metric].axis, curves(metric, 0)),
        Panel(x_name, x, f"gain over {rival}", gains, intervals=ends),
    ]


class Chart(NamedTuple):
    title: str
    panels: list[Panel]

    def save(self, stem: Path) -> None:
        """Write the picture as .png, and one row for each point as .csv."""
        rows: list[list[object]] = [["y_name", "curve", "x_name", "x", "y", "y_low", "y_high"]]
        figure = new_figure(2 + 4.2 * len(self.panels), 4.4)
        figure.suptitle(self.title)
        for place, panel in enumerate(self.panels, 1):
            axes = figure.add_subplot(1, len(self.panels), place)
            for number, (name, y) in enumerate(panel.curves.items()):
                ends = panel.intervals[name] if panel.intervals else np.full((2, len(y)), np.nan)
                points = np.column_stack([panel.x, y, *ends])[~np.isnan(y)].tolist()
                for point in points:
                    shown = ("" if np.isnan(value) else value for value in point)
                    rows.append([panel.y_name, name, panel.x_name, *shown])
                axes.plot(panel.x, y, label=name, **line_style(number))
                axes.fill_between(panel.x, *ends, color=f"C{number % 10}", alpha=0.12, linewidth=0)
            for name, curve in panel.published.items():
                rows += [[panel.y_name, name, panel.x_name, *at, "", ""] for at in curve.items()]
                axes.plot([*curve], [*curve.values()], "k.-", label=name)
            axes.set(xlabel=panel.x_name, ylabel=panel.y_name)
            if panel.log_x:
                axes.set_xscale("log")
            if panel.log_y_from:
                most = np.max(list(panel.curves.values()))
                axes.set(ylim=(panel.log_y_from, 1.5 * most), yscale="log")
        crowded = {"ncol": 2, "loc": (0.02, 0.15)} if len(self.panels[0].curves) > 7 else {}
        figure.axes[0].legend(fontsize="small", **crowded)
        write_csv(stem.with_suffix(".csv"), rows)
        save_figure(figure, stem.with_suffix(".png"))
