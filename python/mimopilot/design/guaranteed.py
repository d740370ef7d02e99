"""Designs that guarantee J <= 1 / accuracy with some confidence, and their duals."""

from functools import cache, partial

import numpy as np
from scipy.optimize import brentq

from ..model.link import pilot_shape
from ..support.linalg import Array
from . import ellipsoid
from .average import least_mean_cost
from .canonical import energy_of, with_energy
from .criteria import Criterion, norm_criterion, spectral_criterion
from .outage import quantile
from .power_limits import PowerLimits
from .problem import Problem
from .search import search_freely, search_within
from .weight import traces

GUARANTEES = {"ellipsoid": "Ellipsoid", "outage": "Exact outage"}


class Guarantee:
    """The cost that pilots are guaranteed to stay under, and the search for the best pilots."""

    def __init__(self, problem: Problem, guarantee: str, confidence: float) -> None:
        self.problem, self.guarantee = problem, guarantee
        self._radius = ellipsoid.radius(problem.unknowns, confidence)
        self._closed_form = None
        self._quantile = partial(quantile, confidence=confidence)
        self._stages = [spectral_criterion(problem, self._quantile)]
        if guarantee == "ellipsoid":
            self._closed_form = ellipsoid.closed_form(problem)
            # The optimum sits on a corner where eigenvalues meet: approach it by smooth norms.
            doublings = (4, 8) if problem.is_large else (3, 6, 9, 12)
            self._stages = [norm_criterion(problem, count) for count in doublings]
        self._tolerance = 1e-3 if problem.is_large else 1e-9

    def level(self, pilots: Array) -> float:
        spectrum = self.problem.spectrum(pilots)
        if self.guarantee == "outage" and 0 < spectrum.max() < np.inf:
            return self._quantile(spectrum)[0]
        return self._radius * spectrum.max()

    def accuracy(self, pilots: Array) -> float:
        level = self.level(pilots)
        return float(1 / level) if level else np.inf

    def least_energy(self, accuracy: float, limits: PowerLimits) -> tuple[Array, str]:
        """ADGPP, ASGPP, or the same with the exact outage."""
        link = self.problem.link
        silence = np.zeros(pilot_shape(link), complex)
        if self.level(silence) * accuracy <= 1:
            return silence, "none needed: the prior meets the target"
        if self._closed_form:
            demand, method = self._closed_form
            pilots, rank = ellipsoid.theorem_1(self.problem, demand(accuracy * self._radius))
            if rank > link.pilot_length:
                raise ValueError(
                    f"this accuracy needs {rank} directions trained, but pilot_length is "
                    f"{link.pilot_length}: lengthen the pilots, or lower the accuracy"
                )
        else:
            pilots, method = self._approach(accuracy, None, None), self._numerical()
        pilots = self._scale_to(accuracy, pilots)
        if limits.allow(pilots):
            return pilots, method
        pilots = self._approach(accuracy, pilots, limits)
        return self._scale_to(accuracy, pilots), self._numerical(limits)

    def best_accuracy(self, energy: float, limits: PowerLimits) -> tuple[Array, str]:
        """DMPP, SMPP, or the same with the exact outage."""
        pilots, method = least_mean_cost(self.problem, energy)
        if self.problem.prior_cost <= 0:
            return limits.project(pilots, energy), method
        if self._closed_form:
            demand, method = self._closed_form
            pilots = self._spend(demand, energy, pilots)
        else:
            method = self._numerical()
            for criterion in self._stages:
                pilots = self._search(criterion, pilots, energy, None)
        if limits.allow(pilots):
            return pilots, method
        shrunk = pilots * np.sqrt(limits.headroom(pilots))
        for criterion in self._stages:
            pilots = self._search(criterion, pilots, energy, limits)
        return min(pilots, shrunk, key=self.level), self._numerical(limits)

    def _numerical(self, limits: PowerLimits | None = None) -> str:
        return f"numerical, {self.guarantee}" + (", within limits" if limits else "")

    def _search(
        self, criterion: Criterion, start: Array, energy: float, limits: PowerLimits | None
    ) -> Array:
        if limits is None:
            return search_freely(self.problem, criterion, start, energy, self._tolerance)
        start, tolerance = with_energy(start, energy), max(self._tolerance, 1e-6)
        return search_within(self.problem, criterion, start, energy, tolerance, limits)

    def _spend(self, demand: ellipsoid.Demand, energy: float, known: Array) -> Array:
        """Bisect for the greatest demand that this energy meets. It meets that of `known`."""

        def meeting(c: float) -> Array | None:
            pilots, rank = ellipsoid.theorem_1(self.problem, demand(c))
            fits = rank <= self.problem.link.pilot_length and energy_of(pilots) <= energy
            return pilots if fits else None

        low = high = self._radius / self.level(known) / 2
        while meeting(high) is not None:
            low, high = high, 4 * high
        best = known
        for _ in range(45):
            middle = np.sqrt(low * high)
            if (pilots := meeting(middle)) is None:
                high = middle
            else:
                low, best = middle, pilots if pilots.any() else best
        return with_energy(best, energy)

    def _approach(self, accuracy: float, start: Array | None, limits: PowerLimits | None) -> Array:
        """Search at one energy after another, until the best pilots just meet the guarantee."""
        pilots = self._first_guess(accuracy) if start is None else start
        most = limits.most_energy if limits else 1e12 * energy_of(pilots)
        energy = min(energy_of(pilots), most)
        slope, last = -1.0, None  # of ln level against ln energy
        stages = self._stages + 40 * self._stages[-1:]
        for count, criterion in enumerate(stages, 1):
            pilots = self._search(criterion, pilots, energy, limits)
            miss = np.log(self.level(pilots) * accuracy)
            if count >= len(self._stages):
                if miss <= 0 and miss > 0.02 * slope and (limits is None or miss > 2e-3 * slope):
                    return pilots
                if miss > 0 and limits is None and self.level(1.005 * pilots) * accuracy <= 1:
                    return pilots
                if miss > 0 and energy >= most:
                    break
            if limits is None:
                z = self.problem.whiten(pilots)
                slope = float(np.vdot(z, criterion(z)[1]).real)
            elif last and last[0] != energy and count > len(self._stages):
                slope = (miss - last[1]) / np.log(energy / last[0])
            slope, last = float(np.clip(slope, -1, -1e-6)), (energy, miss)
            energy = min(energy * np.exp(np.clip(5e-4 - miss / slope, -1.5, 1.5)), most)
        if miss <= 0:
            return pilots
        cure = "raise antenna_energy or peak" if limits else "raise pilot_length"
        raise ValueError(
            f"accuracy {accuracy:g} is out of reach, and {accuracy / np.exp(miss):.4g} is the best "
            f"found: lower it, or {cure}"
        )

    def _first_guess(self, accuracy: float) -> Array:
        """The design for the mean cost, at about the energy that meets the guarantee."""
        problem = self.problem
        scale = traces(problem.local_weights.sum(axis=-3)).real.sum() * problem.noise.mean()
        scale *= np.mean(problem.modes.noise_levels) * (problem.unknowns / problem.link.mean.size)
        energy = scale * accuracy
        for _ in range(4):
            pilots = least_mean_cost(problem, energy, quick=True)[0]
            miss = self.level(pilots) * accuracy
            if 0.8 < miss < 1.25:
                break
            energy *= miss
        return pilots

    def _scale_to(self, accuracy: float, pilots: Array) -> Array:
        """Scale pilots that nearly meet the guarantee, so that they meet it exactly."""

        @cache
        def miss(log_gain: float) -> float:
            return float(np.log(self.level(pilots * np.exp(log_gain)) * accuracy)) + 1e-10

        first = miss(0.0)
        if abs(first) < 1e-9:
            return pilots * (1 + 1e-9)
        for reach in np.copysign(0.01 * 2.0 ** np.arange(12), first):
            if miss(reach) * first <= 0:
                return pilots * np.exp(brentq(miss, 0.0, reach, xtol=1e-11))
        return pilots
