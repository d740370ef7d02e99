"""Where the repeats of a frame lie, and the other numbers of them that its length has room for."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..support.limits import MAX_REPEATS
from ..support.linalg import Array, frozen
from ..support.options import AUTO
from .frame_format import FrameFormat

RUNGS = 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 31, 40, 50, 64  # which a header counts
_USUAL_SHARE = 1 / 7  # of a frame that repeats take, while nothing is known of the motion


def repeat_starts(layout: FrameFormat) -> Array:
    """With that of the symbols that they repeat."""
    first = layout.data_start - layout.reference_length if layout.reference_length else 0
    counts = np.arange(1, layout.repeats + 1)
    before = np.minimum(counts * layout.pilot_period, layout.data_length)
    return np.r_[first, layout.data_start + before + (counts - 1) * layout.repeat_length]


@lru_cache(maxsize=64)
def data_places(layout: FrameFormat) -> Array:
    symbols = np.arange(layout.data_length)
    repeats = symbols // layout.pilot_period if layout.repeats else 0
    return frozen(layout.data_start + symbols + repeats * layout.repeat_length)


def pieces_of(layout: FrameFormat, piece: int) -> Array:
    """The places of the data, (pieces, piece). The last symbol fills the last piece."""
    places = data_places(layout)
    return places.take(range(-(-len(places) // piece) * piece), mode="clip").reshape(-1, piece)


def with_repeats(layout: FrameFormat, wanted: float) -> FrameFormat:
    """A frame of the same length, with the nearest number of repeats that a period gives."""
    for count in sorted(range(1, MAX_REPEATS + 1), key=lambda count: abs(count - wanted)):
        data = layout.length - layout.data_start - count * layout.repeat_length
        if data > 0 and -(-data // (period := -(-data // count))) == count:
            return replace(layout, data_length=data, pilot_period=period)
    raise ValueError(f"data_length must be above {layout.repeat_length}, to have room for a repeat")


@lru_cache(maxsize=16)
def ladder(layout: FrameFormat) -> tuple[FrameFormat, ...]:
    """The frames of this length that `auto` chooses from. Repeats take half of it at most."""
    most = max((layout.length - layout.data_start) // (2 * layout.repeat_length), 1)
    return tuple(dict.fromkeys(with_repeats(layout, count) for count in RUNGS if count <= most))


def choices(layout: FrameFormat) -> tuple[FrameFormat, ...]:
    """What the frames of a format may be."""
    return ladder(layout) if layout.pilot_period == AUTO else (layout,)


def chosen(layout: FrameFormat, repeats: int | None) -> FrameFormat:
    """The choice that comes nearest to what a receiver has asked for."""
    wanted = repeats or min(_USUAL_SHARE * layout.data_length / layout.repeat_length, 16)
    return min(choices(layout), key=lambda each: abs(each.repeats - wanted))


def check_period(layout: FrameFormat, has_packets: bool) -> None:
    if layout.pilot_period == AUTO and not has_packets:
        raise ValueError(
            "pilot_period 'auto' needs the packet blocks, since it changes the symbols in a frame: "
            f"give a number from {-(-layout.data_length // MAX_REPEATS)} to {layout.data_length}"
        )
