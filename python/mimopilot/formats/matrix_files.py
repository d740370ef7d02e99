"""Reading and writing matrices. Nothing is ever unpickled or evaluated."""

import gzip
import re
import tempfile
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..support import checks
from ..support.limits import MAX_ANTENNAS, MAX_ARRAY_BYTES
from ..support.linalg import Array
from .files import check_file, check_size, read_text, write_csv, writing
from .matlab_files import hdf5_variables, mat_variables
from .octave_text import octave_variables
from .text_matrix import Fits, parse_matrix
from .variables import Variable, Variables, check_shape, read_variable

_FLAT_ORDERS = ("frames,rx,tx", "frames,tx,rx", "rx,tx,frames", "tx,rx,frames")
_OUR_ORDERS = {3: "frames,rx,tx", 4: "frames,subcarriers,rx,tx"}  # by the number of axes
_MATLAB_ORDERS = {3: "rx,tx,frames", 4: "rx,tx,subcarriers,frames"}
_SAVED_AS = (".npy", ".mat", ".csv")
_SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_ARRAYS = (".npy", ".npz", ".mat", ".csv", ".tsv", ".txt", *_SPREADSHEETS)
_EXPORT = "it is a spreadsheet: save the sheet with the matrix as CSV, and give that file"
_GZIP = b"\x1f\x8b\x08"
_DAMAGE = ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error


def load_matrix(path: str | Path) -> Array:
    """Read a complex array from a .npy, .npz, .mat, Octave or text file.

    `file.mat:name` chooses among several variables, and `file.mat:s.H` a field of a struct.
    """
    return read_array(Path(path))


def read_array(path: Path, name: str = "", fits: Fits | None = None) -> Array:
    """As load_matrix(). A variable called `name` needs no choosing, and `fits` judges shapes."""
    path, chosen = split_variable(path)
    check_file(path, MAX_ARRAY_BYTES + 2**16)
    with checks.reworded(f"cannot read {path}: ", kinds=_DAMAGE):
        array = _read(path, chosen, name, fits)
        precision = np.complex64 if array.dtype == np.complex64 else complex
        return checks.array("its contents", array, precision)


def read_named(path: Path, names: Sequence[str]) -> dict[str, Array]:
    """Those of some arrays that a .npz or .mat file has, as they are stored, if it has the first.

    Any other file has none, and neither has a damaged one, of which read_array() says more.
    """
    start = _start(path) if path.is_file() else b""
    with suppress(*_DAMAGE), ExitStack() as s:
        if start.startswith(b"PK"):
            variables = _npz_variables(s.enter_context(zipfile.ZipFile(path)))
        else:
            variables = s.enter_context(mat_variables(path)) if start[:8] == b"MATLAB 5" else {}
        arrays = {name: each for name, each in variables.items() if each.kind == "array"}
        if names[0] in arrays:
            return {name: arrays[name].read() for name in names if name in arrays}
    return {}


def is_array_file(path: Path) -> bool:
    """Whether its name or its first bytes show that a file does not hold raw samples."""
    path = split_variable(path)[0]
    if path.suffix.lower() in _ARRAYS:
        return True
    start = _start(path) if path.is_file() else b""
    marks = b"\x93NUMPY", b"PK\3\4", b"\x89HDF", b"MATLAB", b"Octave-1", b"# Created by", _GZIP
    return start.startswith(marks) or bool(re.fullmatch(rb"[\t\r -~]*\n[\t\n\r -~]*", start))


def split_variable(path: Path) -> tuple[Path, str | None]:
    file, colon, variable = path.name.rpartition(":")
    is_split = colon and file and not path.exists()
    return (path.with_name(file), variable) if is_split else (path, None)


def axis_order(text: Any) -> str:
    """The order of a stack's axes, as words between commas."""
    words = re.findall(r"frames|subcarriers|rx|tx", text.lower()) if isinstance(text, str) else []
    names_all = sorted(words) == ["frames", "rx", "subcarriers", "tx"]
    if not names_all and ",".join(words) not in _FLAT_ORDERS:
        wanted = f"one of {', '.join(_FLAT_ORDERS)}, or any order of frames,subcarriers,rx,tx"
        raise ValueError(f"channel_axes must be {wanted}, not {checks.show(text)}")
    return ",".join(words)


