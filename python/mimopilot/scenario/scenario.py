"""A scenario: the value of every key, and the link that they describe."""

import hashlib
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..design.planner import planner_for
from ..design.white import white_pilots
from ..dsp.estimators import ESTIMATORS, Mmse, kind_of
from ..dsp.foreign_estimator import estimator_for
from ..dsp.precoder import EIGEN, stream_count
from ..loop.options import PERFECT, Options
from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link, check_trackable
from ..model.ofdm import Ofdm
from ..support.linalg import Array
from ..support.options import AUTO, values_of
from .band import Paths
from .keys import Keys
from .reading import DEFAULTS
from .user_code import code_fingerprint
from .users import user_seed


class RateCurve(NamedTuple):
    """Amounts of training, and the bits per symbol to expect of each."""

    pilot_length: Array
    pilot_boost_db: Array
    rate: Array


class Scenario(Keys, kw_only=True, eq=False, repr=False):
    """It holds no path, so it can go to another machine. building.py makes one.

    `doppler` is filled in from a speed, and `objective` from `pilots`. `assume` becomes the
    scenario that the receiver believes in. With `users`, this is their base station's scenario,
    whose link is theirs stacked.
    """

    users: tuple["Scenario", ...]
    link: Link
    fading_link: Link  # which channels are drawn from: a line of sight that moves is still its mean
    ofdm: Ofdm | None
    paths: Paths | None
    has_station: bool
    given: frozenset[str]  # the keys that were set
    rate_curve: RateCurve | None = None  # which `auto` chose the training from

    def reseeded(self, seed: int) -> "Scenario":
        users = tuple(user.reseeded(user_seed(seed, u)) for u, user in enumerate(self.users))
        return replace(self, seed=seed, users=users)

    def fingerprint(self) -> str:
        """A name for the values. Keys at their default stay out, so a new key changes none."""
        digest = hashlib.sha256()
        for key, default in sorted(DEFAULTS.items()):
            if isinstance(value := getattr(self, key), np.ndarray):
                digest.update(f"{key}{value.shape}".encode() + value.tobytes())
            elif key == "users":
                digest.update("".join(user.fingerprint() for user in value).encode())
            elif isinstance(value, Scenario):
                digest.update(f"{key}={value.fingerprint()};".encode())
            elif callable(value):
                digest.update(f"{key}={code_fingerprint(value)};".encode())
            elif value != default:
                digest.update(f"{key}={value!r};".encode())
        return digest.hexdigest()[:20]

    @property
    def algorithms(self) -> list[Any]:
        """The user's own."""
        return [value for key in DEFAULTS if callable(value := getattr(self, key))]

    @property
    def receivers(self) -> tuple["Scenario", ...]:
        """The scenario of each receiving end."""
        return self.users or (self,)

    @cached_property
    def assumed_link(self) -> Link:
        """What the receiver knows at the start."""
        if self.assume or not self.learn:
            return (self.assume or self).link
        covs = np.eye(self.n_tx), np.eye(self.n_rx), np.eye(self.pilot_length)
        return Link(*covs, freq_cov=self.ofdm.freq_cov() if self.ofdm else None)

    @property
    def streams(self) -> int:
        return stream_count(self.link, self.mode)

    @property
    def data_power(self) -> int:
        """That of a data symbol over all antennas, in units of snr_db."""
        return self.n_tx if self.precoder == EIGEN else self.streams

    @property
    def symbols_per_frame(self) -> int:
        return self.data_length * (len(self.ofdm.subcarriers) if self.ofdm else 1)

    @cached_property
    def estimator_kind(self) -> str:
        """What the designs take the estimator for."""
        if isinstance(self.estimator, str):
            return kind_of(ESTIMATORS.get(self.estimator, Mmse))
        return kind_of(estimator_for(self.estimator, self.receivers[0].assumed_link, self.drift))

    @property
    def test_modulation(self) -> str:
        """Of the uncoded symbols, and for counting bit errors."""
        return "qpsk" if self.modulation == AUTO else self.modulation

    @property
    def adapts_rate(self) -> bool:
        return AUTO in (self.modulation, self.code_rate)

    @cached_property
    def adapts_pilots(self) -> bool:
        if self.objective is None:
            return False
        planner = planner_for(self.assumed_link, self)
        relearns = self.learn and self.objective not in ("white", "comb")
        return planner.adapts(self.estimator_kind) or planner.takes_turns or relearns

    @property
    def feeds_back(self) -> bool:
        asks = self.adapts_rate or self.pilot_period == AUTO
        return self.mode == "precode" or asks or self.adapts_pilots

    def budget_report(self) -> dict[str, Any]:
        """How a budget was shared out. Nothing without one."""
        if self.power_db is None and self.frame_length is None:
            return {}
        keys = "pilot_length", "data_length", "pilot_boost_db", "energy", "snr_db"
        others = [key for key in ("silent_length", "reference_length") if getattr(self, key)]
        return {key: getattr(self, key) for key in (*keys, *others)}

    def first_pilots(self) -> Array:
        if self.objective is None:
            return self.pilots
        link = self.assumed_link
        if self.users:  # the base station begins with white pilots of about this energy
            return white_pilots(link, self.energy or 100.0)
        return planner_for(link, self).first(link, self.estimator_kind, self.snr_db)

    def options(self, **changes: Any) -> Options:
        """Those of its ends."""
        own: dict[str, Any] = {"pilots": None, "radio": None, "gain": 1.0}
        own |= {"energy": self.energy or 100.0, "code_rate": self.code_rate or AUTO}
        own["drift"] = (self.assume or self).drift
        if self.estimator == PERFECT:
            own["estimator"] = "mmse"
        if self.power_db is not None and self.precoder == "plain" and not self.has_station:
            own["precoder"] = "power_limited"
        return Options.of(self, **own | changes)

    def frame_format(self) -> FrameFormat:
        """This also refuses the sizes that only a loop cannot take, before anything is designed."""
        for receiver in self.receivers:
            if receiver.estimator_kind == "tracking":
                check_trackable(receiver.assumed_link, "tracking")
        values = values_of(FrameFormat, self)
        values["lock_step"] &= self.feeds_back
        values["own_frame_csi"] &= self.mode == "precode"
        # A wire loses nothing, and lock-step must not depend on how long a design takes.
        values["feedback_timeout"] = 3600.0 if self.timing == "wire" or self.lock_step else 3.0
        layout = FrameFormat(**{name: value for name, value in values.items() if value is not None})
        check_fit(self.link, layout)
        return layout
