"""The rate to expect, against the amount of training."""

from pathlib import Path

import numpy as np

from ..scenario.scenario import RateCurve
from .plots import new_figure, save_figure


def draw(path: Path, curve: RateCurve) -> None:
    """Against the pilots' length, or their power if the length is fixed."""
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
    axes.grid(alpha=0.3)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    save_figure(figure, path)
