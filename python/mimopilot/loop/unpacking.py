"""The stage that decodes frames into packets, and says which frames have arrived."""

import secrets
from collections import deque
from functools import cache, partial
from itertools import zip_longest
from typing import Any

from ..dsp.streams import Streams
from ..model.frame_format import FRAME_NUMBERS, FrameFormat
from ..packets.carrying import Inbox
from ..packets.coder import coder_for
from ..packets.forecast import SuccessForecast
from ..packets.payload import ACKNOWLEDGED_FRAMES, PARTLY_ACKNOWLEDGED, SESSIONS, Payload, parsed
from ..packets.ranking import AntennaRanking
from ..packets.reassembler import Reassembler
from ..packets.schemes import Scheme, described, modulations_of, stream_counts
from ..support.faults import FaultLog
from ..support.linalg import Array
from .detector import Detector
from .records import SILENT_FRAMES, AckFeedback, antenna_mask

_ALL_ARRIVED = 2**ACKNOWLEDGED_FRAMES - 1

# Outside lock-step, one frame's SINRs stand for several, and for more on a steady link: one whose
# recent frames have all decoded under one scheme.
_STEADY_FRAMES, _SPAN, _STEADY_SPAN = 64, 4, 32
_SETTLED_FRAMES = 256  # of a steady link, after which one more success teaches little
_FALLBACK_SPAN = 256  # for fewer streams than are in use, since each number costs an equalization


class Unpacking:
    """`packets` collects what is due, for its owner to take."""

    def __init__(self, streams: int, frame_format: FrameFormat, log: FaultLog) -> None:
        self._format, self._log, self._counts = frame_format, log, stream_counts(streams)
        self._coder_for = cache(partial(coder_for, streams))
        self._coder = self._coder_for(frame_format, "ldpc")
        self._forecast, self._reassembler = SuccessForecast(self._coder), Reassembler()
        self._scheme = Scheme(streams, "256qam", "5/6")  # of the last frame that named one
        self._receiver = secrets.randbelow(SESSIONS)
        self._newest = self._arrived = self._decoded = self._failed = self._restarts = 0
        self._partly: list[tuple[int, int]] = []  # as in AckFeedback
        self.decoded_share = 0.0  # summed over the frames, of their blocks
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
        coder = self._coder_for(run.layout or self._format, run.code) if run.valid else self._coder
        if coder is not self._coder:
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
                decoded = self._take(number, self._decode(detector, index, number))
                if decoded is None:
                    self._scheme = last
                else:
                    if is_fresh := index >= foreseen:
                        span = _SPAN if self._steady < _STEADY_FRAMES else _STEADY_SPAN
                        foreseen = min(index + (1 if is_lock_step else span), run.frames)
                        self._foresee(detector, index, foreseen - index)
                    if is_fresh or self._steady < _SETTLED_FRAMES:
                        self._forecast.learn(self._scheme, decoded)
                    if decoded < 1:
                        foreseen = min(foreseen, index + _SPAN)
            self.origins += [self.frames] * (len(self.packets) - len(self.origins))
            self.frames += 1
            if is_lock_step or index == run.frames - 1:
                feedback.append(self._acknowledgement(number, detector.may_taper))
        detector.write(self._scheme.streams, target)
        return feedback

    def report(self) -> dict[str, Any]:
        whole = self._reassembler
        counts = {"packets": whole.delivered, "bytes": whole.delivered_bytes, "lost": whole.lost}
        counts |= {"decoded": self._decoded, "crc_errors": self._failed, "foreign": self._foreign}
        counts["peer_restarts"] = self._restarts
        scheme = described(self._scheme)
        return counts | (scheme if self.decoded_share else dict.fromkeys(scheme))

    def _acknowledgement(self, number: int, may_taper: bool) -> AckFeedback:
        state = self._receiver, self._reassembler.session, self._newest, self._arrived
        chances, ranking = self._forecast.chances(may_taper), self._ranking.best
        return AckFeedback(number, *state, chances, ranking=ranking, partly=tuple(self._partly))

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

    def _decode(self, detector: Detector, index: int, number: int) -> list[bytes | None]:
        """Try the scheme of the last frame, and then what each number of streams would name."""

        def decoded(scheme: Scheme) -> list[bytes | None]:
            soft = detector.soft_bits(index, modulations_of(scheme))
            return self._coder.decode(soft, scheme, number)

        last, named = self._scheme, None
        tried = last if self.decoded_share and self._coder.capacities[last] else None
        blocks: list[bytes | None] = decoded(tried) if tried else [None]
        if all(blocks):
            self._steady += 1
            return blocks
        self._steady = self._fallback_due = 0
        for count in () if any(blocks) else sorted(self._counts, key=last.streams.__ne__):
            if scheme := self._coder.identify(*detector.frame(index, count)):
                named = named or scheme
                if scheme != tried and any(blocks := decoded(scheme)):
                    last = scheme
                    break
        self._scheme = scheme = last if any(blocks) else named or last
        if all(blocks) or not (named or any(blocks)):
            return blocks
        if (soft := detector.erased_bits(index, modulations_of(scheme))) is None:
            return blocks
        again = self._coder.decode(soft, scheme, number)
        return [new or old for new, old in zip_longest(again, blocks * any(blocks))]

    def _take(self, number: int, blocks: list[bytes | None]) -> float | None:
        """The share of the frame's blocks that have decoded, or None if it is another link's."""
        contents: dict[int, Payload] = {}
        with self._log.catching("dropped a frame that holds no packets"):
            contents = {at: parsed(data) for at, data in enumerate(blocks) if data}
        is_new = any(self._reassembler.session not in (None, c.session) for c in contents.values())
        if is_new and self._unheard <= SILENT_FRAMES:
            self._log("ignored a frame of another transmitter", "give each link a link_id")
            self._foreign += 1
            return None
        if is_new:
            self._log("the transmitter has started again")
            self._restarts += 1
        passed = ACKNOWLEDGED_FRAMES if is_new else (number - self._newest) % FRAME_NUMBERS
        self._newest, self._arrived = number, self._arrived << passed & _ALL_ARRIVED
        aged = ((i + passed, bits) for i, bits in self._partly)
        self._partly = [(i, bits) for i, bits in aged if i < PARTLY_ACKNOWLEDGED]
        lost = self._reassembler.lost
        for content in contents.values():
            self._unheard = 0
            self.carried += self._inbox.take(content.carried)
            self.packets += self._reassembler.take(content)
        if self._reassembler.lost > lost:
            self._log("packets were lost")
        if len(contents) == len(blocks):
            self._arrived, self._decoded = self._arrived | 1, self._decoded + 1
        elif contents and passed:
            self._partly.insert(0, (0, sum(1 << at for at in contents)))
        self._failed += not all(blocks)
        self.decoded_share += len(contents) / len(blocks)
        return 1 - blocks.count(None) / len(blocks)
