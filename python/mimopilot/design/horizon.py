"""Weights that make the design of one frame's pilots look beyond that frame's estimate."""

import numpy as np

from ..bindings import kernels
from ..model.belief import Belief, marginal
from ..support.linalg import Array, adjoint
from .weight import Weight, traces

_LEAN = 0.3  # in amplitude
_LOUDEST = 50  # fitted. Beyond that SNR, a user's own direction would go untrained


def lasting(weight: Weight, forecast: Belief, untrained: Belief) -> Weight:
    """The weight of each direction, times how long a tracker will profit from measuring it.

    That is until it is measured again, or about the time in which its error has grown. So it goes
    as c = R^-1 C, the error over the channel's variance, and the weight W becomes c^1/2 W c^H/2.
    The root is Pade's about the mean m of c, (3 c + m) / (c + 3 m), which needs no inverse of R.
    """
    errors, whole = marginal(forecast).covs, marginal(untrained).covs
    sizes, totals = (traces(c).real.sum(-1)[..., None, None, None] for c in (errors, whole))
    floor = (1e-9 * sizes + 1e-200) * np.eye(whole.shape[-1])  # for a singular R
    typical = whole * (sizes / totals.clip(1e-200)) + floor
    root = np.linalg.solve(errors + 3 * typical, 3 * errors + typical)
    to_modes = np.linalg.inv(forecast.basis)
    by_mode = root @ kernels.mode_weights(forecast.basis, *weight) @ adjoint(root)
    return Weight(by_mode, to_modes.conj()[:, :, None] * to_modes[:, None, :])


def leaning(weight: Weight, white: Array) -> Weight:
    """With a little more weight on the directions of these pilots, whose columns have unit norm.

    Short pilots have many choices that are nearly as good. The very best would be the same narrow
    beams in every frame, and would miss a user whose few paths lie elsewhere.
    """
    return _seen_through(weight, np.eye(white.shape[-2]) + _LEAN * white @ adjoint(white))


def sparing(weight: Weight, heard: Array, coarseness: float) -> Weight:
    """With less weight along the users' channels, since a quantiser's noise grows with what its
    user receives. `heard` is the channel in units of a user's share of the pilots over the noise.

    Energy along it is 1 + coarseness |heard|^2 times as dear, as if its weight were that much less.
    """
    _, sizes, rows = np.linalg.svd(heard, full_matrices=False)
    prices = 1 + coarseness * sizes[..., None] ** 2 / (1 + sizes[..., None] ** 2 / _LOUDEST)
    spared = adjoint(rows) @ ((1 - prices**-0.5) * rows)
    return _seen_through(weight, np.eye(heard.shape[-1]) - spared)


def _seen_through(weight: Weight, matrix: Array) -> Weight:
    return Weight(matrix[..., None, :, :] @ weight.tx @ matrix[..., None, :, :], weight.rx)
