from __future__ import annotations

from typing import Any

from ..dsp.precoder import stream_count
from ..loop.unpacking import Unpacking
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support import checks
from ..support.faults import FaultLog
from .receiver import receiver
from .runtime import messages


class packet_receiver(receiver):
    """A Receiver for packets, which come out whole, once and in order.

    Messages: `pdus` out, and `feedback` out for the Packet Transmitter. Each frame names its own
    modulation and code rate.

    Args:
        port: "pdus", or "bytes" for a stream output, which comes before any others.
        options: those of receiver. The equalizer is always unbiased.
    """

    def __init__(
        self, link: Link, frame_format: FrameFormat, port: str = "pdus", **options: Any
    ) -> None:
        self._port = checks.choice("port", port, messages.PACKET_PORTS)
        super().__init__(link, frame_format, **options)

    def _unpacking_for(
        self, link: Link, frame_format: FrameFormat, mode: str, log: FaultLog
    ) -> Unpacking:
        return Unpacking(stream_count(link, mode), frame_format, log)
