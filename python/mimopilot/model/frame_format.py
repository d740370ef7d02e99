"""The layout of a frame, and how the two ends keep time."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from ..support import checks, limits
from ..support.options import AUTO, FLAG, REQUIRED, Kind, check_all, option, or_auto, real, whole
from .link import Link, band_shape
from .ofdm import Ofdm

FRAME_NUMBERS = 2**16  # numbers are compared modulo this, as a header carries no more
_GRID = Kind("grid", lambda name, value: checks.instance(name, value, Ofdm))


@dataclass(frozen=True)
class FrameFormat:
    """A frame is pilots, then silence, then data. All lengths count symbols, or OFDM symbols.

    In lock-step, frame k acts on the estimate of frame k - lag. Otherwise the loop runs free, and
    acts on the newest feedback that it has.
    """

    pilot_length: int = option(
        REQUIRED, whole(1, limits.MAX_PILOT_LENGTH), "Pilot Length (symbols)",
        "B, the pilot symbols in a frame, which is the size of the link's noise_time_cov",
        scenario=None, unset="n_tx + 2", grc="link.pilot_length", panel="main",
    )  # fmt: skip
    data_length: int = option(
        REQUIRED, whole(1, limits.MAX_DATA_LENGTH), "Data Length (symbols)",
        "the data symbols in a frame, on each stream",
        scenario=256, unset="256, or 12 with OFDM", grc=256, panel="main",
    )  # fmt: skip
    _: KW_ONLY
    silent_length: int = option(
        0, whole(0, limits.MAX_DATA_LENGTH), "Silent Length (symbols)",
        "the silent symbols in a frame, in which the noise can be learnt",
        scenario=None, users=0, unset="0; with learn 16, or 4 with OFDM",
    )  # fmt: skip
    lock_step: bool = option(
        False, FLAG, "Lock-Step",
        "wait for each frame's feedback, so that a seed always gives the same result",
        scenario=True, grc=True, panel="main",
    )  # fmt: skip
    lag: int = option(
        1, whole(1, limits.MAX_LAG), "Lag (frames)",
        "the frames from an estimate to its use. Running free, the loop measures that instead",
        when="lock_step",
    )  # fmt: skip
    own_frame_csi: bool = option(
        False, FLAG, "Own-Frame CSI",
        "in lock-step, precode each frame from its own pilots, as the paper does",
        scenario=None, users=False, unset="true in lock-step on the wire", panel="Advanced",
    )  # fmt: skip
    max_in_flight: int = option(
        0, whole(0, limits.MAX_LAG), "Max in Flight (frames)",
        "running free, how many frames may await feedback. 0 sets no bound",
        when="not lock_step", panel="Advanced",
    )  # fmt: skip
    feedback_timeout: float = option(
        10.0, real(0.001, 3600), "Feedback Timeout (s)",
        "the seconds after which a transmitter carries on without feedback",
        panel="Advanced", is_key=False,
    )  # fmt: skip
    buffer_length: int = option(
        2**17, whole(1, 2**22), "Buffer Length (samples)",
        "the samples in each buffer between blocks. Fewer save memory, and cost rate",
        scenario=None, unset="131072", panel="Advanced",
    )  # fmt: skip
    ofdm: Ofdm | None = option(
        None, _GRID, "OFDM Grid",
        "the grid of a wideband link. Each subcarrier then carries such a frame, and streams hold "
        "these one after another, from the lowest subcarrier up",
        is_key=False,
    )  # fmt: skip
    reference_length: int = option(
        0, whole(0, limits.MAX_DATA_LENGTH), "Reference Length (symbols)",
        "known symbols that a base station, or a user's precoder, sends through each beam before "
        "the data. With 0 they are taken out of data_length",
        scenario=None, unset="16, or 2 with OFDM", panel="Advanced",
    )  # fmt: skip
    pilot_period: Any = option(
        None, or_auto(whole(1, limits.MAX_DATA_LENGTH)), "Pilot Period (symbols)",
        "repeat the pilots after so many data symbols, and after the last, to follow a moving "
        "channel. With 'auto', a link of packets takes as many repeats as pay out of data_length",
        unset="no repeats",
    )  # fmt: skip

    def __post_init__(self) -> None:
        check_all(self)
        if self.own_frame_csi and not self.lock_step:
            raise ValueError("own_frame_csi needs lock_step, since the data waits for the estimate")
        if self.pilot_period == AUTO and self.data_length < 2 * self.repeat_length:
            raise ValueError(
                f"pilot_period 'auto' needs data_length >= {2 * self.repeat_length}, to have room "
                f"for a repeat, not {self.data_length}"
            )
        if self.pilot_period not in (None, AUTO):
            least = -(-self.data_length // limits.MAX_REPEATS)
            name = f"with data_length = {self.data_length}, pilot_period"
            checks.integer(name, self.pilot_period, least, self.data_length)

    @cached_property
    def repeat_length(self) -> int:
        """What is repeated is what a receiver detects by: the reference symbols, if any."""
        return self.reference_length or self.pilot_length

    @cached_property
    def repeats(self) -> int:
        return 0 if self.pilot_period in (None, AUTO) else -(-self.data_length // self.pilot_period)

    @cached_property
    def data_start(self) -> int:
        return unprecoded_length(self) + self.reference_length

    @cached_property
    def symbols_per_frame(self) -> int:
        """The data symbols that each stream carries in a frame."""
        return subcarrier_count(self) * self.data_length

    @cached_property
    def length(self) -> int:
        return self.data_start + self.data_length + self.repeats * self.repeat_length


def unprecoded_length(layout: FrameFormat) -> int:
    return layout.pilot_length + layout.silent_length


def subcarrier_count(frame_format: FrameFormat) -> int:
    return 1 if frame_format.ofdm is None else len(frame_format.ofdm.subcarriers)


def frame_items(frame_format: FrameFormat) -> int:
    """What a frame takes on the stream of one antenna."""
    return subcarrier_count(frame_format) * frame_format.length


def check_fit(link: Link, frame_format: FrameFormat) -> None:
    """Raise a ValueError unless this link can carry these frames."""
    checks.instance("link", link, Link)
    checks.instance("frame_format", frame_format, FrameFormat)
    if frame_format.pilot_length != link.pilot_length:
        raise ValueError(
            f"pilot_length must be {link.pilot_length}, the size of the link's noise_time_cov, "
            f"not {frame_format.pilot_length}"
        )
    grid, count = frame_format.ofdm, subcarrier_count(frame_format)
    if grid is None and band_shape(link):
        raise ValueError("a link with freq_cov needs a frame format with ofdm")
    if grid is not None and band_shape(link) != (count,):
        found = "none" if link.freq_cov is None else link.freq_cov.shape
        raise ValueError(
            f"freq_cov must have shape {count, count} on this grid, as ofdm.freq_cov() has, "
            f"but the link has {found}"
        )
    antennas = max(link.n_tx, link.n_rx)
    most = limits.MAX_FRAME_SAMPLES // (antennas * (grid.fft_size if grid else 1))
    if frame_format.length > most:
        raise ValueError(
            f"data_length is too large: with {antennas} antennas a frame may have "
            f"{most} symbols at most, not {frame_format.length}"
        )
