"""Several users' sum rate, against the bits that each sends back."""

from typing import Any

import numpy as np

from ...scenario.building import scenario_of
from ...scenario.results import Recording
from ...scenario.scoring import stream_figures
from ...scenario.simulation import run_loop
from . import setting
from .chart import Chart, Panel

_BITS, _ENERGIES = np.array([1, 2, 3, 4, 6, 8]), (30, 300)
_FRAMES, _SETTLING, _LENGTH = 40, 20, 256
_CELL = {
    "users": [{"tx_cov": f"ula(8, {angle}, 10)"} for angle in (-40, -10, 15, 45)],
    **{"snr_db": 20, "drift": 0.05, "frames": _FRAMES, "data_length": _LENGTH},
}
_QUANTIZED = {
    "2 for the rate, tracking": {"pilot_length": 2, "pilots": "rate"},
    "2 white in turn, tracking": {"pilot_length": 2, "pilots": "white"},
}
_EXACT = {  # whose feedback is not quantised
    "perfect knowledge": {"pilot_length": 2, "estimator": "perfect"},
    "8 white, tracking, unquantised": {"pilot_length": 8, "pilots": "white"},
    "8 white, MMSE, unquantised": {"pilot_length": 8, "pilots": "white", "estimator": "mmse"},
}


def users(runs: int) -> Chart:
    """Four users of eight antennas, each on a zero-forcing beam at 20 dB."""
    bits, energies, runs = (_BITS, _ENERGIES, 30) if runs > 100 else (_BITS[1:2], _ENERGIES[1:], 2)
    panels = []
    for energy in energies:
        curves = {
            name: np.array([_sum_rate(runs, energy=energy, feedback_bits=b, **keys) for b in bits])
            for name, keys in _QUANTIZED.items()
        }
        for name, keys in _EXACT.items():
            curves[name] = np.full(len(bits), _sum_rate(runs, energy=energy, **keys))
        title = f"energy {energy}: sum rate (bits per symbol)"
        panels.append(Panel("feedback bits per user and frame", 4 * bits, title, curves))
    return Chart("Four users of eight antennas, by the number of pilot symbols", panels)


def _sum_rate(runs: int, **keys: Any) -> float:
    """As the received symbols show it, once the tracker has settled."""
    scenario, total = scenario_of(**_CELL, **keys), 0.0
    for run in range(runs):
        run_loop(scenario.reseeded(setting.SEED + run), recording := Recording(scenario))
        sent, received = (recording.arrays[name][_SETTLING:] for name in ("sent", "received"))
        total += stream_figures(sent, received, _LENGTH)[0].sum()
    return total / (runs * (_FRAMES - _SETTLING))
