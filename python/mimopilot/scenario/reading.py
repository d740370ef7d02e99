"""Reading the value of a key from text, or from Python."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..design.objective import Objective
from ..design.training import GOALS
from ..formats.matrix_files import axis_order
from ..model.link import STATISTICS, WIDEBAND_STATISTICS
from ..support import checks, limits
from ..support.linalg import Array
from . import notation
from .keys import KEYS, TAPS_VERSION, VERSION
from .notation import read_matrix, read_path, read_real
from .user_code import imported, names_code

_WORDS = dict.fromkeys(("true", "yes", "on", "1"), True)
_WORDS |= dict.fromkeys(("false", "no", "off", "0"), False)
_IDENTITIES = ("tx_cov", "rx_cov", "noise_time_cov", "noise_rx_cov")
_OF_PROFILES = "delay_spread", "profile", "azimuth"
_BELIEFS = (*STATISTICS, *WIDEBAND_STATISTICS, *_OF_PROFILES, "rice_db", "drift")

DEFAULTS = {key: spec.in_scenario for key, spec in KEYS.items()}
DEFAULTS |= dict.fromkeys(_IDENTITIES, notation.Exponential(None, 0))
USER_KEYS = [key for key, spec in KEYS.items() if spec.per_user]


def known_key(key: Any) -> str:
    name = _word(key)
    if not isinstance(name, str) or name not in KEYS:
        hint = checks.suggestion(name, KEYS) or "; `mimopilot run --help` lists the keys"
        raise ValueError(f"there is no key {checks.show(key)}{hint}")
    return name


def read_value(key: str, value: Any, folder: Path, may_name_code: bool = True) -> Any:
    """The checked value of a key. None, or an empty or null text, stands for its default.

    Paths are relative to `folder`.
    """
    if value is None or (isinstance(value, str) and _word(value) in ("", "~", "null", "none")):
        return DEFAULTS[key]
    kind = KEYS[key].kind
    if kind.name in ("algorithm", "pilots") and names_code(value):
        if not may_name_code:
            raise ValueError(f"a file never names code to run: give {key}={value} as an argument")
        value = imported(key, value)
    return kind.check(key, _READERS[kind.name](key, value, folder))


def overridden(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Settings with changes. A new value displaces an old one that says the same in another way."""
    displaced = [old for key, new in changes.items() if new is not None for old in KEYS[key].rivals]
    return {key: value for key, value in settings.items() if key not in displaced} | changes


def _word(value: Any) -> Any:
    return re.sub(r"[\s-]+", "_", value.strip().lower()) if isinstance(value, str) else value


def _number(key: str, value: Any, _: Path) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d{0,2},\d{3}\s*", value):
        raise ValueError(f"{key} is unclear as {value}: use a decimal point, and no separator")
    return read_real(value)


def _flag(key: str, value: Any, _: Path) -> Any:
    return _WORDS.get(_word(value), value) if isinstance(value, str) else value


def _choice(key: str, value: Any, _: Path) -> Any:
    """In any case, and with or without the dashes."""
    names = {re.sub(r"[\s_-]", "", name): name for name in KEYS[key].kind.choices or ()}
    word = _word(value)
    return names.get(word.replace("_", ""), word) if isinstance(word, str) else word


def _channels(key: str, value: Any, folder: Path) -> Array | Path:
    """A file, or from Python the array itself, (frames, [K,] n_rx, n_tx)."""
    if not isinstance(value, np.ndarray):
        return read_path(key, value, folder)
    if value.ndim not in (2, 3, 4) or not value.size:
        raise ValueError(f"{key} must have the shape (frames, [K,] n_rx, n_tx), not {value.shape}")
    return checks.array(key, value[None] if value.ndim == 2 else value)


def _recording(key: str, value: Any, folder: Path) -> Array | Path:
    """A file, or from Python the array itself, (n_rx, samples)."""
    is_array = isinstance(value, np.ndarray)
    return checks.matrix(key, value) if is_array else read_path(key, value, folder)


def _axes(key: str, value: Any, _: Path) -> str:
    return axis_order(",".join(map(str, value)) if isinstance(value, (list, tuple)) else value)


def _energies(key: str, value: Any, _: Path) -> list[float] | float:
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = value.strip("[] ").split(",")
    if isinstance(value, (list, tuple, np.ndarray)):
        return [checks.positive(key, read_real(entry)) for entry in value]
    return checks.positive(key, read_real(value))


def _pilots(key: str, value: Any, folder: Path) -> Any:
    if callable(value) or isinstance(value, Objective):
        return value
    if isinstance(value, str) and not re.search(r"[./\[]", value):
        if re.match(r"design|optim|adapt|best|auto", _word(value)):
            raise ValueError(
                f"{key} must say what they are designed for, not {checks.show(value)}: equalizer, "
                "zero_forcing, rate, eigen, channel or weighted. Left out, they suit the mode"
            )
        return checks.choice(key, _word(value), (*GOALS, "weighted"))
    return read_matrix(key, value, folder)


def _users(key: str, value: Any, folder: Path) -> tuple[dict[str, Any], ...]:
    """A list with each user's own keys, or a number of users who have none."""
    if not isinstance(value, (list, tuple)):
        with checks.reworded(after=", or else a list with a mapping for each user"):
            return ({},) * checks.integer(key, read_real(value), 1, limits.MAX_USERS)
    checks.integer("the number of users", len(value), 1, limits.MAX_USERS)
    users = []
    for number, given in enumerate(value):
        with checks.reworded(f"user {number}: "):
            if not isinstance(given or {}, Mapping):
                raise ValueError(f"it must be a mapping of keys, not {checks.show(given)}")
            own = {known_key(name): entry for name, entry in (given or {}).items()}
            if common := [name for name in own if name not in (*USER_KEYS, "n_tx")]:
                raise ValueError(f"{common[0]} is the same for all users, so set it beside {key}")
            users.append({name: read_value(name, entry, folder) for name, entry in own.items()})
    return tuple(users)


def _beliefs(key: str, value: Any, folder: Path) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"{key} must be a mapping such as {{tx_cov: 0}}, not {checks.show(value)}")
    with checks.reworded(f"{key}: "):
        given = {checks.choice("a key", known_key(k), _BELIEFS): v for k, v in value.items()}
        return {name: read_value(name, entry, folder) for name, entry in given.items()}


def _version(key: str, value: Any, _: Path) -> int:
    if read_real(value) not in (VERSION, TAPS_VERSION):
        raise ValueError(f"{key} must be 1 or 2, not {checks.show(value)}: upgrade gr-mimopilot")
    return VERSION


# By the name of the kind.
_READERS: dict[str, Callable[[str, Any, Path], Any]] = {
    "whole": _number, "real": _number, "flag": _flag, "choice": _choice, "algorithm": _choice,
    "covariance": notation.read_covariance, "matrix": read_matrix, "vector": notation.read_vector,
    "spectrum": notation.read_spectrum, "channels": _channels, "recording": _recording,
    "axes": _axes, "energies": _energies, "pilots": _pilots, "users": _users, "version": _version,
    "beliefs": _beliefs,
}  # fmt: skip
