"""The keys of a scenario: its own, and the options that it shares with the blocks."""

from typing import Any

from ..channel.motion import Motion
from ..channel.profiles import ALL_PROFILES
from ..channel.radios import Flaws
from ..design.training import Training
from ..loop.options import WITH_PERFECT, Coding, Detecting, Estimating, Quantizing, Sending, Signal
from ..model.frame_format import FrameFormat
from ..support import limits
from ..support.options import (
    DECIBELS,
    FLAG,
    Group,
    Kind,
    declared,
    like,
    one_of,
    option,
    or_auto,
    real,
    whole,
)

VERSION, TAPS_VERSION = 1, 2  # the second is for files with tap_shapes
_ANTENNAS = whole(1, limits.MAX_ANTENNAS)
_POWER = "power_db", "pilot_boost_db"


def _key(kind: Kind | str, help: str, unset: str = "", default: Any = None, **more: Any) -> Any:
    """One that no block has. A kind that is only named is checked as it is read."""
    kind = Kind(kind) if isinstance(kind, str) else kind
    return option(default, kind, "", help, unset=unset, **more)


def _own(kind: Kind | str, help: str, unset: str = "", **more: Any) -> Any:
    return _key(kind, help, unset, per_user=True, **more)


def _of_format(name: str, **changes: Any) -> Any:
    return like(FrameFormat, name, default=None, **changes)


class Statistics(Group):
    n_tx: int = _key(_ANTENNAS, "the transmit antennas, unless a matrix gives their number", "4")
    n_rx: int = _own(_ANTENNAS, "the receive antennas; with users, their total", "n_tx")
    tx_cov: Any = _own(
        "covariance",
        "R_T: a correlation such as 0.9@0.5, ula(SIZE, ANGLE, SPREAD), a matrix or a file",
        "identity",
    )  # fmt: skip
    rx_cov: Any = _own("covariance", "R_R, across the receive antennas, likewise", "identity")
    noise_time_cov: Any = _own("covariance", "S_Q, the noise's over the pilot symbols", "identity")
    noise_rx_cov: Any = _own("covariance", "S_R, the noise's across the antennas", "identity")
    mean: Any = _own("matrix", "the part of the channel that does not fade, (n_rx, n_tx)", "zero")


class Frames(Coding):
    pilot_length: int = _of_format(
        "pilot_length", kind=or_auto(whole(1, limits.MAX_PILOT_LENGTH)),
        help="B, the pilot symbols in a frame. With frame_length, auto finds the best number",
    )  # fmt: skip
    data_length: int = _of_format("data_length", rivals=("frame_length",))
    silent_length: int = _of_format("silent_length")
    pilot_period: Any = _of_format("pilot_period")
    frames: int = _key(
        whole(1, 10**12),
        "the length of the run. With OFDM it is 100, or fewer from an fft_size of 128",
        "1000, or all of channel_file",
    )  # fmt: skip
    snr_db: float = like(Signal, "snr_db", rivals=_POWER)


class Budget(Group):
    power_db: float | None = _key(
        DECIBELS,
        "in place of snr_db and energy, the mean power of all antennas together over a whole "
        "frame, over the noise; per subcarrier with OFDM",
        rivals=("snr_db", "energy", "accuracy"),
    )  # fmt: skip
    frame_length: int | None = _key(
        whole(2, limits.MAX_DATA_LENGTH), "in place of data_length, all symbols of a frame",
        rivals=("data_length",),
    )  # fmt: skip
    pilot_boost_db: float | None = _key(
        or_auto(real(-60, 60)),
        "with power_db, the power of a pilot symbol over that of a data symbol, or auto", "0",
    )  # fmt: skip


class Pilots(Training):
    energy: float | None = like(Training, "energy", rivals=("accuracy", *_POWER))
    accuracy: float | None = like(Training, "accuracy", rivals=("energy", *_POWER))
    pilots: Any = _key(
        "pilots",
        "white, eigenbeams or comb; an objective to design for: channel, equalizer, zero_forcing, "
        "rate, eigen or weighted; or a matrix, which is sent as it is, or scaled to power_db",
        "designed for the mode; weighted with a weight; rate with users",
    )  # fmt: skip
    tx_weight: Any = _key(
        "covariance", "I_T, the price of errors across those antennas", "identity"
    )
    rx_weight: Any = _key("covariance", "I_R, likewise", "identity")
    weight: Any = _key("matrix", "in place of those two, a weight on the whole error")


