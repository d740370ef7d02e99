"""The keys of a scenario: their defaults, and how each is read from text."""

import cmath
import re
from collections.abc import Callable, Mapping, Sequence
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
from ..formats.text_matrix import parse_matrix, parse_number
from ..loop.estimation import PERFECT
from ..model.antenna_array import ula
from ..packets.schemes import AUTO, PUNCTURING
from ..support import checks, limits
from ..support.linalg import Array

VERSION = 1
_ROWS = (list, tuple, np.ndarray)
_ARRAY_ENDS = {"tx_cov": "tx", "rx_cov": "rx", "noise_rx_cov": "rx"}

# Reads the value of a key, given the folder that its paths are relative to.
Reader = Callable[[str, Any, Path], Any]


class Key(NamedTuple):
    default: Any
    read: Reader


class Exponential(NamedTuple):
    size: int | None
    r: complex


class Interference(NamedTuple):
    bands: tuple[tuple[int, int, float], ...]  # the first and last subcarrier, and the level in dB


def _real(value: Any) -> Any:
    """The number that a text spells, or else the value as it is, for a check to refuse."""
    if not isinstance(value, str):
        return value
    text = re.sub(r"(?<=\d)_(?=\d)", "", value.strip())
    if re.fullmatch(r"[+-]?\d{1,30}", text):
        return int(text)
    number = parse_number(text)
    return value if number is None or number.imag else number.real


def _scalar(check: Callable[..., Any], *bounds: float) -> Reader:
    def read(key: str, value: Any, _: Path) -> Any:
        if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d{0,2},\d{3}\s*", value):
            raise ValueError(f"{key} is unclear as {value}: use a decimal point, and no separator")
        return check(key, _real(value), *bounds)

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


def _path(key: str, value: Any, folder: Path) -> Path:
    if not isinstance(value, (str, Path)):
        raise ValueError(f"{key} must be the name of a file, not {checks.show(value)}")
    path = folder / Path(value).expanduser()
    return path if path.exists() else folder / Path(str(value).replace("\\", "/")).expanduser()


def _channels(key: str, value: Any, folder: Path) -> Array | Path:
    """A file, or from Python the array itself, (frames, [K,] n_rx, n_tx)."""
    if not isinstance(value, np.ndarray):
        return _path(key, value, folder)
    if value.ndim not in (2, 3, 4) or not value.size:
        raise ValueError(f"{key} must have the shape (frames, [K,] n_rx, n_tx), not {value.shape}")
    return checks.array(key, value[None] if value.ndim == 2 else value)


def _recording(key: str, value: Any, folder: Path) -> Array | Path:
    """A file, or from Python the array itself, (n_rx, samples)."""
    return checks.matrix(key, value) if isinstance(value, np.ndarray) else _path(key, value, folder)


def _axes(key: str, value: Any, _: Path) -> str:
    return axis_order(",".join(map(str, value)) if isinstance(value, (list, tuple)) else value)


def _energies(key: str, value: Any, _: Path) -> list[float] | float:
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = value.strip("[] ").split(",")
    if isinstance(value, (list, tuple, np.ndarray)):
        return [checks.positive(key, _real(entry)) for entry in value]
    return checks.positive(key, _real(value))


def _vector(key: str, value: Any, folder: Path) -> Array | Path:
    """Real numbers and ranges of whole ones, as in `[-26:-1, 1:26]`, or the file with them."""
    if isinstance(value, Path) or (
        isinstance(value, str) and not re.fullmatch(r"[-+\d\s.,;:e\[\]]+", value)
    ):
        return _path(key, value, folder)
    if isinstance(value, str):
        value = re.findall(r"[^\s,;\[\]]+", re.sub(r"\s*(:|\.\.)\s*", r"\1", value))
    if isinstance(value, (list, tuple)):
        value = [number for entry in value for number in _span(key, entry)]
    return checks.reals(key, value, None, -1e30, 1e30)


