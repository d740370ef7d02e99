"""The least mean cost within an energy: Theorems 4 and 5, and the cases that they leave open."""

import numpy as np
from scipy.optimize import brentq

from ..bindings import kernels
from ..support.linalg import Array, proportional
from .canonical import canonical_pilots, ordered, stable_eigh
from .joint import least_joint_cost
from .pairing import best_pairing, water_fill
from .problem import NEGLIGIBLE, Problem
from .white import white_pilots


def least_mean_cost(problem: Problem, energy: float, quick: bool = False) -> tuple[Array, str]:
    """The best pilots and the name of the method. `quick` settles for about 0.1 % of the cost."""
    link, weight = problem.link, problem.weight
    if problem.prior_cost <= 0:
        return white_pilots(link, energy), "white: nothing to learn"
    if problem.is_joint:
        return least_joint_cost(problem, energy, quick)
    separable = problem.has_link_prior and weight.is_kronecker
    if problem.unbiased:
        z, method = theorem_4(problem, energy), "Theorem 4"
    elif separable and proportional(weight.tx[0], np.eye(link.n_tx)):
        z = shared_eigenvectors(problem, energy)
        method = "Theorem 5, water-filling" if problem.has_equal_modes else "shared eigenvectors"
    elif separable and problem.has_equal_modes and inverts_tx_cov(problem):
        z, method = theorem_5_ordered(problem, energy), "Theorem 5, optimal ordering"
    else:
        z, method = numerical(problem, energy, quick), "numerical"
    return canonical_pilots(problem, z, energy), method


def inverts_tx_cov(problem: Problem) -> bool:
    """Whether I_T is a multiple of R_T^-1."""
    return proportional(problem.weight.tx[0] @ problem.link.tx_cov, np.eye(problem.link.n_tx))


def theorem_4(problem: Problem, energy: float) -> Array:
    """MVU. All modes have the same error, so their weights add up, Kronecker or not."""
    values, directions = stable_eigh(problem.mode_weights.sum(axis=-3))
    rank = problem.span.shape[-1]
    noise = problem.noise[:rank] * problem.modes.noise_levels
    shares = np.sqrt((values * (values > NEGLIGIBLE * values[..., :1]))[..., None, :rank] * noise)
    return directions[..., :rank] * np.sqrt(energy * shares / shares.sum() / noise)


def shared_eigenvectors(problem: Problem, energy: float) -> Array:
    """I_T = I: the strongest directions of R_T meet the quietest modes, and are water-filled.

    For R_R = S_R this is Theorem 5's first case. The paper cites the wider one, where R_R and S_R
    share eigenvectors; in the receive modes they always do.
    """
    values, directions = stable_eigh(problem.link.tx_cov)
    width = min(len(problem.noise), np.count_nonzero(values > NEGLIGIBLE * values[0]))
    noise = problem.noise[:width]
    # Direction j costs sum_k prices[k] / (1 + gains[k, j] e) after the part e of the energy.
    prices = problem.rx_weights[0].diagonal().real * problem.modes.rx_gains
    gains = np.outer(problem.modes.rx_gains, energy * values[:width] / noise)
    slopes = prices[:, None] * values[:width] * gains
    slopes /= slopes.sum(axis=0).max()

    def parts(level: float) -> Array:
        """Where each marginal gain has fallen to 1 / (1 + level)^2."""
        part = np.zeros(width)
        for _ in range(100):  # Newton's method on a concave, nearly straight function
            inverse = 1 / (1 + gains * part)
            marginal = (slopes * inverse**2).sum(axis=0)
            rate = (slopes * gains * inverse**3).sum(axis=0) * marginal**-1.5
            step = np.maximum((1 + level - marginal**-0.5) / rate, 0)
            part += step
            if step.sum() <= 1e-13 * part.sum():
                break
        return part

    if gains.max() < 1e-9:  # too little energy to move the level: all goes to the best direction
        return directions[:, :1] * np.sqrt(energy / noise[0])
    level = brentq(lambda x: parts(x).sum() - 1, 0, 2 * gains.max(), xtol=1e-300, rtol=1e-12)
    return directions[:, :width] * np.sqrt(energy * parts(level) / noise)


def theorem_5_ordered(problem: Problem, energy: float) -> Array:
    """R_R = S_R and I_T = R_T^-1: water-filling, after the pairing of Algorithm 1."""
    values, directions = stable_eigh(problem.link.tx_cov)
    width = len(problem.noise)
    gains = np.outer(energy * problem.modes.rx_gains[0] * values[:width], 1 / problem.noise)
    partners = best_pairing(gains)
    parts = water_fill(gains[np.arange(width), partners])[1]
    return ordered(directions[:, :width] * np.sqrt(energy * parts / problem.noise[partners]))


def numerical(problem: Problem, energy: float, quick: bool = False) -> Array:
    """L-BFGS on the whitened pilots. The problem is not convex, so it starts several times."""
    n_rx, n_tx, _ = problem.priors.shape
    starts = 1 if quick else int(np.clip(2**18 // (n_rx * n_tx**3), 1, 12))
    tolerance = 1e-4 if quick else 1e-13 if n_tx <= 8 else 1e-8 if n_tx <= 24 else 3e-7
    priors, weights = problem.cases
    search = starts, tolerance, 3000
    return kernels.least_average_cost(priors, weights, problem.noise, energy, *search)[1]
