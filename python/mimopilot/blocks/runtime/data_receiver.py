"""What the equalizer and the zero-forcing receiver share."""

from collections.abc import Iterator

from ...dsp.streams import Data, Streams
from ...loop.detection import Heard
from ...model.belief import Estimates
from ...model.frame_format import FrameFormat, frame_items, subcarrier_count
from ...model.link import Link, channel_shape
from ...support.linalg import Array
from . import tags
from .block import Block
from .error_tags import ErrorTagReader
from .fields import symbol


class DataReceiver(Block):
    """Takes the antennas and the estimates, and gives the symbols. It reads one kind of `tag`."""

    def __init__(
        self, link: Link, frame_format: FrameFormat, streams: int, outputs: list[type], tag: str
    ) -> None:
        reads = max(frame_items(frame_format), link.mean.size)
        writes = max(frame_format.symbols_per_frame, streams * subcarrier_count(frame_format))
        super().__init__(frame_format, link.n_rx + 1, outputs, reads, writes)
        self._link = link
        self._streams = streams
        self._tags = tags.TagReader(self.gateway, link, frame_items(frame_format), self._log, tag)
        self._error_tags = ErrorTagReader(self.gateway, link, link.n_rx, self._log)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [frame_items(self._format)] * (ninputs - 1) + [self._link.mean.size]

    def _runs(self, inputs: list[Array], outputs: list[Array]) -> Iterator[tuple[Heard, Streams]]:
        """For each run of frames: the arguments of a detection stage."""
        layout, link, gateway = self._format, self._link, self.gateway
        *antennas, csi = inputs
        length, symbols = frame_items(layout), layout.symbols_per_frame
        frames = min(
            min(map(len, antennas)) // length,
            len(csi) // link.mean.size,
            self._room // self._writes,
        )
        estimates = csi[: frames * link.mean.size].reshape(frames, *channel_shape(link))
        error_covs = self._error_tags.read(frames)
        for first, run in self._tags.runs(frames):
            start = first * symbols
            for key, value in self._tags.changes:
                gateway.add_item_tag(0, gateway.nitems_written(0) + start, symbol(key), value)
            place = first * length + layout.data_start, layout.length
            target = [stream[start:] for stream in outputs[: self._streams]]
            known = Estimates(estimates, error_covs).cut(first, first + run.frames)
            yield Heard(run, known, Data(antennas, place, layout.data_length)), target

        def data_offset(offset: int) -> int:
            frame, within = divmod(offset, layout.length)
            return frame * layout.data_length + max(within - layout.data_start, 0)

        tags.forward_tags(
            gateway, (link.n_rx, self._streams), frames * length, data_offset, ours=False
        )
        for port in range(link.n_rx):
            gateway.consume(port, frames * length)
        gateway.consume(link.n_rx, estimates.size)
        for port in range(self._streams):
            gateway.produce(port, frames * symbols)
