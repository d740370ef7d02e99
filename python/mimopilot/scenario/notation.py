"""How a scenario spells numbers, paths, vectors, matrices and covariances."""

import cmath
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..formats.text_matrix import parse_matrix, parse_number
from ..model.antenna_array import ula
from ..support import checks, limits
from ..support.linalg import Array

_ROWS = (list, tuple, np.ndarray)
_ARRAY_ENDS = {"tx_cov": "tx", "rx_cov": "rx", "noise_rx_cov": "rx"}


class Exponential(NamedTuple):
    size: int | None
    r: complex


class Interference(NamedTuple):
    bands: tuple[tuple[int, int, float], ...]  # the first and last subcarrier, and the level in dB


def read_real(value: Any) -> Any:
    """The number that a text spells, or else the value as it is, for a check to refuse."""
    if not isinstance(value, str):
        return value
    text = re.sub(r"(?<=\d)_(?=\d)", "", value.strip())
    if re.fullmatch(r"[+-]?\d{1,30}", text):
        return int(text)
    number = parse_number(text)
    return value if number is None or number.imag else number.real


def read_path(key: str, value: Any, folder: Path) -> Path:
    if not isinstance(value, (str, Path)):
        raise ValueError(f"{key} must be the name of a file, not {checks.show(value)}")
    path = folder / Path(value).expanduser()
    return path if path.exists() else folder / Path(str(value).replace("\\", "/")).expanduser()


def read_vector(key: str, value: Any, folder: Path) -> Array | Path:
    """Real numbers and ranges of whole ones, as in `[-26:-1, 1:26]`, or the file with them."""
    is_name = isinstance(value, str) and not re.fullmatch(r"[-+\d\s.,;:e\[\]]+", value)
    if is_name or isinstance(value, Path):
        return read_path(key, value, folder)
    if isinstance(value, str):
        value = re.findall(r"[^\s,;\[\]]+", re.sub(r"\s*(:|\.\.)\s*", r"\1", value))
    if isinstance(value, (list, tuple)):
        value = [number for entry in value for number in _span(key, entry)]
    return checks.reals(key, value, None, -1e30, 1e30)


def _span(key: str, entry: Any) -> Sequence[Any]:
    """FIRST:LAST or FIRST:STEP:LAST, as in MATLAB, or else one number."""
    parts = re.split(r":|\.\.", entry) if isinstance(entry, str) else [entry]
    if len(parts) == 1:
        return [read_real(entry)]
    size, name = limits.MAX_FFT_SIZE, f"each part of {checks.show(entry)} in {key}"
    first, *steps, last = (checks.integer(name, read_real(part), -size, size) for part in parts)
    if len(steps) > 1 or min(steps, default=1) < 1 or last < first:
        raise ValueError(f"a range in {key} must ascend as FIRST:LAST or FIRST:STEP:LAST")
    return range(first, last + 1, *steps)


def read_spectrum(key: str, value: Any, folder: Path) -> Array | Path | Interference:
    """As a vector, or `interference(first, last, dB)`, of which several may be joined by +."""
    if not (isinstance(value, str) and re.match(r"\s*interference\s*\(", value.lower())):
        return read_vector(key, value, folder)
    bands, size = [], limits.MAX_FFT_SIZE
    for text in re.split(r"(?<=\))\s*\+", value.lower()):
        found = re.fullmatch(r"\s*interference\s*\(([^,]*),([^,]*),([^,]*?)(?:db)?\s*\)\s*", text)
        if not found:
            wanted = "interference(FIRST, LAST, DB)"
            raise ValueError(f"{key} must read {wanted}, not {checks.show(text)}")
        *ends, level = map(read_real, found.groups())
        first, last = (checks.integer(f"a subcarrier of {key}", end, -size, size) for end in ends)
        bands.append((first, last, checks.decibels(f"the level of {key}", level)))
    return Interference(tuple(bands))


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
    with checks.reworded(f"cannot read {key}: "):
        return checks.matrix("it", parse_matrix(rows, lambda shape: True))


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


def read_matrix(key: str, value: Any, folder: Path) -> Array | Path:
    """An inline matrix, or the file that holds one."""
    if isinstance(value, dict) and {"re"} <= value.keys() <= {"re", "im"}:
        real = _inline(key, value["re"])
        imag = _inline(key, value["im"]) if "im" in value else 0 * real
        return real + 1j * checks.shaped(f"the imaginary part of {key}", imag, real.shape)
    is_name = isinstance(value, str) and not value.lstrip().startswith("[") and "\n" not in value
    if is_name or isinstance(value, Path):
        return read_path(key, value, folder)
    return _inline(key, value)


def _ula(key: str, text: str) -> Array:
    """`ula(size, angle, spread, spacing, width)`, whose arguments may be named or left off."""
    if key not in _ARRAY_ENDS:
        raise ValueError(f"{key} cannot be a ula, which is for {', '.join(_ARRAY_ENDS)}")
    names, given = ("size", "angle", "spread", "spacing", "width"), {}
    found = re.fullmatch(r"ula\s*\((.*)\)", text)
    parts = [part.rpartition("=") for part in found[1].split(",")] if found else []
    for (name, _, number), usual in zip(parts, names, strict=False):
        given[name.strip() or usual] = read_real(number)
    if len(given) < len(parts) or not {"size"} <= given.keys() <= set(names):
        raise ValueError(
            f"{key} must read ula(SIZE, ANGLE, SPREAD) or ula(SIZE, ANGLE, SPREAD, SPACING), "
            f"not {checks.show(text)}; the key says which end it is"
        )
    with checks.reworded(f"in the ula of {key}, "):
        return ula(**given, end=_ARRAY_ENDS[key])


def read_covariance(key: str, value: Any, folder: Path) -> Array | Path | Exponential:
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
        return read_matrix(key, value, folder)
    if not abs(r := _complex(key, r)) <= 1 + 1e-12:
        raise ValueError(f"{key} must have a correlation with |r| <= 1, not {abs(r):g}")
    if size is not None:
        size = checks.integer(f"the size of {key}", read_real(size), 1, limits.MAX_PILOT_LENGTH)
    return Exponential(size, r)
