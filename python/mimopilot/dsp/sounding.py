"""Pilots, on a flat link or across subcarriers, as the one flat problem that they pose."""

import numpy as np
from scipy.linalg.lapack import zpstrf, ztrtri

from ..model.link import Link, modes_of
from ..support.linalg import Array, adjoint


class Sounding:
    """gather(Y) @ time_in is G z plus noise that is white in time, for the coefficients G.

    Across subcarriers, all that was received is first matched to the pilots. That loses nothing,
    and leaves no more columns than there are coefficients.
    """

    def __init__(self, link: Link, pilots: Array) -> None:
        self.pilots, modes = pilots, modes_of(link)
        self._taps = modes.taps
        whitened = modes.whiten(pilots)
        if self._taps is None:
            self.z, self.time_in = whitened, modes.time_whitener
            return
        self._matched = modes.time_whitener @ adjoint(whitened) / modes.noise_levels**0.5
        information = self._taps.information(whitened)
        largest = information.diagonal().real.max()
        if not largest > 1e-300:  # pilots of zeros still need a column
            self.z = self.time_in = np.zeros((len(information), 1), complex)
            return
        # z z^H is the information. Pivoting finds the coefficients that determine the rest.
        lower, pivots, rank, _ = zpstrf(information, tol=1e-13 * largest, lower=True)
        lower = np.tril(lower[:, :rank])
        self.z, self.time_in = np.zeros((2, *lower.shape), complex)
        self.z[pivots - 1] = lower
        self.time_in[pivots[:rank] - 1] = adjoint(ztrtri(lower[:rank], lower=True)[0])

    def gather(self, received: Array) -> Array:
        return received if self._taps is None else self._taps.match(received, self._matched)
