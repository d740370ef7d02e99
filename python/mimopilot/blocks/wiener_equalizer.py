from typing import Any

from ..loop.detection import Equalization
from ..loop.options import Detecting
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support.options import FLAG, like, option
from .runtime.data_receiver import DataReceiver
from .runtime.signature import takes


class _Options(Detecting):
    form: Any = like(Detecting, "equalizer", label="Form", panel="main")
    variance_output: bool = option(
        False, FLAG, "Variance Output", "add a float port with n_tx per frame and subcarrier"
    )  # fmt: skip


@takes(_Options, positional="form unbiased variance_output rule", without="equalizer")
class wiener_equalizer(DataReceiver):
    """Recovers the n_tx streams of each frame. One that is not valid gives zeros.

    Streams: n_rx antennas and the estimates in; n_tx of symbols out, then any variances.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: _Options) -> None:
        super().__init__(link, frame_format, "equalize", options.variance_output)
        detecting = Detecting.of(options, equalizer=options.form)
        self._detection = Equalization(link, frame_format, detecting, self._log)
