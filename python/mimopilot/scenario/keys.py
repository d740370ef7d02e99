"""The keys of a scenario: their defaults, and which reader each takes."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..channel import radios
from ..channel.fading import DRIFT_MODELS, checked_doppler
from ..channel.profiles import PROFILES
from ..design.applications import REGIMES
from ..design.guaranteed import GUARANTEES
from ..design.planner import GOALS, RULES
from ..dsp import equalizer, precoder
from ..dsp.loop_estimator import KINDS
from ..dsp.symbols import MODULATIONS
from ..formats.matrix_files import axis_order
from ..loop.estimation import PERFECT
from ..packets.schemes import AUTO, PUNCTURING
from ..support import checks, limits
from ..support.linalg import Array
from .notation import (
    Exponential,
    read_covariance,
    read_matrix,
    read_path,
    read_real,
    read_spectrum,
    read_vector,
)

VERSION = 1

# Reads the value of a key, given the folder that its paths are relative to.
Reader = Callable[[str, Any, Path], Any]


class Key(NamedTuple):
    default: Any
    read: Reader


def _scalar(check: Callable[..., Any], *bounds: float) -> Reader:
    def read(key: str, value: Any, _: Path) -> Any:
        if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d{0,2},\d{3}\s*", value):
            raise ValueError(f"{key} is unclear as {value}: use a decimal point, and no separator")
        return check(key, read_real(value), *bounds)

    return read


_integer, _number = partial(_scalar, checks.integer), partial(_scalar, checks.number)


def _word(value: Any) -> Any:
    return re.sub(r"[\s-]+", "_", value.strip().lower()) if isinstance(value, str) else value


def _one_of(*options: str) -> Reader:
    return lambda key, value, _: checks.choice(key, _word(value), options)


def _flag(key: str, value: Any, _: Path) -> bool:
    words = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
        ("false", "no", "off", "0"), False
    )
    return checks.flag(key, words.get(_word(value), value) if isinstance(value, str) else value)


def _channels(key: str, value: Any, folder: Path) -> Array | Path:
    """A file, or from Python the array itself, (frames, [K,] n_rx, n_tx)."""
    if not isinstance(value, np.ndarray):
        return read_path(key, value, folder)
    if value.ndim not in (2, 3, 4) or not value.size:
        raise ValueError(f"{key} must have the shape (frames, [K,] n_rx, n_tx), not {value.shape}")
    return checks.array(key, value[None] if value.ndim == 2 else value)


def _recording(key: str, value: Any, folder: Path) -> Array | Path:
    """A file, or from Python the array itself, (n_rx, samples)."""
    return (
        checks.matrix(key, value)
        if isinstance(value, np.ndarray)
        else read_path(key, value, folder)
    )


def _axes(key: str, value: Any, _: Path) -> str:
    return axis_order(",".join(map(str, value)) if isinstance(value, (list, tuple)) else value)


def _energies(key: str, value: Any, _: Path) -> list[float] | float:
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = value.strip("[] ").split(",")
    if isinstance(value, (list, tuple, np.ndarray)):
        return [checks.positive(key, read_real(entry)) for entry in value]
    return checks.positive(key, read_real(value))


def _profile(key: str, value: Any, _: Path) -> str:
    names = {re.sub(r"[\W_]", "", name.lower()): name for name in PROFILES}
    plain = re.sub(r"[\W_]", "", str(value).lower())
    return checks.choice(key, names.get(plain, value), PROFILES)


def _pilots(key: str, value: Any, folder: Path) -> str | Array | Path:
    if isinstance(value, str) and not re.search(r"[./\[]", value):
        if re.match(r"design|optim|adapt|best|auto", _word(value)):
            raise ValueError(
                f"{key} must say what they are designed for, not {checks.show(value)}: equalizer, "
                "zero_forcing, rate, channel or weighted. Left out, they are designed for the mode"
            )
        return checks.choice(key, _word(value), (*GOALS, "weighted"))
    return read_matrix(key, value, folder)


def _users(key: str, value: Any, folder: Path) -> tuple[dict[str, Any], ...]:
    """A list with each user's own keys, or a number of users who have none."""
    if not isinstance(value, (list, tuple)):
        try:
            return ({},) * checks.integer(key, read_real(value), 1, limits.MAX_USERS)
        except ValueError as error:
            raise ValueError(f"{error}, or else a list with a mapping for each user") from None
    checks.integer("the number of users", len(value), 1, limits.MAX_USERS)
    users = []
    for number, given in enumerate(value):
        try:
            if not isinstance(given or {}, Mapping):
                raise ValueError(f"it must be a mapping of keys, not {checks.show(given)}")
            own = {known_key(name): entry for name, entry in (given or {}).items()}
            if common := [name for name in own if name not in (*USER_KEYS, "n_tx")]:
                raise ValueError(f"{common[0]} is the same for all users, so set it beside {key}")
            users.append({name: read_value(name, entry, folder) for name, entry in own.items()})
        except ValueError as error:
            raise ValueError(f"user {number}: {error}") from None
    return tuple(users)


