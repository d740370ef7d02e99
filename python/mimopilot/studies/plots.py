"""What all plots share, and the two small ones of `--plot`. None needs pyplot or a display."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..formats.files import writing
from ..model.link import Link
from ..model.ofdm import Ofdm
from ..scenario.scenario import RateCurve
from ..support.linalg import Array, powers, to_db

_RANGE_DB = 40  # of the energy's axis, as a design may leave a subcarrier without any


def line_style(number: int) -> dict[str, Any]:
    """Open markers and dashes, so that curves which coincide both show."""
    marker, dashes = "os^Dv<>p"[number % 8], ("-", "--", "-.", ":")[number % 4]
    return {"color": f"C{number % 10}", "marker": marker, "mfc": "none", "linestyle": dashes}


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    with writing(path) as file:
        figure.savefig(file, format=path.suffix[1:] or "png", dpi=110)


def draw_band(path: Path, grid: Ofdm, link: Link, curves: dict[str, tuple[Array, Array]]) -> None:
    """Against subcarrier: the energy of each curve's pilots, (..., K, n_tx, B), and its NMSE."""
    figure = new_figure(7, 5.5)
    top, bottom = figure.subplots(2, sharex=True)
    span = np.arange(grid.subcarriers[0], grid.subcarriers[-1] + 1)

    def spread(values: Array) -> Array:
        """In decibels, with a gap for each subcarrier that is not in use."""
        full = np.full(len(span), np.nan)
        full[grid.subcarriers - span[0]] = to_db(values)
        return full

    for name, (pilots, errors) in curves.items():
        energies = powers(pilots).sum(axis=(-2, -1)).reshape(-1, len(errors)).mean(axis=0)
        floor = energies.max() * 10 ** (-_RANGE_DB / 10)
        top.plot(span, spread(np.maximum(energies, floor)), ".-", label=name)
        bottom.plot(span, spread(errors), ".-")
    if link.noise_spectrum is not None and np.ptp(link.noise_spectrum):
        top.plot(span, spread(link.noise_spectrum), "k:", drawstyle="steps-mid", label="noise")
    top.set(ylabel="pilot energy (dB)")
    bottom.set(xlabel="subcarrier", ylabel="channel NMSE (dB)")
    for axes in (top, bottom):
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, high - 3), max(high, low + 3))
    if top.lines:
        top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3, frameon=False)
    save_figure(figure, path)


def draw_training(path: Path, curve: RateCurve) -> None:
    """The rate to expect, against the pilots' length, or their power if the length is fixed."""
    figure, best = new_figure(7, 4), curve.rate.argmax()
    axes, length, boost_db = figure.subplots(), curve.pilot_length, curve.pilot_boost_db
    amounts, label = boost_db, "power of a pilot symbol over a data symbol (dB)"
    chosen = f"chosen: pilot_length={length[best]}"
    if np.ptp(boost_db):
        chosen += f", pilot_boost_db={boost_db[best]:g}"
    if np.ptp(length):
        amounts, label = length, "pilot symbols" + ", at their best power" * bool(np.ptp(boost_db))
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    axes.plot(amounts, curve.rate, ".-")
    axes.plot(amounts[best], curve.rate[best], "o", label=chosen)
    axes.set(xlabel=label, ylabel="expected rate (bits per symbol)", ylim=(0, None))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    save_figure(figure, path)
