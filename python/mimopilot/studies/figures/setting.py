"""What the paper's figures share: their links, their schemes, and their random numbers.

The paper gives |r| = 0.9, but neither the phases of r nor the weights. Those here are our choice.
"""

from typing import Any

import numpy as np

from ...design.objective import Objective
from ...design.pilots import design_pilots
from ...design.white import white_pilots
from ...model.link import Link, exponential
from ...support.linalg import Array, adjoint, from_db, hermitian_power, squared_norm

SEED = 2013
SNR_DB, DRIFT, CONFIDENCE = 15.0, 0.01, 0.99
ACCURACY = "accuracy (dB)"
ELLIPSOID, AVERAGE = "ellipsoid design", "average design"
CHANNEL_MSE, WHITE = "channel-MSE design", "white pilots"
SCHEMES = ELLIPSOID, AVERAGE, CHANNEL_MSE, WHITE


def paper_link(n_tx: int, n_rx: int, pilot_length: int, noise_like_channel: bool = True) -> Link:
    """R_T, R_R and S_Q have the phases 0.5, -1 and 0.8. S_R is R_R, or else has the phase 2."""
    sizes = n_tx, n_rx, pilot_length, n_rx
    phases = 0.5, -1.0, 0.8, -1.0 if noise_like_channel else 2.0
    covs = (exponential(n, 0.9 * np.exp(1j * p)) for n, p in zip(sizes, phases, strict=True))
    return Link(*covs)


def l_optimality(link: Link) -> Objective:
    """W_1 and W_2 are each G G^H for a square Gaussian G, scaled to a unit mean diagonal."""
    random = np.random.default_rng(SEED)
    factors = (_gaussian(random, (size, size)) for size in (link.n_tx, link.n_rx))
    return Objective.weighted(*(g @ adjoint(g) * len(g) / squared_norm(g) for g in factors))


def equal_energy_pilots(
    link: Link, estimator: str, accuracy_db: float, goal: Objective, average_goal: Objective
) -> dict[str, Array]:
    """The paper's rule: the ellipsoid design sets the energy, and the others get the same."""
    accuracy = from_db(accuracy_db)
    first = design_pilots(link, goal, estimator, accuracy=accuracy, confidence=CONFIDENCE)
    if not first.energy:
        return dict.fromkeys(SCHEMES, first.pilots)
    return {ELLIPSOID: first.pilots} | rivals(link, estimator, first.energy, average_goal)


def rivals(link: Link, estimator: str, energy: float, goal: Objective) -> dict[str, Array]:
    return {
        AVERAGE: design_pilots(link, goal, estimator, energy=energy).pilots,
        CHANNEL_MSE: design_pilots(link, Objective.channel(), estimator, energy=energy).pilots,
        WHITE: white_pilots(link, energy),
    }


def draw_channels(link: Link, random: np.random.Generator, *counts: int) -> Array:
    return _coloured(link.rx_cov, link.tx_cov, random, counts)


def draw_noise(link: Link, random: np.random.Generator, *counts: int) -> Array:
    return _coloured(link.noise_rx_cov, link.noise_time_cov, random, counts)


def by_scheme(points: list[dict[str, Any]]) -> dict[str, Array]:
    return {scheme: np.array([point[scheme] for point in points]) for scheme in points[0]}


def title(subject: str, link: Link) -> str:
    return f"{subject} ({link.n_tx} tx, {link.n_rx} rx, B = {link.pilot_length})"


def _coloured(
    left: Array, right: Array, random: np.random.Generator, counts: tuple[int, ...]
) -> Array:
    white = _gaussian(random, (*counts, len(left), len(right)))
    return hermitian_power(left, 0.5) @ white @ hermitian_power(right, 0.5)


def _gaussian(random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return random.standard_normal((*shape, 2)).view(complex)[..., 0] * 0.5**0.5
