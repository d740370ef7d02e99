# The headers under include/gnuradio/mimopilot say what each kernel does.
from collections.abc import Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Streams: TypeAlias = Sequence[_Array] | _Array
_Layout: TypeAlias = tuple[int, int]  # first sample, and samples from one frame to the next

def simd_paths() -> list[str]: ...
def simd_path() -> str: ...
def use_simd_path(name: str, /) -> None: ...
def views(
    capsules: list[Any], dtypes: Sequence[Any], lengths: Sequence[int], /
) -> list[_Array]: ...
def mix(
    matrices: _Array,
    source: _Streams,
    source_layout: _Layout,
    target: _Streams,
    target_layout: _Layout,
    frames: int,
    length: int,
    /,
) -> int: ...
def scale(
    gains: _Array,
    source: _Streams,
    source_layout: _Layout,
    target: _Streams,
    target_layout: _Layout,
    frames: int,
    length: int,
    /,
) -> int: ...
def equalize(
    channels: _Array,
    rx_whitener: _Array,
    time_whitener: _Array,
    amplitude: float,
    unbiased: bool,
    source: _Streams,
    source_layout: _Layout,
    target: _Streams,
    length: int,
    /,
) -> tuple[_Array, int]: ...
def count_errors(
    constellation: _Array, sent: _Streams, received: _Streams, frames: int, length: int, /
) -> tuple[_Array, _Array]: ...
def estimate(
    received: _Array,
    rx_in: _Array,
    time_in: _Array,
    gain: _Array,
    rx_out: _Array,
    tx_out: _Array,
    /,
) -> _Array: ...
def accumulate_drift(steps: _Array, keep: float, start: _Array, /) -> _Array: ...
def least_average_cost(
    priors: _Array,
    weights: _Array,
    noise: _Array,
    energy: float,
    starts: int,
    tolerance: float,
    max_steps: int,
    /,
) -> tuple[float, _Array]: ...

class NoiseSource:
    def __init__(self, streams: int, whitener: _Array, seed: int, /) -> None: ...
    def draw(self, target: _Streams, frames: int, length: int, /) -> None: ...