def _version(key: str, value: Any, _: Path) -> int:
    if read_real(value) != VERSION:
        raise ValueError(f"{key} must be {VERSION}, not {checks.show(value)}: upgrade gr-mimopilot")
    return VERSION


_WHITE = Exponential(None, 0)
_positive = _scalar(checks.positive)

# A default of None follows from other keys, as docs/scenarios.md says.
# Each key also has a row in idle_keys.py.
KEYS = {
    "version": Key(VERSION, _version),
    "n_tx": Key(None, _integer(1, limits.MAX_ANTENNAS)),
    "n_rx": Key(None, _integer(1, limits.MAX_ANTENNAS)),
    "pilot_length": Key(None, _integer(1, limits.MAX_PILOT_LENGTH)),
    "tx_cov": Key(_WHITE, read_covariance),
    "rx_cov": Key(_WHITE, read_covariance),
    "noise_time_cov": Key(_WHITE, read_covariance),
    "noise_rx_cov": Key(_WHITE, read_covariance),
    "mean": Key(None, read_matrix),
    "fft_size": Key(None, _integer(limits.MIN_FFT_SIZE, limits.MAX_FFT_SIZE)),
    "cyclic_prefix": Key(None, _integer(0, limits.MAX_FFT_SIZE)),
    "subcarriers": Key(None, read_vector),
    "freq_cov": Key(None, read_covariance),
    "delay_spread": Key(None, _number(0, limits.MAX_FFT_SIZE)),
    "profile": Key(None, _profile),
    "noise_spectrum": Key(None, read_spectrum),
    "drift": Key(0.01, _number(0, 1)),
    "drift_model": Key("stationary", _one_of(*DRIFT_MODELS)),
    "doppler": Key(None, _scalar(lambda _, value: checked_doppler(value))),
    "speed_kmh": Key(None, _scalar(lambda _, value: value)),  # its range depends on the frame
    "rice_db": Key(None, _scalar(checks.decibels)),
    "los_angle": Key(None, _number(-180, 180)),
    "channel_file": Key(None, _channels),
    "channel_axes": Key(None, _axes),
    "normalize": Key(False, _flag),
    "noise_file": Key(None, _recording),
    "users": Key((), _users),
    "feedback_bits": Key(None, _integer(1, limits.MAX_FEEDBACK_BITS)),
    "pilots": Key(None, _pilots),
    "tx_weight": Key(None, read_covariance),
    "rx_weight": Key(None, read_covariance),
    "weight": Key(None, read_matrix),
    "energy": Key(None, _scalar(lambda _, value: checks.sendable_energy(value))),
    "accuracy": Key(None, _positive),
    "confidence": Key(None, _scalar(checks.probability)),
    "guarantee": Key(None, _one_of(*GUARANTEES)),
    "antenna_energy": Key(None, _energies),
    "peak": Key(None, _positive),
    "rule": Key("doubt", _one_of(*RULES)),
    "regime": Key("any", _one_of(*REGIMES)),
    "estimator": Key("mmse", _one_of(*KINDS, PERFECT)),
    "learn": Key(False, _flag),
    "mode": Key("equalize", _one_of(*precoder.MODES)),
    "equalizer": Key("wiener", _one_of(*equalizer.FORMS)),
    "precoder": Key("plain", _one_of(*precoder.FORMS)),
    "own_frame_csi": Key(None, _flag),
    "modulation": Key("qpsk", _one_of(*MODULATIONS, AUTO)),
    "code_rate": Key(None, _one_of(*PUNCTURING, AUTO)),
    "unbiased": Key(None, _flag),
    "snr_db": Key(15.0, _scalar(checks.decibels)),
    "frames": Key(None, _integer(1, 10**12)),
    "data_length": Key(256, _integer(1, limits.MAX_DATA_LENGTH)),
    "silent_length": Key(None, _integer(0, limits.MAX_DATA_LENGTH)),
    "reference_length": Key(None, _integer(2, limits.MAX_DATA_LENGTH)),
    "seed": Key(0, _integer(0, 2**63 - 1)),
    "lock_step": Key(True, _flag),
    "lag": Key(1, _integer(1, limits.MAX_LAG)),
    "max_in_flight": Key(0, _integer(0, limits.MAX_LAG)),
    "buffer_length": Key(None, _integer(1, 2**22)),
    "timing": Key("wire", _one_of("wire", "air")),
    "cfo": Key(0.0, _scalar(lambda _, value: value)),  # its range depends on the waveform
    "delay": Key(0.0, _number(0, limits.MAX_DELAY)),
    "clock_ppm": Key(0.0, _number(-limits.MAX_CLOCK_PPM, limits.MAX_CLOCK_PPM)),
    "radio": Key("none", _one_of(*radios.PRESETS)),
    **{name: Key(None, _scalar(radios.checked)) for name in radios.SETTINGS},
    "sample_rate": Key(radios.SAMPLE_RATE, _scalar(radios.checked)),
    "carrier_hz": Key(radios.CARRIER_HZ, _scalar(radios.checked)),
}

