"""On a fair budget: where designed pilots pay, where tracking pays, and where neither does."""

from typing import Any

from gnuradio.mimopilot.studies.sweep import GAIN, compare

from .harness import print_head, print_row

_RUNS = 16
_COMMON = {"power_db": 18, "frame_length": 260, "pilot_boost_db": "auto", "code_rate": "auto"}
_COMMON |= {"frames": 100}
_LENGTHS = 2, 4, 8, "auto"
_PRECODED = {"n_rx": 2, "mode": "precode", "precoder": "regularized"}
_FAST, _SLOW = {"drift": 1}, {"drift": 0.03, "estimator": "tracking"}
_JAMMED = {"fft_size": 64, "delay_spread": 1, "noise_spectrum": "interference(1, 26, 15)"}
_LATE = {"doppler": 0.015, "lag": 4, "own_frame_csi": False, "estimator": "tracking"}
_LINKS: dict[str, dict[str, Any]] = {
    "2x3, fast": _FAST | {"n_tx": 2, "n_rx": 3},
    "2x3, slow": _SLOW | {"n_tx": 2, "n_rx": 3},
    "2x4, narrowband interference, 10 dB, fast": _FAST
    | {"n_tx": 2, "n_rx": 4, "noise_time_cov": 0.9, "power_db": 10},
    "2x3 OFDM, half jammed, 11 symbols, slow": _SLOW
    | _JAMMED
    | {"n_tx": 2, "n_rx": 3, "frame_length": 11, "frames": 40},
    "4x2 precoded, feedback 4 frames late, moving": _PRECODED | _LATE | {"n_tx": 4},
    "32x2 precoded, 10° spread, 10 dB, 128 symbols, slow": _PRECODED
    | _SLOW
    | {"tx_cov": "ula(32, 20, 10)", "power_db": 10, "frame_length": 128, "frames": 50},
}
_RIVALS = {"white": {"pilots": "white"}, "eigenbeams": {"pilots": "eigenbeams"}}
_SCHEMES = _RIVALS | {"designed": {}, "perfect": {"estimator": "perfect"}}


def run() -> None:
    print_head("link (tx x rx)", *_SCHEMES, "gain of design", "gain of tracking")
    for name, link in _LINKS.items():
        keys = _COMMON | link
        # Only across subcarriers can one symbol train all antennas.
        best = {"pilot_length": (1,) * ("fft_size" in link) + _LENGTHS}
        cells, results = compare(keys, _SCHEMES, _RUNS, best=best, rivals=list(_RIVALS))
        figures = [
            f"{result['goodput'].mean:.2f} ({cell.scenario.pilot_length})"
            for cell, result in zip(cells, results, strict=True)
        ]
        tracking = ""
        if link.get("estimator") == "tracking":
            schemes = {"tracking": {}, "mmse": {"estimator": "mmse"}}
            tracking = _gain(compare(keys, schemes, _RUNS, best=best, rivals=["mmse"])[1][0])
        print_row(name, *figures, _gain(results[2]), tracking)


def _gain(result: dict[str, Any]) -> str:
    return "{:+.2f} ({:+.2f} to {:+.2f})".format(*result["goodput" + GAIN])
