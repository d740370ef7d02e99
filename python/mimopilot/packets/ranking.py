"""Which transmit antennas fewer streams should leave from."""

import numpy as np

from ..support.linalg import Array

_WEIGHT = 0.25  # of each new frame


class AntennaRanking:
    """`best` lists the antennas so that each adds the most capacity to those before it."""

    def __init__(self) -> None:
        self._gram: Array | float = 0.0
        self.best: bytes | None = None

    def add(self, gram: Array | None) -> None:
        """Take a frame's H^H H in units of the noise, (K, n_tx, n_tx)."""
        if gram is None or not np.isfinite(gram).all():
            return
        self._gram = self._gram + (_WEIGHT if self.best else 1) * (gram - self._gram)
        rest, left, best = self._gram + np.eye(gram.shape[-1]), list(range(gram.shape[-1])), []
        while len(left) > 1:  # Cholesky's steps, with the pivot that adds most to log det
            gains = np.maximum(rest.diagonal(0, 1, 2).real, 1)
            best.append(pivot := left.pop(np.log(gains[:, left]).sum(axis=0).argmax()))
            explained = rest[:, :, pivot, None] * rest[:, None, pivot]
            rest = rest - explained / gains[:, pivot, None, None]
        self.best = bytes(best + left)
