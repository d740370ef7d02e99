"""Least squares on a comb of pilots, with straight lines between its teeth."""

import numpy as np

from ..model.link import Link, modes_of
from ..support.linalg import Array, adjoint, powers
from .estimator import LeastSquares


def is_comb(pilots: Array) -> bool:
    """Whether the antennas take subcarriers in turn, so few at a time that each can be told."""
    sent = pilots.any(axis=-1)
    if pilots.ndim < 3 or sent.all() or not sent.any(axis=0).all():
        return False
    return bool((np.linalg.matrix_rank(pilots) == sent.sum(axis=-1)).all())


class Comb(LeastSquares):
    def __init__(self, link: Link, pilots: Array) -> None:
        super().__init__(link, pilots)
        assert link.freq_cov is not None
        modes, count, sent = modes_of(link), len(pilots), pilots.any(axis=-1).T
        self._lines = np.zeros((link.n_tx, count, count))  # from the teeth to every subcarrier
        for lines, teeth in zip(self._lines, map(np.flatnonzero, sent), strict=True):
            for tooth in teeth:
                lines[:, tooth] = np.interp(range(count), teeth, teeth == tooth)
        on_teeth = self.covs[:, 0].diagonal(0, 1, 2).real.T * sent
        of_noise = powers(self._lines) @ on_teeth[..., None]
        missed = self._lines - np.eye(count)
        of_lines = (missed @ link.freq_cov @ adjoint(missed)).diagonal(0, 1, 2).real
        of_lines = of_lines.T[:, None] * np.outer(modes.rx_gains, link.tx_cov.diagonal().real)
        self.covs = (of_noise.transpose(1, 2, 0) + of_lines)[..., None] * np.eye(link.n_tx) + 0j

    def __call__(self, received: Array) -> Array:
        on_teeth = (super().__call__(received) - self._mean).transpose(0, 3, 1, 2)
        return self._mean + (self._lines @ on_teeth).transpose(0, 2, 3, 1)
