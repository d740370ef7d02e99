from dataclasses import replace

from ..loop.options import Options, Quantizing, RadioInput
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..model.users import with_reference
from ..support.limits import MAX_USERS
from ..support.options import REQUIRED, option, whole
from .runtime.ports import port_option
from .runtime.radio_receiver import RadioReceiver
from .runtime.signature import takes


class _Options(Options, kw_only=True):
    user: int = option(
        REQUIRED, whole(0, MAX_USERS - 1), "User", "its place in the Base Station's links",
        grc=0, panel="main",
    )  # fmt: skip
    port: str = port_option("symbols", "pdus", "bytes")


@takes(_Options, Quantizing, RadioInput, positional="user feedback_bits", without="estimate_output")
class user_terminal(RadioReceiver):
    """One user of a Base Station. It reports on the pilots, and measures its own beams' gain.

    Of its link only the sizes matter, and over the air its mean and its freq_cov.

    Streams: n_rx antennas in; n_rx streams of unbiased symbols out, then the quality if asked for.
    A `mimo_frame` tag marks the frames that are not valid or not for this user, whose symbols are
    zero. Messages: `feedback` out, for the Base Station.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: _Options) -> None:
        layout = with_reference(frame_format)
        super().__init__(link, layout, replace(options, mode="precode"))
        self.symbols_per_frame = layout.symbols_per_frame
