"""Writing a SigMF recording as it grows, so that it is valid whenever the program ends."""

import json
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..support.linalg import Array
from .files import free_names, write_at
from .sigmf_files import DATA, META
from .sigmf_notes import EXTENSION, FIRST_LINE, MOST_CAPTURES, START, last_line

_LONGEST_WAIT, _MOST_WAITING = 0.25, 2**20  # the seconds and bytes that annotations stay in memory


class SigmfWriter:
    """Creates `path`, or if that is taken the first that is free of name-2, name-3 and so on.

    After an OSError the files hold a valid recording, and nothing more may be written.
    """

    def __init__(self, path: Path, antennas: int, sample_rate: float | None) -> None:
        self.path = _claim(path)
        self.about: dict[str, Any] = {"core:datatype": "cf32_le", "core:version": "1.0.0"}
        self.about |= {"core:num_channels": antennas, "core:recorder": "gr-mimopilot"}
        self.about["core:extensions"] = [EXTENSION]
        self.about |= {"core:sample_rate": sample_rate} if sample_rate else {}
        self.length = self._saved_length = 0  # in samples
        self._stride, self._captures = 8 * antennas, [{START: 0}]
        self._waiting, self._separator = bytearray(FIRST_LINE), b"\n"
        self._end, self._last_line = 0, b""  # the annotations' end in the file, and what follows
        self._open()
        try:
            self.save()
        except OSError:
            self.close()
            for file in (self.path, self.path.with_suffix(DATA)):
                file.unlink()
            raise

    def resume(self) -> bool:
        """Go on in a new capture, unless the files were moved or changed, or are full of those."""
        sizes = {META: self._end + len(self._last_line), DATA: self.length * self._stride}
        with suppress(OSError, ValueError):
            if all(self.path.with_suffix(s).stat().st_size == size for s, size in sizes.items()):
                self.capture(self.length, {})
                self._open()
                return True
        return False

    def capture(self, sample: int, fields: dict[str, Any]) -> None:
        if self._captures[-1][START] != sample:
            if len(self._captures) == MOST_CAPTURES:
                raise ValueError(f"a recording holds at most {MOST_CAPTURES} captures")
            self._captures.append({START: sample})
        self._captures[-1] |= fields

    def annotate(self, fields: dict[str, Any]) -> None:
        """Annotate the next sample."""
        text = json.dumps({START: self.length} | fields, separators=(",", ":"), allow_nan=False)
        self._waiting += self._separator + text.encode()
        self._separator = b",\n"
        if len(self._waiting) > _MOST_WAITING:
            self.save()

    def write(self, antennas: Sequence[Array]) -> None:
        samples = np.stack(antennas, axis=1).astype("<c8", copy=False)
        try:
            write_at(self._data, self.length * self._stride, samples.data.cast("B"))
        except OSError:
            self._data.truncate(self.length * self._stride)
            self.save()
            raise
        self.length += len(samples)
        if time.monotonic() > self._due:
            self.save()

    def save(self) -> None:
        """Bring the metadata up to date. If that fails, drop the samples that it does not cover."""
        captures = [c for c in self._captures if c[START] < max(self.length, 1)]
        last = last_line(self.about, captures)
        try:
            self._end_with(self._waiting + last)
        except OSError:
            self.length = self._saved_length
            self._data.truncate(self.length * self._stride)
            self._end_with(self._last_line)
            raise
        self._end, self._last_line = self._end + len(self._waiting), last
        self._saved_length, self._due = self.length, time.monotonic() + _LONGEST_WAIT
        self._waiting.clear()

    def close(self) -> None:
        self._data.close()
        self._meta.close()

    def _open(self) -> None:
        self._meta, self._data = (self.path.with_suffix(s).open("r+b", 0) for s in (META, DATA))

    def _end_with(self, text: bytes | bytearray) -> None:
        write_at(self._meta, self._end, bytes(text))
        self._meta.truncate(self._end + len(text))


def _claim(path: Path) -> Path:
    """Create both files of a recording, without replacing any."""
    stem = path.stem if path.suffix in (META, DATA, ".sigmf") else path.name
    for meta in free_names(path.with_name(stem + META)):
        with suppress(FileExistsError):
            meta.with_suffix(DATA).touch(exist_ok=False)
            meta.touch(exist_ok=False)
            break
    return meta
