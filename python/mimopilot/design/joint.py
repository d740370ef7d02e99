"""The least mean cost of an estimate that draws on all subcarriers together."""

import numpy as np

from ..bindings import kernels
from ..model.link import check_trackable
from ..support.linalg import Array, proportional
from .canonical import canonical_pilots, with_energy
from .criteria import mean_criterion
from .problem import Problem
from .search import search_freely
from .white import white_pilots


def least_joint_cost(problem: Problem, energy: float, quick: bool) -> tuple[Array, str]:
    """L-BFGS on the pilots of every subcarrier, or a cheaper design where that is too large."""
    link = problem.link
    if not problem.is_searchable and problem.has_link_prior and problem.weight.is_uniform:
        if link.pilot_length >= link.n_tx:
            return _uniform(problem, energy), "numerical, the same on all subcarriers"
        alike = link.tx_cov, *problem.local_weights[0]
        if all(proportional(matrix, np.eye(link.n_tx)) for matrix in alike):
            return white_pilots(link, energy), "white: all directions are alike"
    check_searchable(problem)
    # The work is counted and not timed, so that the same problem always gives the same pilots.
    priors, criterion = problem.cases[0], mean_criterion(problem)
    size, count = priors.shape[-1], len(link.mean)
    work = priors.size * size + count * (size**2 // 2 + 100 * link.n_tx**2)
    steps = int(np.clip(2**28 // work, 4, 20) if quick else np.clip(2**31 // work, 8, 500))
    starts = _starts(problem, energy, 1 if quick else int(np.clip(2**20 // work, 1, 6)))
    tolerance = 2e-3 if quick else 1e-5 if problem.is_large else 1e-7
    found = [search_freely(problem, criterion, p, energy, tolerance, steps) for p in starts]
    if len(found) > 1:
        found.sort(key=lambda pilots: criterion(problem.whiten(pilots))[0])
    return found[0], "numerical"


def check_searchable(problem: Problem) -> None:
    if problem.is_joint:
        check_trackable(problem.link, "a numerical design")


def _starts(problem: Problem, energy: float, count: int) -> list[Array]:
    """A plain design, which is shaken since its symmetry may be a saddle, and then random ones."""
    link = problem.link
    uniform = problem.has_link_prior and link.pilot_length >= link.n_tx
    plain = _uniform(problem, energy) if uniform else white_pilots(link, energy)
    draws = np.random.default_rng(0).standard_normal((count, *plain.shape, 2)).view(complex)
    first, *others = (with_energy(draw[..., 0], energy) for draw in draws)
    return [plain + 0.05 * first, *others]


def _uniform(problem: Problem, energy: float) -> Array:
    """The best pilots that all subcarriers share, for the mean of their weights and precisions.

    Such pilots keep the taps apart, so each tap is just more receive modes of a flat link.
    """
    link, modes = problem.link, problem.modes
    assert modes.taps is not None
    gains = np.outer(modes.taps.powers, modes.rx_gains).reshape(-1, 1, 1)
    weights = np.tile(problem.local_weights.mean(axis=0), (len(modes.taps.powers), 1, 1))
    noise = problem.noise / np.sum(1 / modes.noise_levels)
    z = kernels.least_average_cost(gains * link.tx_cov, weights, noise, energy, 1, 1e-5, 300)[1]
    return canonical_pilots(problem, z / modes.noise_levels**0.5, energy)
