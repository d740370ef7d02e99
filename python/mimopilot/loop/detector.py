"""A run's data as packets need it: soft bits, for any number of streams that may have been sent."""

import numpy as np

from ..dsp.streams import Data, Streams, copy, empty_streams
from ..dsp.symbols import soft_bits
from ..model.belief import Estimates
from ..support.linalg import Array
from .detection import Detection
from .records import Run, stream_gain


class Detector:
    """Each number of streams costs a detection, which is made when it is first needed."""

    def __init__(
        self,
        detection: Detection,
        run: Run,
        estimates: Estimates,
        data: Data,
        streams: int,
        length: int,
    ) -> None:
        self._detection, self.run, self._estimates, self._data = detection, run, estimates, data
        self._streams, self._subcarriers = streams, estimates.channels.shape[1]
        self.length = length  # of each stream in a frame
        self._detected: dict[int, tuple[Array, Array]] = {}

    def frame(self, index: int, streams: int) -> tuple[Array, Array]:
        """Its unbiased symbols, (streams, length), and their SINRs, (streams, K)."""
        symbols, sinrs = self._detect(streams)
        return symbols[:, index * self.length : (index + 1) * self.length], sinrs[index]

    def soft_bits(self, index: int, streams: int, modulation: str) -> Array:
        """The log-likelihood ratio of 0 against 1 for each bit of a frame, stream after stream."""
        if self._detection.has_soft_bits:
            source, (start, stride), length = self._data
            data = Data(source, (start + index * self._subcarriers * stride, stride), length)
            run, estimates = (
                self._run_with(streams).cut(index, index + 1),
                self._estimates.cut(index, index + 1),
            )
            if (
                own := self._detection.soft_bits(run, estimates, data, streams, modulation)
            ) is not None:
                return np.ascontiguousarray(own, np.float32).reshape(-1, own.shape[-1])
        return soft_bits(*self.frame(index, streams), modulation)

    def write(self, streams: int, target: Streams) -> None:
        """The symbols of the whole run, with zeros on the other streams."""
        symbols = self._detect(streams)[0]
        copy(symbols, target[:streams], symbols.shape[1])
        for stream in target[streams:]:
            stream[:] = 0

    def _run_with(self, streams: int) -> Run:
        gain = stream_gain(self.run.precoder, streams, self._streams)
        return self.run._replace(gain=gain) if gain != 1 and self.run.shares_power else self.run

    def _detect(self, streams: int) -> tuple[Array, Array]:
        if streams not in self._detected:
            symbols = empty_streams(self._streams, self.run.frames * self.length)
            found = self._detection.detect(
                self._run_with(streams), self._estimates, self._data, symbols, streams
            )
            sinrs = np.fmax(1 / np.maximum(found[..., :streams].swapaxes(1, 2), 1e-12), 0)
            self._detected[streams] = symbols[:streams], sinrs.astype(np.float32, order="C")
        return self._detected[streams]
