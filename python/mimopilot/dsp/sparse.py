"""Estimating a channel of a few paths, whose number and angles are unknown."""

import math

import numpy as np

from ..model.antenna_array import directions_of
from ..model.belief import Belief
from ..model.link import Link, modes_of
from ..support.linalg import Array, adjoint, powers

MOST_PATHS = 16
_DRAWS = 2**52  # the random names of cells, which add up to that of a set
_UNLIKELY = 1e-4  # a chance that is not worth the work
_HOPELESS = 3.0  # the fall of the log evidence, with further paths, at which the search ends
_FEWEST_SETS, _MOST_SETS, _ENTRIES = 6, 48, 2**17  # the last bounds the work for each path


class PathSearch:
    """The posterior over sets of paths, for one set of pilots.

    Given the cells of angle that its paths lie in, a channel is Gaussian. So the posterior is a
    mixture with one MMSE estimate for each set, and its covariance includes how far those differ.
    The likely sets are grown path by path. A rich channel, with tx_cov itself, competes with them.
    All receive modes have the same angles, and gains of their own.
    """

    def __init__(self, link: Link, pilots: Array) -> None:
        self._link, self._modes, self._pilots = link, modes_of(link), pilots
        left, amplitudes, right = np.linalg.svd(self._modes.whiten(pilots), full_matrices=False)
        self._z, self._time_in = left * amplitudes, self._modes.time_whitener @ adjoint(right)
        self._gains = self._modes.rx_gains[:, None, None]
        cells = directions_of(link.tx_cov)
        # A path off the middle of its cell adds a little of the steering vector's derivative.
        offsets = np.arange(link.n_tx) - (link.n_tx - 1) / 2
        shapes = np.stack([np.ones(link.n_tx), np.pi * cells.width / 12**0.5 * offsets])
        self._roots = cells.steering[:, None] * shapes
        self._middles, self._log_chances = self._roots[:, 0] @ self._z, np.log(cells.chances)
        self._names = np.random.default_rng(0).integers(_DRAWS, size=len(cells.chances))
        affordable = _ENTRIES // (link.n_rx * self._middles.size)
        self._width = min(max(affordable, _FEWEST_SETS), _MOST_SETS)
        # With more paths, the numbers received would be too few to fix the angles.
        told = len(amplitudes) * link.n_rx // (link.n_rx + 1)
        self._most = min(told, len(cells.chances), MOST_PATHS)

    def __call__(self, received: Array, chances: Array) -> tuple[Belief, Array]:
        """It also updates the `chances` of each number of paths, where 0 is a rich channel."""
        y = self._modes.to_modes @ (received - self._link.mean @ self._pilots) @ self._time_in
        roots, boosts = self._modes.tx_root[None], np.zeros(1)
        sets, stages, evidence = np.zeros((1, 0), int), [], np.full(len(chances), -np.inf)
        for count in range(self._most + 1):
            whiteners, fits = self._fit(roots, y)
            logs = fits + self._log_chances[sets].sum(axis=1) + math.lgamma(count + 1) + boosts
            evidence[count] = np.logaddexp.reduce(logs)
            stages.append((roots, whiteners, np.exp(logs - evidence[count])))
            if count == self._most or evidence[count] < evidence[1:].max() - _HOPELESS:
                break
            if not count:  # the search starts from no path at all
                whiteners, logs = self._fit(0 * roots, y)
            sets, boosts = self._grown(sets, logs, whiteners, y)
            roots = self._roots[sets].reshape(len(sets), -1, self._link.n_tx) / (count + 1) ** 0.5
        chances = chances * np.exp(evidence - evidence.max())
        chances /= chances.sum()
        parts = [
            self._moments(roots, whiteners, chance * shares, y)
            for chance, (roots, whiteners, shares) in zip(chances, stages, strict=False)
            if chance > _UNLIKELY
        ]
        rows, weights, covs = zip(*parts, strict=True)
        each, weight = np.concatenate(rows, axis=1), np.concatenate(weights)
        mean = weight @ each / weight.sum()
        apart = (each - mean[:, None]) * weight[:, None] ** 0.5
        estimate, basis = self._link.mean + self._modes.basis @ mean, self._modes.basis
        return Belief(estimate, basis, sum(covs) + adjoint(apart) @ apart), chances

    def _fit(self, roots: Array, y: Array) -> tuple[Array, Array]:
        """For rows with the covariances roots^H roots: what makes each mode's y white, and the
        log likelihood of all modes."""
        _, amplitudes, right = np.linalg.svd(roots @ self._z)
        snrs = np.zeros((len(roots), *y.shape))
        snrs[..., : amplitudes.shape[1]] = self._gains[:, 0] * amplitudes[:, None] ** 2
        fits = -(powers(y @ adjoint(right)) / (1 + snrs) + np.log1p(snrs)).sum(axis=(1, 2))
        return right[:, None] / (1 + snrs[..., None]) ** 0.5, fits

    def _grown(self, sets: Array, logs: Array, whiteners: Array, y: Array) -> tuple[Array, Array]:
        """Likely sets with one more path, and the log of how many others each stands for.

        Priority sampling keeps all that stand out, and a fair sample of the rest.
        """
        gains, turn = self._gains[:, 0] / (sets.shape[1] + 1), adjoint(whiteners)
        middles = self._middles @ turn
        snrs = gains * powers(middles).sum(axis=-1)
        matches = gains * powers(middles @ adjoint(y[:, None] @ turn))[..., 0]
        logs = logs[:, None] + self._log_chances + (matches / (1 + snrs) - np.log1p(snrs)).sum(1)
        np.put_along_axis(logs, sets, -np.inf, 1)
        names = self._names[sets].sum(axis=1)[:, None] + self._names
        keys = (logs - np.log((names % _DRAWS + 1) / _DRAWS)).ravel()  # a set's name is its lot
        most = min(self._width * (sets.shape[1] + 1), np.isfinite(keys).sum() - 1)
        places = np.argpartition(-keys, most)[: most + 1]
        places = places[np.unique(names.take(places), return_index=True)[1]]
        places = places[np.argsort(-keys[places])]
        kept, bar = places[: self._width], keys[places[self._width :]].max(initial=-np.inf)
        parents, cells = np.divmod(kept, logs.shape[1])
        return np.column_stack([sets[parents], cells]), np.maximum(bar - logs.take(kept), 0)

    def _moments(self, roots: Array, whiteners: Array, weights: Array, y: Array) -> list[Array]:
        """Each set's estimate (n_rx, sets, n_tx), its weight, and the weighted sum of the covs."""
        turn = adjoint(whiteners)
        seen = (roots @ self._z)[:, None] @ turn
        rows = self._gains * (y[:, None] @ turn @ adjoint(seen)) @ roots[:, None]
        left = self._gains * (np.eye(roots.shape[1]) - self._gains * seen @ adjoint(seen))
        weighted = (weights[:, None, None, None] * left @ roots[:, None]).swapaxes(0, 1)
        n_tx = self._link.n_tx
        covs = adjoint(roots.reshape(-1, n_tx)) @ weighted.reshape(len(y), -1, n_tx)
        return [rows[:, :, 0].swapaxes(0, 1), weights, covs]
