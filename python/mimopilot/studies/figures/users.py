"""Several users' sum rate on a fair budget, against the bits that each sends back."""

from ..sweep import compare
from . import setting
from .chart import Chart, swept_panels

_CELL = {"users": [{"tx_cov": f"ula(8, {angle}, 10)"} for angle in (-40, -10, 15, 45)]}
_BUDGET = {"power_db": 26, "frame_length": 274, "pilot_length": 2, "pilot_boost_db": 6}
_RIVAL = "white in turn"
_SCHEMES = {
    "perfect knowledge": {"estimator": "perfect"},
    "designed for the rate": {},
    _RIVAL: {"pilots": "white"},
    "eigenbeams": {"pilots": "eigenbeams"},
}


def users(runs: int) -> Chart:
    bits, runs = ((1, 2, 4, 8), 8) if runs > 100 else ((2,), 2)
    keys = _CELL | _BUDGET | {"drift": 0.05, "frames": 50, "seed": setting.SEED}
    found = compare(keys, _SCHEMES, runs, {"feedback_bits": bits}, rivals=[_RIVAL])
    axis = "feedback_bits (4 times as many per user and frame)"
    panels = swept_panels(axis, "sum rate (bits per symbol)", "sum_rate", _RIVAL, *found)
    return Chart("Four users of eight antennas, with two pilot symbols and tracking", panels)
