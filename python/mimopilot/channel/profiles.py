"""Power delay profiles: when the paths of a channel arrive, and how strong they are."""

import math

import numpy as np
from scipy.optimize import brentq

from ..support import checks
from ..support.limits import MAX_FFT_SIZE
from ..support.linalg import Array

_NOMINAL_SECONDS = 100e-9  # the rms delay spread that TR 38.901 calls nominal

# Delays, and powers in dB. TR 38.901, section 7.7.2, counts delays in rms delay spreads, and
# TS 36.104, annex B.2, in nanoseconds. Of a line of sight, only the part that fades is listed.
# fmt: off
_TABLES: dict[str, tuple[tuple[float, ...], tuple[float, ...]]] = {
    "tdl-a": (
        (0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7,
         -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
    ),
    "tdl-b": (
        (0, 0.1072, 0.2155, 0.2095, 0.287, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57, 0.5283,
         1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834),
        (0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9,
         -4.8, -5.7, -7.5, -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3),
    ),
    "tdl-c": (
        (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
         8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1,
         -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6,
         -22.8),
    ),
    "tdl-d": (
        (0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525),
        (-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7),
    ),
    "tdl-e": (
        (0, 0.5133, 0.544, 0.563, 0.544, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524,
         12.0034, 20.6519),
        (-22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2,
         -29.8, -29.2),
    ),
    "epa": (
        (0, 30, 70, 90, 110, 190, 410),
        (0, -1, -2, -3, -8, -17.2, -20.8),
    ),
    "eva": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": (
        (0, 50, 120, 200, 230, 500, 1600, 2300, 5000),
        (-1, -1, -1, 0, 0, 0, -3, -5, -7),
    ),
}
# fmt: on
PROFILES = ("exponential", *_TABLES)  # which have no directions
_TABLES |= {f"cdl-{letter}": _TABLES[f"tdl-{letter}"] for letter in "abcd"}
_TABLES["cdl-e"] = (*_TABLES["tdl-e"][0][:-1], 20.6419), _TABLES["tdl-e"][1]
_K_FACTORS_DB = {"tdl-d": 13.3, "tdl-e": 22.0, "cdl-d": 13.3, "cdl-e": 22.0}
ALL_PROFILES = ("exponential", *_TABLES)


def exponential_paths(rms_samples: float) -> tuple[Array, Array]:
    """A path at each sample, down to about -30 dB, with exactly this rms delay spread."""
    spread = checks.number("delay_spread", rms_samples, 0, MAX_FFT_SIZE)
    if spread < 1e-6:
        return np.zeros(1), np.ones(1)
    delays = np.arange(math.ceil(math.log(1000) * spread) + 1.0)
    ratio = brentq(lambda ratio: _rms(delays, ratio**delays) - spread, 0, 1, xtol=1e-20)
    return delays, ratio**delays / np.sum(ratio**delays)


def profile_paths(
    name: str, sample_rate: float, delay_spread: float | None = None
) -> tuple[Array, Array]:
    """The delays in samples, and powers that sum to 1. The first includes any line of sight.

    `delay_spread`, rms in samples, scales any profile. Without it EPA, EVA and ETU have their own,
    and the others 100 ns.
    """
    rate = checks.number("sample_rate", sample_rate, 1, 1e10)
    spread = _NOMINAL_SECONDS * rate
    if delay_spread is not None:
        spread = checks.number("delay_spread", delay_spread, 0, MAX_FFT_SIZE)
    if checks.choice("profile", name, ALL_PROFILES) == "exponential":
        return exponential_paths(spread)
    delays, powers = np.array(_TABLES[name][0], float), 10 ** (np.array(_TABLES[name][1]) / 10)
    powers[0] *= 1 + k_factor(name)
    if name in ("epa", "eva", "etu"):
        spread = 1e-9 * rate if delay_spread is None else spread / _rms(delays, powers)
    return spread * delays, powers / powers.sum()


def k_factor(name: str) -> float:
    """The first path's steady power over its fading power. It is 0 without a line of sight."""
    return 10 ** (_K_FACTORS_DB.get(name, -math.inf) / 10)


def _rms(delays: Array, powers: Array) -> float:
    offsets = delays - np.average(delays, weights=powers)
    return math.sqrt(np.average(offsets**2, weights=powers))