# The keys that each user may have of its own.
USER_KEYS = (
    *("n_rx", "tx_cov", "rx_cov", "noise_time_cov", "noise_rx_cov", "mean", "learn"),
    *("freq_cov", "delay_spread", "profile", "noise_spectrum", "feedback_bits"),
    *("drift", "drift_model", "doppler", "speed_kmh", "rice_db", "los_angle"),
    *("channel_file", "channel_axes", "normalize", "noise_file"),
    *("cfo", "delay", "clock_ppm", "radio", *radios.SETTINGS),
)

_RIVALS = {
    "energy": ("accuracy",),
    "accuracy": ("energy",),
    "doppler": ("speed_kmh",),
    "speed_kmh": ("doppler",),
    "freq_cov": ("delay_spread", "profile"),
    "delay_spread": ("freq_cov",),
    "profile": ("freq_cov",),
}


def known_key(key: Any) -> str:
    name = _word(key)
    if not isinstance(name, str) or name not in KEYS:
        hint = checks.suggestion(name, KEYS) or "; `mimopilot run --help` lists the keys"
        raise ValueError(f"there is no key {checks.show(key)}{hint}")
    return name


def read_value(key: str, value: Any, folder: Path) -> Any:
    """The checked value of a key. None, or an empty or null text, stands for its default."""
    if value is None or (isinstance(value, str) and _word(value) in ("", "~", "null", "none")):
        return KEYS[key].default
    return KEYS[key].read(key, value, folder)


def overridden(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Settings with changes. A new value displaces an old one that says the same in another way."""
    displaced = [old for key in _RIVALS if changes.get(key) is not None for old in _RIVALS[key]]
    return {key: value for key, value in settings.items() if key not in displaced} | changes
