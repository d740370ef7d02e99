import heapq
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..dsp.streams import copy
from ..formats.iq_files import IqFiles
from ..model.frame_format import FrameFormat
from ..support.linalg import Array
from .runtime import recorded
from .runtime.block import DONE, Block

_RETOLD = 1024  # the feedback messages that are tagged again after a restart


class recording_source(Block):
    """Plays a multi-channel recording once, with one port per antenna, as a radio would give it.

    What a recording_sink kept comes back as tags: the radio's `rx_time`, `rx_rate` and `rx_freq`,
    and on port 0 the feedback as `mimo_feedback`, with which a Receiver decodes an adaptive link.

    Args:
        files: a SigMF recording, collection or archive, an array file, or raw samples. A list of
            files gives the antennas of each in turn.
        interleaved: how many antennas a raw file holds.
        sample_format: the type of a raw file's samples, by UHD's name (fc32, fc64, sc16, sc8) or
            SigMF's (ci16_le, cu8, ...). Integers are scaled so that full scale is 1.
    """

    def __init__(
        self,
        files: str | Path | Sequence[str | Path],
        interleaved: int = 1,
        sample_format: str = "fc32",
    ) -> None:
        paths = [Path(path) for path in ([files] if isinstance(files, (str, Path)) else files)]
        self._files, self._next = IqFiles(paths, interleaved, sample_format), 0
        super().__init__(FrameFormat(1, 1), 0, self._files.antennas)
        self._tags = self._recorded_tags()
        self._coming = next(self._tags, None)
        self._told: deque[recorded.Tag] = deque(maxlen=_RETOLD)

    def general_work(self, _: list[Array], antennas: list[Array]) -> int:
        if self._next == self._files.length:
            return DONE
        try:
            samples = self._files.read(self._next, self._room)
        except (OSError, ValueError) as error:
            self._log("the recording ends early", error)
            return DONE
        copy(samples, antennas, samples.shape[1])
        self._tag(samples.shape[1])
        self._next += samples.shape[1]
        return samples.shape[1]

    def _recorded_tags(self) -> Iterator[recorded.Tag]:
        """Those of the first file that has our extension, in the order of their samples."""
        for notes in self._files.notes:
            with self._log.catching("the recording is played without its feedback"):
                if notes.has_extension():
                    kinds = recorded.radio_tags, recorded.feedback_tags
                    return heapq.merge(*(k(notes, self._log) for k in kinds), key=lambda t: t[0])
        return iter(())

    def _tag(self, count: int) -> None:
        written = self.gateway.nitems_written(0)
        if written == 0:  # a restart has emptied the buffers, with the tags that were in them
            for _, key, value in self._told:
                self.gateway.add_item_tag(0, 0, key, value)
        while self._coming and self._coming[0] < self._next + count:
            sample, key, value = self._coming
            if is_feedback := key is recorded.FEEDBACK_TAG:
                self._told.append(self._coming)
            for port in range(1 if is_feedback else self._files.antennas):
                self.gateway.add_item_tag(port, written + max(sample - self._next, 0), key, value)
            self._coming = next(self._tags, None)
