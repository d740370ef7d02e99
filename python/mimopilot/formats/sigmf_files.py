"""SigMF recordings, collections and archives.

The package `sigmf` reads the samples. It is told here where they lie, as it finds only one
recording in an archive, and reads the headers of later captures as samples.
"""

import json
import re
import shutil
import tarfile
import tempfile
import zipfile
from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import numpy as np

from ..support import checks
from ..support.limits import MAX_ANTENNAS, MAX_ARRAY_BYTES, MAX_TEXT_BYTES
from ..support.linalg import Array
from .files import check_file, check_size
from .raw_files import Recording
from .sigmf_notes import Notes, read_in_pieces

META, DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_SKIPS_BYTES = "1.6.0"  # earlier releases of sigmf ignore an offset, in silence
_ARCHIVE = re.compile(r"\.((sigmf|tar)(\.(gz|xz|bz2))?|tgz|zip)$", re.I)


class _Bytes(NamedTuple):
    """A file, or a member of an archive."""

    path: Path
    offset: int
    size: int
    owner: object = None  # keeps a temporary file

    def json(self) -> Any:
        check_size("its metadata", self.size, MAX_TEXT_BYTES)
        return json.loads(np.fromfile(self.path, np.uint8, self.size, offset=self.offset).tobytes())

    def notes(self) -> Notes:
        if notes := read_in_pieces(self.path, self.offset, self.size):
            return notes._replace(owner=self.owner)
        whole = self.json()
        annotations = whole.get("annotations", [])
        return Notes(whole["global"], whole.get("captures", []), lambda: annotations)


def is_sigmf(path: Path) -> bool:
    return path.suffix.lower() in (META, DATA, _COLLECTION) or bool(_ARCHIVE.search(path.name))


def open_sigmf(path: Path) -> tuple[list[Recording], list[Path]]:
    """The recordings, in the order of their antennas, and the files read."""
    with checks.reworded("SigMF files need `pip install sigmf` (", ")", ImportError):
        import sigmf  # noqa: F401
    files = [path]

    def on_disk(file: Path) -> _Bytes:
        check_file(file, 2**63)
        files.append(file)
        return _Bytes(file, 0, file.stat().st_size)

    # The packages raise all sorts on a damaged file.
    with checks.reworded(f"cannot read {path} as SigMF: ", kinds=Exception):
        if _ARCHIVE.search(path.name):
            return _open_archive(path), files
        is_collection = path.suffix.lower() == _COLLECTION
        metas = _streams(path, on_disk) if is_collection else [path.with_suffix(META)]
        return [_recording(meta, on_disk) for meta in metas], files


def _streams(collection: Path, find: Callable[[Path], _Bytes]) -> list[Path]:
    streams = find(collection).json()["collection"]["core:streams"]
    checks.integer("the number of its core:streams", len(streams), 1, MAX_ANTENNAS)
    names = [entry["name"] if isinstance(entry, dict) else entry[0] for entry in streams]
    return [collection.parent / (name.removesuffix(META) + META) for name in names]


def _open_archive(path: Path) -> list[Recording]:
    # macOS adds a hidden twin of every file.
    members = {Path(n): m for n, m in _members(path) if not PurePosixPath(n).name.startswith("._")}

    def locate(file: Path) -> Path:
        """A collection names its recordings without the folders that they are in."""
        found = [file] if file in members else [name for name in members if name.name == file.name]
        if len(found) != 1:
            raise ValueError(f"it must hold one {file.name}, not {len(found)}")
        return found[0]

    def find(file: Path) -> _Bytes:
        return members[locate(file)]

    collections = [name for name in members if name.suffix == _COLLECTION]
    if len(collections) > 1:
        raise ValueError("it holds several collections: unpack it, and give one")
    metas = sorted((name for name in members if name.suffix == META), key=_natural)
    metas = _streams(collections[0], find) if collections else metas
    checks.integer(f"the number of {META} files in it", len(metas), 1, MAX_ANTENNAS)
    return [_recording(locate(meta), find) for meta in metas]


