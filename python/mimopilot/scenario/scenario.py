"""A scenario: settings, with their files read and their defaults worked out."""

import copy
import hashlib
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..channel import line_of_sight, radios
from ..channel.motion import Motion, frame_samples
from ..design.objective import Objective
from ..design.planner import Planner
from ..design.white import white_pilots
from ..dsp.loop_estimator import KINDS
from ..dsp.precoder import stream_count
from ..loop.estimation import PERFECT
from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link, check_trackable, exponential, pilot_shape
from ..model.noise_process import toeplitz
from ..model.users import stacked, usual_reference_length
from ..packets.schemes import AUTO
from ..support import checks, limits
from ..support.linalg import Array
from . import band
from .file_fit import channel_misfits, level_misfits, noise_misfits, normalized
from .files import empty_file_warnings, read_scenario
from .idle_keys import idle_keys
from .keys import KEYS, known_key, overridden, read_value
from .matrices import AXES, read_matrices
from .notation import Exponential
from .users import split_settings, user_seed

_REQUEST = (
    "energy",
    "accuracy",
    "confidence",
    "guarantee",
    "antenna_energy",
    "peak",
    "rule",
    "regime",
)
_AIR = ("cfo", "delay", "clock_ppm", "radio", *radios.SETTINGS)
_OFDM_DATA_LENGTH = 12
_WITH_USERS = {
    "mode": "precode",
    "own_frame_csi": False,
    "estimator": "tracking",
    "silent_length": 0,
}


