"""What a user asks of a design, and the choice of the method that answers it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..model.link import Link
from ..support import checks
from ..support.linalg import Array, adjoint
from .average import least_mean_cost
from .canonical import with_energy
from .criteria import mean_criterion
from .guaranteed import GUARANTEES, Guarantee
from .joint import check_searchable
from .peak import with_low_peak
from .power_limits import PowerLimits
from .problem import Problem
from .search import search_within
from .white import white_pilots


class Request:
    """A budget or a guarantee, and the limits of the radio. design_pilots() explains each."""

    def __init__(
        self,
        link: Link,
        energy: float | None = None,
        accuracy: float | None = None,
        confidence: float | None = None,
        guarantee: str | None = None,
        antenna_energy: ArrayLike | None = None,
        peak: float | None = None,
    ) -> None:
        if (energy is None) == (accuracy is None):
            raise ValueError("give either energy, to spend it, or accuracy, to reach it")
        self.energy = None if energy is None else checks.positive("energy", energy)
        self.accuracy = None if accuracy is None else checks.positive("accuracy", accuracy)
        self.has_guarantee = any(value is not None for value in (accuracy, confidence, guarantee))
        self.confidence = checks.probability(
            "confidence", 0.99 if confidence is None else confidence
        )
        self.guarantee = checks.choice(
            "guarantee", "ellipsoid" if guarantee is None else guarantee, GUARANTEES
        )
        self.limits = PowerLimits(link, antenna_energy, peak)

    def solve(self, problem: Problem, quick: bool = False) -> tuple[Array, str]:
        """The pilots, and the name of the method."""
        self._check_rank(problem)
        if self.has_guarantee:
            check_searchable(problem)
        pilots, method = self._find(problem, quick)
        return with_low_peak(problem.link, pilots, quick), method

    def guarantee_for(self, problem: Problem) -> Guarantee:
        return Guarantee(problem, self.guarantee, self.confidence)

    def _find(self, problem: Problem, quick: bool) -> tuple[Array, str]:
        if self.accuracy is not None:
            return self.guarantee_for(problem).least_energy(self.accuracy, self.limits)
        assert self.energy is not None
        energy = min(self.energy, self.limits.most_energy)
        if self.has_guarantee:
            return self.guarantee_for(problem).best_accuracy(energy, self.limits)
        pilots, method = least_mean_cost(problem, energy, quick)
        if self.limits.allow(pilots):
            return pilots, method
        return self._within_limits(problem, pilots, energy, quick), "numerical, within limits"

    def _check_rank(self, problem: Problem) -> None:
        length = problem.link.pilot_length
        if problem.unbiased and length < problem.link.n_tx and length < problem.span.shape[-1]:
            raise ValueError(
                f"estimator 'mvu' needs pilot_length >= {problem.span.shape[-1]}, one for each "
                f"transmit direction with weight, not {length}: enlarge noise_time_cov, or use "
                "'mmse'"
            )

    def _within_limits(self, problem: Problem, free: Array, energy: float, quick: bool) -> Array:
        """Search from the free design, from white pilots, and from the free design with new phases.

        Those phases cost nothing without limits, but decide how high the peaks are.
        """
        if problem.prior_cost <= 0 or not problem.is_searchable:
            return self.limits.project(free, energy)
        white = white_pilots(problem.link, energy)
        starts = [with_energy(free + 0.01 * white, energy)]
        quick = quick or problem.is_large
        if not quick:
            modes = problem.modes.time_modes
            turns = np.random.default_rng(0).random((4, len(modes)))
            starts += [
                white,
                *(free @ (modes * np.exp(2j * np.pi * t)) @ adjoint(modes) for t in turns),
            ]
        criterion, tolerance = mean_criterion(problem), 1e-4 if quick else 1e-7
        found = [free * np.sqrt(self.limits.headroom(free))]
        found += [
            search_within(problem, criterion, p, energy, tolerance, self.limits) for p in starts
        ]
        costs = np.array([problem.mean_cost(problem.whiten(pilots)) for pilots in found])
        return found[np.argmax(costs <= costs.min() * (1 + 1e-4))]  # a tie goes to the first
