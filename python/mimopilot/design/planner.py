"""The design step of the loop: from one frame's feedback to the next pilots."""

import numpy as np

from ..bindings import kernels
from ..model.belief import Belief, marginal
from ..model.csi import Csi
from ..model.link import Link, channel_shape, check_trackable, modes_of, noise_power, pilot_shape
from ..support.foreign import Foreign
from ..support.linalg import Array, from_db
from .angles import angle_pilots, tells_angles
from .applications import eigen_weight, equalizer_weight, rate_weight, zero_forcing_weight
from .canonical import energy_of
from .horizon import lasting, leaning, sparing
from .objective import Objective, weight_of
from .problem import Problem
from .request import Request
from .training import Training
from .weight import Weight, traces
from .white import RIVALS, in_turn, white_pilots

_ROUNDING = 1.001  # by which a user's pilots may exceed a limit


class Planner:
    """Designs pilots from feedback. The same feedback and turn always give the same pilots."""

    takes_turns = False  # whether white pilots leave directions out, and must move on each frame

    def __init__(self, link: Link, asked: Training) -> None:
        self._request, objective = Request(link, asked), asked.objective
        self._link, self._asked, self._rule = link, asked, asked.rule
        self._goal = "fixed" if isinstance(objective, Objective) else objective
        self._fixed_weight = None
        if self._goal in ("fixed", "channel"):
            fixed = objective if isinstance(objective, Objective) else Objective.channel()
            self._fixed_weight = weight_of(fixed, link)
        if self._goal in RIVALS and self._request.energy is None:
            raise ValueError(f"{self._goal} pilots need an energy, not an accuracy")
        if self._goal == "comb":
            RIVALS["comb"](link, 1.0)  # which refuses a link that has no room for one
        self._is_short = _too_few(link, len(modes_of(link).cov))
        self.takes_turns = self._goal == "white" and self._is_short
        precodes = self._goal in ("zero_forcing", "rate")
        if precodes and link.n_tx < link.n_rx:
            raise ValueError(f"{self._goal} needs n_tx >= n_rx, not {link.n_tx} < {link.n_rx}")
        if precodes or self._goal in ("equalizer", "eigen"):
            check_trackable(link, f"the objective {self._goal}")
        counts_error = asked.rule == "doubt" and not self._request.has_guarantee
        self._inverts = precodes and counts_error and link.pilot_length >= link.n_tx
        self._kept: tuple[Link, str, Array] | None = None

    def design(self, belief: Belief, energy: float) -> Array:
        """As the public protocol has it, for MMSE and data at 0 dB. plan() is told more."""
        planner = Planner(self._link, Training.of(self._asked, energy=energy, accuracy=None))
        return planner.plan(Csi(self._link, "mmse", 0.0, belief.mean, belief))

    def adapts(self, estimator: str) -> bool:
        """Whether the pilots depend on the estimates."""
        if tells_angles(self._asked, estimator):
            return False
        return self._goal not in RIVALS and (self._fixed_weight is None or estimator == "tracking")

    def first(self, link: Link, estimator: str, snr_db: float) -> Array:
        """The pilots to send before any feedback."""
        return self.plan(Csi(link, estimator, snr_db, link.mean, modes_of(link).prior))

    def plan(self, csi: Csi, turn: int = 0) -> Array:
        """`turn` counts the plans, so that short pilots can move on to other directions."""
        if tells_angles(self._asked, csi.estimator):  # once, even if the link is being learnt
            if self._kept is None or self._kept[1] != "sparse":
                self._kept = csi.link, "sparse", angle_pilots(self._link, self._asked)
            return self._kept[2]
        if self.adapts(csi.estimator):
            return self._design(csi, turn, quick=True)
        if self._kept is None or self._kept[:2] != (csi.link, csi.estimator):
            self._kept = csi.link, csi.estimator, self._design(csi, turn, quick=False)
        return in_turn(self._kept[2], turn) if self.takes_turns else self._kept[2]

    def gain(self, csi: Csi, old: Array, new: Array) -> float:
        """The share of the error that new pilots take away, where data also have noise beside it.
        If no mean cost judges them, it is by how much they differ."""
        if not self.adapts(csi.estimator) or self._request.has_guarantee:
            return _difference(old, new)
        prior = (csi.prior or csi.forecast) if csi.estimator == "tracking" else None
        problem = Problem(csi.link, self._weight(csi), csi.estimator, prior)
        before, after = (problem.mean_cost(problem.whiten(each)) for each in (old, new))
        error = from_db(csi.snr_db) * traces(csi.forecast.tx_doubt()).real.mean() / csi.link.n_rx
        share = 1 if self._fixed_weight else error / (error + noise_power(csi.link))
        return float(share * (1 - after / before)) if after < before else 0.0

    def _design(self, csi: Csi, turn: int, quick: bool) -> Array:
        if self._goal in RIVALS:
            assert self._request.energy is not None
            pilots = RIVALS[self._goal](csi.link, self._request.energy)
            return pilots * min(self._request.limits.headroom(pilots), 1) ** 0.5
        link, weight = csi.link, self._weight(csi)
        prior = (csi.prior or csi.forecast) if csi.estimator == "tracking" else None
        # A precoder inverts the estimate, which MMSE shrinks where pilots are weak. The error over
        # the shrunk estimate is that of MVU, whose design leaves no direction out.
        inverts = self._inverts and csi.estimator != "mvu"
        square = link.n_tx == link.n_rx and link.freq_cov is None
        if not (inverts and csi.estimator == "mmse" and square):
            aim = self._looking_ahead(weight, csi, prior, turn)
            problem = Problem(link, aim, csi.estimator, prior, csi.jump_chance)
            pilots = self._request.solve(problem, quick)[0]
            if not (inverts and _lacks_directions(pilots, csi)):
                return pilots
        return self._request.solve(Problem(link, weight, "mvu"), quick)[0]

    def _looking_ahead(self, weight: Weight, csi: Csi, prior: Belief | None, turn: int) -> Weight:
        """A guarantee is about the next frame's own cost, and so is the paper's rule."""
        if self._request.has_guarantee or self._rule == "paper" or csi.estimator == "mvu":
            return weight
        is_tracked = prior is not None and prior is not csi.untrained
        if prior and is_tracked and csi.link.pilot_length < csi.link.n_tx:
            weight = lasting(weight, prior, csi.untrained or modes_of(csi.link).prior)
        elif self._is_short and self._goal == "equalizer":
            # Its weight is an expansion about an estimate that lacks whole directions.
            return weight_of(Objective.channel(), csi.link)
        # The link of several users does not tell the size of their taps.
        is_short = self._is_short or bool(prior and _too_few(csi.link, prior.covs.shape[-1]))
        if is_short and (is_tracked or self._fixed_weight is None):
            white = white_pilots(csi.link, csi.link.pilot_length)
            weight = leaning(weight, in_turn(white, turn) if csi.forecast.mean.any() else white)
        if not csi.coarseness:
            return weight
        each = (self._request.energy or 0) / (csi.link.pilot_length * csi.link.n_rx)
        heard = (each / noise_power(csi.link)) ** 0.5 * csi.forecast.mean
        return sparing(weight, heard, csi.coarseness)

    def _weight(self, csi: Csi) -> Weight:
        if self._fixed_weight is not None:
            return self._fixed_weight
        belief, power = marginal(csi.forecast), from_db(csi.snr_db)
        if self._rule == "paper":
            belief = belief._replace(mean=csi.estimate, covs=np.zeros_like(belief.covs))
        is_cold_start = kernels.largest(belief.mean) == 0  # with no channel to go by
        if is_cold_start and (self._goal != "zero_forcing" or self._rule == "paper"):
            return weight_of(Objective.channel(), csi.link)
        if self._goal == "equalizer":
            return equalizer_weight(csi.link, belief.mean, power, self._asked.regime)
        if self._goal == "eigen":
            return eigen_weight(csi.link, belief, power)
        if self._goal == "rate":
            return rate_weight(csi.link, belief, power)
        return zero_forcing_weight(belief, power)


