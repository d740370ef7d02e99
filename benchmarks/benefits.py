"""Where designed pilots pay, where tracking pays, and where neither does."""

from statistics import mean
from typing import Any

from gnuradio import mimopilot as mp

from .harness import print_head, print_row

_RUNS = 10
_COMMON = {"snr_db": 15, "code_rate": "auto", "frames": 100, "data_length": 256}
_EQUALIZED = {"n_tx": 2, "n_rx": 3, "pilot_length": 6}
_PRECODED = {"n_rx": 2, "mode": "precode", "precoder": "regularized"}
_FAST, _SLOW = {"drift": 1}, {"drift": 0.03}
_ARRAY = _PRECODED | {"tx_cov": "ula(16, 20, 5)", "pilot_length": 16, "energy": 10}
_BAND = {"fft_size": 64, "delay_spread": 1, "n_tx": 2, "n_rx": 3, "pilot_length": 1}
_BAND |= {"data_length": 10, "noise_spectrum": "interference(1, 26, 15)"}
_LINKS: dict[str, dict[str, Any]] = {
    "2x3, pilots as strong as the data, slow": _EQUALIZED | _SLOW | {"energy": 380},
    "2x3, weak pilots, fast": _EQUALIZED | _FAST | {"energy": 10},
    "2x3, weak pilots, slow": _EQUALIZED | _SLOW | {"energy": 10},
    "2x3, weak pilots, fast, narrowband interference": _EQUALIZED
    | _FAST
    | {"energy": 10, "noise_time_cov": 0.9},
    "2x3 OFDM, weak pilots, slow, half of the band jammed": _BAND | _SLOW | {"energy": 3},
    "16x2 precoded, narrow spread of angles, fast": _ARRAY | _FAST,
    "16x2 precoded, narrow spread of angles, slow": _ARRAY | _SLOW,
    "4x2 precoded, strong pilots, moving, late feedback": _PRECODED
    | {"n_tx": 4, "energy": 760, "doppler": 0.015, "lag": 4, "own_frame_csi": False},
}
_SCHEMES: dict[str, dict[str, Any]] = {
    "white": {"pilots": "white"},
    "designed": {},
    "white, tracking": {"pilots": "white", "estimator": "tracking"},
    "designed, tracking": {"estimator": "tracking"},
    "perfect knowledge": {"estimator": "perfect"},
}


def run() -> None:
    print_head("goodput, bits per sample", *_SCHEMES)
    for name, link in _LINKS.items():
        print_row(name, *(f"{_goodput(_COMMON | link | keys):.1f}" for keys in _SCHEMES.values()))


def _goodput(keys: dict[str, Any]) -> float:
    return mean(mp.simulate(**keys, seed=seed).report["goodput"] for seed in range(_RUNS))
