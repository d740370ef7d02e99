"""The first thing to see: white pilots, eigenbeams and designed pilots, on a fair budget."""

from collections.abc import Iterator
from math import isnan
from pathlib import Path
from typing import Any, NamedTuple

from ..scenario.building import scenario_of
from ..scenario.flowgraph import ScenarioFlowgraph
from ..scenario.results import Recording
from ..scenario.scenario import Scenario
from ..support.linalg import Array
from .plots import new_figure, save_figure
from .sweep import GAIN, compare

CAPTION = (
    "All schemes on a link have the same channels, noise, frame length and mean power.\n"
    "Each tracks the channel, and has the pilot length and pilot power that `auto` gives it."
)
GOODPUT = (
    "The clouds are QPSK from a flowgraph. Goodput is in bits per sample, over 8 coded runs.\n"
    "The gain is over the better of white pilots and eigenbeams, with its 95 % interval."
)

_POINTS, _RUNS = 4000, 8  # in each constellation, and for each goodput
_COMMON = {"pilot_length": "auto", "pilot_boost_db": "auto", "estimator": "tracking", "drift": 0.1}
_COMMON |= {"power_db": 10, "frame_length": 128, "frames": 40}
_ARRAY = {"mode": "precode", "precoder": "regularized", "n_rx": 2}
_OFDM = {"fft_size": 64, "delay_spread": 0.5, "frame_length": 7, "frames": 15}
_LINKS: dict[str, dict[str, Any]] = {
    "equalizing, 2x4": {"n_tx": 2, "n_rx": 4, "power_db": 13},
    "precoding, 32x2": _ARRAY | {"tx_cov": "ula(32, 20, 10)"},
    "OFDM precoding, 8x2": _ARRAY | _OFDM | {"tx_cov": "ula(8, 20, 10)", "power_db": 13},
}
_RIVALS = {"white pilots": {"pilots": "white"}, "eigenbeams": {"pilots": "eigenbeams"}}
_SCHEMES = _RIVALS | {"designed pilots": {}, "perfect knowledge": {"estimator": "perfect"}}


class Run(NamedTuple):
    link: str
    scheme: str
    figures: dict[str, str]
    symbols: Array


def run_all() -> Iterator[Run]:
    for link, link_keys in _LINKS.items():
        keys = _COMMON | link_keys
        coded = compare(keys | {"code_rate": "auto"}, _SCHEMES, _RUNS, rivals=list(_RIVALS))
        for (_, scheme, sized, _), result in zip(*coded, strict=True):
            training = {"pilot_length": sized.pilot_length, "pilot_boost_db": sized.pilot_boost_db}
            report, symbols = _measure(scenario_of(**keys | _SCHEMES[scheme] | training))
            gain = result["goodput" + GAIN]
            interval = "{:+.2f} ({:+.2f} to {:+.2f})".format(*gain)
            figures = {
                "pilots": f"{sized.pilot_length} at {sized.pilot_boost_db or 0:+.1f} dB",
                "symbol MSE": f"{report['symbol_mse_db']:.1f} dB",
                "goodput": f"{result['goodput'].mean:.2f}",
                "gain": "(the rival)" if isnan(gain.mean) else interval,
            }
            yield Run(link, scheme, figures, symbols)


def _measure(scenario: Scenario) -> tuple[dict[str, Any], Array]:
    """The report of a flowgraph, and received symbols from all of its frames."""
    recording = Recording(scenario)
    report = ScenarioFlowgraph(scenario, recording).measure()
    if report["interrupted"]:
        raise KeyboardInterrupt
    symbols = recording.arrays["received"].ravel()
    return report, symbols[:: symbols.size // _POINTS]


def draw(runs: list[Run], path: Path) -> None:
    figure: Any = new_figure(10.4, 10.6)  # whose layout engine is typed as any engine, or none
    figure.get_layout_engine().set(h_pad=0.1)
    figure.suptitle(CAPTION)
    figure.supxlabel(GOODPUT, fontsize="medium")
    grid = figure.subplots(len(_LINKS), len(_SCHEMES))
    for index, (axes, run) in enumerate(zip(grid.flat, runs, strict=True)):
        row, column = divmod(index, len(_SCHEMES))
        axes.plot(run.symbols.real, run.symbols.imag, ".", ms=1.5, alpha=0.35, color=f"C{column}")
        axes.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect="equal", xticks=[], yticks=[])
        label = "pilots: {pilots}\ngoodput {goodput}\ngain {gain}"
        axes.set_xlabel(label.format(**run.figures))
        if row == 0:
            axes.set_title(run.scheme, fontweight="bold")
        if column == 0:
            axes.set_ylabel(run.link)
    save_figure(figure, path)
