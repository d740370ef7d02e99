from functools import partial

from ..design.training import Training
from ..loop.compact import record_of
from ..loop.options import Comparing, Detecting, Estimating, RadioInput, Signal, TwoWay
from ..loop.rationing import Rationing, bits_with_csi, bits_with_pilots
from ..loop.records import AckFeedback, CsiFeedback, Feedback
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support.linalg import Array
from .receiver import receiver
from .runtime import messages
from .runtime.ports import PacketOptions, check_two_way
from .runtime.radio_receiver import RadioReceiver
from .runtime.signature import takes


@takes(
    PacketOptions, Signal, Training, Estimating, Detecting, RadioInput, Comparing, TwoWay,
    positional="port",
)  # fmt: skip
class packet_receiver(receiver):
    """A Receiver for packets, which come out whole, once and in order.

    Messages: `pdus` out, with `snr_db` and `time` as metadata, and `feedback` out for the Packet
    Transmitter. A stream of bytes comes before any other outputs. Each frame names its own
    modulation and code rate.

    With `two_way`, `feedback` goes to the port `carry` of this side's Packet Transmitter, and
    `carried` to that block's `feedback`.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: PacketOptions) -> None:
        RadioReceiver.__init__(self, link, frame_format, options)
        self._is_two_way = options.two_way
        if options.two_way:
            check_two_way(link, frame_format)
            if options.versus is not None:
                raise ValueError("versus must be None with two_way, which sends pilots too seldom")
            self._pilots = Rationing(link, frame_format, bits_with_pilots, self._log)
            self._csi = Rationing(link, frame_format, bits_with_csi, self._log)
            self.message_port_register_out(messages.CARRIED)

    def _write_packets(self, packets: list[bytes], outputs: list[Array]) -> None:
        while self._is_two_way and self._end.unpacking and (records := self._end.unpacking.carried):
            self._publish(messages.CARRIED, messages.record_message(records.popleft()))
        super()._write_packets(packets, outputs)

    def _redesign(self, csi: CsiFeedback) -> None:
        if not self._is_two_way:
            super()._redesign(csi)
        elif (in_use := csi.pilot_id) is not None and self._pilots.is_due(csi.frame, in_use):
            self._send_back(self._pilots.offer(self._end.redesign(csi), in_use, csi.csi))

    def _feed_back(self, feedback: Feedback) -> None:
        if not self._is_two_way:
            super()._feed_back(feedback)
        elif isinstance(feedback, AckFeedback):
            self._last_ack = feedback
            self._send_back((feedback, record_of(feedback, self._end.link)))
        elif isinstance(feedback, CsiFeedback) and feedback.csi:
            in_use, form = self._reader.named
            self._csi.bits = partial(bits_with_csi, form=form)
            if self._csi.is_due(feedback.frame, in_use):
                self._send_back(self._csi.offer(feedback, in_use, feedback.csi))

    def _send_back(self, sent: tuple[Feedback, bytes] | None) -> None:
        """The usual fields stay beside the record, for a Recording Sink or a user's own block."""
        if sent:
            feedback, record = sent
            self._reader.remember(feedback, is_sent=True)
            message = messages.feedback_message(self._end.link, feedback)
            self._publish(messages.FEEDBACK, messages.record_message(record, message))
