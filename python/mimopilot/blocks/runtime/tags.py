"""Stream tags: those that describe frames, and the users' own.

A frame's tags sit on port 0, within the frame, and hold until the next one with the same key.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pmt

from ...loop.records import Run
from ...model.link import Link
from ...support.faults import FaultLog
from ...support.limits import MAX_DB
from ...support.linalg import Array
from . import messages
from .fields import Fields, pack, symbol

FRAME, PILOTS, PRECODER, LINK = "mimo_frame", "mimo_pilots", "mimo_precoder", "mimo_link"
SOUNDING = "mimo_sounding"  # a row of what was measured for each of the next frames
OURS = (FRAME, PILOTS, PRECODER, LINK)
_READ = (*OURS, SOUNDING)


def table_tag(rows: Array) -> Any:
    return pmt.init_f64vector(rows.size, rows.ravel().tolist())


def read_table(value: Any, columns: int) -> Array:
    numbers = np.array(pmt.f64vector_elements(value) if pmt.is_f64vector(value) else [np.nan])
    if numbers.size % columns or not np.isfinite(numbers).all():
        raise ValueError(f"it must be an f64vector with {columns} finite numbers for each frame")
    return numbers.reshape(-1, columns)


def frame_tag(frame: int, snr_db: float, valid: bool = True) -> Any:
    return pack(frame=frame, snr_db=float(snr_db), valid=valid)


class TagWriter:
    """Describes runs on one output port, by those of `keys` whose values change."""

    def __init__(self, gateway: Any, link: Link, keys: tuple[str, ...], port: int = 0) -> None:
        self._gateway, self._link, self._keys, self._port = gateway, link, keys, port
        self.restart()

    def restart(self) -> None:
        """Nobody downstream knows anything yet."""
        self._last: Run | None = None

    def describe(self, run: Run, item: int) -> None:
        """Tag a run that starts `item` items into the output of this call."""
        last, self._last = self._last, run
        offset = self._gateway.nitems_written(self._port) + item
        for key in self._keys:
            if (value := self._change(key, last, run)) is not None:
                self._gateway.add_item_tag(self._port, offset, symbol(key), value)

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
        readers: dict[str, Callable[[Any], Any]] = {
            PILOTS: partial(messages.read_pilots, link=link),
            PRECODER: partial(messages.read_precoder, link=link),
            LINK: messages.LinkReader(link),
        }
        self._readers = {key: readers[key] for key in keys}
        self._raw: dict[str, Any] = {}
        self._run = Run(0, 0, 0.0, None)
        self.changes: list[tuple[str, Any]] = []  # the tags with which the current run begins

    def runs(
        self, frames: int, items: int | None = None, start: int = 0
    ) -> Iterator[tuple[int, Run]]:
        """Split the next frames into runs, each with its first frame from here.

        They begin at the item `start`, and end within `items` if that is given.
        """
        pending = self._pending(frames * self._stride if items is None else items, start)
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
        named = (
            ((tag.offset - origin) // self._stride, key_of(tag), tag.value)
            for tag in self._gateway.get_tags_in_window(0, 0, items)
        )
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


def forward_tags(
    gateway: Any,
    ports: tuple[int, int],
    items: int,
    place: Callable[[int], int] | None = None,
    ours: bool = True,
) -> None:
    """Copy the tags of the next `items` from the first inputs to the first outputs.

    `ports` counts both, and `place` maps an offset in the input to one in the output.
    """
    for port in range(ports[0]):
        for tag in gateway.get_tags_in_window(port, 0, items):
            if ours or key_of(tag) not in OURS:
                offset = place(tag.offset) if place else tag.offset
                gateway.add_item_tag(port % ports[1], offset, tag.key, tag.value, tag.srcid)


def key_of(tag: Any) -> str:
    try:
        return pmt.symbol_to_string(tag.key)
    except ValueError:  # a key may be any PMT
        return ""