def read_channels(
    path: Path, axes: str | None, n_rx: int | None = None, n_tx: int | None = None
) -> Array:
    """(frames, [K,] n_rx, n_tx). Without `axes`, MATLAB's order serves where it alone fits."""
    array = read_array(path, "channel")
    if array.ndim == 2:
        return array[None]
    if axes and array.ndim == 3 and axes.count(",") == 3:  # MATLAB drops a last axis of 1
        array = array[..., None]
    if array.ndim not in _OUR_ORDERS or not array.size:
        raise ValueError(f"{path} must have the shape (frames, [K,] n_rx, n_tx), not {array.shape}")
    ours, matlab = _OUR_ORDERS[array.ndim], _MATLAB_ORDERS[array.ndim]
    if axes and axes.count(",") != ours.count(","):
        raise ValueError(f"{path} has shape {array.shape}: channel_axes must name all of {ours}")

    def arranged(order: str) -> Array:
        return array.transpose([order.split(",").index(axis) for axis in ours.split(",")])

    def fits(order: str) -> bool:
        *_, rx, tx = arranged(order).shape
        return rx == (n_rx or rx) and tx == (n_tx or tx) and max(rx, tx) <= MAX_ANTENNAS

    if axes is None:
        first, middle, last = array.shape[0], array.shape[-2], array.shape[-1]
        if array.ndim == 4:  # there are more subcarriers than antennas
            doubtful = middle > max(array.shape[1], 8)
        elif _is_from_matlab(split_variable(path)[0]):
            doubtful = first <= 2 * max(middle, last)
        else:
            doubtful = last > 2 * max(first, middle, 4)
        if fits(ours) and fits(matlab) and doubtful:
            cure = f"add channel_axes={ours} or channel_axes={matlab}"
            raise ValueError(f"the axes of {path}, with shape {array.shape}, are unclear: {cure}")
        axes = matlab if fits(matlab) and not fits(ours) else ours
    if not fits(axes):
        wanted = f"{n_rx or 'some'} rx and {n_tx or 'some'} tx, {MAX_ANTENNAS} at most"
        fault = f"{path} has shape {array.shape}, which as {axes} does not give {wanted}"
        raise ValueError(f"{fault}: check the sizes, or set channel_axes")
    return np.ascontiguousarray(arranged(axes))


def check_matrix_name(path: Path) -> str:
    return checks.choice(f"the extension of {path}", path.suffix.lower(), _SAVED_AS)


def save_matrix(path: Path, name: str, matrix: Array) -> None:
    """Write .npy, .mat or CSV, by the extension. CSV has a stack's matrices under one another."""
    kind = check_matrix_name(path)
    if kind == ".csv":
        write_csv(path, (map(spell, row) for row in matrix.reshape(-1, matrix.shape[-1])))
    elif kind == ".mat":
        save_variables(path, {name: matrix})
    else:
        with writing(path) as file:
            np.save(file, matrix)


def save_variables(path: Path, variables: dict[str, Any]) -> None:
    """Write .mat, or else .npz."""
    with writing(path) as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, variables, oned_as="column")
        else:
            np.savez(file, **variables)


def spell(value: complex) -> str:
    """A complex number, exactly, as both NumPy and MATLAB read it."""
    value = complex(value)
    return f"{value.real!r}{'-' if value.imag < 0 else '+'}{abs(value.imag)!r}j"


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(520)


def _is_from_matlab(path: Path) -> bool:
    """Or from Octave, which alone gives stacks as text."""
    start = _start(path)
    return path.suffix.lower() == ".mat" or not start.startswith((b"\x93NUMPY", b"PK", b"\x89HDF"))


def _read(path: Path, chosen: str | None, usual: str, fits: Fits | None) -> Array:
    choose = partial(read_variable, chosen=chosen, usual=usual, file=path.name)
    start, suffix = _start(path), path.suffix.lower()
    if start.startswith(_GZIP):
        with tempfile.TemporaryDirectory() as folder:
            return _read(_gunzip(path, Path(folder)), chosen, usual, fits)
    if start.startswith(b"\x93NUMPY"):
        with path.open("rb") as file:
            return _read_npy(file)
    if start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            return choose(_npz_variables(archive))
    if start.startswith(b"Octave-1"):
        raise ValueError("it is in Octave's binary format; write it with save -v7 or save -text")
    is_hdf5 = b"\x89HDF" in (start[:4], start[512:516])
    is_binary = b"\0\0" in start  # text in UTF-16 has zeros too, but no two together
    if is_hdf5 or start.startswith(b"MATLAB") or (suffix == ".mat" and is_binary):
        with (hdf5_variables if is_hdf5 else mat_variables)(path) as variables:
            return choose(variables)
    if suffix in _SPREADSHEETS:
        raise ValueError(_EXPORT)
    if suffix in (".npy", ".npz", ".pkl"):
        raise ValueError("it is no NumPy array, MATLAB file or text; save it as .npy or CSV")
    text = read_text(path)
    return choose(variables) if (variables := octave_variables(text)) else parse_matrix(text, fits)


def _gunzip(path: Path, folder: Path) -> Path:
    with gzip.open(path) as source, (folder / path.name).open("wb") as target:
        while piece := source.read(2**20):
            check_size("its unpacked data", target.tell() + len(piece), MAX_ARRAY_BYTES)
            target.write(piece)
    if _start(folder / path.name).startswith(_GZIP):
        raise ValueError("it is compressed twice; unpack it with gunzip")
    return folder / path.name


def _read_npy(file: IO[bytes]) -> Array:
    npy: Any = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    try:
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    except Exception as error:  # NumPy lets the errors of Python's tokenizer through
        raise ValueError("its header is damaged") from error
    if dtype.kind not in "biufc":
        raise ValueError(f"it must hold numbers, not {dtype}; objects are never unpickled")
    check_shape(shape, 8 if dtype == np.complex64 else 16)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _npz_variables(archive: zipfile.ZipFile) -> Variables:
    def read(name: str) -> Array:
        with archive.open(name) as file:
            return _read_npy(file)

    names = archive.namelist()
    if {"[Content_Types].xml", "content.xml"} & set(names):
        raise ValueError(_EXPORT)
    return {n[:-4]: Variable("array", partial(read, n)) for n in names if n.endswith(".npy")}
