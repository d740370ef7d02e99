"""Channels and noise as arrays, for a simulation of the user's own."""

import numpy as np

from ..dsp.streams import empty_streams
from ..model.link import Link, band_shape, modes_of
from ..support import checks
from ..support.limits import MAX_ARRAY_BYTES, MAX_DATA_LENGTH
from ..support.linalg import Array
from .fading import Fading, checked_doppler
from .noise import NoiseRows

_MOST_ENTRIES = MAX_ARRAY_BYTES // np.dtype(np.complex64).itemsize
_BATCH_ENTRIES = 2**18


def draw_channels(
    link: Link,
    frames: int,
    seed: int = 0,
    *,
    drift: float | None = None,
    drift_model: str = "stationary",
    doppler: float | None = None,
    rice_db: float | None = None,
    los_angle: float | None = None,
) -> Array:
    """Channels with the link's statistics, (frames, [K,] n_rx, n_tx), as complex64.

    The frames are independent, unless `drift` or `doppler` is given. They are then the channels
    that mimo_channel draws from this seed.

    Args:
        drift: mu, the size of the channel's step from frame to frame.
        drift_model: "stationary", "random_walk" or "independent". It needs a drift.
        doppler: the largest shift of Clarke fading, from 0 to 0.5 cycles per frame.
        rice_db: the Rice factor K. A line of sight takes K / (K + 1) of the link's power.
        los_angle: degrees between the motion and the line of sight, which needs a doppler. By
            default 45, or 90 if the link has a mean, which then stays still.
    """
    size = checks.instance("link", link, Link).mean.size
    frames = checks.integer("frames", frames, 1, _MOST_ENTRIES // size)
    if drift is not None and doppler is not None:
        raise ValueError("give either drift or doppler")
    if drift is None and drift_model not in ("stationary", "independent"):
        raise ValueError(f"drift_model={checks.show(drift_model)} needs a drift")
    if los_angle is not None and doppler is None:
        raise ValueError("los_angle needs a doppler")
    doppler = None if doppler is None else checked_doppler(doppler)
    drift = 1 if drift is None else drift
    fading = Fading(link, drift, drift_model, seed, doppler, rice_db, los_angle)
    batch = max(_BATCH_ENTRIES // size, 1)
    return np.concatenate([fading.draw(min(batch, frames - i)) for i in range(0, frames, batch)])


def draw_noise(link: Link, frames: int, length: int | None = None, seed: int = 0) -> Array:
    """Independent frames of the link's noise, (frames, [K,] n_rx, length), as complex64.

    Args:
        length: symbols per frame; by default the link's pilot_length. Beyond the pilots, the
            noise keeps its colour in time.
        seed: the same seed gives the same noise, which is independent of draw_channels().
    """
    modes = modes_of(checks.instance("link", link, Link))
    shape, rows = (*band_shape(link), link.n_rx), link.mean.size // link.n_tx
    longest = min(MAX_DATA_LENGTH, _MOST_ENTRIES // rows)
    length = checks.integer("length", link.pilot_length if length is None else length, 1, longest)
    drawn = max(length, link.pilot_length)
    rows *= checks.integer("frames", frames, 1, _MOST_ENTRIES // (rows * drawn))
    white = empty_streams(rows, drawn)
    NoiseRows(link, rows, drawn, checks.integer("seed", seed, 0, 2**63 - 1)).fill(white, drawn)
    root = (modes.noise_root * modes.noise_levels**0.5).astype(np.complex64)
    return np.asarray(root @ white[:, :length].reshape(-1, *shape, length))
