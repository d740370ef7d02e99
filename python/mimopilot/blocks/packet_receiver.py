from ..design.training import Training
from ..loop.options import Comparing, Detecting, Estimating, RadioInput, Signal
from ..model.frame_format import FrameFormat
from ..model.link import Link
from .receiver import receiver
from .runtime.ports import PacketOptions
from .runtime.radio_receiver import RadioReceiver
from .runtime.signature import takes


@takes(
    PacketOptions, Signal, Training, Estimating, Detecting, RadioInput, Comparing, positional="port"
)
class packet_receiver(receiver):
    """A Receiver for packets, which come out whole, once and in order.

    Messages: `pdus` out, and `feedback` out for the Packet Transmitter. A stream of bytes comes
    before any other outputs. Each frame names its own modulation and code rate.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: PacketOptions) -> None:
        RadioReceiver.__init__(self, link, frame_format, options, options.port)
