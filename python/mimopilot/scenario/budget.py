"""A frame's length and mean power, and how its pilots and its data share them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..design.canonical import energy_of, with_energy
from ..dsp.interpolation import expected_rates
from ..model.link import channel_power, noise_power
from ..model.repeats import ladder
from ..support import checks, limits
from ..support.linalg import from_db, to_db
from ..support.options import AUTO
from .keys import KEYS
from .notation import Exponential
from .scenario import Scenario


def check_keys(settings: Mapping[str, Any]) -> None:
    """Refuse the keys that contradict each other."""
    given = {key for key, value in settings.items() if value is not None}
    for key in ("power_db", "frame_length"):
        if key in given and (rivals := given.intersection(KEYS[key].rivals)):
            raise ValueError(f"give either {key} or {min(rivals)}, as each decides the other")
    if "pilot_boost_db" in given and "power_db" not in given:
        raise ValueError("pilot_boost_db needs power_db. Without it, energy sets the pilots' power")
    is_boosted = settings.get("pilot_boost_db") not in (None, 0, AUTO)
    if settings.get("pilot_period") == AUTO and is_boosted:
        raise ValueError("pilot_boost_db must be 0 with pilot_period=auto, to keep the power")
    if settings.get("pilot_length") != AUTO:
        return
    if "frame_length" not in given:
        raise ValueError("pilot_length=auto needs frame_length, which the pilots and data share")
    if "accuracy" in given:
        raise ValueError("pilot_length=auto needs power_db or energy, not accuracy")
    if isinstance(settings.get("pilots"), np.ndarray | Path):
        raise ValueError("pilot_length cannot be auto, as the matrix in pilots fixes it")
    for each in (settings, *(settings.get("users") or ())):
        cov = each.get("noise_time_cov")
        if cov is not None and not (isinstance(cov, Exponential) and cov.size is None):
            raise ValueError(
                "pilot_length cannot be auto, as the size of noise_time_cov fixes it: give only "
                "the noise's correlation, as in noise_time_cov=0.9 or noise_time_cov=identity"
            )


def data_length(values: Mapping[str, Any]) -> int:
    """What is left of frame_length."""
    parts = {key: values[key] for key in ("pilot_length", "silent_length", "reference_length")}
    taken = sum(length or 0 for length in parts.values())
    if values["frame_length"] <= taken:
        listed = " and ".join(f"{key} = {length}" for key, length in parts.items() if length)
        raise ValueError(
            f"frame_length must be above {taken}, to leave room for data beside {listed}, "
            f"not {values['frame_length']}"
        )
    room, period = values["frame_length"] - taken, values["pilot_period"]
    if period in (None, AUTO):
        return room
    repeat = values["reference_length"] or values["pilot_length"]
    name = f"in {room} symbols with repeats of {repeat}, pilot_period"
    checks.integer(name, period, 1, room - repeat)
    periods, rest = divmod(room, period + repeat)
    return periods * period + max(rest - repeat, 0)


def one_period(settings: dict[str, Any]) -> dict[str, Any]:
    """Those that the training is sized for: a frame up to the first repeat of its pilots."""
    if not (period := settings.get("pilot_period")) or settings.get("users"):
        return settings | {"pilot_period": None}
    length = 8 * (settings.get("n_tx") or 4) if period == AUTO else period + 2
    key = "frame_length" if settings.get("frame_length") else "data_length"
    length += settings.get("silent_length") or 0
    length += settings.get("pilot_length", 0) if key == "frame_length" else 0
    # A packet's headings are paid once in a frame, and might not even fit into one period.
    plain = {k: v for k, v in settings.items() if k not in ("code_rate", "modulation")}
    return plain | {key: min(length, settings.get(key) or length), "pilot_period": None}


def best_period(s: Scenario) -> dict[str, Any]:
    """The settings of a frame of this length, with the repeats that the true Doppler calls for."""
    layouts = ladder(s.frame_format())
    rates = np.zeros(len(layouts))
    for each in s.receivers:
        gain = channel_power(each.link) / noise_power(each.link)
        doppler = (each.doppler or 0.0) * each.is_continuous / layouts[0].length
        snr, pilot_snr = gain * s.data_power * from_db(s.snr_db), gain * (s.energy or 100) / s.n_tx
        rates += expected_rates(layouts, doppler, snr, pilot_snr)
    best = layouts[int(np.argmax(rates))]
    length = {} if s.frame_length else {"data_length": best.data_length}
    return {"pilot_period": best.pilot_period} | length


def levels(s: Scenario, pilot_length: int, boost_db: float) -> tuple[float, float]:
    """The pilots' energy, and the power of a data symbol over all streams, in frames like these."""
    if s.power_db is None:
        return s.energy or 0.0, s.data_power * from_db(s.snr_db)
    repeats = 0 if s.pilot_period in (None, AUTO) else -(-s.data_length // s.pilot_period)
    reference = (s.reference_length or 0) * (repeats + 1)
    sets = 1 if s.reference_length else repeats + 1
    sent = sets * s.pilot_length + reference + s.data_length
    pilots = pilot_length * from_db(boost_db)  # as so many data symbols
    power = from_db(s.power_db) * (sent + s.silent_length) / (sets * (pilots - pilot_length) + sent)
    return pilots * power, power


def spent(s: Scenario) -> Scenario:
    """With the `energy` and the `snr_db` that use up its `power_db`, if it has one."""
    if s.power_db is None:
        return s
    boost_db = 0.0 if s.pilot_period == AUTO else s.pilot_boost_db or 0.0
    energy, power = levels(s, s.pilot_length, boost_db)
    source = "which power_db and pilot_boost_db give,"
    snr_db = float(to_db(power / s.data_power))
    changes: dict[str, Any] = {
        "energy": checks.number(f"the energy, {source}", energy, 1e-20, 1e20),
        "snr_db": checks.number(f"the snr_db, {source}", snr_db, -limits.MAX_DB, limits.MAX_DB),
        "pilot_boost_db": boost_db,
        "rate_curve": s.rate_curve,
    }
    if s.objective is None:
        if not energy_of(s.pilots):
            raise ValueError("pilots must not be all zero, as they are scaled to power_db")
        changes["pilots"] = with_energy(s.pilots, energy)
    return replace(s, **changes, users=tuple(replace(user, **changes) for user in s.users))
