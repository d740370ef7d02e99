from ..dsp.precoder import stream_count
from ..loop.detection import PrecodedDetection
from ..loop.options import Detecting
from ..model.frame_format import FrameFormat
from ..model.link import Link
from .runtime import tags
from .runtime.data_receiver import DataReceiver
from .runtime.ports import check_part


class zf_receiver(DataReceiver):
    """The far end of a ZF Precoder: undoes the gain and phase that remain on each antenna.

    Streams: n_rx antennas and the estimates in; n_rx of symbols out.
    """

    def __init__(self, link: Link, frame_format: FrameFormat) -> None:
        check_part(link, frame_format)
        super().__init__(link, frame_format, stream_count(link, "precode"), tags.PRECODER)
        self._detection = PrecodedDetection(link, frame_format, Detecting(), self._log)
