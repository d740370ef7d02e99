"""What the blocks share that simulate a channel."""

from dataclasses import replace

from numpy.typing import ArrayLike

from ...channel.fading import Matrices, Replay
from ...channel.motion import Motion, frame_samples
from ...model.frame_format import FrameFormat
from ...model.link import Link
from ...support.options import ARRAY, like, option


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
    """No setter makes the channel jump. Continuous fading stands still in place of drifting."""

    def _matrices_for(
        self, link: Link, layout: FrameFormat, options: Simulated, timing: str
    ) -> Matrices:
        options.check_fading(options.channels is not None)
        self._motion, self._frame = options, (frame_samples(link, layout, timing), layout.length)
        self._fading = options.process(link, options.doppler_per_frame(*self._frame))
        return self._fading if options.channels is None else Replay(link, options.channels)

    def set_drift(self, drift: float) -> None:
        self._fading.set_drift(drift)

    def set_doppler(self, doppler: float | None) -> None:
        """Takes the place of a speed. None withdraws a doppler, and the channel drifts again."""
        if doppler is not None or self._motion.speed_kmh is None:
            self._move(doppler, None)

    def set_speed_kmh(self, speed_kmh: float | None) -> None:
        """Takes the place of a doppler. None withdraws a speed, and the channel drifts again."""
        if speed_kmh is not None or self._motion.speed_kmh is not None:
            self._move(None, speed_kmh)

    def _move(self, doppler: float | None, speed_kmh: float | None) -> None:
        motion = replace(self._motion, doppler=doppler, speed_kmh=speed_kmh)
        self._fading.doppler = motion.doppler_per_frame(*self._frame)
        self._motion = motion
