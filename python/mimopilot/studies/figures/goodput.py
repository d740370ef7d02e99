"""Pilots and codes on a fair budget, judged by the data that gets through."""

import numpy as np

from ..sweep import compare
from . import setting
from .chart import Chart, Panel, swept_panels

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
_BURSTS = {"timing": "air", "fft_size": 64, "delay_spread": 1.5, "frame_length": 100}
_BURSTS |= dict.fromkeys(("code_rate", "pilot_length", "pilot_boost_db"), "auto")
_STEPS: dict[str, tuple[dict[str, str], dict[str, list[str]]]] = {  # keys, and those to choose
    "convolutional code": ({"code": "convolutional"}, {}),
    "LDPC": ({}, {}),
    "+ eigenbeams": ({"precoder": "eigen"}, {"modulation": ["qpsk", "16qam", "64qam", "256qam"]}),
    "+ a modulation for each beam": ({"precoder": "eigen"}, {}),
}


def goodput(runs: int) -> Chart:
    powers, runs = ((0, 10, 20, 30), 15) if runs > 100 else ((20,), 2)
    keys = _LINK | _BUDGET | {"frames": 40, "code_rate": "auto"}
    best = {"pilot_length": (2, 8, "auto")}
    panels = swept_panels(keys, _SCHEMES, runs, _RIVAL, "power (dB)", {"power_db": powers}, best)
    return Chart("Goodput of a 4x4 link on a fair budget, with frames of 128 symbols", panels)


def capacity(runs: int) -> Chart:
    powers, runs, frames = ((5, 10, 20, 30), 12, 40) if runs > 100 else ((20,), 2, 8)
    x, panels = np.array(powers), []
    for n in 2, 4:
        keys, curves = _BURSTS | {"n_tx": n, "n_rx": n, "frames": frames, "seed": setting.SEED}, {}
        for name, (step, best) in _STEPS.items():
            results = compare(keys, {name: step}, runs, {"power_db": powers}, best)[1]
            curves[name] = np.array([result["goodput"].mean for result in results])
            most = np.array([result["capacity"].mean for result in results])
        if n == 2:
            with_most = curves | {"open-loop capacity": most}
            panels.append(Panel("power (dB)", x, "2x2: bits per sample", with_most))
        shares = {name: goodput / most for name, goodput in curves.items()}
        panels.append(Panel("power (dB)", x, f"{n}x{n}: share of the capacity", shares))
    return Chart("Goodput over the air, with OFDM frames of 100 symbols", panels)
