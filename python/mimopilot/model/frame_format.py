"""The layout of a frame, and how the two ends keep time."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from ..support import checks
from ..support.limits import MAX_DATA_LENGTH, MAX_FRAME_SAMPLES, MAX_LAG, MAX_PILOT_LENGTH
from .link import Link, band_shape
from .ofdm import Ofdm

FRAME_NUMBERS = 2**16  # numbers are compared modulo this, as a header carries no more


@dataclass(frozen=True)
class FrameFormat:
    """A frame is pilots, then silence, then data. All lengths count symbols, or OFDM symbols.

    Args:
        pilot_length: B, which must be the link's.
        data_length: data symbols per stream.
        silent_length: slots in which nothing is sent, for learning the noise.
        lock_step: the transmitter waits, so that frame k acts on the estimate of frame k - lag.
            Otherwise it runs free, and acts on the newest feedback that it has.
        lag: frames from an estimate to its use. Running free, the loop measures that instead.
        own_frame_csi: in lock-step, precode each frame from its own pilots, as the paper does.
        max_in_flight: running free, how many frames may await feedback. 0 sets no bound. In case
            all of it was lost, one more goes out after each twentieth of the time-out.
        feedback_timeout: seconds after which a waiting transmitter carries on without feedback.
        buffer_length: samples per buffer between blocks. Fewer save memory, and cost rate.
        ofdm: the grid of a wideband link. Each subcarrier then carries such a frame, and streams
            hold these one after another, from the lowest subcarrier up.
        reference_length: known symbols before the data, which a base station sends through each
            user's beam. With 0 it takes the usual number out of data_length.
    """

    pilot_length: int
    data_length: int
    _: KW_ONLY
    silent_length: int = 0
    lock_step: bool = False
    lag: int = 1
    own_frame_csi: bool = False
    max_in_flight: int = 0
    feedback_timeout: float = 10.0
    buffer_length: int = 2**17
    ofdm: Ofdm | None = None
    reference_length: int = 0

    def __post_init__(self) -> None:
        for name, low, high in (
            ("pilot_length", 1, MAX_PILOT_LENGTH),
            ("data_length", 1, MAX_DATA_LENGTH),
            ("silent_length", 0, MAX_DATA_LENGTH),
            ("reference_length", 0, MAX_DATA_LENGTH),
            ("lag", 1, MAX_LAG),
            ("max_in_flight", 0, MAX_LAG),
            ("buffer_length", 1, 2**22),
        ):
            object.__setattr__(self, name, checks.integer(name, getattr(self, name), low, high))
        checks.number("feedback_timeout", self.feedback_timeout, 0.001, 3600)
        if self.ofdm is not None:
            checks.instance("ofdm", self.ofdm, Ofdm)
        checks.flag("lock_step", self.lock_step)
        if checks.flag("own_frame_csi", self.own_frame_csi) and not self.lock_step:
            raise ValueError("own_frame_csi needs lock_step, since the data waits for the estimate")

    @cached_property
    def data_start(self) -> int:
        return self.pilot_length + self.silent_length + self.reference_length

    @cached_property
    def symbols_per_frame(self) -> int:
        """The data symbols that each stream carries in a frame."""
        return subcarrier_count(self) * self.data_length

    @cached_property
    def length(self) -> int:
        return self.data_start + self.data_length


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
    most = MAX_FRAME_SAMPLES // (antennas * (grid.fft_size if grid else 1))
    if frame_format.length > most:
        raise ValueError(
            f"data_length is too large: with {antennas} antennas a frame may have "
            f"{most} symbols at most, not {frame_format.length}"
        )