def _span(key: str, entry: Any) -> Sequence[Any]:
    """FIRST:LAST or FIRST:STEP:LAST, as in MATLAB, or else one number."""
    parts = re.split(r":|\.\.", entry) if isinstance(entry, str) else [entry]
    if len(parts) == 1:
        return [_real(entry)]
    size, name = limits.MAX_FFT_SIZE, f"each part of {checks.show(entry)} in {key}"
    first, *steps, last = (checks.integer(name, _real(part), -size, size) for part in parts)
    if len(steps) > 1 or min(steps, default=1) < 1 or last < first:
        raise ValueError(f"a range in {key} must ascend as FIRST:LAST or FIRST:STEP:LAST")
    return range(first, last + 1, *steps)


def _spectrum(key: str, value: Any, folder: Path) -> Array | Path | Interference:
    """As a vector, or `interference(first, last, dB)`, of which several may be joined by +."""
    if not (isinstance(value, str) and re.match(r"\s*interference\s*\(", value.lower())):
        return _vector(key, value, folder)
    bands, size = [], limits.MAX_FFT_SIZE
    for text in re.split(r"(?<=\))\s*\+", value.lower()):
        found = re.fullmatch(r"\s*interference\s*\(([^,]*),([^,]*),([^,]*?)(?:db)?\s*\)\s*", text)
        if not found:
            raise ValueError(
                f"{key} must read interference(FIRST, LAST, DB), not {checks.show(text)}"
            )
        first, last = (
            checks.integer(f"a subcarrier of {key}", _real(found[i]), -size, size) for i in (1, 2)
        )
        bands.append((first, last, checks.decibels(f"the level of {key}", _real(found[3]))))
    return Interference(tuple(bands))


def _profile(key: str, value: Any, _: Path) -> str:
    names = {re.sub(r"[\W_]", "", name.lower()): name for name in PROFILES}
    plain = re.sub(r"[\W_]", "", str(value).lower())
    return checks.choice(key, names.get(plain, value), PROFILES)


def _inline(key: str, rows: Any) -> Array:
    largest = limits.MAX_PILOT_LENGTH
    if isinstance(rows, np.ndarray) and rows.ndim == 3 and rows.size:  # one for each subcarrier
        return checks.array(key, rows).copy()
    if isinstance(rows, (list, tuple)) and rows and all(isinstance(row, _ROWS) for row in rows):
        if max(len(rows), *map(len, rows)) > largest:
            raise ValueError(f"{key} may have {largest} rows and columns at most")
        return checks.matrix(key, [[_complex(key, entry) for entry in row] for row in rows])
    if isinstance(rows, list) and all(isinstance(row, str) for row in rows):
        # YAML takes MATLAB's [1, 0; 0, 1] for a list, split at its commas.
        rows = f"[{','.join(rows)}]" if ";" in "".join(rows) else "\n".join(rows)
    if not isinstance(rows, str):
        return checks.matrix(key, rows if isinstance(rows, np.ndarray) else checks.show(rows))
    try:
        return checks.matrix("it", parse_matrix(rows, lambda shape: True))
    except ValueError as error:
        raise ValueError(f"cannot read {key}: {error}") from None


def _complex(key: str, value: Any) -> complex:
    """A number, or `magnitude@radians`."""
    if isinstance(value, (int, float, complex, np.number)):
        return complex(value)
    parts = [parse_number(part) for part in value.split("@")] if isinstance(value, str) else []
    match parts:
        case [complex() as number]:
            return number
        case [complex() as magnitude, complex() as angle] if cmath.isfinite(angle):
            return magnitude * cmath.exp(1j * angle.real)
    raise ValueError(f"{key} has {checks.show(value)} where a number should be")


def _matrix(key: str, value: Any, folder: Path) -> Array | Path:
    """An inline matrix, or the file that holds one."""
    if isinstance(value, dict) and {"re"} <= value.keys() <= {"re", "im"}:
        real = _inline(key, value["re"])
        imag = _inline(key, value["im"]) if "im" in value else 0 * real
        return real + 1j * checks.shaped(f"the imaginary part of {key}", imag, real.shape)
    is_name = isinstance(value, str) and not value.lstrip().startswith("[") and "\n" not in value
    return _path(key, value, folder) if is_name or isinstance(value, Path) else _inline(key, value)


