"""The first thing to see: white against designed pilots, at equal energy."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..scenario.building import scenario_of
from ..scenario.flowgraph import ScenarioFlowgraph
from ..scenario.results import Recording
from ..scenario.scenario import Scenario
from ..support.linalg import Array
from .plots import new_figure, save_figure

CAPTION = (
    "QPSK at 15 dB. All schemes on a link have the same channels, noise and pilot energy.\n"
    "The pilots are far weaker than the data. With strong pilots, all four look alike."
)
GOODPUT = (
    "Goodput is in bits per sample, from a second run with coded packets at an automatic rate."
)

_POINTS = 5000  # in each constellation
_FLAT = {"pilot_length": 8, "noise_time_cov": "0.9@0.8", "data_length": 128, "frames": 200}
_OFDM = {"fft_size": 64, "delay_spread": 0.5, "pilot_length": 1, "data_length": 6, "frames": 50}
_ARRAY = {"mode": "precode", "precoder": "regularized", "tx_cov": "ula(8, 20, 10)", "n_rx": 2}
_LINKS: dict[str, dict[str, Any]] = {
    "precoding, 8x2, interference": _FLAT | _ARRAY | {"energy": 10},
    "equalizing, 2x4, interference": _FLAT | {"n_tx": 2, "n_rx": 4, "energy": 2},
    "OFDM precoding, 8x2, white noise": _OFDM | _ARRAY | {"energy": 2},
}
_SCHEMES: dict[str, dict[str, Any]] = {
    "white pilots": {"pilots": "white"},
    "designed pilots": {},
    "designed, with tracking": {"estimator": "tracking"},
    "perfect knowledge": {"estimator": "perfect"},
}


class Run(NamedTuple):
    link: str
    scheme: str
    energy: float
    figures: dict[str, str]
    symbols: Array


def run_all() -> Iterator[Run]:
    for link, link_keys in _LINKS.items():
        for scheme, scheme_keys in _SCHEMES.items():
            keys = {"snr_db": 15, "drift": 0.1} | link_keys | scheme_keys
            report, symbols = _measure(scenario_of(**keys))
            coded, _ = _measure(scenario_of(**keys, code_rate="auto"))
            figures = {
                "symbol MSE": f"{report['symbol_mse_db']:.1f} dB",
                "BER": f"{report['ber']:.1e}" if report["ber"] else "0",
                "goodput": f"{coded['goodput']:.1f}",
            }
            yield Run(link, scheme, keys["energy"], figures, symbols)


def _measure(scenario: Scenario) -> tuple[dict[str, Any], Array]:
    """The report of a flowgraph, and received symbols from all of its frames."""
    recording = Recording(scenario)
    report = ScenarioFlowgraph(scenario, recording).measure()
    if report["interrupted"]:
        raise KeyboardInterrupt
    symbols = recording.arrays["received"].ravel()
    return report, symbols[:: symbols.size // _POINTS]


def draw(runs: list[Run], path: Path) -> None:
    figure: Any = new_figure(10.4, 10)  # whose layout engine is typed as any engine, or none
    figure.get_layout_engine().set(h_pad=0.1)
    figure.suptitle(CAPTION)
    figure.supxlabel(GOODPUT, fontsize="medium")
    grid = figure.subplots(len(_LINKS), len(_SCHEMES))
    for index, (axes, run) in enumerate(zip(grid.flat, runs, strict=True)):
        row, column = divmod(index, len(_SCHEMES))
        axes.plot(run.symbols.real, run.symbols.imag, ".", ms=1.5, alpha=0.35, color=f"C{column}")
        axes.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect="equal", xticks=[], yticks=[])
        axes.set_xlabel(
            "symbol MSE {symbol MSE}\nBER {BER}, goodput {goodput}".format(**run.figures)
        )
        if row == 0:
            axes.set_title(run.scheme, fontweight="bold")
        if column == 0:
            axes.set_ylabel(f"{run.link}\npilot energy {run.energy}")
    save_figure(figure, path)
