from ..loop.detection import PrecodedDetection
from ..loop.options import Detecting
from ..model.frame_format import FrameFormat
from ..model.link import Link
from .runtime.data_receiver import DataReceiver


class zf_receiver(DataReceiver):
    """The far end of a ZF Precoder: undoes the gain and phase that remain on each antenna.

    Streams: n_rx antennas and the estimates in; n_rx of symbols out.
    """

    def __init__(self, link: Link, frame_format: FrameFormat) -> None:
        super().__init__(link, frame_format, "precode")
        self._detection = PrecodedDetection(link, frame_format, Detecting(), self._log)
