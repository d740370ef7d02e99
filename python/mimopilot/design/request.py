"""What a user asks of a design, and the choice of the method that answers it."""

import numpy as np

from ..model.link import Link
from ..support.linalg import Array, adjoint
from .average import least_mean_cost
from .canonical import with_energy
from .criteria import mean_criterion
from .guaranteed import Guarantee
from .joint import check_searchable
from .peak import with_low_peak
from .power_limits import PowerLimits
from .problem import Problem
from .search import search_within
from .training import Training
from .white import white_pilots

EITHER = "give either energy, to spend it, or accuracy, to reach it"


class Request:
    """A budget or a guarantee, and the limits of the radio. An accuracy displaces an energy."""

    def __init__(self, link: Link, asked: Training) -> None:
        if asked.energy is None and asked.accuracy is None:
            raise ValueError(EITHER)
        self.energy, self.accuracy = None if asked.accuracy else asked.energy, asked.accuracy
        self.has_guarantee = bool(asked.accuracy or asked.confidence or asked.guarantee)
        self.confidence, self.guarantee = asked.confidence or 0.99, asked.guarantee or "ellipsoid"
        self.limits = PowerLimits(link, asked.antenna_energy, asked.peak)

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
            turned = (free @ (modes * np.exp(2j * np.pi * t)) @ adjoint(modes) for t in turns)
            starts += [white, *turned]
        criterion, tolerance = mean_criterion(problem), 1e-4 if quick else 1e-7
        found = [free * np.sqrt(self.limits.headroom(free))]
        for start in starts:
            found.append(search_within(problem, criterion, start, energy, tolerance, self.limits))
        costs = np.array([problem.mean_cost(problem.whiten(pilots)) for pilots in found])
        return found[np.argmax(costs <= costs.min() * (1 + 1e-4))]  # a tie goes to the first
