"""Measures of how large a cost may get, with their gradients, for the numerical designs."""

from collections.abc import Callable

import numpy as np

from ..support.linalg import Array, adjoint, squared_norm
from .problem import Problem
from .weight import traces

# Gives, for the eigenvalues of I_adm C, a level of the cost and d ln level / d ln eigenvalue.
Measure = Callable[[Array], tuple[float, Array]]

# Gives, for whitened pilots Z, ln level and its derivative with respect to conj(Z).
Criterion = Callable[[Array], tuple[float, Array]]


def mean_criterion(problem: Problem) -> Criterion:
    def criterion(z: Array) -> tuple[float, Array]:
        if not problem.identifies(z):
            return np.inf, np.zeros_like(z)
        roots = problem.error_roots(z)
        costs = adjoint(roots) @ problem.mode_weights @ roots
        cost = traces(costs).real.sum()
        pulls = roots @ (costs @ (adjoint(roots) @ z[..., None, :, :]))
        return np.log(cost), -pulls.sum(axis=-3) / cost

    def joint(z: Array) -> tuple[float, Array]:
        """The matrices are large here, and covariances take a fraction of the time of roots."""
        priors, weights = problem.cases
        gained = priors @ problem.taps.information(z)
        covs = np.linalg.solve(np.eye(len(priors[0])) + gained, priors)
        weighted = covs @ weights
        cost = max(traces(weighted).real.sum(), 1e-300)
        return np.log(cost), problem.gradient(weighted @ covs, z) / cost

    return joint if problem.is_joint else criterion


def spectral_criterion(problem: Problem, measure: Measure) -> Criterion:
    def judge(costs: Array) -> tuple[float, Array]:
        values, vectors = np.linalg.eigh(costs)
        level, shares = measure(np.maximum(values.ravel(), 0))
        sizes = np.sqrt(np.maximum(shares, 0)).reshape(values.shape)
        return np.log(level), vectors * sizes[..., None, :]

    return _criterion(problem, judge)


def norm_criterion(problem: Problem, doublings: int) -> Criterion:
    """The p-norm of the eigenvalues for p = 2^doublings, a smooth stand-in for the largest.

    It squares the matrices again and again. In single precision, which is ample for the search
    of a large problem, that takes a third of the time of their eigenvectors.
    """
    precision = np.complex64 if problem.is_large else complex

    def judge(power: Array) -> tuple[float, Array]:
        log_norm = 0.0
        for count in range(doublings):
            if count:
                power = power @ power
            size = squared_norm(power) ** 0.5
            power = (power * (1 / size)).astype(precision, copy=False)
            log_norm += np.log(size) / 2**count
        return log_norm, power

    return _criterion(problem, judge)


def _criterion(problem: Problem, judge: Callable[[Array], tuple[float, Array]]) -> Criterion:
    """`judge` takes the cost matrices. It gives ln level, and factors of the matrices that have
    their eigenvectors and the eigenvalues d ln level / d ln eigenvalue."""

    def criterion(z: Array) -> tuple[float, Array]:
        if not problem.identifies(z):
            return np.inf, np.zeros_like(z)
        roots = problem.error_roots(z)
        log_level, parts = judge(problem.cost_matrices(roots))
        # An eigenvalue with the vector v has d ln value = -sum_k v_k^H F_k^H d(Z Z^H) F_k v_k.
        pulls = roots @ parts.reshape(*roots.shape[:-2], roots.shape[-1], -1)
        return log_level, problem.gradient(pulls @ adjoint(pulls), z)

    return criterion
