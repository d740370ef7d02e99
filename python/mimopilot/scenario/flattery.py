"""Warnings of a scenario that is kinder than a real link."""

from collections.abc import Iterator

import numpy as np
from scipy.special import j0

from ..air.single_carrier import SAMPLES_PER_SYMBOL
from ..channel.motion import frame_samples
from ..dsp.interpolation import blur, time_filter
from ..loop.options import PERFECT
from ..model.link import fading_power, noise_power
from ..model.repeats import chosen
from ..support.linalg import from_db, to_db
from .scenario import Scenario


def flattery(s: Scenario) -> Iterator[str]:
    """The defaults, where they promise what no radio can keep. Typing one accepts it."""
    if (gain_db := max(map(_gain_of_holding_still, s.receivers))) > 1:
        yield (
            f"holding the channel still through each frame flatters the SINR by about {gain_db:.0f}"
            " dB at this speed: set fading=continuous and a pilot_period, or fading=block if that "
            "is meant"
        )
    if s.mode != "precode" or s.users:
        return
    if s.power_db is None and "precoder" not in s.given:
        yield (
            "the default precoder, plain, sends whatever power inverts the channel, so a weaker "
            "channel does not show in the BER: see tx_power_db, or set power_db"
        )
    moves = s.doppler or ("drift" in s.given and s.drift)
    if moves and s.own_frame_csi and "own_frame_csi" not in s.given:
        yield (
            "the channel moves, but each frame is precoded from its own pilots, with no feedback "
            "delay: set own_frame_csi=false and a lag"
        )


def _gain_of_holding_still(s: Scenario) -> float:
    """In dB: the motion since the pilots, against the noise and the error of white pilots."""
    if not s.doppler or "fading" in s.given or s.channel_file is not None:
        return 0.0
    layout, per_frame = s.frame_format(), s.doppler
    if s.timing == "air":  # where the frame is only a part of the burst
        wire, air = (frame_samples(s.link, layout, timing) for timing in ("wire", "air"))
        per_frame *= (1 if s.ofdm else SAMPLES_PER_SYMBOL) * wire / air
    if s.pilot_period:  # whose receiver would follow the motion, as far as its repeats allow
        frame, doppler = chosen(layout, 64), per_frame / layout.length
        left = time_filter(frame, doppler, -(-frame.data_length // 256)).weights(1e9)[1]
        change = left[1:].mean() + blur(frame, doppler)
    else:
        ages = np.linspace(layout.data_start, layout.length - 1, 64) - (s.pilot_length - 1) / 2
        change = 2 * np.mean(1 - j0(2 * np.pi * per_frame * ages / layout.length))
    fading, sent = fading_power(s.link), s.data_power * from_db(s.snr_db)
    error = 0.0 if s.estimator == PERFECT or not s.energy else s.n_tx / s.energy
    return to_db(1 + sent * change * fading / (noise_power(s.link) * (1 + sent * error)))
