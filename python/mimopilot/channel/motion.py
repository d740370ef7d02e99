"""The Doppler shift per frame, from a speed or as it is given."""

import math

from scipy.constants import kmh, speed_of_light

from ..air.choice import waveform_for
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support import checks
from . import radios
from .fading import MAX_DOPPLER, Fading


def frame_samples(link: Link, frame_format: FrameFormat, timing: str) -> int:
    """How long a frame lasts on a "wire", or its burst over the "air"."""
    if timing == "air":
        return waveform_for(link, frame_format).burst_length
    grid = frame_format.ofdm
    return frame_format.length * (grid.fft_size + grid.cyclic_prefix if grid else 1)


class Motion:
    """Turns speeds into Doppler shifts, for frames of so many samples."""

    def __init__(self, samples: int, sample_rate: float, carrier_hz: float) -> None:
        self._seconds = samples / radios.checked("sample_rate", sample_rate)
        self._carrier = radios.checked("carrier_hz", carrier_hz)

    def doppler(self, doppler: float | None, speed_kmh: float | None) -> float | None:
        """In cycles per frame, from whichever of the two is given."""
        if speed_kmh is None:
            return doppler
        if doppler is not None:
            raise ValueError("give either doppler or speed_kmh")
        per_kmh = kmh / speed_of_light * self._carrier * self._seconds
        digit = 10.0 ** (math.floor(math.log10(MAX_DOPPLER / per_kmh)) - 5)
        most = float(f"{MAX_DOPPLER / per_kmh // digit * digit:g}")  # as the message prints it
        try:
            return min(per_kmh * checks.number("speed_kmh", speed_kmh, 0, most), MAX_DOPPLER)
        except ValueError as error:
            raise ValueError(
                f"{error}: the Doppler shift may be half a cycle per frame at most, and a frame "
                f"lasts {1e3 * self._seconds:.3g} ms at a carrier of {self._carrier / 1e9:g} GHz"
            ) from None


class FadingControls:
    """The setters that the channel blocks share. Each leaves the channel continuous."""

    _fading: Fading
    _motion: Motion
    _by_speed: bool

    def set_drift(self, drift: float) -> None:
        self._fading.set_drift(drift)

    def set_doppler(self, doppler: float | None) -> None:
        """Takes the place of a speed. None withdraws a doppler, and the channel drifts again."""
        if doppler is not None or not self._by_speed:
            self._fading.set_doppler(doppler)
            self._by_speed = False

    def set_speed_kmh(self, speed_kmh: float | None) -> None:
        """Takes the place of a doppler. None withdraws a speed, and the channel drifts again."""
        if speed_kmh is not None or self._by_speed:
            self._fading.set_doppler(self._motion.doppler(None, speed_kmh))
            self._by_speed = speed_kmh is not None
