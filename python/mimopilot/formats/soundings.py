"""A sounding: the file in which a CSI Sink keeps the estimated channel of each frame.

Neither .npz nor .mat can grow. So the frames go to a journal beside the file, from which the file
is made anew from time to time. The journal is removed once the file has all of it.
"""

import os
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..support import checks
from ..support.faults import FaultLog
from ..support.limits import MAX_ARRAY_BYTES
from ..support.linalg import Array
from .files import free_names, write_at, writing
from .matrix_files import read_named
from .streamed_arrays import npy_header, save_records

VERSION, MOST_BYTES = 1, MAX_ARRAY_BYTES // 2  # of which the reader of .mat assumes twice as many
MEASURED = ("time", "radio_time", "snr_db", "scale", "noise")
_FIELDS = {"frame": "<i8", "valid": "?"} | dict.fromkeys(MEASURED, "<f8") | {"radio_time": "?"}
_SIZES = ("pilot_length", "fft_size", "cyclic_prefix")
_PIECE_BYTES = 2**22
_LEAST_PAUSE, _PAUSE_RATIO = 0.5, 20  # between saves: seconds, and times what the last one took


def record_type(shape: tuple[int, ...]) -> np.dtype[Any]:
    return np.dtype([("estimate", "<c8", shape), *_FIELDS.items()])


def journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.journal.npy")


class SoundingWriter:
    """Creates `path`, or if that is taken the first that is free of name-2, name-3 and so on."""

    def __init__(
        self, path: Path, record: np.dtype[Any], constants: dict[str, Any], log: FaultLog
    ) -> None:
        self._record, self._constants, self._log = record, {"version": VERSION} | constants, log
        for name in free_names(path):
            with suppress(FileExistsError):
                self.path, self._journal = name, journal_of(name).open("x+b", buffering=0)
                break
        self.frames = self._saved = 0
        try:
            self._start = self._journal.write(npy_header(record, (0,)))
            self._save(0)
        except OSError:
            self._journal.close()
            journal_of(self.path).unlink()
            raise
        self._begin()

    @property
    def room(self) -> int:
        return max(MOST_BYTES // self._record.itemsize, 1) - self.frames

    def append(self, records: Array) -> None:
        """The header counts only whole frames, so the journal is valid whenever this fails."""
        journal, size = self._journal, self._record.itemsize
        try:
            write_at(journal, self._start + self.frames * size, records.tobytes())
        finally:
            self.frames = (journal.tell() - self._start) // size
            write_at(journal, 0, npy_header(self._record, (self.frames,)))

    def finish(self, wait: bool = True) -> None:
        self._finished.set()
        if wait:
            self._saver.join()

    def resume(self) -> bool:
        """Go on after finish(), unless the file was moved. The journal is still open, unnamed."""
        if not self.path.exists():
            return False
        if not journal_of(self.path).exists():
            with self._journal as old, writing(journal_of(self.path)) as new:
                old.seek(0)
                shutil.copyfileobj(old, new)
            self._journal = journal_of(self.path).open("r+b", buffering=0)
        self._begin()
        return True

    def __del__(self) -> None:
        with suppress(AttributeError):
            self._journal.close()

    def _begin(self) -> None:
        self._finished = threading.Event()
        self._saver = threading.Thread(target=self._keep_saving, daemon=True)
        self._saver.start()

    def _keep_saving(self) -> None:
        pause, is_last = _LEAST_PAUSE, False
        while not is_last:
            is_last = self._finished.wait(pause)
            started, frames = time.monotonic(), self.frames
            while frames > self._saved:
                try:
                    self._save(frames)
                except OSError as error:
                    self._log(f"the last frames are only in {journal_of(self.path)}", error)
                    frames //= 2  # as many as may still fit
            pause = max(_LEAST_PAUSE, _PAUSE_RATIO * (time.monotonic() - started))
        if self._saved == self.frames:
            journal_of(self.path).unlink(missing_ok=True)

    def _save(self, frames: int) -> None:
        size = self._record.itemsize
        step = max(_PIECE_BYTES // size, 1)

        def pieces() -> Iterator[Array]:
            for first in range(0, frames, step):
                place = min(step, frames - first) * size, self._start + first * size
                yield np.frombuffer(os.pread(self._journal.fileno(), *place), self._record)

        save_records(self.path, self._constants, self._record, frames, pieces)
        self._saved = frames


class Sounding(NamedTuple):
    """The valid frames of a file, all in one unit, in which their noise has the power 1."""

    channels: Array
    frame: Array
    time: Array | None  # if it is the radio's
    unit: float  # in the radio's samples
    pilot_length: int
    grid: dict[str, Any]  # the scenario keys of a wideband one


def read_sounding(path: Path) -> Sounding | None:
    """None if the file is of another kind."""
    names = "radio_time", "version", "subcarriers", *_SIZES, "estimate", *_FIELDS
    found = read_named(path, names)
    if not {"version", "scale"} <= found.keys():
        return None
    damage = ValueError, LookupError, TypeError, EOFError
    with checks.reworded(f"cannot read the sounding {path}: ", kinds=damage):
        if (version := found["version"].item()) != VERSION:
            raise ValueError(f"it has version {version}, and this release reads {VERSION}")
        if journal_of(path).exists():  # its writer was killed, ran out of room, or still runs
            records = np.load(journal_of(path), mmap_mode="r", allow_pickle=False)
            found |= {name: records[name] for name in ("estimate", *_FIELDS)}
        return _sounding(found)


def _sounding(found: dict[str, Array]) -> Sounding:
    if not (valid := found["valid"].ravel() != 0).any():
        raise ValueError("it has no valid frame")
    names = "frame", "time", "radio_time", "scale", "noise"
    frame, seconds, is_radios, scale, noise = (found[name].ravel()[valid] for name in names)
    length, size, prefix = (int(found[name].item()) for name in _SIZES)
    grid = {"fft_size": size, "cyclic_prefix": prefix, "subcarriers": found["subcarriers"].ravel()}
    channels = checks.array("estimate", found["estimate"][valid], np.complex64)
    channels = channels.reshape(channels.shape + (1,) * (3 + bool(size) - channels.ndim))
    # The Receiver's gain follows the noise, so its own unit changes from frame to frame.
    unit = checks.positive("the noise", float(np.mean(noise * scale**2))) ** 0.5
    channels = (channels.T * (scale / unit).astype(np.float32)).T
    seconds = seconds if is_radios.all() else None
    return Sounding(channels, frame, seconds, unit, length, grid if size else {})
