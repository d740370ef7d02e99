"""The paper's guarantee in closed form: Theorems 1 to 3.

The confidence ellipsoid of the error lies where J <= 1 / accuracy if the information matrix is at
least c I_adm, with c = accuracy * radius(unknowns, confidence).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaincinv

from ..support.linalg import Array, adjoint, proportional
from .average import inverts_tx_cov
from .canonical import canonical_pilots, stable_eigh
from .problem import Problem

# Gives, for the constant c, the matrix whose positive part P S_Q^-1 P^H must reach.
Demand = Callable[[float], Array]


def radius(unknowns: int, confidence: float) -> float:
    """Half the chi-squared quantile for two degrees of freedom in each unknown."""
    return float(gammaincinv(unknowns, confidence))


def closed_form(problem: Problem) -> tuple[Demand, str] | None:
    """The demand and the name of its theorem, if one applies."""
    if problem.is_joint or not problem.weight.is_kronecker:
        return None
    tx, rx = problem.weight.tx[..., 0, :, :], problem.rx_weights[..., 0, :, :]
    tx_cov, gains = problem.link.tx_cov, problem.modes.rx_gains
    worst = np.linalg.eigvalsh(rx)[..., -1:, None]  # lambda_max(S_R I_R)
    if problem.unbiased:
        return lambda c: c * worst * tx, "Theorem 2"
    if not problem.has_link_prior:
        return None
    if problem.has_equal_modes:
        return lambda c: _excess(c * worst * tx, gains[0] * tx_cov), "Theorem 3, R_R = S_R"
    if proportional(rx * gains, np.eye(len(rx))):
        return lambda c: _excess(c * worst * tx, gains[-1] * tx_cov), "Theorem 3, I_R = inv(R_R)"
    if inverts_tx_cov(problem):
        # The paper prints R_R where its inverse belongs, and clips the matrix too early.
        prior = np.diag(gains) * np.trace(tx @ tx_cov).real / len(tx)
        name = "Theorem 3, I_T = inv(R_T)"
        return lambda c: max(np.linalg.eigvalsh(_excess(c * rx, prior))[-1], 0) * tx, name
    return None


def theorem_1(problem: Problem, demand: Array) -> tuple[Array, int]:
    """The pilots of least energy that meet a demand, if they are as long as the rank returned."""
    values, directions = stable_eigh(np.broadcast_to(demand, problem.band + demand.shape[-2:]))
    wanted = values > np.maximum(1e-13 * values[..., :1], 0)
    rank = int(wanted.sum(axis=-1).max())
    width = min(rank, len(problem.noise))
    z = directions[..., :width] * np.sqrt(np.where(wanted, values, 0)[..., None, :width])
    return canonical_pilots(problem, z), rank


def _excess(wanted: Array, prior: Array) -> Array:
    """wanted - prior^-1. What the prior knows almost surely is capped, to keep the precision."""
    values, vectors = np.linalg.eigh(prior)
    known = 1 / np.maximum(values, 1e-7 / np.abs(wanted).max())
    return wanted - (vectors * known) @ adjoint(vectors)
