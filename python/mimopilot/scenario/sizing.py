"""The amount of training that suits a link, for use outside a scenario."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support.options import AUTO
from .building import scenario_from, settings_of
from .scenario import RateCurve


@dataclass(frozen=True)
class TrainingSize:
    """What size_training() chose. The first four are arguments of the blocks."""

    link: Link | list[Link]  # with the chosen pilot_length; with users, that of each
    frame_format: FrameFormat
    energy: float
    snr_db: float
    pilot_boost_db: float | None  # None without a power_db
    rate: float  # to expect, in bits per symbol of the frame and per subcarrier
    curve: RateCurve  # the arrays pilot_length, pilot_boost_db and rate, of all that was tried


def size_training(scenario: str | Path | None = None, /, **keys: Any) -> TrainingSize:
    """Choose the pilots' length and power for the most goodput, from the statistics alone.

    It takes a scenario as simulate() does, usually with `power_db` and `frame_length`.
    `pilot_length` and `pilot_boost_db` are chosen unless they are given.
    """
    settings = settings_of(scenario, keys)
    free = ["pilot_length"] + ["pilot_boost_db"] * (settings.get("power_db") is not None)
    s = scenario_from(settings | {key: AUTO for key in free if settings.get(key) is None})
    if s.rate_curve is None or s.energy is None:
        raise ValueError("there is nothing to choose: leave out pilot_length or pilot_boost_db")
    link = [user.link for user in s.users] or s.link
    rate = float(s.rate_curve.rate.max())
    names = "pilot_length", "data_length", "silent_length", "reference_length", "ofdm", "lag"
    layout = FrameFormat(**{name: value for name in names if (value := getattr(s, name))})
    return TrainingSize(link, layout, s.energy, s.snr_db, s.pilot_boost_db, rate, s.rate_curve)