class ForeignPlanner(Planner):
    """Asks a user's designer."""

    def __init__(self, link: Link, asked: Training) -> None:
        self._request, self._own = Request(link, asked), Foreign(asked.objective, link, "design")
        if self._request.has_guarantee:
            raise ValueError(f"{self._own.name} is given an energy, so it takes no guarantee")

    def adapts(self, estimator: str) -> bool:
        return True

    def gain(self, csi: Csi, old: Array, new: Array) -> float:
        return _difference(old, new)

    def plan(self, csi: Csi, turn: int = 0) -> Array:
        own, energy = self._own, self._request.energy or 0.0
        own.set_link(csi.link)
        found = own.call("design", marginal(csi.forecast), energy)
        pilots = own.array("design", found, pilot_shape(csi.link))
        if energy_of(pilots) > _ROUNDING * energy:
            raise own.fault("design", f"its energy may be {energy:g}, not {energy_of(pilots):.6g}")
        if _ROUNDING * self._request.limits.headroom(pilots) < 1:
            raise own.fault("design", "its pilots must keep to antenna_energy and peak")
        return pilots


def planner_for(link: Link, asked: Training) -> Planner:
    return (ForeignPlanner if callable(asked.objective) else Planner)(link, asked)


def _difference(old: Array, new: Array) -> float:
    return energy_of(new - old) / (max(energy_of(old), energy_of(new)) or 1)


def _too_few(link: Link, coefficients: int) -> bool:
    length = link.pilot_length
    return length < link.n_tx and length * channel_shape(link)[0] < coefficients


def _lacks_directions(pilots: Array, csi: Csi) -> bool:
    """Whether the next estimate would have too few directions for the streams."""
    if csi.estimator == "tracking":
        weakest = np.linalg.svd(csi.forecast.mean, compute_uv=False)[..., -1]
        if (weakest**2 > 1e-4 * traces(csi.forecast.tx_doubt()).real).mean() > 0.5:
            return False  # it has them from earlier frames
    by_antenna = np.moveaxis(pilots, -2, 0).reshape(csi.link.n_tx, -1)
    energies = np.linalg.svd(by_antenna, compute_uv=False) ** 2
    return bool(energies[csi.link.n_rx - 1] < 0.25 * energies.mean())
