"""Designing pilots, and judging any pilots."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..model.belief import Belief
from ..model.link import Link, modes_of, pilot_shape
from ..model.taps import Taps
from ..support import checks
from ..support.linalg import Array, to_db
from ..support.threads import one_blas_thread
from .canonical import energy_of
from .guaranteed import Guarantee
from .objective import Objective, weight_of
from .outage import outage
from .peak import papr
from .problem import ESTIMATORS, Problem
from .request import EITHER, Request
from .training import Training


class Design:
    """Pilots, and what to expect of them. design_pilots() and assess_pilots() return one.

    Attributes:
        pilots: P, ([K,] n_tx, pilot_length).
        energy: tr(P P^H), or its mean over the subcarriers.
        expected_cost: the mean of J. It is infinite if MVU lacks a direction that has weight.
        method: how the pilots were found, in words.
        accuracy: gamma, such that J <= 1 / gamma is guaranteed. None without a guarantee.
        papr_db: the largest power of a sample over the mean power of all. Wideband pilots
            are measured in time, as if their subcarriers were adjacent.
    """

    def __init__(
        self, problem: Problem, pilots: Array, method: str, accuracy: float | None = None
    ) -> None:
        self._problem = problem
        self.pilots, self.method, self.accuracy = pilots, method, accuracy
        self.energy = energy_of(pilots)
        self.expected_cost = problem.mean_cost(problem.whiten(pilots))
        self.papr_db = float(to_db(papr(pilots))) if self.energy else 0.0

    def outage(self, accuracy: float | None = None) -> float:
        """The exact Pr{J > 1 / accuracy}, by default for the design's own accuracy."""
        if accuracy is None and self.accuracy == np.inf:
            return 0.0
        accuracy = checks.positive("accuracy", self.accuracy if accuracy is None else accuracy)
        return outage(self._problem.spectrum(self.pilots), 1 / accuracy)

    def accuracy_at(self, confidence: float) -> float:
        """The accuracy that these pilots reach with exactly this confidence."""
        guarantee = Guarantee(self._problem, "outage", checks.probability("confidence", confidence))
        return guarantee.accuracy(self.pilots)

    def __repr__(self) -> str:
        return f"<Design by {self.method}: energy {self.energy:.6g}, cost {self.expected_cost:.6g}>"


def design_pilots(
    link: Link,
    objective: Objective,
    estimator: str = "mmse",
    *,
    energy: float | None = None,
    accuracy: float | None = None,
    confidence: float | None = None,
    guarantee: str | None = None,
    antenna_energy: ArrayLike | None = None,
    peak: float | None = None,
    prior: Belief | None = None,
) -> Design:
    """Find the best pilots for an objective.

    - `energy` alone: the least mean cost.
    - `accuracy`: the least energy that guarantees J <= 1 / accuracy with this confidence.
    - `energy` with `guarantee` or `confidence`: the best accuracy that can be guaranteed.

    On a wideband link J is the sum over the subcarriers, and an energy is their mean.

    Args:
        estimator: "mvu" or "mmse".
        confidence: alpha, 0.99 if left out.
        guarantee: "ellipsoid" (the default) is the paper's sufficient condition. "outage" asks only
            that Pr{J > 1 / accuracy} <= 1 - confidence, and needs several dB less energy.
        antenna_energy: the most energy on an antenna: one number, or one for each.
        peak: the largest magnitude of a sample. Only on a flat link.
        prior: a Tracker's forecast, to design against in place of the link's statistics.
    """
    if energy is not None and accuracy is not None:
        raise ValueError(EITHER)
    asked = Training(
        energy=energy,
        accuracy=accuracy,
        confidence=confidence,
        guarantee=guarantee,
        antenna_energy=antenna_energy,
        peak=peak,
    )
    return design_for(link, objective, estimator, asked, prior)


def design_for(
    link: Link, objective: Objective, estimator: str, asked: Training, prior: Belief | None = None
) -> Design:
    problem, request = _problem(link, objective, estimator, prior), Request(link, asked)
    with one_blas_thread:
        pilots, method = request.solve(problem)
        accuracy = request.accuracy
        if request.has_guarantee and accuracy is None:
            accuracy = request.guarantee_for(problem).accuracy(pilots)
        return Design(problem, pilots, method, accuracy)


def assess_pilots(
    link: Link, objective: Objective, pilots: ArrayLike, estimator: str = "mmse"
) -> Design:
    """Say what to expect of pilots from anywhere, ([K,] n_tx, pilot_length)."""
    problem = _problem(link, objective, estimator)
    return Design(problem, checks.shaped("pilots", pilots, pilot_shape(link)), "given")


def _problem(
    link: Link, objective: Objective, estimator: str, prior: Belief | None = None
) -> Problem:
    weight = weight_of(objective, link)
    if prior is not None and not _is_about(checks.instance("prior", prior, Belief), link):
        raise ValueError("prior must come from a Tracker on the same link")
    return Problem(link, weight, checks.choice("estimator", estimator, ESTIMATORS), prior)


def _is_about(belief: Belief, link: Link) -> bool:
    modes = modes_of(link)
    if belief.mean.shape != link.mean.shape or not np.array_equal(belief.basis, modes.basis):
        return False
    theirs = getattr(belief, "taps", None)
    if modes.taps and isinstance(theirs, Taps):
        return theirs.size == modes.taps.size and np.array_equal(theirs.shapes, modes.taps.shapes)
    return modes.taps is None
