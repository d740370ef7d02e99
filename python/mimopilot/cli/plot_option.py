"""The --plot of `design` and `run`."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..formats.files import check_writable
from ..scenario.scenario import Scenario
from ..support import checks
from .settings import Settings


def add_plot_option(parser: argparse.ArgumentParser, also: str = "") -> None:
    about = "with fft_size: draw pilot energy and error against subcarrier, as .png, .pdf or .svg"
    parser.add_argument("--plot", type=Path, metavar="FILE", help=about + also)


def check_plot(path: Path, settings: Settings) -> None:
    checks.choice(f"the extension of {path}", path.suffix.lower(), (".png", ".pdf", ".svg"))
    check_writable(path)
    settings.check_output("--plot", path)


def plotter(path: Path, settings: Settings, scenario: Scenario) -> Callable[..., None]:
    """What draws the curves. Anything that would stop it is refused now, before the work."""
    if scenario.ofdm is None:
        raise ValueError("--plot draws against subcarrier, so it needs fft_size")
    check_plot(path, settings)
    from ..studies.plots import draw_band  # Matplotlib is an extra

    return partial(draw_band, path, scenario.ofdm, scenario.link)
