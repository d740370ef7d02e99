"""Writing the fields of many records as the arrays of a .npz or .mat file, piece by piece.

NumPy's and SciPy's writers need each array whole in memory.
"""

import math
import struct
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..support.linalg import Array
from .files import writing

Pieces = Callable[[], Iterable[Array]]  # gives all the records, anew at each call
# MATLAB's numbers for the class of an array, with its flags, and for the type of its data.
_MATLAB = {"c8": (0x807, 7), "f8": (6, 9), "i8": (14, 12), "b1": (0x209, 2)}


def save_records(
    path: Path, constants: dict[str, Any], record: np.dtype[Any], count: int, pieces: Pieces
) -> None:
    """Each field becomes an array whose first axis counts the records."""
    fields = {name: record[name] for name in record.names or ()}
    with writing(path) as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, constants, oned_as="column")
            for name, kind in fields.items():
                _add_matrix(file, name, kind, count, pieces)
            return
        with zipfile.ZipFile(file, "w") as archive:
            for name, value in constants.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, value)
            for name, kind in fields.items():
                with archive.open(f"{name}.npy", "w") as member:
                    member.write(npy_header(kind.base, (count, *kind.shape)))
                    for piece in pieces():
                        member.write(piece[name].tobytes())


def npy_header(kind: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    """Its length is the same for all shapes, so it can be rewritten as the array grows."""
    about = {"descr": kind.descr if kind.names else kind.str, "fortran_order": False}
    text = repr(about | {"shape": shape}).ljust(501) + "\n"
    return b"\x93NUMPY\1\0" + struct.pack("<H", len(text)) + text.encode()


def _add_matrix(file: IO[bytes], name: str, kind: np.dtype, count: int, pieces: Pieces) -> None:
    """Version 5 stores all real parts and then all imaginary ones, with the first axis fastest."""

    def element(code: int, data: bytes) -> bytes:
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    flags, code = _MATLAB[kind.base.str[1:]]
    parts = (np.real, np.imag) if kind.base.kind == "c" else (np.real,)
    width = kind.base.itemsize // len(parts)
    size = count * width * math.prod(kind.shape)
    head = element(6, struct.pack("<II", flags, 0))
    head += element(5, np.array([count, *(kind.shape or [1])], "<i4").tobytes())
    head += element(1, name.encode())
    file.write(struct.pack("<II", 14, len(head) + len(parts) * (8 + size + -size % 8)) + head)
    for part in parts:
        file.write(struct.pack("<II", code, size))
        start, done = file.tell(), 0
        for piece in pieces():
            for index, column in enumerate(part(piece[name]).T.reshape(-1, len(piece))):
                file.seek(start + width * (index * count + done))
                file.write(column.tobytes())
            done += len(piece)
        file.seek(start + size)
        file.write(bytes(-size % 8))