def _ula(key: str, text: str) -> Array:
    """`ula(size, angle, spread, spacing)`, whose arguments may be named, or left off the end."""
    if key not in _ARRAY_ENDS:
        raise ValueError(f"{key} cannot be a ula, which is for {', '.join(_ARRAY_ENDS)}")
    names, given = ("size", "angle", "spread", "spacing"), {}
    found = re.fullmatch(r"ula\s*\((.*)\)", text)
    parts = [part.rpartition("=") for part in found[1].split(",")] if found else []
    for (name, _, number), usual in zip(parts, names, strict=False):
        given[name.strip() or usual] = _real(number)
    if len(given) < len(parts) or not {"size"} <= given.keys() <= set(names):
        raise ValueError(
            f"{key} must read ula(SIZE, ANGLE, SPREAD) or ula(SIZE, ANGLE, SPREAD, SPACING), "
            f"not {checks.show(text)}; the key says which end it is"
        )
    try:
        return ula(**given, end=_ARRAY_ENDS[key])
    except ValueError as error:
        raise ValueError(f"in the ula of {key}, {error}") from None


def _covariance(key: str, value: Any, folder: Path) -> Array | Path | Exponential:
    """As a matrix, or `exponential(size, r)`, `exponential(r)`, r alone, `identity`, or a ula."""
    size = r = None
    if isinstance(value, dict) and "r" in value and value.keys() <= {"size", "r"}:
        size, r = value.get("size"), value["r"]
    elif isinstance(value, (int, float, complex, np.number)):
        r = value
    elif isinstance(value, str):
        text = value.strip().lower()
        if re.match(r"ula\s*\((?!.*\)\.\w)", text):  # and not the file `ula(1).npy`
            return _ula(key, text)
        if model := re.fullmatch(r"exponential\s*\((?:\s*([1-9]\d*)\s*,)?(.*)\)", text):
            size, r = model.groups()
        elif text in ("identity", "white"):
            r = 0
        elif parse_number(text.split("@")[0]) is not None:
            r = text
    if r is None:
        return _matrix(key, value, folder)
    if not abs(r := _complex(key, r)) <= 1 + 1e-12:
        raise ValueError(f"{key} must have a correlation with |r| <= 1, not {abs(r):g}")
    if size is not None:
        size = checks.integer(f"the size of {key}", _real(size), 1, limits.MAX_PILOT_LENGTH)
    return Exponential(size, r)


def _pilots(key: str, value: Any, folder: Path) -> str | Array | Path:
    if isinstance(value, str) and not re.search(r"[./\[]", value):
        if re.match(r"design|optim|adapt|best|auto", _word(value)):
            raise ValueError(
                f"{key} must say what they are designed for, not {checks.show(value)}: equalizer, "
                "zero_forcing, rate, channel or weighted. Left out, they are designed for the mode"
            )
        return checks.choice(key, _word(value), (*GOALS, "weighted"))
    return _matrix(key, value, folder)


def _users(key: str, value: Any, folder: Path) -> tuple[dict[str, Any], ...]:
    """A list with each user's own keys, or a number of users who have none."""
    if not isinstance(value, (list, tuple)):
        try:
            return ({},) * checks.integer(key, _real(value), 1, limits.MAX_USERS)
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
    if _real(value) != VERSION:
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
    "tx_cov": Key(_WHITE, _covariance),
    "rx_cov": Key(_WHITE, _covariance),
    "noise_time_cov": Key(_WHITE, _covariance),
    "noise_rx_cov": Key(_WHITE, _covariance),
    "mean": Key(None, _matrix),
    "fft_size": Key(None, _integer(limits.MIN_FFT_SIZE, limits.MAX_FFT_SIZE)),
    "cyclic_prefix": Key(None, _integer(0, limits.MAX_FFT_SIZE)),
    "subcarriers": Key(None, _vector),
    "freq_cov": Key(None, _covariance),
    "delay_spread": Key(None, _number(0, limits.MAX_FFT_SIZE)),
    "profile": Key(None, _profile),
    "noise_spectrum": Key(None, _spectrum),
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
    "tx_weight": Key(None, _covariance),
    "rx_weight": Key(None, _covariance),
    "weight": Key(None, _matrix),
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
