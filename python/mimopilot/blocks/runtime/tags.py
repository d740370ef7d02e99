"""Stream tags: those that describe frames, and the users' own.

A frame's tags sit on port 0, within the frame, and hold until the next one with the same key.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pmt

from ...loop.records import Run
from ...model.link import Link, channel_shape
from ...support.faults import FaultLog
from ...support.limits import MAX_DB
from ...support.linalg import Array
from . import messages
from .fields import Fields, pack, symbol

FRAME, PILOTS, PRECODER, LINK = "mimo_frame", "mimo_pilots", "mimo_precoder", "mimo_link"
SOUNDING = "mimo_sounding"  # a row of what was measured for each of the next frames
ERROR_COV = "mimo_error_cov"  # a matrix for each of the next estimates, and the last for the rest
OURS = (FRAME, PILOTS, PRECODER, LINK)
_READ = (*OURS, SOUNDING)
_Place = Callable[[int], int]  # from an offset in the input to one in the output


def read_table(value: Any, columns: int) -> Array:
    numbers = np.array(pmt.f64vector_elements(value) if pmt.is_f64vector(value) else [np.nan])
    if numbers.size % columns or not np.isfinite(numbers).all():
        raise ValueError(f"it must be an f64vector with {columns} finite numbers for each frame")
    return numbers.reshape(-1, columns)


def frame_tag(frame: int, snr_db: float, valid: bool = True) -> Any:
    return pack(frame=frame, snr_db=float(snr_db), valid=valid)


class TagWriter:
    """Describes runs on one output port, by those of `keys` whose values change.

    A restart empties the buffers, so at the first item nobody downstream knows anything.
    """

    def __init__(self, gateway: Any, link: Link, keys: tuple[str, ...], port: int = 0) -> None:
        self._gateway, self._link, self._keys, self._port = gateway, link, keys, port
        self._last: Run | None = None
        self._last_covs: Any = None

    def describe(self, run: Run, item: int, covs: Array | None = None) -> None:
        """Tag a run that starts `item` items into this call's output, and any error covariances."""
        offset = self._gateway.nitems_written(self._port) + item
        last, self._last = self._last if offset else None, run
        for key in self._keys:
            if (value := self._change(key, last, run)) is not None:
                self._gateway.add_item_tag(self._port, offset, symbol(key), value)
        if not offset:
            self._last_covs = None
        if covs is None or (len(covs) == 1 and np.array_equal(covs, self._last_covs)):
            return
        self._last_covs, value = covs, pack(frames=len(covs), error_cov=covs.astype(complex))
        self._gateway.add_item_tag(self._port, offset, symbol(ERROR_COV), value)

    def describe_sounding(self, rows: Array) -> None:
        offset = self._gateway.nitems_written(self._port)
        value = pmt.init_f64vector(rows.size, rows.ravel().tolist())
        self._gateway.add_item_tag(self._port, offset, symbol(SOUNDING), value)

    def _change(self, key: str, last: Run | None, run: Run) -> Any:
        if key == FRAME:
            expected = last and (last.number + last.frames, last.snr_db, last.valid)
            state = run.number, run.snr_db, run.valid
            return None if state == expected else frame_tag(*state)
        if key == PILOTS and not (last and last.pilots is run.pilots):
            return messages.pilots_message(self._link, run.pilots, run.pilots and run.pilots.frame)
        if key == PRECODER and not (last and last.precoder is run.precoder):
            return messages.precoder_message(self._link, run.precoder)
        if key == LINK and run.link and not (last and last.link is run.link):
            return messages.link_message(run.link)
        return None


