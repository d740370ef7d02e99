"""The options of a channel that moves, and the Doppler shift per frame that they give."""

import math

from scipy.constants import kmh, speed_of_light

from ..air.choice import waveform_for
from ..model.belief import Drift
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support import checks
from ..support.limits import MAX_ANTENNAS
from ..support.options import DECIBELS, Kind, one_of, option, real, whole
from .fading import DRIFT_MODELS, MAX_DOPPLER, Fading, checked_doppler
from .radios import Tuning


def hertz_per_kmh(carrier_hz: float) -> float:
    return float(kmh / speed_of_light * carrier_hz)


def frame_samples(link: Link, frame_format: FrameFormat, timing: str) -> int:
    """How long a frame lasts on a "wire", or its burst over the "air"."""
    if timing == "air":
        return waveform_for(link, frame_format).burst_length
    grid = frame_format.ofdm
    return frame_format.length * (grid.fft_size + grid.cyclic_prefix if grid else 1)


_MOST_PER_SYMBOL = 0.25  # cycles, in continuous fading
_FADINGS = {"block": "Block (still within a frame)", "continuous": "Continuous"}


class Motion(Drift, Tuning):
    """How a simulated channel changes."""

    drift_model: str = option(
        "stationary", one_of(DRIFT_MODELS), "Drift Model", "how the drift's steps add up",
        panel="Advanced", per_user=True,
    )  # fmt: skip
    doppler: float | None = option(
        None, Kind("real"), "Doppler (cycles/frame)",
        "the largest Doppler shift in cycles per frame. It chooses Clarke fading in place of drift",
        per_user=True, rivals=("speed_kmh",),
    )  # fmt: skip
    speed_kmh: float | None = option(
        None, Kind("real"), "Speed (km/h)",
        "gives the doppler instead, with carrier_hz and sample_rate",
        per_user=True, rivals=("doppler",),
    )  # fmt: skip
    rice_db: float | None = option(
        None, DECIBELS, "Rice Factor (dB)",
        "the Rice factor K. A line of sight takes K / (K + 1) of the link's power",
        panel="Advanced", per_user=True,
    )  # fmt: skip
    los_angle: float | None = option(
        None, real(-180, 180), "Line of Sight Angle (degrees)",
        "between the motion and the line of sight, which at 90 stays still",
        unset="45, or 90 with a mean", panel="Advanced", per_user=True,
    )  # fmt: skip
    fading: str = option(
        "block", one_of(_FADINGS), "Fading",
        "whether the channel holds still through each frame, or moves from sample to sample, which "
        "needs doppler or speed_kmh",
        per_user=True,
    )  # fmt: skip
    path_count: int | None = option(
        None, whole(1, MAX_ANTENNAS), "Paths",
        "makes the channel so many paths, at random angles that follow tx_cov. The angles change "
        "only with drift_model=independent",
        unset="a rich channel", panel="Advanced", per_user=True,
    )  # fmt: skip
    seed: int = option(0, whole(0, 2**63 - 1), "Seed", "the seed of all that is random")

    @property
    def is_continuous(self) -> bool:
        return self.fading == "continuous"

    def check_fading(self, replays: bool) -> None:
        if self.is_continuous and replays:
            raise ValueError("fading must be block to replay channels, which are one per frame")
        if self.is_continuous and self.doppler is None and self.speed_kmh is None:
            why = "a drift has only whole frames"
            raise ValueError(f"fading=continuous needs doppler or speed_kmh, since {why}")

    def doppler_per_frame(self, samples: int, symbols: int) -> float | None:
        """For frames of so many samples and symbols, from the doppler or the speed."""
        limit, rule = MAX_DOPPLER, "half a cycle per frame at most, unless fading=continuous"
        if self.is_continuous:
            limit, rule = _MOST_PER_SYMBOL * symbols, "a quarter of a cycle per symbol at most"
        if self.speed_kmh is None:
            return None if self.doppler is None else checked_doppler(self.doppler, limit)
        if self.doppler is not None:
            raise ValueError("give either doppler or speed_kmh")
        seconds = samples / self.sample_rate
        per_kmh = hertz_per_kmh(self.carrier_hz) * seconds
        digit = 10.0 ** (math.floor(math.log10(limit / per_kmh)) - 5)
        most = float(f"{limit / per_kmh // digit * digit:g}")  # as the message prints it
        lasts = f"lasts {1e3 * seconds:.3g} ms at a carrier of {self.carrier_hz / 1e9:g} GHz"
        with checks.reworded(after=f": the Doppler shift may be {rule}, and a frame {lasts}"):
            return min(per_kmh * checks.number("speed_kmh", self.speed_kmh, 0, most), limit)

    def process(self, link: Link, doppler: float | None) -> Fading:
        return Fading(
            link, self.drift, self.drift_model, self.seed, doppler, self.rice_db, self.los_angle,
            self.path_count,
        )  # fmt: skip
