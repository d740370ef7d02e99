"""The stage that decodes frames into packets, and says which frames have arrived."""

import secrets
from collections import deque
from functools import cache, partial
from typing import Any

from ..dsp.streams import Streams
from ..model.frame_format import FRAME_NUMBERS, FrameFormat
from ..packets import payload
from ..packets.carrying import Inbox
from ..packets.coder import FrameCoder
from ..packets.forecast import SuccessForecast
from ..packets.ranking import AntennaRanking
from ..packets.reassembler import Reassembler
from ..packets.schemes import Scheme, stream_counts
from ..support.faults import FaultLog
from ..support.linalg import Array
from .detector import Detector
from .records import ACKNOWLEDGED_FRAMES, SILENT_FRAMES, AckFeedback, antenna_mask

_ALL_ARRIVED = 2**ACKNOWLEDGED_FRAMES - 1

# Outside lock-step, one frame's SINRs stand for several, and for more on a steady link: one whose
# recent frames have all decoded under one scheme.
_STEADY_FRAMES, _SPAN, _STEADY_SPAN = 64, 4, 16
_FALLBACK_SPAN = 256  # for fewer streams than are in use, since each number costs an equalization


class Unpacking:
    """`packets` collects what is due, for its owner to take."""

    def __init__(self, streams: int, frame_format: FrameFormat, log: FaultLog) -> None:
        self._format, self._log, self._counts = frame_format, log, stream_counts(streams)
        self._coder_for = cache(partial(FrameCoder, streams))  # by the symbols in a frame
        self._coder = self._coder_for(frame_format.symbols_per_frame)
        self._forecast, self._reassembler = SuccessForecast(self._coder), Reassembler()
        self._scheme = self._coder.schemes[-1]  # of the last frame that named one
        self._receiver = secrets.randbelow(payload.SESSIONS)
        self._newest = self._arrived = self._decoded = self._failed = self._restarts = 0
        self._sinrs: dict[int, Array] = {}  # the latest, by the number of streams
        self._steady = self._fallback_due = self._unheard = self._foreign = 0  # in frames
        self._ranking = AntennaRanking()
        self.packets: list[bytes] = []
        self.origins: list[int] = []  # for each, the count of frames before the one that ended it
        self.frames = 0
        self.carried: deque[bytes] = deque(maxlen=256)  # the other direction's feedback
        self._inbox = Inbox()

    @property
    def streams(self) -> int:
        """That were last in use."""
        return self._scheme.streams

    def read(self, detector: Detector, target: Streams) -> list[AckFeedback]:
        """Also writes the symbols. In lock-step every frame is acknowledged, or else the last."""
        run = detector.run
        if (coder := self._coder_for(detector.length)) is not self._coder:
            self._coder = coder
            self._forecast.set_coder(coder)
        is_lock_step, feedback, foreseen = self._format.lock_step, [], 0
        del self.origins[len(self.packets) :]
        if run.follows_silence:
            self._unheard = SILENT_FRAMES
        for index in range(run.frames):
            number, last = (run.number + index) % FRAME_NUMBERS, self._scheme
            self._unheard += 1
            if run.valid and run.pilots:
                has_decoded = self._take(number, self._decode(detector, index, number))
                if has_decoded is None:
                    self._scheme = last
                else:
                    if index >= foreseen:
                        span = _SPAN if self._steady < _STEADY_FRAMES else _STEADY_SPAN
                        foreseen = min(index + (1 if is_lock_step else span), run.frames)
                        self._foresee(detector, index, foreseen - index)
                    self._forecast.learn(self._scheme, has_decoded)
                    if not has_decoded:
                        foreseen = min(foreseen, index + _SPAN)
            self.origins += [self.frames] * (len(self.packets) - len(self.origins))
            self.frames += 1
            if is_lock_step or index == run.frames - 1:
                state = self._receiver, self._reassembler.session, self._newest, self._arrived
                feedback.append(
                    AckFeedback(number, *state, self._forecast.chances, ranking=self._ranking.best)
                )
        detector.write(self._scheme.streams, target)
        return feedback

    def report(self) -> dict[str, Any]:
        counts = {
            "packets": self._reassembler.delivered,
            "bytes": self._reassembler.delivered_bytes,
            "lost": self._reassembler.lost,
            "decoded": self._decoded,
            "crc_errors": self._failed,
            "foreign": self._foreign,
            "peer_restarts": self._restarts,
        }
        return counts | (self._scheme._asdict() if self._decoded else dict.fromkeys(Scheme._fields))

    def _foresee(self, detector: Detector, index: int, frames: int) -> None:
        takes_all = self._format.lock_step or self._fallback_due <= 0
        self._fallback_due = (_FALLBACK_SPAN if takes_all else self._fallback_due) - frames
        best = self._ranking.best
        for count in self._counts:
            if takes_all or count >= self._scheme.streams:
                self._sinrs[count] = detector.frame(index, count, antenna_mask(best, count))[1]
        self._forecast.add([*self._sinrs.values()], frames)
        if takes_all:  # only now, since no frame is sent from the antennas that it shows to be best
            self._ranking.add(detector.gram(index))

    def _decode(self, detector: Detector, index: int, number: int) -> bytes | None:
        """Try the scheme of the last frame, and then what each number of streams would name."""

        def decoded(scheme: Scheme) -> bytes | None:
            soft = detector.soft_bits(index, scheme.streams, scheme.modulation)
            return self._coder.decode(soft, scheme, number)

        last, named = self._scheme, None
        tried = last if self._decoded and self._coder.capacities[last] else None
        if tried and (data := decoded(tried)):
            self._steady += 1
            return data
        self._steady = self._fallback_due = 0
        for count in sorted(self._counts, key=lambda count: count != last.streams):
            if scheme := self._coder.identify(*detector.frame(index, count)):
                named = named or scheme
                if scheme != tried and (data := decoded(scheme)):
                    self._scheme = scheme
                    return data
        self._scheme = scheme = named or last
        soft = detector.erased_bits(index, scheme.streams, scheme.modulation) if named else None
        return None if soft is None else self._coder.decode(soft, scheme, number)

    def _take(self, number: int, data: bytes | None) -> bool | None:
        """Whether the frame has decoded, or None if it is another link's."""
        content = None
        try:
            content = None if data is None else payload.parsed(data)
        except ValueError as error:
            self._log("dropped a frame that holds no packets", error)
        is_new = content and self._reassembler.session not in (None, content.session)
        if is_new and self._unheard <= SILENT_FRAMES:
            self._log("ignored a frame of another transmitter", "give each link a link_id")
            self._foreign += 1
            return None
        passed = min((number - self._newest) % FRAME_NUMBERS, ACKNOWLEDGED_FRAMES)
        self._newest, self._arrived = number, self._arrived << passed & _ALL_ARRIVED
        if content is None:
            self._failed += data is None
            return data is not None
        self._unheard = 0
        if is_new:
            self._log("the transmitter has started again")
            self._arrived, self._restarts = 0, self._restarts + 1
        self.carried += self._inbox.take(content.carried)
        lost = self._reassembler.lost
        self.packets += self._reassembler.take(content)
        if self._reassembler.lost > lost:
            self._log("packets were lost")
        self._arrived, self._decoded = self._arrived | 1, self._decoded + 1
        return True
