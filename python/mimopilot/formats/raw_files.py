"""Recordings without a header, as GNU Radio's File Sink and UHD's programs write them."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..support.linalg import Array
from .sigmf_notes import Notes

LARGEST_SAMPLE = 1e15  # which other types exceed when they are read as floats
_SMALLEST_SAMPLE = 1e-30
_PROBES, _PROBE_LENGTH = 16, 4096

# The type of the real and of the imaginary part, by UHD's and SigMF's names.
_PARTS = {"f32": "f4", "f64": "f8", "i16": "i2", "i32": "i4", "u16": "u2", "u32": "u4"}
_ORDERS = {"le": "<", "be": ">"}
FORMATS = {"fc32": "<f4", "fc64": "<f8", "sc16": "<i2", "sc8": "i1", "ci8": "i1", "cu8": "u1"}
FORMATS |= {f"c{part}_{end}": _ORDERS[end] + _PARTS[part] for part in _PARTS for end in _ORDERS}
CURE = (
    "give its sample_format (--sample-format for learn), such as sc16, which UHD records by "
    "default, sc8 or fc64, or describe it with SigMF"
)


class Recording(NamedTuple):
    """What one file holds, of whatever kind."""

    name: str
    antennas: int
    length: int
    read: Callable[[int, int], Array]  # (start, count) -> (antennas, count)
    rate: float | None = None
    notes: Notes | None = None  # SigMF's metadata


def open_raw(path: Path, antennas: int, sample_format: str) -> Recording:
    """Integers are scaled so that full scale is 1."""
    part = np.dtype(FORMATS[sample_format])
    name = "complex64" if part == "<f4" else sample_format
    stride = 2 * part.itemsize * antennas
    length, rest = divmod(path.stat().st_size, stride)
    if rest:
        fault = f"{path} does not hold whole {name} samples of {antennas} antennas"
        raise ValueError(f"{fault}: check the number of antennas, or {CURE}")
    if part.kind == "f" and not _holds_floats(path, part, 2 * antennas * length):
        raise ValueError(f"the bytes of {path} cannot be {name} samples: {CURE}")

    def read(start: int, count: int) -> Array:
        parts = np.fromfile(path, part, 2 * count * antennas, offset=stride * start)
        if part.kind != "f":
            parts = parts / np.float32(2 ** (8 * part.itemsize - 1)) - (part.kind == "u")
        with np.errstate(over="ignore"):
            return parts.astype(np.float32, copy=False).view(np.complex64).reshape(count, -1).T

    return Recording(str(path), antennas, length, read)


def _holds_floats(path: Path, part: np.dtype, count: int) -> bool:
    """Other types give floats of every magnitude. A recording may have silence, and a few NaNs."""
    starts = range(0, count or 1, max(_PROBE_LENGTH, count // _PROBES))
    probes = [np.fromfile(path, part, _PROBE_LENGTH, offset=part.itemsize * at) for at in starts]
    with np.errstate(invalid="ignore"):
        sizes = abs(np.concatenate(probes))
        sizes = sizes[sizes != 0]
        huge, tiny = np.sum(~(sizes < LARGEST_SAMPLE)), np.sum(sizes < _SMALLEST_SAMPLE)
    return bool(huge <= 0.05 * sizes.size and tiny <= 0.4 * sizes.size)
