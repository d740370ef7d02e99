"""The stage that decodes frames into packets, and says which frames have arrived."""

import secrets
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..dsp.streams import Streams, Workspace, copy
from ..dsp.symbols import soft_bits
from ..model.frame_format import FRAME_NUMBERS, FrameFormat
from ..packets import payload
from ..packets.coder import FrameCoder
from ..packets.forecast import SuccessForecast
from ..packets.reassembler import Reassembler
from ..packets.schemes import Scheme, stream_counts
from ..support.faults import FaultLog
from ..support.linalg import Array
from .records import ACKNOWLEDGED_FRAMES, AckFeedback, Run

# Writes a run's unbiased symbols, if only so many streams were sent, and gives their variances.
Detect = Callable[[Streams, int], Array]

_ALL_ARRIVED = 2**ACKNOWLEDGED_FRAMES - 1

# Outside lock-step, one frame's SINRs stand for several, and for more on a steady link: one whose
# recent frames have all decoded under one scheme.
_STEADY_FRAMES, _SPAN, _STEADY_SPAN = 64, 4, 16
_FALLBACK_SPAN = 256  # for fewer streams than are in use, since each number costs an equalization


class _Detected(NamedTuple):
    symbols: Array  # (streams, frames, symbols)
    sinrs: Array  # (frames, streams, subcarriers)


class Unpacking:
    """`packets` collects what is due, for its owner to take."""

    def __init__(self, streams: int, frame_format: FrameFormat, log: FaultLog) -> None:
        self._format, self._log, self._counts = frame_format, log, stream_counts(streams)
        self._coder = FrameCoder(streams, frame_format.symbols_per_frame)
        self._forecast, self._reassembler = SuccessForecast(self._coder), Reassembler()
        self._scheme = self._coder.schemes[-1]  # of the last frame that named one
        self._receiver = secrets.randbelow(payload.SESSIONS)
        self._newest = self._arrived = self._decoded = self._failed = self._restarts = 0
        self._sinrs: dict[int, Array] = {}  # the latest, by the number of streams
        self._steady = self._fallback_due = 0  # in frames
        self._symbols = {
            n: Workspace(streams, frame_format.symbols_per_frame) for n in self._counts
        }
        self.packets: list[bytes] = []

    def read(self, run: Run, detect: Detect, target: Streams) -> list[AckFeedback]:
        """Also writes the symbols. In lock-step every frame is acknowledged, or else the last."""
        detected = cache(partial(self._detected, run, detect))
        is_lock_step, feedback, foreseen = self._format.lock_step, [], 0
        chances: Array = np.empty(0)
        for index in range(run.frames):
            number = (run.number + index) % FRAME_NUMBERS
            if run.valid and run.pilots:
                if index >= foreseen:
                    span = _SPAN if self._steady < _STEADY_FRAMES else _STEADY_SPAN
                    foreseen = min(index + (1 if is_lock_step else span), run.frames)
                    chances = self._foresee(detected, index, foreseen - index)
                has_decoded = self._take(number, self._decode(detected, index, number))
                self._forecast.learn(chances, self._scheme, has_decoded)
                if not has_decoded:
                    foreseen = min(foreseen, index + _SPAN)
            if is_lock_step or index == run.frames - 1:
                known = (
                    self._reassembler.session,
                    self._newest,
                    self._arrived,
                    self._forecast.chances,
                )
                feedback.append(AckFeedback(number, self._receiver, *known))
        symbols = detected(self._scheme.streams).symbols
        for stream in target[len(symbols) :]:
            stream[:] = 0
        copy(symbols.reshape(len(symbols), -1), target[: len(symbols)], symbols[0].size)
        return feedback

    def report(self) -> dict[str, Any]:
        counts = {
            "packets": self._reassembler.delivered,
            "bytes": self._reassembler.delivered_bytes,
            "lost": self._reassembler.lost,
            "decoded": self._decoded,
            "crc_errors": self._failed,
            "peer_restarts": self._restarts,
        }
        return counts | (self._scheme._asdict() if self._decoded else dict.fromkeys(Scheme._fields))

    def _detected(self, run: Run, detect: Detect, count: int) -> _Detected:
        length = run.frames * self._format.symbols_per_frame
        symbols = self._symbols[count].holding(run.frames)[:, :length]
        variances = detect(symbols, count)[..., :count].reshape(run.frames, -1, count)
        sinrs = np.fmax(1 / np.maximum(variances.swapaxes(1, 2), 1e-12), 0)
        return _Detected(
            symbols[:count].reshape(count, run.frames, -1), sinrs.astype(np.float32, order="C")
        )

    def _foresee(self, detected: Callable[[int], _Detected], index: int, frames: int) -> Array:
        takes_all = self._format.lock_step or self._fallback_due <= 0
        self._fallback_due = (_FALLBACK_SPAN if takes_all else self._fallback_due) - frames
        for count in self._counts:
            if takes_all or count >= self._scheme.streams:
                self._sinrs[count] = detected(count).sinrs[index]
        return self._forecast.add([*self._sinrs.values()], frames)

    def _decode(
        self, detected: Callable[[int], _Detected], index: int, number: int
    ) -> bytes | None:
        """Try the scheme of the last frame, and then what each number of streams would name."""

        def frame(count: int) -> tuple[Array, Array]:
            symbols, sinrs = detected(count)
            return symbols[:, index], sinrs[index]

        last, named = self._scheme, None
        if self._coder.capacities[last] and (
            data := self._coder.decode(
                soft_bits(*frame(last.streams), last.modulation), last, number
            )
        ):
            self._steady += 1
            return data
        self._steady = self._fallback_due = 0
        for count in sorted(self._counts, key=lambda count: count != last.streams):
            if scheme := self._coder.identify(*frame(count)):
                named = named or scheme
                if scheme != last and (
                    data := self._coder.decode(
                        soft_bits(*frame(count), scheme.modulation), scheme, number
                    )
                ):
                    self._scheme = scheme
                    return data
        self._scheme = named or last
        return None

    def _take(self, number: int, data: bytes | None) -> bool:
        passed = min((number - self._newest) % FRAME_NUMBERS, ACKNOWLEDGED_FRAMES)
        self._newest, self._arrived = number, self._arrived << passed & _ALL_ARRIVED
        if data is None:
            self._failed += 1
            return False
        try:
            content = payload.parsed(data)
        except ValueError as error:
            self._log("dropped a frame that holds no packets", error)
            return True
        if self._reassembler.session not in (None, content.session):
            self._log("the transmitter has started again")
            self._arrived, self._restarts = 0, self._restarts + 1
        lost = self._reassembler.lost
        self.packets += self._reassembler.take(content)
        if self._reassembler.lost > lost:
            self._log("packets were lost")
        self._arrived, self._decoded = self._arrived | 1, self._decoded + 1
        return True
