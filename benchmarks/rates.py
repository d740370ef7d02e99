"""The goodput of the automatic choice of rate, against the best fixed MCS of each run."""

from fractions import Fraction
from itertools import product
from statistics import median
from typing import Any

from gnuradio import mimopilot as mp
from gnuradio.mimopilot.dsp.symbols import MODULATIONS
from gnuradio.mimopilot.packets.schemes import CODE_RATES

from .harness import print_head, print_row

_POWERS_DB, _SEEDS, _STREAMS = (5, 15, 25, 35), (1, 2, 3), 2
_COMMON = {"frame_length": 260, "pilot_length": 4, "pilots": "white", "drift": 0.03, "frames": 100}
_LINKS: dict[str, dict[str, Any]] = {
    "2x2": {"n_tx": 2, "n_rx": 2},
    "2x4": {"n_tx": 2, "n_rx": 4},
    "4x2 precoded": {"n_tx": 4, "n_rx": 2, "mode": "precode", "precoder": "regularized"}
    | {"own_frame_csi": False},
}
_BITS = {(m, c): MODULATIONS[m] * Fraction(c) for m, c in product(MODULATIONS, CODE_RATES)}


def run() -> None:
    print_head("auto over the best fixed MCS", *(f"{db} dB" for db in _POWERS_DB))
    everything = []
    for name, link in _LINKS.items():
        cells = [
            [_percent(_COMMON | link | {"power_db": power_db, "seed": seed}) for seed in _SEEDS]
            for power_db in _POWERS_DB
        ]
        print_row(name, *(f"{min(cell):.0f} to {max(cell):.0f} %" for cell in cells))
        everything += [percent for cell in cells for percent in cell]
    print(f"\nThe median of {len(everything)} runs is {median(everything):.0f} %.")


def _percent(keys: dict[str, Any]) -> float:
    """The fixed MCS is chosen in hindsight, on the very channels and noise that score it."""
    auto, best = mp.simulate(**keys, code_rate="auto").report, 0.0
    for (modulation, code_rate), bits in sorted(_BITS.items(), key=lambda item: -item[1]):
        # One that sends less than the best so far cannot win, nor one far above the capacity.
        if best < _STREAMS * bits < 1.5 * auto["capacity"] + 1:
            fixed = mp.simulate(**keys, modulation=modulation, code_rate=code_rate)
            best = max(best, fixed.report["goodput"])
    return float(100 * auto["goodput"] / best)
