"""Several users' sum rate on a fair budget, against the bits that each sends back."""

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
# The benchmark of Sohrabi, Attiah and Yu, "Deep Learning for Distributed Channel Feedback and
# Multiuser Precoding in FDD Massive MIMO", and the sum rates of their figure 4 by feedback bits.
_BENCHMARK = {
    "users": 2, "tx_cov": "ula(64, 0, 0, width=60)", "path_count": 2, "drift_model": "independent",
    "pilot_length": 8, "power_db": 10, "own_frame_csi": True, "estimator": "sparse",
}  # fmt: skip
_NETWORK = {10: 12.57, 15: 13.35, 20: 13.83, 30: 14.19, 40: 14.38, 50: 14.59, 60: 14.60}


def users(runs: int) -> Chart:
    bits, runs = ((1, 2, 4, 8), 8) if runs > 100 else ((2,), 2)
    keys = _CELL | _BUDGET | {"drift": 0.05, "frames": 50}
    axis = "feedback_bits (4 times as many per user and frame)"
    panels = swept_panels(keys, _SCHEMES, runs, _RIVAL, axis, {"feedback_bits": bits})
    return Chart("Four users of eight antennas, with two pilot symbols and tracking", panels)


def few_paths(runs: int) -> Chart:
    bits, frames, runs = ((1, 2, 3, 4), 200, 10) if runs > 100 else ((4,), 5, 2)
    keys = _BENCHMARK | {"frames": frames}
    schemes = {"designed pilots": {}, "white pilots": {"pilots": "white"}}
    schemes |= {"perfect knowledge": {"estimator": "perfect"}}
    axis = "feedback bits per user and frame"
    ours = swept_panels(keys, schemes, runs, "white pilots", axis, {"feedback_bits": bits})
    rates, gains = (panel._replace(x=16 * panel.x) for panel in ours)
    rates = rates._replace(published={"Sohrabi, Attiah and Yu: trained network": _NETWORK})
    title = "Two users of 64 antennas, with two paths each and eight pilot symbols"
    return Chart(title, [rates, gains])
