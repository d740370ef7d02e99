"""The goodput of training that sizes itself, against the best of a grid of lengths and powers."""

import time
import warnings
from itertools import product
from typing import Any

import numpy as np
from gnuradio import mimopilot as mp

from .harness import print_head, print_row

_POWERS_DB, _BOOSTS_DB, _SEEDS = (-5, 5, 15, 25), (0, 5, 10, 15), (1, 2, 3)
_FAST = {"drift_model": "independent", "frame_length": 128}
_ARRAY = {
    "tx_cov": mp.ula(16, 20, 10), "n_rx": 2, "mode": "precode", "precoder": "regularized",
    "frame_length": 128,
}  # fmt: skip
_USERS = [{"tx_cov": mp.ula(32, angle, 5)} for angle in (-40, -10, 15, 45)]
# The keys of each link, and the lengths of its grid.
LINKS: dict[str, tuple[dict[str, Any], tuple[int, ...]]] = {
    "2x3, white": (_FAST | {"n_tx": 2, "n_rx": 3, "pilots": "white"}, (2, 4, 8, 16)),
    "4x4, least squares, coloured noise": (
        _FAST | {"estimator": "mvu", "pilots": "channel", "tx_cov": 0.5j, "noise_time_cov": 0.9},
        (4, 8, 16, 32),
    ),
    "16x2, white": (_ARRAY | _FAST | {"pilots": "white"}, (2, 4, 8, 16)),
    "16x2, designed": (_ARRAY | _FAST, (2, 4, 8, 16)),
    "16x2, tracked, 2 frames late": (
        _ARRAY | {"estimator": "tracking", "doppler": 0.01, "own_frame_csi": False, "lag": 2},
        (1, 2, 4, 8),
    ),
    "4x4, OFDM": (
        _FAST | {"fft_size": 64, "delay_spread": 1.5, "pilots": "white", "frame_length": 20,
                 "frames": 40},
        (1, 2, 3, 4),
    ),
    "32 antennas, 4 users of 4 bits": (
        {"users": _USERS, "feedback_bits": 4, "drift": 0.1, "precoder": "regularized",
         "frame_length": 160, "frames": 100},
        (1, 2, 4, 8),
    ),
}  # fmt: skip


def run() -> None:
    print_head("auto over the best of the grid", *(f"{db} dB" for db in _POWERS_DB), "choosing")
    for name, (keys, lengths) in LINKS.items():
        cells = [_compared(keys | {"power_db": power_db}, lengths) for power_db in _POWERS_DB]
        start = time.perf_counter()
        mp.size_training(**keys, power_db=10, code_rate="auto")
        print_row(name, *cells, f"{time.perf_counter() - start:.2f} s")


def _compared(keys: dict[str, Any], lengths: tuple[int, ...]) -> str:
    """The grid's best is chosen on one seed, and both are scored on others."""
    best = max(product(lengths, _BOOSTS_DB), key=lambda point: _goodput(keys, *point, seed=0))
    ours, rival = (
        np.array([_goodput(keys, *point, seed) for seed in _SEEDS])
        for point in (("auto", "auto"), best)
    )
    if not rival.any():
        return "no goodput"
    error = (ours - rival).std(ddof=1) / len(_SEEDS) ** 0.5 / rival.mean()
    return f"{100 * ours.mean() / rival.mean():.0f} ± {100 * error:.0f} % of {rival.mean():.2f}"


def _goodput(keys: dict[str, Any], length: int | str, boost_db: float | str, seed: int) -> float:
    training = {"pilot_length": length, "pilot_boost_db": boost_db, "code_rate": "auto"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mp.simulate(**{"frames": 200} | keys | training, seed=seed).report["goodput"]
