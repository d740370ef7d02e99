"""Pilots that tell the angles of a few paths apart."""

from typing import Any

import numpy as np

from ..model.antenna_array import check_flat, directions_of
from ..model.link import Link, modes_of
from ..support.linalg import Array, adjoint, powers
from .criteria import Criterion, mean_criterion
from .objective import Objective, weight_of
from .problem import Problem
from .request import Request
from .search import search_within
from .training import GOALS, Training
from .white import RIVALS, white_pilots

_EXPONENT = 1 / 3  # below 1, as the other paths blur what one path alone would show


def tells_angles(asked: Training, estimator: Any) -> bool:
    """Weights and guarantees are about a Gaussian error, so they keep the designs for MMSE."""
    is_designed = asked.objective in [goal for goal in GOALS if goal not in RIVALS]
    has_guarantee = asked.accuracy or asked.confidence or asked.guarantee
    return estimator == "sparse" and is_designed and not has_guarantee


def angle_pilots(link: Link, asked: Training) -> Array:
    """A local search from white pilots, for the mean receive mode, within the radio's limits."""
    check_flat(link)
    link = Link(modes_of(link).rx_gains.mean() * link.tx_cov, [[1]], link.noise_time_cov)
    limits = Request(link, asked).limits
    energy = min(asked.energy or 0.0, limits.most_energy)
    start = limits.project(white_pilots(link, energy), energy)
    if not link.tx_cov.any():
        return start
    problem = Problem(link, weight_of(Objective.channel(), link), "mmse")
    return search_within(problem, confusion(problem), start, energy, 1e-4, limits)


def confusion(problem: Problem) -> Criterion:
    """The mean over pairs of angles of b^(1/3), times the squared error on a rich channel.

    b is the Bhattacharyya coefficient between the laws of what is received of one path at either
    angle. The error alone would never look in most directions, and miss a path that lies there.
    """
    link, error = problem.link, mean_criterion(problem)
    cells = directions_of(link.tx_cov, min(256 // link.n_tx, 4))
    rows, pairs = cells.steering, np.outer(cells.chances, cells.chances)

    def criterion(z: Array) -> tuple[float, Array]:
        heard = rows @ z
        overlaps = heard @ adjoint(heard)
        alone = 1 + overlaps.diagonal().real  # the determinants of each law, and of their means
        joint = np.maximum(np.outer(1 + alone, 1 + alone) - powers(overlaps), 4) / 4
        terms = pairs * (np.outer(alone, alone) ** 0.5 / joint) ** _EXPONENT
        own = terms.sum(axis=1) / alone - terms / joint @ (1 + alone) / 2
        slope = own[:, None] * heard + (terms / joint * overlaps) @ heard / 2
        level, gradient = error(z)
        total = terms.sum()
        return level + np.log(total), gradient + _EXPONENT / total * adjoint(rows) @ slope

    return criterion