class Scenario:
    """Each key is an attribute. A scenario holds no path, so it can go to another machine.

    `doppler` is filled in from a speed. Channels are drawn from `fading_link`, which differs from
    `link` only in that a line of sight that moves is still its mean. Each of the `users` is a
    scenario too, and this one is then their base station's, whose link is theirs stacked.
    """

    def __init__(self, settings: Mapping[str, Any], is_user: bool = False) -> None:
        """`settings` are checked values, as the readers of the keys give them."""
        defaults = {key: spec.default for key, spec in KEYS.items()}
        self.ofdm = band.grid_of(defaults | dict(settings))
        self.has_station: bool = is_user or bool(settings.get("users"))
        if settings.get("users"):
            settings = self._with_users(*split_settings(settings, self.ofdm))
        self._values: dict[str, Any] = (
            defaults | (_WITH_USERS if self.has_station else {}) | dict(settings)
        )
        self.paths = band.paths_of(self._values)
        if self.ofdm and "data_length" not in settings:
            self._values["data_length"] = _OFDM_DATA_LENGTH
        read_matrices(self._values, self.ofdm)
        if self.code_rate == AUTO and "modulation" not in settings:
            self._values["modulation"] = AUTO
        self._fill_defaults()
        has_own_mean = self.mean is not None and self.mean.any()
        freq_cov = self._fill_band()
        self.link = (
            stacked([user.link for user in self.users])
            if self.users
            else Link(
                self.tx_cov,
                self.rx_cov,
                self.noise_time_cov,
                self.noise_rx_cov,
                self.mean,
                freq_cov,
                self.noise_spectrum,
            )
        )
        self._fill_motion(has_own_mean)
        if isinstance(self.pilots, np.ndarray):
            self._values["pilots"] = np.broadcast_to(self.pilots, pilot_shape(self.link)).copy()
        self.streams = stream_count(self.link, self.mode)
        self.given = {key for key, value in settings.items() if value is not None}
        self._file_warnings: list[str] = []
        if self.normalize and self.channel_file is not None:
            self._values["channel_file"] = normalized(self.channel_file, self.assumed_link)

    @classmethod
    def of(cls, file: str | Path | None = None, /, **settings: Any) -> "Scenario":
        """From values that are not yet checked, which override those of a file."""
        keys = {known_key(k): read_value(known_key(k), v, Path()) for k, v in settings.items()}
        if file is None:
            return cls(keys)
        stored = read_scenario(Path(file))
        scenario = cls(overridden(stored, keys))
        scenario._file_warnings = empty_file_warnings(Path(file), stored)
        return scenario

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._values:
            raise AttributeError(key)
        return self._values[key]

    def reseeded(self, seed: int) -> "Scenario":
        other = copy.copy(self)
        users = tuple(user.reseeded(user_seed(seed, u)) for u, user in enumerate(self.users))
        other._values = self._values | {"seed": seed, "users": users}
        return other

    def fingerprint(self) -> str:
        """A name for the values. Keys at their default stay out, so a new key changes none."""
        digest = hashlib.sha256()
        for key, value in sorted(self._values.items()):
            if isinstance(value, np.ndarray):
                digest.update(f"{key}{value.shape}".encode() + value.tobytes())
            elif key == "users":
                digest.update("".join(user.fingerprint() for user in value).encode())
            elif value != KEYS[key].default:
                digest.update(f"{key}={value!r};".encode())
        return digest.hexdigest()[:20]

    @property
    def receivers(self) -> tuple["Scenario", ...]:
        """The scenario of each receiving end."""
        return self.users or (self,)

    @cached_property
    def assumed_link(self) -> Link:
        """What the receiver knows at the start."""
        if not self.learn:
            return self.link
        covs = np.eye(self.n_tx), np.eye(self.n_rx), np.eye(self.pilot_length)
        return Link(*covs, freq_cov=self.ofdm.freq_cov() if self.ofdm else None)

    @property
    def symbols_per_frame(self) -> int:
        return self.data_length * (len(self.ofdm.subcarriers) if self.ofdm else 1)

    @property
    def objective(self) -> str | Objective | None:
        """What the pilots are designed for. None for pilots that are given."""
        if not isinstance(self.pilots, str):
            return None
        return self.weighted_objective() if self.pilots == "weighted" else self.pilots

    @property
    def estimator_kind(self) -> str:
        """What the designs take the estimator for."""
        return KINDS.get(self.estimator, "mmse")

    @property
    def has_weights(self) -> bool:
        return any(w is not None for w in (self.tx_weight, self.rx_weight, self.weight))

    def weighted_objective(self) -> Objective:
        if self.weight is not None:
            return Objective.full(self.weight)
        return Objective.weighted(self.tx_weight, self.rx_weight)

    @property
    def request(self) -> dict[str, Any]:
        return {key: self._values[key] for key in _REQUEST}

    @property
    def impairments(self) -> dict[str, Any]:
        return {key: self._values[key] for key in _AIR}

    @property
    def radio_settings(self) -> dict[str, Any]:
        """Those of the preset, with the keys that override them."""
        return radios.settings_of(self.radio, **{key: self._values[key] for key in radios.SETTINGS})

    @property
    def test_modulation(self) -> str:
        """Of the uncoded symbols, and for counting bit errors."""
        return "qpsk" if self.modulation == AUTO else self.modulation

    @property
    def adapts_rate(self) -> bool:
        return AUTO in (self.modulation, self.code_rate)

    @property
    def feeds_back(self) -> bool:
        return self.mode == "precode" or self.adapts_rate or self.planner() is not None

    def planner(self) -> Planner | None:
        """The planner of the loop, unless the pilots never change."""
        if self.objective is None:
            return None
        planner = Planner(self.assumed_link, self.objective, **self.request)
        adapts = planner.adapts(self.estimator_kind) or (self.learn and self.objective != "white")
        return planner if adapts else None

    def first_pilots(self) -> Array:
        if self.objective is None:
            return self.pilots
        link = self.assumed_link
        if self.users:  # the base station begins with white pilots of about this energy
            return white_pilots(link, self.energy or 100.0)
        return Planner(link, self.objective, **self.request).first(
            link, self.estimator_kind, self.snr_db
        )

    def frame_format(self) -> FrameFormat:
        """This also refuses the sizes that only a loop cannot take, before anything is designed."""
        layout = FrameFormat(
            self.pilot_length,
            self.data_length,
            silent_length=self.silent_length,
            lock_step=self.lock_step and self.feeds_back,
            lag=self.lag,
            own_frame_csi=self.own_frame_csi and self.mode == "precode",
            max_in_flight=self.max_in_flight,
            # A wire loses nothing, and lock-step must not depend on how long a design takes.
            feedback_timeout=3600.0 if self.timing == "wire" or self.lock_step else 3.0,
            buffer_length=self.buffer_length or FrameFormat.buffer_length,
            ofdm=self.ofdm,
            reference_length=self.reference_length or 0,
        )
        check_fit(self.link, layout)
        for receiver in self.receivers:
            if receiver.estimator_kind == "tracking":
                check_trackable(receiver.assumed_link, "tracking")
        self.planner()
        return layout

    def misfits(self) -> list[str]:
        """Where the statistics do not fit the files, the prefix, or the levels."""
        found = [
            f"user {u}: {text}" for u, user in enumerate(self.users) for text in user.misfits()
        ]
        if self.ofdm and self.paths:
            found += band.late_paths(self.ofdm, self.paths, self.timing)
        if self.channel_file is not None:
            found += channel_misfits(self.channel_file, self.assumed_link, self.learn)
        if self.noise_file is not None and not self.learn:
            noise = self.noise_file
            found += noise_misfits(
                band.noise_over_band(noise, self.ofdm) if self.ofdm else noise, self.link
            )
        if not self.users and self.energy is not None:
            found += level_misfits(self.link, self.energy, self.snr_db)
        return found

    @property
    def warnings(self) -> list[str]:
        """The likely mistakes, for a run without GNU Radio."""
        return [*self._file_warnings, *idle_keys([self], "simulation"), *self.misfits()]

    def _with_users(self, station: dict[str, Any], own: list[dict[str, Any]]) -> dict[str, Any]:
        users = []
        for number, settings in enumerate(own):
            seed = {"seed": user_seed(station.get("seed", 0), number)}
            try:
                users.append(Scenario(settings | seed, is_user=True))
            except ValueError as error:
                raise ValueError(f"user {number}: {error}") from None
        frames = min(user.frames for user in users)
        for user in users:
            user._values["frames"] = frames
        # The carrier and the sample rate are common, and matter only to the users.
        common = {key: value for key, value in station.items() if key not in _AIR}
        return common | {"users": tuple(users), "frames": frames}

    def _fill_defaults(self) -> None:
        values = self._values

        def default(key: str, value: Any) -> None:
            if values[key] is None:
                values[key] = value

        default("n_tx", self.n_rx or 4)
        default("n_rx", self.n_tx)
        default("pilot_length", self.n_tx + 2)
        for key, (size, _) in AXES.items():
            if isinstance(values[key], Exponential):
                values[key] = exponential(values[size], values[key].r)
        factors = self.tx_weight is not None or self.rx_weight is not None
        if factors and self.weight is not None:
            raise ValueError("give either weight, or tx_weight and rx_weight")
        usual = "equalizer" if self.mode == "equalize" else "zero_forcing"
        if self.has_station:
            usual, count = "rate", len(self.ofdm.subcarriers) if self.ofdm else 1
            default("reference_length", usual_reference_length(count))
        elif self.reference_length:
            raise ValueError("reference_length needs users")
        default("pilots", "white" if self.estimator == PERFECT else None)
        default("pilots", "weighted" if self.has_weights else usual)
        default("energy", 100.0 if self.accuracy is None else None)
        frames, silence = 1000, 16
        if self.ofdm:
            frames, silence = min(max(100 * 64**2 // self.fft_size**2, 10), 100), 4
        default("frames", frames if self.channel_file is None else len(self.channel_file))
        default("silent_length", silence if self.learn else 0)
        default("code_rate", AUTO if self.modulation == AUTO else None)
        default("unbiased", self.modulation not in ("bpsk", "qpsk"))
        default("own_frame_csi", self.lock_step and self.timing == "wire")
        free = ["sample_rate"] if self.profile else []
        if self.speed_kmh is not None or self.doppler is not None:
            free = ["sample_rate", "carrier_hz"]
        most = radios.MAX_OFDM_CFO if self.ofdm else limits.MAX_CFO
        values["cfo"] = checks.number("cfo", self.cfo, -most, most)
        for key in _AIR:
            if self.timing == "wire" and key not in free and values[key] != KEYS[key].default:
                other = " or speed_kmh" if key in ("sample_rate", "carrier_hz") else ""
                raise ValueError(f"{key} needs timing=air{other}")

    def _fill_motion(self, has_own_mean: bool) -> None:
        """Work out the Doppler shift, and add the line of sight to the link."""
        values = self._values
        if self.speed_kmh is not None:
            lengths = self.pilot_length, self.data_length
            layout = FrameFormat(
                *lengths,
                silent_length=self.silent_length,
                ofdm=self.ofdm,
                reference_length=self.reference_length or 0,
            )
            samples = frame_samples(self.link, layout, self.timing)
            motion = Motion(samples, self.sample_rate, self.carrier_hz)
            values["doppler"] = motion.doppler(self.doppler, self.speed_kmh)
        self.fading_link: Link = self.link
        if self.channel_file is not None:
            return
        self.fading_link = self.link = line_of_sight.with_rice_factor(self.link, self.rice_db)
        if self.doppler is not None and self.link.mean.any():
            if self.los_angle is None:
                values["los_angle"] = line_of_sight.STILL if has_own_mean else line_of_sight.OBLIQUE
            if self.doppler and abs(self.los_angle) != line_of_sight.STILL:
                self.link = line_of_sight.without_mean(self.link)

    def _fill_band(self) -> Array | None:
        """Put the grid and the spectra in their plain forms. Returns the link's freq_cov."""
        values, grid = self._values, self.ofdm
        if grid is None:
            return None
        count = len(grid.subcarriers)
        values["cyclic_prefix"], values["subcarriers"] = grid.cyclic_prefix, grid.subcarriers
        values["noise_spectrum"] = band.noise_spectrum_of(grid, self.noise_spectrum)
        if self.profile and self.paths and self.mean is None and self.channel_file is None:
            steady, freq_cov = band.line_of_sight(grid, self.profile, self.paths)
            in_phase = abs(line_of_sight.direct_path(self.tx_cov, self.rx_cov))
            values["mean"] = (steady**0.5 * in_phase).astype(complex)
            return freq_cov
        if self.freq_cov is None:
            return grid.freq_cov(*self.paths or ())
        if isinstance(self.freq_cov, Exponential):
            size, r = self.freq_cov
            values["freq_cov"] = toeplitz(complex(r) ** np.arange(size or count))
        if len(self.freq_cov) != count:
            raise band.count_error("freq_cov", len(self.freq_cov), grid)
        return self.freq_cov


def load_link(path: str | Path) -> Link:
    """The link of a scenario file, such as `mimopilot learn` writes."""
    scenario = Scenario.of(path)
    if scenario.users:
        raise ValueError(f"{path} has users, and so no one link: give each a file of its own")
    for text in scenario._file_warnings:
        warnings.warn(text, stacklevel=2)
    return scenario.link
