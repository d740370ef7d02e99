"""The tag that carries the error covariances along a stream of estimates.

Its value holds a matrix for each frame from its own on, and the last holds until the next tag.
"""

from typing import Any

import numpy as np

from ...model.link import Link, channel_shape
from ...support.faults import FaultLog
from ...support.linalg import Array
from .fields import Fields, pack, symbol

ERROR_COV = "mimo_error_cov"


class ErrorTagWriter:
    def __init__(self, gateway: Any) -> None:
        self._gateway = gateway
        self.restart()

    def restart(self) -> None:
        self._last: Array | None = None

    def describe(self, error_covs: Array | None, item: int) -> None:
        """Tag the estimates that start `item` items into the output of this call."""
        if error_covs is None:
            return
        last = self._last
        if last is not None and len(error_covs) == 1 and np.array_equal(error_covs, last):
            return
        self._last, offset = error_covs, self._gateway.nitems_written(0) + item
        value = pack(frames=len(error_covs), error_cov=error_covs.astype(complex))
        self._gateway.add_item_tag(0, offset, symbol(ERROR_COV), value)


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
        ours = sorted(found, key=lambda tag: tag.offset)
        if not ours and len(self._coming) == 1:
            return self._coming if self._coming.any() else None
        pieces, done = [], 0
        for tag in ours:
            first = (tag.offset - start) // self._size
            pieces.append(self._take(first - done))
            self._coming, done = self._value(tag), first
        return np.concatenate([*pieces, self._take(frames - done)])

    def _take(self, frames: int) -> Array:
        last = len(self._coming) - 1
        taken = self._coming[np.minimum(np.arange(frames), last)]
        self._coming = self._coming[min(frames, last) :]
        return taken

    def _value(self, tag: Any) -> Array:
        try:
            fields = Fields(tag.value)
            shape = (max(fields.integer("frames"), 1), *self._shape)
            return fields.array("error_cov", shape)
        except ValueError as error:
            self._log(f"a bad {ERROR_COV} tag", error)
            return np.zeros((1, *self._shape))
