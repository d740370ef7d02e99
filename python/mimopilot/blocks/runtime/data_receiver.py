"""What the equalizer and the zero-forcing receiver share."""

from typing import Any

import numpy as np
from gnuradio import gr

from ...dsp.precoder import stream_count
from ...dsp.streams import Data
from ...loop.detection import Heard
from ...model.belief import Estimates
from ...model.frame_format import FrameFormat, frame_items, subcarrier_count
from ...model.link import Link, channel_shape
from ...support.linalg import Array
from . import tags
from .block import Block
from .fields import symbol
from .ports import check_part


class DataReceiver(Block):
    """Takes the antennas and the estimates, and gives the symbols, and perhaps their variances."""

    _detection: Any  # the stage, which a subclass makes

    def __init__(self, link: Link, layout: FrameFormat, mode: str, variances: bool = False) -> None:
        check_part(link, layout)
        streams, tag = stream_count(link, mode), tags.PRECODER if mode == "precode" else tags.LINK
        outputs: list[Any] = [np.complex64] * streams + [np.float32] * variances
        reads = max(frame_items(layout), link.mean.size)
        writes = max(layout.symbols_per_frame, streams * subcarrier_count(layout))
        super().__init__(layout, link.n_rx + 1, outputs, reads, writes)
        self._link, self._streams = link, streams
        self._tags = tags.TagReader(self.gateway, link, frame_items(layout), self._log, tag)
        self._error_tags = tags.ErrorTagReader(self.gateway, link, link.n_rx, self._log)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [frame_items(self._format)] * (ninputs - 1) + [self._link.mean.size]

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        layout, link, gateway = self._format, self._link, self.gateway
        *antennas, csi = inputs
        length, symbols = frame_items(layout), layout.symbols_per_frame
        frames = min(min(map(len, antennas)) // length, len(csi) // link.mean.size)
        frames = min(frames, self._room // self._writes)
        estimates = csi[: frames * link.mean.size].reshape(frames, *channel_shape(link))
        known, written = Estimates(estimates, self._error_tags.read(frames)), 0
        for first, run in self._tags.runs(frames):
            start = first * symbols
            for key, value in self._tags.changes:
                gateway.add_item_tag(0, gateway.nitems_written(0) + start, symbol(key), value)
            place = first * length + layout.data_start, layout.length
            data = Data(antennas, place, layout.data_length)
            heard = Heard(run, known.cut(first, first + run.frames), data)
            variances = self._detection.detect(heard, [x[start:] for x in outputs[: self._streams]])
            if len(outputs) > self._streams:
                outputs[-1][written : written + variances.size] = variances.ravel()
                written += variances.size

        def data_offset(offset: int) -> int:
            frame, within = divmod(offset, layout.length)
            return frame * layout.data_length + max(within - layout.data_start, 0)

        ports = link.n_rx, self._streams
        tags.consume_with_tags(gateway, ports, frames * length, data_offset, ours=False)
        gateway.consume(link.n_rx, estimates.size)
        for port in range(len(outputs)):
            gateway.produce(port, frames * symbols if port < self._streams else written)
        return gr.WORK_CALLED_PRODUCE
