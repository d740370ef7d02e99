# The headers under include/gnuradio/mimopilot say what each kernel does.
from collections.abc import Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Repeats: TypeAlias = Sequence[tuple[int, Sequence[int]]]
_Streams: TypeAlias = Sequence[_Array] | _Array
_Layout: TypeAlias = tuple[int, int]  # first sample, and samples from one frame to the next

def simd_paths() -> list[str]: ...
def simd_path() -> str: ...
def use_simd_path(name: str, /) -> None: ...
def views(
    capsules: list[Any], dtypes: Sequence[Any], lengths: Sequence[int], /
) -> list[_Array]: ...
def encode_bits(bits: _Array, /) -> _Array: ...
def decode_bits(soft: _Array, /) -> _Array: ...
def encode_bytes(data: bytes, scrambler: bytes, places: _Array, points: _Array, /) -> _Array: ...
def decode_bytes(soft: _Array, places: _Array, scrambler: bytes, /) -> bytes: ...
def soft_bits(symbols: _Array, sinrs: _Array, width: int, unit: float, /) -> _Array: ...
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
def fade(times: _Array, taps: _Array, source: _Streams, length: int, /) -> _Array: ...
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
def copy(
    source: _Streams,
    source_layout: _Layout,
    target: _Streams,
    target_layout: _Layout,
    frames: int,
    length: int,
    /,
) -> None: ...
def equalize(
    channels: _Array,
    rx_whitener: _Array,
    time_whitener: _Array,
    amplitude: float,
    unbiased: bool,
    error_covs: _Array | None,
    noise_levels: _Array,
    source: _Streams,
    source_layout: _Layout,
    target: _Streams,
    length: int,
    /,
) -> tuple[_Array, int]: ...
def expand_taps(shapes: _Array, coefficients: _Array, /) -> _Array: ...
def match_taps(shapes: _Array, stack: _Array, right: _Array | None, /) -> _Array: ...
def count_errors(
    constellation: _Array, sent: _Streams, received: _Streams, frames: int, length: int, /
) -> tuple[_Array, _Array]: ...
def largest(array: _Array, /) -> float: ...  # magnitude, or NaN if there is one
def blend(a: complex, x: _Array, b: complex, y: _Array, /) -> _Array: ...
def joined(a: float, x: _Array, b: float, y: _Array, /) -> _Array: ...  # the stacks a x and b y
def from_modes(basis: _Array, variances: _Array, /) -> _Array: ...
def estimate(
    received: _Array,
    rx_in: _Array,
    time_in: _Array,
    gain: _Array,
    rx_out: _Array,
    tx_out: _Array,
    /,
) -> _Array: ...
def sandwich(left: _Array, stack: _Array, right: _Array, /) -> _Array: ...
def accumulate_drift(steps: _Array, keep: float, start: _Array, /) -> _Array: ...
def equalizer_weight(
    whitener: _Array, channels: _Array, noise: _Array, power: float, /
) -> tuple[_Array, _Array]: ...
def mode_weights(basis: _Array, tx: _Array, rx: _Array, /) -> _Array: ...
def canonical_pilots(
    z: _Array,
    reference: _Array,
    time_modes: _Array,
    noise_powers: _Array,
    noise_levels: _Array | float,
    energy: float | None,
    /,
) -> _Array: ...
def tally(
    constellation: _Array,
    channels: _Array | None,
    estimates: _Array,
    sent: _Streams,
    received: _Streams,
    length: int,
    first_age: float,
    sums: _Array,
    /,
) -> _Array: ...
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

class Tracker:
    def __init__(
        self,
        root: _Array,
        amplitudes: _Array,
        mean: _Array,
        drifts: Sequence[float],
        usage: Sequence[float],
        dopplers: Sequence[float],
        /,
    ) -> None: ...
    def update(self, z: _Array, y: _Array, elapsed: float, /) -> tuple[_Array, _Array]: ...
    def error(self) -> _Array: ...
    def resume(self, estimate: _Array, covs: _Array, /) -> None: ...
    def foresee(self, frames: float, /) -> tuple[_Array, _Array]: ...
    def carried_over(
        self,
        root: _Array,
        amplitudes: _Array,
        mean: _Array,
        drifts: Sequence[float],
        rx_turn: _Array,
        tx_turn: _Array,
        /,
    ) -> Tracker: ...
    def drift(self) -> float: ...
    def doppler(self) -> float: ...
    def spin(self) -> float: ...
    def phase(self) -> complex: ...
    def jump_chance(self) -> float: ...

SAMPLES_PER_SYMBOL: int
FILTER_REACH: int
PREAMBLE_LENGTH: int
MARK_LENGTH: int
DELAY_FIT_NOISE: float

def pulse(time: float, /) -> float: ...

class _Modulator:
    beams: int
    length: int
    def write(
        self,
        header: Sequence[int],
        amplitude: float,
        gain: float,
        limit: float,
        source: _Streams,
        target: _Streams,
        frames: int,
        /,
    ) -> int: ...

class BurstFormat(_Modulator):
    def __init__(
        self,
        n_tx: int,
        pilot_length: int,
        frame_length: int,
        repeats: _Repeats,
        covered: Sequence[int],
        /,
    ) -> None: ...

class OfdmModulator(_Modulator):
    mark: int
    def __init__(
        self,
        n_tx: int,
        pilot_length: int,
        frame_symbols: int,
        fft_size: int,
        prefix: int,
        subcarriers: Sequence[int],
        repeats: _Repeats,
        covered: Sequence[int],
        /,
    ) -> None: ...
    def synchronizer(
        self,
        reference: _Array,
        threshold: float,
        gain: float,
        noise_power: float,
        keep_time: bool,
        smoother: _Array,
        /,
    ) -> Synchronizer: ...

class Synchronizer:
    def __init__(
        self,
        format: BurstFormat,
        reference: _Array,
        threshold: float,
        gain: float,
        noise_power: float,
        keep_time: bool,
        /,
    ) -> None: ...
    def push(self, source: _Streams, length: int, /) -> None: ...
    def pull(self, target: _Streams, most: int, /) -> tuple[_Array, ...]: ...
    def keep_time(self, keep: bool, /) -> None: ...
    def restart(self) -> None: ...
    def carrier_offset(self) -> float: ...
    def clock_offset(self) -> float: ...

class Resampler:
    def __init__(
        self, matched: bool, streams: int, step: float, delay: float, frequency: float, /
    ) -> None: ...
    def push(self, source: _Streams, length: int, /) -> _Array: ...