class TagReader:
    """Follows the tags on input 0, whose frames have `stride` items, and gives their runs.

    It reads `mimo_frame` and `keys`. A value that cannot be read becomes None, so that an outdated
    one is never used in its place.
    """

    def __init__(self, gateway: Any, link: Link, stride: int, log: FaultLog, *keys: str) -> None:
        self._gateway, self._stride, self._log = gateway, stride, log
        read = {PILOTS: messages.read_pilots, PRECODER: messages.read_precoder}
        readers: dict[str, Callable[[Any], Any]] = {k: partial(read[k], link=link) for k in read}
        readers[LINK] = messages.LinkReader(link)
        self._readers = {key: readers[key] for key in keys}
        self._raw: dict[str, Any] = {}
        self._run = Run(0, 0, 0.0, None)
        self.changes: list[tuple[str, Any]] = []  # the tags with which the current run begins

    def runs(self, frames: int, items: int = 0, start: int = 0) -> Iterator[tuple[int, Run]]:
        """Split the next frames into runs, each with its first frame from here.

        They begin at the item `start`, and end within `items` if that is given.
        """
        pending = self._pending(items or frames * self._stride, start)
        first = 0
        while first < frames:
            self.changes = []
            while pending and pending[-1][0] <= first:
                self._apply(*pending.pop()[1:])
            count = min(pending[-1][0] if pending else frames, frames) - first
            run = self._run._replace(frames=count)
            yield first, run
            first, self._run = first + count, run.cut(count, count)

    def _pending(self, items: int, start: int) -> list[tuple[int, str, Any]]:
        """Our tags as (frame from here, key, value), last first."""
        origin = self._gateway.nitems_read(0) + start
        found = self._gateway.get_tags_in_window(0, 0, items)
        named = (((tag.offset - origin) // self._stride, key_of(tag), tag.value) for tag in found)
        return sorted((tag for tag in named if tag[1] in _READ), key=lambda tag: tag[0])[::-1]

    def _apply(self, key: str, value: Any) -> None:
        self.changes.append((key, value))
        held, self._raw[key] = self._raw.get(key), value
        field = key.removeprefix("mimo_")
        try:
            if key == FRAME:
                fields, self._run = Fields(value), self._run._replace(valid=False)
                number, snr_db = fields.integer("frame"), fields.number("snr_db", MAX_DB)
                valid = fields.flag("valid")
                self._run = self._run._replace(number=number, snr_db=snr_db, valid=valid)
            elif key in self._readers and value is not held:
                self._run = self._run._replace(**{field: self._readers[key](value)})
        except ValueError as error:
            if key != FRAME:
                unknown: dict[str, Any] = {field: None}
                self._run = self._run._replace(**unknown)
            self._log(f"a bad {key} tag", error)


class ErrorTagReader:
    """Until a tag comes, as with a true channel for the estimates, they count as exact."""

    def __init__(self, gateway: Any, link: Link, port: int, log: FaultLog) -> None:
        self._gateway, self._port, self._log = gateway, port, log
        self._size, self._shape = link.mean.size, (*channel_shape(link)[:2], link.n_rx)
        self._coming: Array = np.zeros((1, *self._shape))

    def read(self, frames: int) -> Array | None:
        """The error covariances of the next frames, or one for them all."""
        start = self._gateway.nitems_read(self._port)
        end = start + frames * self._size
        found = self._gateway.get_tags_in_range(self._port, start, end, symbol(ERROR_COV))
        if not found and len(self._coming) == 1:
            return self._coming if self._coming.any() else None
        pieces, done = [], 0
        for tag in sorted(found, key=lambda tag: tag.offset):
            first = (tag.offset - start) // self._size
            pieces.append(self._take(first - done))
            self._coming, done = np.zeros((1, *self._shape)), first
            with self._log.catching(f"a bad {ERROR_COV} tag"):
                fields = Fields(tag.value)
                count = max(fields.integer("frames"), 1)
                self._coming = fields.array("error_cov", (count, *self._shape))
        return np.concatenate([*pieces, self._take(frames - done)])

    def _take(self, frames: int) -> Array:
        last = len(self._coming) - 1
        taken = self._coming[np.minimum(np.arange(frames), last)]
        self._coming = self._coming[min(frames, last) :]
        return taken


def consume_with_tags(
    gateway: Any, ports: tuple[int, int], items: int, place: _Place = int, ours: bool = True
) -> None:
    """Take `items` from the first ports[0] inputs, and copy their tags to ports[1] outputs."""
    for port in range(ports[0]):
        for tag in gateway.get_tags_in_window(port, 0, items):
            if ours or key_of(tag) not in OURS:
                offset = place(tag.offset)
                gateway.add_item_tag(port % ports[1], offset, tag.key, tag.value, tag.srcid)
        gateway.consume(port, items)


def key_of(tag: Any) -> str:
    try:
        return pmt.symbol_to_string(tag.key)
    except ValueError:  # a key may be any PMT
        return ""
