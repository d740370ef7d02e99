"""Weights that make the design of one frame's pilots look beyond that frame."""

import numpy as np

from ..bindings import kernels
from ..model.belief import Belief, marginal
from ..support.linalg import Array, adjoint
from .weight import Weight, traces

_LEAN = 0.3  # in amplitude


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
    lean = (np.eye(white.shape[-2]) + _LEAN * white @ adjoint(white))[..., None, :, :]
    return Weight(lean @ weight.tx @ lean, weight.rx)
