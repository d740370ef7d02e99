"""Pilots, judged by the data that gets through."""

import numpy as np

from ...scenario.building import scenario_of
from ...scenario.simulation import run_loop
from ...support.linalg import Array, from_db
from . import setting
from .chart import Chart, Panel

_SNRS_DB, _LENGTHS = np.arange(0, 31, 5), np.array([4, 6, 8, 12, 16, 32])
_SNR_DB, _LENGTH, _FRAME = 15, 6, 128
_LINK = {"n_tx": 4, "n_rx": 4, "tx_cov": "0.7@0.5", "noise_time_cov": "0.7@0.8", "drift": 0.03}
_SCHEMES = {
    "perfect knowledge": {"estimator": "perfect"},
    "our design, tracking": {"estimator": "tracking", "pilots": "equalizer"},
    "the paper's design, MMSE": {"pilots": "equalizer", "rule": "paper"},
    "white pilots, least squares": {"estimator": "mvu", "pilots": "white"},
}


def goodput(runs: int) -> Chart:
    """The rate is chosen automatically. Pilot symbols have a tenth of the data's power."""
    is_quick = runs < 100
    snrs_db, lengths = (_SNRS_DB[3:4], _LENGTHS[-1:]) if is_quick else (_SNRS_DB, _LENGTHS)

    def curves(points: list[tuple[float, int]]) -> dict[str, Array]:
        return {
            name: np.array([_goodput(*point, scheme, 1 if is_quick else 4) for point in points])
            for name, scheme in _SCHEMES.items()
        }

    name = "goodput (bits per sample)"
    panels = [
        Panel("SNR (dB)", snrs_db, name, curves([(snr_db, _LENGTH) for snr_db in snrs_db])),
        Panel("pilot symbols", lengths, name, curves([(_SNR_DB, length) for length in lengths])),
    ]
    return Chart(f"Goodput of a 4x4 link with frames of {_FRAME} symbols", panels)


def _goodput(snr_db: float, length: int, scheme: dict[str, str], runs: int) -> float:
    pilots = {"pilot_length": length, "energy": 0.1 * 4 * length * from_db(snr_db)}
    frames = {"data_length": _FRAME - length, "frames": 100, "code_rate": "auto"}
    scenario = scenario_of(**_LINK, **scheme, **pilots, **frames, snr_db=snr_db)
    reports = (run_loop(scenario.reseeded(setting.SEED + run)) for run in range(runs))
    return sum(report["goodput"] for report in reports) / runs
