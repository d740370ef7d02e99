"""A channel of a few paths, which leave a linear array at half a wavelength at random angles."""

import numpy as np

from ..model.antenna_array import directions_of, steering
from ..model.link import Link, changed
from ..model.noise_process import toeplitz
from ..support.linalg import Array


class FewPaths:
    """H = G A, where A has a steering vector for each path, and G is a channel of the link `gains`.

    Over the angles, H has the statistics of the link.
    """

    def __init__(self, link: Link, count: int, seed: int) -> None:
        cov, power = link.tx_cov, link.tx_cov[0, 0].real
        if abs(cov - toeplitz(cov[0])).max() > 1e-3 * power:
            raise ValueError("path_count needs the tx_cov of a linear array, which is Toeplitz")
        mean = np.zeros((link.n_rx, count))
        self.gains = changed(link, tx_cov=np.eye(count) * power / count, mean=mean)
        self._cells = directions_of(cov, max(2048 // link.n_tx, 8))
        self._random, self._n_tx = np.random.default_rng([seed, 2]), link.n_tx
        self._rows = self._drawn(1, count)[0]

    def steered(self, gains: Array, anew: bool) -> Array:
        """(frames, [K,] n_rx, paths) -> (frames, [K,] n_rx, n_tx)"""
        frames, count = len(gains), gains.shape[-1]
        rows = self._drawn(frames, count) if anew else self._rows
        return (gains.reshape(frames, -1, count) @ rows).reshape(*gains.shape[:-1], -1)

    def _drawn(self, frames: int, count: int) -> Array:
        cells, draws = self._cells, self._random.random((frames, count, 2))
        chosen = np.searchsorted(cells.chances.cumsum()[:-1], draws[..., 0])
        return steering(self._n_tx, cells.sines[chosen] + cells.width * (draws[..., 1] - 0.5))
