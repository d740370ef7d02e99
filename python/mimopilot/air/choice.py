"""Which waveform carries a frame. A new one is a file in this folder, and a line below."""

from collections.abc import Sequence

from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link
from ..model.repeats import choices, repeat_starts
from ..support.options import AUTO
from .ofdm import OfdmWaveform
from .single_carrier import SAMPLES_PER_SYMBOL, SingleCarrier
from .waveform import Waveform

_HAS_ID = 2  # so that no id can stand in for the flag before it


def waveform_for(
    link: Link, layout: FrameFormat, counted: Sequence[FrameFormat] = (), link_id: int | None = None
) -> Waveform:
    """A receiver gives the layouts that are `counted` in the headers."""
    check_fit(link, layout)
    if layout.own_frame_csi:
        raise ValueError("own_frame_csi must be false over the air, where a frame is one burst")
    repeating = [each for each in counted or choices(layout) if each.repeats]
    repeats = [(each.repeat_length, repeat_starts(each).tolist()) for each in repeating]
    covered = [int(layout.pilot_period == AUTO)] if repeats else []
    terms = repeats, covered + ([] if link_id is None else [_HAS_ID, link_id])
    return (SingleCarrier if layout.ofdm is None else OfdmWaveform)(link, layout, terms)


def symbol_samples(frame_format: FrameFormat) -> int:
    grid = frame_format.ofdm
    return grid.fft_size + grid.cyclic_prefix if grid else SAMPLES_PER_SYMBOL
