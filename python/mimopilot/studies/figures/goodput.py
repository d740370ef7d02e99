"""Pilots on a fair budget, judged by the data that gets through."""

from ..sweep import compare
from . import setting
from .chart import Chart, swept_panels

_LINK = {"n_tx": 4, "n_rx": 4, "tx_cov": "0.7@0.5", "noise_time_cov": "0.7@0.8", "drift": 0.03}
_BUDGET = {"frame_length": 128, "pilot_boost_db": "auto"}
_RIVAL = "white pilots, MMSE"
_SCHEMES = {
    "perfect knowledge": {"estimator": "perfect"},
    "our design, tracking": {"estimator": "tracking"},
    "white pilots, tracking": {"estimator": "tracking", "pilots": "white"},
    "the paper's design, MMSE": {"rule": "paper"},
    _RIVAL: {"pilots": "white"},
    "white pilots, least squares": {"estimator": "mvu", "pilots": "white"},
}


def goodput(runs: int) -> Chart:
    powers, runs = ((0, 10, 20, 30), 15) if runs > 100 else ((20,), 2)
    keys = _LINK | _BUDGET | {"frames": 40, "code_rate": "auto", "seed": setting.SEED}
    best = {"pilot_length": (2, 8, "auto")}
    found = compare(keys, _SCHEMES, runs, {"power_db": powers}, best, rivals=[_RIVAL])
    panels = swept_panels("power (dB)", "goodput (bits per sample)", "goodput", _RIVAL, *found)
    return Chart("Goodput of a 4x4 link on a fair budget, with frames of 128 symbols", panels)
