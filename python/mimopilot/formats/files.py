"""Opening users' files, and writing ours whole or not at all."""

import csv
import io
import os
from codecs import BOM_UTF16_BE, BOM_UTF16_LE, BOM_UTF32_BE, BOM_UTF32_LE
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from itertools import count, filterfalse
from pathlib import Path
from typing import IO, Any

from ..support.limits import MAX_TEXT_BYTES

_MARKS = {"utf-32": (BOM_UTF32_LE, BOM_UTF32_BE), "utf-16": (BOM_UTF16_LE, BOM_UTF16_BE)}

# What word processors and spreadsheets put in place of plain characters.
_FANCY = {"-": "\u2212\u2013", " ": "\xa0\u2009\u202f", '"': "\u201c\u201d", "'": "\u2018\u2019"}
_FANCY[""] = "\ufeff\u200b\x1a"
_PLAIN = {ord(fancy): plain for plain in _FANCY for fancy in _FANCY[plain]}

# The complete files that are yet to take their places, and what removes them if they never do.
_PENDING: ContextVar[tuple[dict[Path, Path], ExitStack]] = ContextVar("pending")


def check_file(path: Path, limit: int) -> None:
    if not path.is_file():
        raise ValueError(f"{path} is not a file" if path.exists() else f"there is no file {path}")
    check_size(path, path.stat().st_size, limit)


def check_size(what: object, size: float, limit: int) -> None:
    if size > limit:
        takes = f"{what} takes {size / 2**20:,.0f} MiB"
        raise ValueError(f"{takes}, and the limit is {limit >> 20} MiB")


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The text of a file in any Unicode encoding or Windows' own, with plain line ends."""
    check_file(path, limit)
    data = path.read_bytes()
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # only names and comments can depend on the code page
        text = data.decode("cp1252", "replace")
    if "\0" in text.rstrip("\0"):
        raise ValueError(f"{path} is not a text file")
    return "\n".join(text.rstrip("\0").translate(_PLAIN).splitlines())


def check_writable(path: Path) -> None:
    """Find out before a long run that its result would have nowhere to go."""
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: give a file name in a folder that you can write to")


def check_not_input(option: str, path: Path, inputs: Iterable[Path]) -> None:
    """Refuse to write to one of the inputs, under whatever name or link."""
    path = Path(os.path.realpath(path))  # `new/..` exists only once its folder is made
    for source in inputs:
        if path.is_file() and source.exists() and path.samefile(source):
            raise ValueError(f"{option} would overwrite the input {source}: choose another name")


def free_names(path: Path) -> Iterator[Path]:
    """Those of `path`, name-2, name-3 and so on that are not taken."""
    names = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return filterfalse(os.path.lexists, names)


def make_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot make the folder {path}: {error.strerror}") from None
    check_writable(path / "results")
    return path


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """The error of a full disk does not say which file it met."""
    try:
        yield
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def together() -> Iterator[None]:
    """The files written within take their places only once all are complete."""
    if _PENDING.get(None):
        yield
        return
    places: dict[Path, Path] = {}
    with ExitStack() as cleanup:
        cleanup.callback(_PENDING.reset, _PENDING.set((places, cleanup)))
        yield
        for partial, path in places.items():
            partial.replace(path)


@contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` only once it is complete."""
    check_writable(path)
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced, or seek
        yield (memory := io.BytesIO())
        with naming(path):
            path.write_bytes(memory.getbuffer())
        return
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}.part")
    with together(), naming(path), partial.open("wb", buffering=0) as file:
        places, cleanup = _PENDING.get()
        cleanup.callback(partial.unlink, missing_ok=True)
        forbearing: Any = _Forbearing(file)
        yield forbearing
        if forbearing.error:
            raise forbearing.error
        os.fsync(file.fileno())  # some file systems find out only now that they are full
        places[partial] = target


class _Forbearing(io.RawIOBase):
    """A file that keeps its first error for later, since other libraries handle one badly: NumPy
    may overlook it, and a ZIP file raises it again when it is collected."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def write(self, data: Any) -> int:
        rest = memoryview(whole := bytes(data))
        try:
            while rest and not self.error:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self.error = error
        self._file.seek(len(rest), os.SEEK_CUR)
        return len(whole)


def write_at(file: IO[bytes], offset: int, data: bytes | memoryview) -> None:
    """For a file without a buffer, whose position then shows how much was written."""
    file.seek(offset)
    while data:  # a write that fills the disk is cut short, and only the next one fails
        data = data[file.write(data) :]


def write_text(path: Path, text: str) -> None:
    with writing(path) as file:
        file.write(text.encode())


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    write_text(path, text.getvalue())
