"""Multi-channel IQ recordings: array files, raw complex64, and SigMF."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..model import checks
from ..model.limits import MAX_ANTENNAS
from ..model.linalg import Array
from .files import check_file, read_text
from .matrix_files import read_array, split_variable

MAX_SAMPLES = 2**22  # over all antennas; statistics gain nothing from more
_ARRAYS = (".npy", ".npz", ".mat", ".csv", ".tsv", ".txt")


def read_iq(paths: Sequence[Path], channels: int | None = None) -> Array:
    """The start of a recording, (antennas, samples). Several files give one or more antennas each.

    `channels` says how many antennas a raw file interleaves.
    """
    parts = [_read(path, channels, MAX_SAMPLES // len(paths)) for path in paths]
    return _side_by_side(parts, paths[0])


def _side_by_side(parts: list[Array], path: Path) -> Array:
    length = min((part.shape[-1] for part in parts), default=0)
    if length == 0:
        raise ValueError(f"{path} holds no samples")
    if len(parts) > 1 and any(part.ndim != 2 for part in parts):
        raise ValueError(f"{path}: recordings in pieces cannot be combined with other files")
    return checks.array(str(path), np.concatenate([part[..., :length] for part in parts]))


def _read(path: Path, channels: int | None, most: int) -> Array:
    suffix = split_variable(path)[0].suffix.lower()
    if suffix in _ARRAYS:
        array = np.atleast_2d(read_array(path, "noise"))
        return array.T if array.ndim == 2 and len(array) > array.shape[1] else array
    check_file(path, 2**63)
    if suffix == ".sigmf-collection":
        return _read_collection(path, most)
    if suffix.startswith(".sigmf"):
        return _read_sigmf(path, most)
    count = checks.integer(
        "the number of antennas", 1 if channels is None else channels, 1, MAX_ANTENNAS
    )
    if path.stat().st_size % (8 * count):
        raise ValueError(f"{path} does not hold whole complex64 samples of {count} antennas")
    return np.fromfile(path, np.complex64, most // count * count).reshape(-1, count).T


def _read_collection(path: Path, most: int) -> Array:
    try:
        streams = json.loads(read_text(path))["collection"]["core:streams"]
        names = [str(entry["name"] if isinstance(entry, dict) else entry[0]) for entry in streams]
    except (ValueError, LookupError, TypeError):
        raise ValueError(f"{path} is not a SigMF collection with core:streams") from None
    metas = [path.parent / f"{name.removesuffix('.sigmf-meta')}.sigmf-meta" for name in names]
    return _side_by_side([_read(meta, None, most // len(metas)) for meta in metas], path)


def _read_sigmf(path: Path, most: int) -> Array:
    try:
        from sigmf import sigmffile
    except ImportError as error:
        raise ValueError(f"SigMF files need `pip install sigmf` ({error})") from None
    try:
        recording: Any = sigmffile.fromfile(str(path), skip_checksum=True)
        count = recording.get_global_field("core:num_channels", 1)
        samples = recording.read_samples(0, min(recording.sample_count, most // count))
    except Exception as error:  # the package raises all sorts on a damaged file
        raise ValueError(f"cannot read {path} as SigMF: {error}") from None
    return np.asarray(samples).reshape(-1, count).T
