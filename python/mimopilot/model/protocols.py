"""The steps of the loop that a user's class can take over. docs/reference/api.md shows how.

Each class is called with the link, and again if its statistics change, unless it has a method
`set_link(link)`. An axis in brackets is there only on a wideband link.
"""

from typing import Protocol

from ..support.linalg import Array
from .belief import Belief


class Estimator(Protocol):
    """It may also have `forecast(frames)`, which gives a Belief, and for 0 that of its estimate.

    The designs take it for MMSE, unless it has `is_unbiased` or `has_memory` set.
    """

    def update(self, pilots: Array, received: Array) -> Array:
        """([K,] n_tx, B) and ([K,] n_rx, B) -> one frame's estimate, ([K,] n_rx, n_tx)."""


class Designer(Protocol):
    def design(self, belief: Belief, energy: float) -> Array:
        """Pilots for the channel forecast, ([K,] n_tx, B), whose mean energy is at most this."""


class Precoder(Protocol):
    def matrix(self, belief: Belief, snr_db: float) -> Array:
        """([K,] n_tx, streams), for the lesser of n_tx and n_rx streams of the power `snr_db`."""


class Equalizer(Protocol):
    """It may also have `soft_bits(belief, received, snr_db, constellation)`, for packets."""

    def detect(self, belief: Belief, received: Array, snr_db: float) -> tuple[Array, Array]:
        """One frame's symbols and their variances, as equalize() gives them."""