def _natural(name: object) -> str:
    """rx2 comes before rx10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(name))


def _members(path: Path) -> Iterable[tuple[str, _Bytes]]:
    """A plain archive is read in place. Others are unpacked into one temporary file."""
    with path.open("rb") as file:
        start = file.read(262)
    if start[257:] == b"ustar":
        with tarfile.open(path, "r:") as tar:
            return [(m.name, _Bytes(path, m.offset_data, m.size)) for m in tar if m.isfile()]
    spool = tempfile.NamedTemporaryFile(suffix=DATA)  # noqa: SIM115

    def unpack(source: IO[bytes] | None, size: int) -> _Bytes:
        offset = spool.tell()
        if source is None or offset + size > MAX_ARRAY_BYTES:
            raise ValueError(f"it holds more than {MAX_ARRAY_BYTES >> 20} MiB: unpack it first")
        shutil.copyfileobj(source, spool)
        spool.flush()
        return _Bytes(Path(spool.name), offset, size, spool)

    if start.startswith(b"PK"):
        with zipfile.ZipFile(path) as zipped:
            return [(m.filename, unpack(zipped.open(m), m.file_size)) for m in zipped.infolist()]
    with tarfile.open(path) as tar:
        return [(m.name, unpack(tar.extractfile(m), m.size)) for m in tar if m.isfile()]


def _recording(meta: Path, find: Callable[[Path], _Bytes]) -> Recording:
    from sigmf import __version__ as version
    from sigmf.sigmffile import SigMFFile, dtype_info

    notes = find(meta).notes()
    about = notes.about
    data = find(meta.parent / about.get("core:dataset", meta.with_suffix(DATA).name))
    datatype = about["core:datatype"]
    if not re.fullmatch(r"[cr](f32|f64|[iu](8|16|32))(_[lb]e)?", datatype):
        raise ValueError(f"core:datatype must be one such as cf32_le or ci16_le, not {datatype}")
    antennas = about.get("core:num_channels", 1)
    antennas = checks.integer("core:num_channels", antennas, 1, MAX_ANTENNAS)
    stride = dtype_info(datatype)["sample_size"] * antennas
    starts, skipped = _runs(notes, data.size, stride)
    if (data.offset or skipped[-1]) and _natural(version) < _natural(_SKIPS_BYTES):
        fault = f"archives and header_bytes need sigmf {_SKIPS_BYTES} or later, not {version}"
        raise ValueError(f"{fault}: run `pip install --upgrade sigmf`")

    @lru_cache(1)
    def run(index: int) -> Any:
        reader = SigMFFile(global_info={"core:datatype": datatype, "core:num_channels": antennas})
        offset = data.offset + skipped[index] + stride * starts[index]
        size = stride * (starts[index + 1] - starts[index])
        reader.set_data_file(data.path, skip_checksum=True, offset=offset, size_bytes=size)
        return reader

    def read(start: int, count: int) -> Array:
        pieces, end = [], start + count
        while start < end:
            index = bisect_right(starts, start) - 1
            count = min(end, starts[index + 1]) - start
            pieces.append(run(index).read_samples(start - starts[index], count).reshape(count, -1))
            start += count
        return np.concatenate(pieces).T

    read(0, 1)
    rate = about.get("core:sample_rate")
    return Recording(meta.name, antennas, starts[-1], read, rate and float(rate), notes)


def _runs(notes: Notes, size: int, stride: int) -> tuple[list[int], list[int]]:
    """The samples at which unbroken runs start and end, and the header bytes before each run."""

    def whole(section: Any, key: str) -> int:
        return checks.integer(key, section.get(key, 0), 0, 2**63)

    about, captures = notes.about, notes.captures
    first = whole(about, "core:offset")
    if any(whole(capture, "core:sample_start") < first for capture in captures):
        first = 0  # its writer counted from the start of the file
    starts, skipped = [0], [0]
    for capture in captures:
        if header := whole(capture, "core:header_bytes"):
            starts.append(whole(capture, "core:sample_start") - first)
            skipped.append(skipped[-1] + header)
    starts.append((size - skipped[-1] - whole(about, "core:trailing_bytes")) // stride)
    if starts[-1] <= 0:
        raise ValueError("it holds no samples")
    if starts != sorted(starts):
        raise ValueError("its captures must be in order, and start within its samples")
    return starts, skipped
