"""The pilots that every design is compared with: white ones, eigenbeams and a comb."""

from functools import lru_cache

import numpy as np

from ..model.link import Link, band_shape, channel_shape, pilot_shape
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
    subcarrier, group, groups, in_time = _sharing(link)
    turns = _chirp(link) - subcarrier * group / groups
    return amplitude * np.exp(2j * np.pi * turns)[:, :, None] * in_time


def comb_pilots(link: Link, energy: float) -> Array:
    """As 5G's DMRS: antennas that must share a code in time take the subcarriers in turn."""
    subcarrier, group, groups, in_time = _sharing(link)
    if groups > len(subcarrier):
        raise ValueError(
            f"comb pilots need pilot_length >= {-(-link.n_tx // len(subcarrier))}, not "
            f"{link.pilot_length}, or more subcarriers: see fft_size"
        )
    teeth = (subcarrier % groups == group) * np.exp(2j * np.pi * _chirp(link))
    pilots = (energy / abs(teeth).mean(axis=0)[:, None]) ** 0.5 * teeth[:, :, None] * in_time
    return pilots.reshape(pilot_shape(link))


def eigenbeam_pilots(link: Link, energy: float) -> Array:
    """The strongest eigenvectors of tx_cov, as many as there are symbols, at equal power."""
    beams = np.linalg.eigh(link.tx_cov)[1][:, ::-1][:, : link.pilot_length]
    pilots = energy**0.5 * beams @ unit_white(beams.shape[1], link.pilot_length)
    return pilots * np.exp(2j * np.pi * _chirp(link)).reshape(*band_shape(link), 1, 1)


RIVALS = {"white": white_pilots, "eigenbeams": eigenbeam_pilots, "comb": comb_pilots}


def _sharing(link: Link) -> tuple[Array, Array, int, Array]:
    """The subcarriers, each antenna's group, the number of groups, and each antenna's code."""
    subcarrier, antenna = np.ogrid[: channel_shape(link)[0], : link.n_tx]
    codes = min(link.n_tx, link.pilot_length)
    in_time = unit_white(codes, link.pilot_length)[antenna[0] % codes] * (codes / link.n_tx) ** 0.5
    return subcarrier, antenna // codes, -(-link.n_tx // codes), in_time


def _chirp(link: Link) -> Array:
    """In turns, (K, 1). It keeps the peak in time low."""
    count = channel_shape(link)[0]
    return np.arange(count)[:, None] ** 2 / (2 * count)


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
