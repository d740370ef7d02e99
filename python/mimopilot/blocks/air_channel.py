from __future__ import annotations

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ..channel.air_path import AirPath
from ..channel.fading import Fading, Replay
from ..channel.motion import FadingControls, Motion, frame_samples
from ..channel.radios import CARRIER_HZ, SAMPLE_RATE
from ..loop.bursts import chosen_full_scale
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support.faults import FaultLog
from .runtime.ends import PathBlock
from .runtime.wiring import Wiring


class air_channel(FadingControls, PathBlock):
    """Stands in for the radios between a Transmitter and a Receiver. No tag gets through.

    Streams: n_tx antennas in, n_rx antennas out.

    Args:
        full_scale: the Transmitter's, from which the link's own units are restored. None takes it
            from the one upstream, or else fits one that is left at its defaults.
        cfo: the carrier offset, in cycles per symbol, or in subcarriers with OFDM. 0 leaves it to
            the crystals.
        delay: in samples.
        clock_ppm: how much faster the receiver's clock runs. 0 leaves it to the crystals.
        drift, drift_model, seed, channels, noise: as in mimo_channel.
        doppler, speed_kmh, rice_db, los_angle: likewise. A frame lasts as long as its burst.
        radio: the preset for both ends: "none", "b210", "pluto" or "hackrf".
        sample_rate, carrier_hz: in Hz. They turn the crystals' ppm into a carrier offset, and a
            speed into a Doppler shift.
        delays: with OFDM, those of the channel's paths, in samples. Without them the channel is
            the filter that has its response and keeps best within the prefix.
        impairments: each overrides the preset unless it is None, as docs/radios.md explains:
            crystal_ppm, warmup_ppm, phase_noise_deg, leakage_db, dc_db, wander, tx_image_db,
            rx_image_db, droop_db, skew, spur_db, spur_frequency, adc_bits, adc_level_db.
    """

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        full_scale: float | None,
        cfo: float = 0.0,
        delay: float = 0.0,
        clock_ppm: float = 0.0,
        drift: float = 0.01,
        drift_model: str = "stationary",
        seed: int = 0,
        channels: ArrayLike | None = None,
        noise: ArrayLike | None = None,
        *,
        radio: str = "none",
        sample_rate: float = SAMPLE_RATE,
        carrier_hz: float = CARRIER_HZ,
        delays: ArrayLike | None = None,
        doppler: float | None = None,
        speed_kmh: float | None = None,
        rice_db: float | None = None,
        los_angle: float | None = None,
        **impairments: Any,
    ) -> None:
        self._motion = Motion(frame_samples(link, frame_format, "air"), sample_rate, carrier_hz)
        doppler, self._by_speed = self._motion.doppler(doppler, speed_kmh), speed_kmh is not None
        self._fading = Fading(link, drift, drift_model, seed, doppler, rice_db, los_angle)
        self._path_for = partial(
            AirPath,
            link,
            frame_format,
            self._fading if channels is None else Replay(link, channels),
            seed,
            noise,
            FaultLog(),
            cfo=cfo,
            delay=delay,
            clock_ppm=clock_ppm,
            radio=radio,
            sample_rate=sample_rate,
            carrier_hz=carrier_hz,
            delays=delays,
            **impairments,
        )
        self._follows_sender = full_scale is None
        scale = chosen_full_scale(full_scale, frame_format, "equalize", energy=100, snr_db=15)
        super().__init__(self._path_for(full_scale=scale))

    def start(self) -> bool:
        if self._follows_sender:
            wiring, self._follows_sender = Wiring(self), False
            for sender in map(wiring.ours.get, wiring.reach(self.alias(), wiring.writers)):
                if scale := getattr(sender, "full_scale", None):
                    self._path = self._path_for(full_scale=scale)
        return super().start()
