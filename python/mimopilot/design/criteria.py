"""Measures of how large a cost may get, with their gradients, for the numerical designs."""

from collections.abc import Callable

import numpy as np

from ..model.linalg import Array, adjoint
from .problem import Problem

# Gives, for the eigenvalues of I_adm C, a level of the cost and d ln level / d ln eigenvalue.
Measure = Callable[[Array], tuple[float, Array]]

# Gives, for whitened pilots Z, ln level and its derivative with respect to conj(Z).
Criterion = Callable[[Array], tuple[float, Array]]


def largest(factor: float, sharpness: float = np.inf) -> Measure:
    """`factor` times the largest eigenvalue, or the smooth p-norm that tends to it."""

    def measure(spectrum: Array) -> tuple[float, Array]:
        terms = (spectrum / spectrum.max()) ** sharpness
        return factor * spectrum.max() * terms.sum() ** (1 / sharpness), terms / terms.sum()

    return measure


def mean_criterion(problem: Problem) -> Criterion:
    def criterion(z: Array) -> tuple[float, Array]:
        if not problem.identifies(z):
            return np.inf, np.zeros_like(z)
        roots = problem.error_roots(z)
        costs = adjoint(roots) @ problem.mode_weights @ roots
        cost = np.trace(costs, axis1=1, axis2=2).real.sum()
        return np.log(cost), -(roots @ (costs @ (adjoint(roots) @ z))).sum(axis=0) / cost

    return criterion


def spectral_criterion(problem: Problem, measure: Measure) -> Criterion:
    def criterion(z: Array) -> tuple[float, Array]:
        if not problem.identifies(z):
            return np.inf, np.zeros_like(z)
        roots = problem.error_roots(z)
        values, vectors = np.linalg.eigh(problem.cost_matrices(roots))
        level, shares = measure(np.maximum(values.ravel(), 0))
        # An eigenvalue with the vector v has d ln value = -sum_k v_k^H F_k^H d(Z Z^H) F_k v_k.
        parts = vectors * np.sqrt(np.maximum(shares, 0)).reshape(len(values), 1, -1)
        pulls = roots @ parts.reshape(len(roots), roots.shape[2], -1)
        return np.log(level), -(pulls @ adjoint(pulls)).sum(axis=0) @ z

    return criterion
