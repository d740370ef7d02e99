"""What a radio can send: bounds on each antenna's energy, and on each sample's magnitude."""

import numpy as np
from numpy.typing import ArrayLike

from ..model.link import Link, band_shape
from ..support import checks
from ..support.linalg import Array, powers


class PowerLimits:
    def __init__(self, link: Link, antenna_energy: ArrayLike | None, peak: float | None) -> None:
        self.antenna_energy = np.full(link.n_tx, np.inf)
        if antenna_energy is not None:
            given = checks.array("antenna_energy", antenna_energy)
            if given.shape not in ((), (link.n_tx,)) or given.imag.any() or given.real.min() <= 0:
                raise ValueError(
                    f"antenna_energy must be a number above 0, or {link.n_tx} of them, "
                    f"not {checks.show(antenna_energy)}"
                )
            self.antenna_energy[:] = given.real
        if peak is not None and band_shape(link):
            raise ValueError(
                "peak needs a flat link. Wideband pilots always get a low peak in time, which "
                "papr_db gives; bound their level with energy or antenna_energy"
            )
        self.peak_power = np.inf if peak is None else checks.positive("peak", peak) ** 2
        at_peak = link.pilot_length * self.peak_power
        self.most_energy = float(np.minimum(self.antenna_energy, at_peak).sum())

    def headroom(self, pilots: Array) -> float:
        """The factor by which the energy of these pilots could grow within the limits."""
        if self.most_energy == np.inf or not pilots.any():
            return np.inf
        power = _by_antenna(pilots)
        used = max((power.sum(axis=1) / self.antenna_energy).max(), power.max() / self.peak_power)
        return float(1 / used)

    def allow(self, pilots: Array) -> bool:
        return self.headroom(pilots) >= 1 - 1e-12

    def project(self, pilots: Array, energy: float) -> Array:
        """The nearest pilots within the limits and this total energy."""
        power = np.maximum(_by_antenna(pilots), 1e-30 * energy)
        caps = np.minimum(power, self.peak_power)
        caps = _shrink(power, caps, self.antenna_energy[:, None])
        caps = _shrink(power.reshape(1, -1), caps.reshape(1, -1), np.array(energy))
        gains = np.sqrt(caps.reshape(power.shape) / power)
        return pilots * np.moveaxis(gains.reshape(len(gains), *pilots.shape[:-2], -1), 0, -2)


def _by_antenna(pilots: Array) -> Array:
    """What each sample adds to the energy of its antenna, (n_tx, samples)."""
    power = np.moveaxis(powers(pilots), -2, 0).reshape(pilots.shape[-2], -1)
    return power / (power.shape[1] // pilots.shape[-1])


def _shrink(power: Array, caps: Array, budget: Array) -> Array:
    """min(factor * power, caps), with the largest factor that keeps each row within its budget."""
    order = np.arange(len(power))[:, None], np.argsort(caps / power, axis=1)
    capped = np.cumsum(caps[order], axis=1) - caps[order]
    free = np.cumsum(power[order][:, ::-1], axis=1)[:, ::-1]
    # A row's sum is the least of these straight lines in the factor, one for each set of caps.
    return np.minimum(((budget - capped) / free).max(axis=1, keepdims=True) * power, caps)
