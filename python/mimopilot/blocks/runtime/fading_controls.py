"""What the blocks share that simulate a channel."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ...channel.fading import Matrices, Replay
from ...channel.motion import Motion
from ...model.link import Link
from ...support.options import ARRAY, like, option


@dataclass(frozen=True)
class Simulated(Motion):
    drift: float = like(Motion, "drift", panel="main")
    channels: ArrayLike | None = option(
        None, ARRAY, "Replay Channels",
        "matrices to replay in place of drawing them, (frames, [K,] n_rx, n_tx)",
        panel="Advanced",
    )  # fmt: skip
    noise: ArrayLike | None = option(
        None, ARRAY, "Replay Noise",
        "a recording to replay in place of drawing noise, (n_rx, samples). With OFDM it is in time",
        panel="Advanced",
    )  # fmt: skip


class FadingControls:
    """Each setter leaves the channel continuous."""

    def _matrices_for(self, link: Link, options: Simulated, frame_samples: int) -> Matrices:
        self._motion, self._frame_samples = options, frame_samples
        self._by_speed = options.speed_kmh is not None
        self._fading = options.fading(link, options.doppler_per_frame(frame_samples))
        return self._fading if options.channels is None else Replay(link, options.channels)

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
            motion = Motion.of(self._motion, doppler=None, speed_kmh=speed_kmh)
            self._fading.set_doppler(motion.doppler_per_frame(self._frame_samples))
            self._by_speed = speed_kmh is not None
