"""How fast a link may move: with late feedback, and with motion within the frame."""

import logging
from typing import Any

import numpy as np

from ...scenario.building import scenario_of
from ...scenario.results import Recording
from ...scenario.simulation import run_loop
from ...support.linalg import powers, to_db
from . import setting
from .chart import Chart, Panel, swept_panels

_SPEEDS = np.array([0.5, 1, 2, 3, 4, 6, 8, 12, 20])
_SETTLING = 150  # frames
# A frame of 16 symbols at this rate lasts 2.5 ms, and is cheaper to simulate than a longer one.
_LINK = {"n_rx": 2, "pilot_length": 4, "data_length": 12, "sample_rate": 6400, "carrier_hz": 2.45e9}
_LINK |= {"power_db": 18}  # for the pilots and the data alike
_PRECODED = {"n_tx": 4, "mode": "precode", "precoder": "regularized"}
_PRECODED |= {"own_frame_csi": False, "lag": 4}
_SCHEMES = {
    "perfect knowledge": _PRECODED | {"estimator": "perfect"},
    "prediction": _PRECODED | {"estimator": "tracking"},
    "first-order tracking": _PRECODED | {"estimator": "first_order"},
    "the paper's loop": _PRECODED | {"rule": "paper"},
    "no feedback: 2 tx, equalized": {"n_tx": 2, "pilots": "white", "estimator": "tracking"},
}
_FAST = 0, 3, 10, 30, 60, 100, 150, 200
_MOVING = {"n_tx": 2, "fft_size": 64, "delay_spread": 1.5, "fading": "continuous"}
_MOVING |= {"sample_rate": 1e6, "carrier_hz": 2.45e9, "pilots": "white", "code_rate": "auto"}
_BUDGET = {"power_db": 23, "frame_length": 97, "pilot_length": 1}
_PERIODS: dict[str, dict[str, Any]] = {
    "perfect knowledge": {"estimator": "perfect", "pilot_period": "auto"},
    "auto": {"pilot_period": "auto"},
    "every 23 symbols": {"pilot_period": 23},
    "every 7 symbols": {"pilot_period": 7},
    "at the start only": {},
}


def motion(runs: int) -> Chart:
    speeds, runs, frames = (_FAST, 12, 30) if runs > 100 else ((100,), 2, 8)
    keys = _MOVING | _BUDGET | {"frames": frames}
    log = logging.getLogger("mimopilot")
    log.addFilter(quiet := lambda record: "too sparse" not in record.getMessage())  # on purpose
    try:
        panels = swept_panels(keys, _PERIODS, runs, "auto", "speed (km/h)", {"speed_kmh": speeds})
    finally:
        log.removeFilter(quiet)
    return Chart("Repeats of the pilots on a 2x2 OFDM link at 1 MS/s and 2.45 GHz", panels)


def speed(runs: int) -> Chart:
    """Two streams from four antennas at 2.45 GHz, with feedback that is 10 ms late."""
    speeds, frames = (_SPEEDS, 3000) if runs > 100 else (_SPEEDS[[1, 3]], 300)
    medians, bers = {}, {}
    for name, scheme in _SCHEMES.items():
        rows = [_quality(frames=frames, speed_kmh=kmh, **scheme) for kmh in speeds]
        medians[name], bers[name] = np.transpose(rows)
    mse = Panel("speed (km/h)", speeds, "median symbol MSE (dB)", medians, log_x=True)
    ber = Panel("speed (km/h)", speeds, "BER", bers, log_x=True, log_y_from=1e-5)
    return Chart("Precoding at 2.45 GHz with feedback 10 ms late (4 tx, 2 rx)", [mse, ber])


def _quality(**keys: object) -> tuple[float, float]:
    """The median over the frames of their symbol MSE in dB, and the BER of QPSK."""
    scenario = scenario_of(**_LINK, **keys, seed=setting.SEED)
    run_loop(scenario, recording := Recording(scenario))
    sent, received = (recording.arrays[name][_SETTLING:] for name in ("sent", "received"))
    ber = np.mean(sent.view(np.float32) * received.view(np.float32) <= 0)
    return to_db(np.median(powers(received - sent).mean(axis=(1, 2)))), float(ber)
