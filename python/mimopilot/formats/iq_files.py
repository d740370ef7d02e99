"""Multi-channel IQ recordings: array files, raw samples, and SigMF."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..support import checks
from ..support.limits import MAX_ANTENNAS
from ..support.linalg import Array
from .files import check_file
from .matrix_files import is_array_file, read_array, split_variable
from .raw_files import CURE, FORMATS, LARGEST_SAMPLE, Recording, open_raw
from .sigmf_files import is_sigmf, open_sigmf

MAX_SAMPLES = 2**22  # that are learnt from, over all antennas; more would add nothing


class IqFiles:
    """A recording, read in pieces. Several files give one or more antennas each.

    `interleaved` says how many antennas a raw file holds, and `sample_format` in what type.
    """

    def __init__(
        self, paths: Sequence[Path], interleaved: int = 1, sample_format: str = "fc32"
    ) -> None:
        interleaved = checks.integer("interleaved", interleaved, 1, MAX_ANTENNAS)
        checks.choice("sample_format", sample_format, FORMATS)
        self._parts = [part for path in paths for part in _open(path, interleaved, sample_format)]
        self.notes = [part.notes for part in self._parts if part.notes]
        antennas = sum(part.antennas for part in self._parts)
        self.antennas = checks.integer("the number of antennas", antennas, 1, MAX_ANTENNAS)
        rates = [(part.name, part.rate) for part in self._parts if part.rate]
        for name, rate in rates[1:]:
            if not math.isclose(rate, rates[0][1]):
                found = f"{rates[0][0]} has {rates[0][1]:.12g} Hz and {name} {rate:.12g} Hz"
                cure = "resample one of them"
                raise ValueError(f"the antennas must have one sample rate, but {found}: {cure}")
        shortest = min(self._parts, key=lambda part: part.length)
        self.length = shortest.length
        if self.length == 0:
            raise ValueError(f"{shortest.name} holds no samples")

    def read(self, start: int, count: int) -> Array:
        """(antennas, count) in single precision, or fewer samples at the end."""
        count = min(count, self.length - start)
        samples = np.empty((self.antennas, count), np.complex64)
        if count:
            np.concatenate([part.read(start, count) for part in self._parts], out=samples)
        return samples


def read_noise(paths: Sequence[Path], interleaved: int = 1, sample_format: str = "fc32") -> Array:
    """The start of a recording, (antennas, samples), or an array of pieces as it is."""
    if len(paths) == 1 and not is_sigmf(paths[0]) and is_array_file(paths[0]):
        return _read_array(paths[0])
    files = IqFiles(paths, interleaved, sample_format)
    samples = files.read(0, MAX_SAMPLES // files.antennas)
    with np.errstate(invalid="ignore"):
        if not (abs(samples.view(np.float32)) < LARGEST_SAMPLE).all():
            fault = f"{paths[0]} must hold finite samples below {LARGEST_SAMPLE:g}"
            raise ValueError(f"{fault}; if it is raw and not complex64, {CURE}")
    return samples.astype(complex)


def files_behind(path: Path) -> list[Path]:
    """Every file that is read for `path`: it may name a variable, or lead to SigMF's others."""
    return open_sigmf(path)[1] if is_sigmf(path) else [split_variable(path)[0]]


def _read_array(path: Path) -> Array:
    """The longer axis of a matrix is time."""
    array = np.atleast_2d(read_array(path, "noise", lambda shape: True))
    return array.T if array.ndim == 2 and len(array) > array.shape[1] else array


def _open(path: Path, interleaved: int, sample_format: str) -> list[Recording]:
    check_file(split_variable(path)[0], 2**63)
    if is_sigmf(path):
        return open_sigmf(path)[0]
    if not is_array_file(path):
        return [open_raw(path, interleaved, sample_format)]
    array = checks.matrix(str(path), _read_array(path))
    return [Recording(str(path), len(array), array.shape[1], lambda at, n: array[:, at : at + n])]