class Receiver(Sending, Detecting, Estimating):
    mode: str = like(Signal, "mode")
    estimator: Any = like(Estimating, "estimator", kind=WITH_PERFECT)
    assume: Any = _own(
        "beliefs",
        "the statistics, or the drift, that the receiver believes in place of the true ones: "
        "{profile: none, tx_cov: 0.5}",
        "it knows them all",
    )  # fmt: skip


class Band(Group):
    fft_size: int | None = _key(
        whole(limits.MIN_FFT_SIZE, limits.MAX_FFT_SIZE), "makes the link OFDM", "a flat link"
    )  # fmt: skip
    cyclic_prefix: int | None = _key(
        whole(0, limits.MAX_FFT_SIZE), "in samples", "fft_size / 4, and 64 at most"
    )  # fmt: skip
    subcarriers: Any = _key(
        "vector", "those in use, as ascending signed numbers such as [-26:-1,1:26], or a file",
        "52 of 64",
    )  # fmt: skip
    delay_spread: float | None = _own(
        real(0, limits.MAX_FFT_SIZE), "the rms delay in samples, of profile or an exponential one",
        rivals=("freq_cov", "tap_shapes"),
    )  # fmt: skip
    profile: str | None = _own(
        one_of(dict.fromkeys(ALL_PROFILES, "")),
        "a delay profile. Without delay_spread, sample_rate converts its delays",
        rivals=("freq_cov", "tap_shapes"),
    )  # fmt: skip
    freq_cov: Any = _own(
        "covariance", "in place of those two, the covariance across subcarriers",
        "paths anywhere in the prefix", rivals=("delay_spread", "profile", "tap_shapes"),
    )  # fmt: skip
    tap_shapes: Any = _own(
        "matrix", "or else each tap's response, (K, C), with a tx_cov for each, (C, n_tx, n_tx)",
        rivals=("delay_spread", "profile", "freq_cov"),
    )  # fmt: skip
    azimuth: float | None = _own(
        real(-180, 180), "the degrees by which a cdl profile is turned about the transmit array",
        "0, but users divide -60 to 60 among them",
    )  # fmt: skip
    noise_spectrum: Any = _own(
        "spectrum",
        "the noise power on each subcarrier, or interference(FIRST, LAST, DB), joined by +", "flat",
    )  # fmt: skip


class Users(Quantizing):
    users: tuple[Any, ...] = _key(
        "users", "their number, or a list with the keys of each: [{tx_cov: 0.9}, {}]", "none", ()
    )  # fmt: skip
    reference_length: int | None = _of_format("reference_length")


class Feedback(Group):
    lock_step: bool = _of_format("lock_step")
    lag: int = like(FrameFormat, "lag")
    own_frame_csi: bool = _of_format("own_frame_csi")
    max_in_flight: int = like(FrameFormat, "max_in_flight")
    buffer_length: int | None = _of_format("buffer_length")


class Files(Group):
    channel_file: Any = _own(
        "channels",
        "channels to replay, (frames, [K,] n_rx, n_tx). The statistics are then only assumed",
    )  # fmt: skip
    channel_axes: str | None = _own("axes", "the order of that file's axes", "frames,rx,tx")
    normalize: bool = _own(FLAG, "scale that file to the power of the statistics", default=False)
    noise_file: Any = _own("recording", "a recording to replay as the noise")
    version: int = _key("version", "that of the scenario file's format", default=VERSION)


class Radios(Flaws):
    timing: str = _key(
        one_of({"wire": "", "air": ""}),
        "wire has perfect timing. With air, frames travel as bursts, and the flaws below apply",
        default="wire",
    )  # fmt: skip


class Keys(
    Statistics, Frames, Budget, Pilots, Receiver, Motion, Band, Users, Feedback, Files, Radios
):
    def __post_init__(self) -> None:
        """Each was checked as it was read."""


KEYS = {name: spec for name, spec in declared(Keys).items() if spec.is_key}

# For `--help` and the manual. A key stands under the first of these that has it.
TOPICS = {
    "antennas and statistics": Statistics,
    "frames": Frames,
    "budget": Budget,
    "pilots": Pilots,
    "motion": Motion,
    "estimation and detection": Receiver,
    "OFDM": Band,
    "several users": Users,
    "feedback": Feedback,
    "files": Files,
    "radios": Radios,
}
