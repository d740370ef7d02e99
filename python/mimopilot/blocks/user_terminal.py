from __future__ import annotations

from typing import Any

from ..loop.receiving_end import user_receiver
from ..loop.unpacking import Unpacking
from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link
from ..model.users import with_reference
from ..support import checks
from ..support.faults import FaultLog
from .runtime import messages, tags
from .runtime.radio_receiver import RadioReceiver
from .runtime.replay import ReplayingReader


class user_terminal(RadioReceiver):
    """One user of a Base Station. It reports on the pilots, and measures its own beams' gain.

    Streams: n_rx antennas in; n_rx streams of unbiased symbols out, then the quality if asked for.
    A `mimo_frame` tag marks the frames that are not valid or not for this user, whose symbols are
    zero. Messages: `feedback` out, for the Base Station.

    Args:
        link: this user's. Only its sizes matter, and over the air its mean and its freq_cov.
        user: its place in the Base Station's `links`, from 0.
        feedback_bits: for each real number that it sends back, from 1 to 16. None sends floats.
        port: "symbols", or the packets as "pdus" or "bytes".
        gain, false_alarm, quality_output: as in receiver.
    """

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        user: int,
        feedback_bits: int | None = None,
        *,
        port: str = "symbols",
        gain: float | None = None,
        false_alarm: float = 1e-12,
        quality_output: bool = False,
    ) -> None:
        layout, log = with_reference(frame_format), FaultLog()
        check_fit(link, layout)
        has_packets = checks.choice("port", port, ("symbols", *messages.PACKET_PORTS)) != "symbols"
        reader = ReplayingReader(link, layout, None, True, 0.0, false_alarm, gain, log)
        unpacking = Unpacking(link.n_rx, layout, log) if has_packets else None
        end = user_receiver(link, layout, reader, log, user, feedback_bits, unpacking)
        super().__init__(end, port, (tags.FRAME,), False, quality_output)
        self.symbols_per_frame = layout.symbols_per_frame

    def report(self) -> dict[str, Any]:
        """As a Receiver's, with the frames `left_out` and the bits fed back."""
        return self._end.report()
