"""The simulated path of frames with perfect timing."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..dsp.streams import Streams
from ..model.frame_format import FrameFormat, frame_items, subcarrier_count
from ..model.link import Link
from ..support import checks
from ..support.faults import FaultLog
from .fading import Matrices
from .noise import Channel, on_subcarriers


class WirePath:
    """One matrix per frame and subcarrier, and the link's noise.

    Attributes:
        needs: the samples that it must be given for its next step.
        reads, writes: the most samples that one step takes and gives.
        drawn: the matrices of the frames that the last call began.
    """

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        matrices: Matrices,
        seed: int,
        noise: ArrayLike | None,
        log: FaultLog,
    ) -> None:
        self.link, self.frame_format, self.log = link, frame_format, log
        self.matrices = matrices
        if noise is not None and frame_format.ofdm:
            noise = on_subcarriers(frame_format.ofdm, checks.matrix("noise", noise, link.n_rx))
        self._channel = Channel(link, frame_format.length, seed, noise)
        self.reads = self.writes = frame_items(frame_format)
        self.drawn = link.mean[None][:0]
        self._data_is_due = False  # with own_frame_csi, which sends a frame in two parts

    @property
    def needs(self) -> int:
        layout = self.frame_format
        if not layout.own_frame_csi:
            return self.reads
        symbols = layout.data_length if self._data_is_due else layout.data_start
        return subcarrier_count(layout) * symbols

    def restart(self) -> None:
        self._data_is_due = False

    def propagate(self, source: Streams, target: Streams, most: int) -> tuple[int, int]:
        """Pass up to `most` frames. Returns the samples consumed and written."""
        layout, count = self.frame_format, self.needs
        if not layout.own_frame_csi:
            self.drawn = self.matrices.draw(min(min(map(len, source)) // count, most))
            count *= len(self.drawn)
            damaged = self._channel.propagate(self.drawn, source, target)
        elif self._data_is_due:
            (matrix,), self.drawn, self._data_is_due = self.drawn, self.drawn[:0], False
            span = layout.data_start, layout.length
            damaged = self._channel.propagate_part(matrix, source, target, *span)
        else:
            self.drawn, self._data_is_due = self.matrices.draw(1), True
            span = 0, layout.data_start
            damaged = self._channel.propagate_part(self.drawn[0], source, target, *span)
        if damaged:
            self.log("samples that are not finite were received as zeros")
        return count, count
