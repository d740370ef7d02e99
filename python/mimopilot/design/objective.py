"""What the channel estimate will be used for."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.belief import Belief, evenly
from ..model.link import Link, band_shape
from ..support import checks
from ..support.limits import MAX_ANTENNAS, MAX_DENSE_ENTRIES
from ..support.linalg import Array, from_db
from .applications import REGIMES, equalizer_weight, over_band, rate_weight, zero_forcing_weight
from .weight import Weight


class Objective:
    """A cost J = vec(D)^H I_adm vec(D) on the error D of an estimate. Use the class methods.

    On a wideband link J is the sum over the subcarriers. Each channel, weight or doubt is then one
    matrix for all of them, or a stack with one for each.
    """

    def __init__(self, weight_on: Callable[[Link], Weight]) -> None:
        self._weight_on = weight_on

    @classmethod
    def channel(cls) -> Objective:
        """The squared error of the channel itself."""
        return cls.weighted()

    @classmethod
    def weighted(
        cls, tx_weight: ArrayLike | None = None, rx_weight: ArrayLike | None = None
    ) -> Objective:
        """L-optimality: I_adm = tx_weight^T (x) rx_weight. A weight left out is the identity."""
        tx = None if tx_weight is None else _weight("tx_weight", tx_weight, MAX_ANTENNAS)
        rx = None if rx_weight is None else _weight("rx_weight", rx_weight, MAX_ANTENNAS)
        return cls(partial(_kronecker, tx, rx))

    @classmethod
    def full(cls, weight: ArrayLike) -> Objective:
        """Any semidefinite I_adm, on the error with its columns stacked."""
        return cls(partial(_full, _weight("weight", weight, MAX_DENSE_ENTRIES)))

    @classmethod
    def equalizer(cls, channel: ArrayLike, snr_db: float, regime: str = "any") -> Objective:
        """The excess symbol error J_CE of a Wiener equalizer, near this (n_rx, n_tx) channel.

        `regime` is "any" for the mean cost at this SNR, or the paper's limits, "high" and "low".
        """
        h = _matrices("channel", channel)
        power = from_db(checks.decibels("snr_db", snr_db))
        checks.choice("regime", regime, REGIMES)
        return cls(lambda link: equalizer_weight(link, _channel(link, h), power, regime))

    @classmethod
    def zero_forcing(
        cls, channel: ArrayLike, snr_db: float = 0.0, doubt: ArrayLike | None = None
    ) -> Objective:
        """The symbol error J_ZF of a zero-forcing precoder, near this (n_rx, n_tx) channel.

        `doubt` is E[D^H D], (n_tx, n_tx), for the error D of `channel` itself, the coming drift
        included. Without it the channel is taken at its word, as in the paper.
        """
        belief_on = _precoded(channel, doubt)
        power = from_db(checks.decibels("snr_db", snr_db))
        return cls(lambda link: zero_forcing_weight(belief_on(link), power))

    @classmethod
    def rate(cls, channel: ArrayLike, snr_db: float, doubt: ArrayLike | None = None) -> Objective:
        """The sum rate, in nats, that zero-forcing beams lose near this (n_rx, n_tx) channel.

        Each receive antenna is a user, whose beam is sent at `snr_db`. `doubt` is as in
        zero_forcing(). Unlike that cost, this one is not ruled by the subcarriers in a fade.
        """
        belief_on = _precoded(channel, doubt)
        power = from_db(checks.decibels("snr_db", snr_db))
        return cls(lambda link: rate_weight(link, belief_on(link), power))

    def cost(self, link: Link, error: ArrayLike) -> Array:
        """J of each error in a stack of shape (..., [K,] n_rx, n_tx)."""
        weight = weight_of(self, link)
        return over_band(link, weight.cost(checks.stack("error", error, link.mean.shape)))


def weight_of(objective: Objective, link: Link) -> Weight:
    checks.instance("link", link, Link)
    return checks.instance("objective", objective, Objective)._weight_on(link)


def _kronecker(tx: Array | None, rx: Array | None, link: Link) -> Weight:
    tx = np.eye(link.n_tx) if tx is None else _fit(link, "tx_weight", tx, link.n_tx, link.n_tx)
    rx = np.eye(link.n_rx) if rx is None else _fit(link, "rx_weight", rx, link.n_rx, link.n_rx)
    return Weight.kronecker(tx, rx)


def _full(dense: Array, link: Link) -> Weight:
    size = link.n_tx * link.n_rx
    return Weight.split(_fit(link, "weight", dense, size, size), link.n_tx, link.n_rx)


def _weight(name: str, value: ArrayLike, largest: int) -> Array:
    weight = _semidefinite(name, value, largest)
    if not weight.any():
        raise ValueError(f"{name} must not be zero, or all pilots would be equally good")
    return weight


def _precoded(channel: ArrayLike, doubt: ArrayLike | None) -> Callable[[Link], Belief]:
    """What a precoder knows, where the receive antennas share the error equally."""
    h = _matrices("channel", channel)
    n_rx, n_tx = h.shape[-2:]
    if n_tx < n_rx:
        raise ValueError(f"channel must have n_tx >= n_rx for zero forcing, not shape {h.shape}")
    cov = np.zeros((n_tx, n_tx)) if doubt is None else _semidefinite("doubt", doubt, MAX_ANTENNAS)
    checks.stack("doubt", cov, (n_tx, n_tx))
    return lambda link: evenly(_channel(link, h), _fit(link, "doubt", cov, n_tx, n_tx))


def _is_stack(value: ArrayLike) -> bool:
    """Whether it has three axes, which is seen without converting what may be too large."""
    first: Any = value
    for depth in range(4):
        if not (isinstance(first, (list, tuple)) and first):
            return depth + getattr(first, "ndim", 0) == 3
        first = first[0]
    return False


def _matrices(name: str, value: ArrayLike) -> Array:
    """A matrix, or one for each subcarrier."""
    if _is_stack(value) and (stack := checks.array(name, value)).size:
        return stack.copy()
    return checks.matrix(name, value)


def _semidefinite(name: str, value: ArrayLike, largest: int) -> Array:
    if _is_stack(value):
        return np.array([checks.semidefinite(name, one, largest) for one in _matrices(name, value)])
    return checks.semidefinite(name, value, largest)


def _channel(link: Link, channel: Array) -> Array:
    return np.broadcast_to(_fit(link, "channel", channel, link.n_rx, link.n_tx), link.mean.shape)


def _fit(link: Link, name: str, matrix: Array, rows: int, columns: int) -> Array:
    shapes = sorted({(rows, columns), (*band_shape(link), rows, columns)}, key=len)
    if matrix.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise ValueError(f"{name} must have shape {wanted} on this link, not {matrix.shape}")
    return matrix
