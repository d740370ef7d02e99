"""Local search for the pilots that minimise a criterion within an energy."""

import math
from collections import deque

import numpy as np
from scipy.optimize import minimize

from ..support.linalg import Array, adjoint, squared_norm
from .canonical import canonical_pilots, ordered, with_energy
from .criteria import Criterion
from .power_limits import PowerLimits
from .problem import Problem
from .white import unit_white


def search_freely(
    problem: Problem,
    criterion: Criterion,
    start: Array,
    energy: float,
    tolerance: float,
    steps: int = 500,
) -> Array:
    """L-BFGS over the pilots of this energy, in the quietest noise modes."""
    span = problem.span if problem.unbiased else np.eye(problem.link.n_tx)
    noise = problem.noise[: span.shape[-1]]
    to_z = np.sqrt(energy / noise / problem.modes.noise_levels)
    x = with_energy(adjoint(span) @ ordered(problem.whiten(start))[..., : len(noise)] / to_z, 1)
    # A direction with no energy at all has no gradient, and would never be tried.
    x += 1e-3 * unit_white(*x.shape[-2:]) * (np.linalg.norm(x, axis=-2, keepdims=True) < 1e-3)
    to_z = to_z * math.prod(problem.band) ** 0.5  # for x of unit norm over all subcarriers

    offset = None  # the first value, since SciPy's tolerance is absolute only near zero

    def function(flat: Array) -> tuple[float, Array]:
        nonlocal offset
        norm = np.linalg.norm(flat)
        value, gradient = criterion(span @ flat.view(complex).reshape(x.shape) * (to_z / norm))
        slope = (adjoint(span) @ gradient * (2 * to_z / norm)).ravel().view(float)
        offset = value if offset is None else offset
        return value - offset, slope - flat * (flat @ slope) / norm**2

    options = {"ftol": tolerance, "gtol": 0, "maxcor": 30, "maxiter": steps}
    best = minimize(function, x.ravel().view(float), jac=True, method="L-BFGS-B", options=options).x
    z = ordered(span @ best.view(complex).reshape(x.shape) * to_z)[..., : len(noise)]
    return canonical_pilots(problem, z, energy)


def search_within(
    problem: Problem,
    criterion: Criterion,
    start: Array,
    energy: float,
    tolerance: float,
    limits: PowerLimits,
) -> Array:
    """Spectral projected gradient (Birgin, Martinez and Raydan) over the pilots within limits."""
    whitener, levels = problem.modes.time_whitener, problem.modes.noise_levels

    def evaluate(pilots: Array) -> tuple[float, Array]:
        value, gradient = criterion(problem.whiten(pilots))
        return value, 2 * gradient @ adjoint(whitener) / levels**0.5

    best = pilots = limits.project(start, energy)
    value, gradient = evaluate(pilots)
    recent = deque([value], maxlen=10)
    records = deque([value], maxlen=30)
    total = energy * math.prod(problem.band)
    step = 0.01 * np.sqrt(total / max(squared_norm(gradient), 1e-300))
    for _ in range(2000):
        move = limits.project(pilots - step * gradient, energy) - pilots
        for _ in range(20):
            value, next_gradient = evaluate(pilots + move)
            if value <= max(recent) + 1e-4 * np.vdot(gradient, move).real:
                break
            move *= 0.3
        else:
            break
        curvature = np.vdot(move, next_gradient - gradient).real
        step = min(squared_norm(move) / curvature if curvature > 0 else 10 * step, 1e6 * total)
        pilots, gradient = pilots + move, next_gradient
        if value < records[-1]:
            best = pilots
        recent.append(value)
        records.append(min(value, records[-1]))
        if len(records) == records.maxlen and records[0] - records[-1] < 30 * tolerance:
            break
    return best
