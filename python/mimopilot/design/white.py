"""White pilots: the baseline that every design is compared with."""

from functools import lru_cache

import numpy as np

from ..model.link import Link, band_shape
from ..support import checks
from ..support.linalg import Array, frozen


def white_pilots(link: Link, energy: float) -> Array:
    """Pilots with equal singular values and constant magnitude, ([K,] n_tx, pilot_length).

    On a wideband link `energy` is that of each subcarrier. Antennas that must share a pilot symbol
    there are told apart by cyclic delays.
    """
    amplitude = checks.positive("energy", energy) ** 0.5
    if not band_shape(checks.instance("link", link, Link)):
        return amplitude * unit_white(link.n_tx, link.pilot_length)
    subcarrier, antenna = np.ogrid[: len(link.mean), : link.n_tx]
    codes = min(link.n_tx, link.pilot_length)
    # A chirp over the subcarriers keeps the peak in time low.
    turns = subcarrier**2 / (2 * len(link.mean)) - subcarrier * (antenna // codes) / -(
        -link.n_tx // codes
    )
    in_time = unit_white(codes, link.pilot_length)[antenna[0] % codes] * (codes / link.n_tx) ** 0.5
    return amplitude * np.exp(2j * np.pi * turns)[:, :, None] * in_time


def in_turn(pilots: Array, turn: int) -> Array:
    """White pilots that are fewer than the antennas, moved on to the next directions."""
    n_tx, length = pilots.shape[-2:]
    return pilots * np.exp(2j * np.pi * (turn * length * np.arange(n_tx) % n_tx) / n_tx)[:, None]


@lru_cache(maxsize=16)
def unit_white(n_tx: int, length: int) -> Array:
    """A corner of the Fourier matrix with unit energy, chirped along both axes.

    Plain Fourier rows are tones, which a narrow interferer would hit or miss by luck. The chirps
    spread them, and their irrational rates keep them off the eigenvectors of any usual model.
    """
    antenna, time = np.arange(n_tx)[:, None], np.arange(length)
    turns = antenna * time / max(n_tx, length) + 0.382 * time**2 + 0.2071 * antenna**2
    return frozen(np.exp(2j * np.pi * turns) / np.sqrt(n_tx * length))
