"""Which waveform carries a frame. A new one is a file in this folder, and a line below."""

from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link
from .ofdm import OfdmWaveform
from .single_carrier import SingleCarrier
from .waveform import Waveform


def waveform_for(link: Link, frame_format: FrameFormat) -> Waveform:
    check_fit(link, frame_format)
    if frame_format.own_frame_csi:
        raise ValueError("own_frame_csi must be false over the air, where a frame is one burst")
    return (SingleCarrier if frame_format.ofdm is None else OfdmWaveform)(link, frame_format)
