"""The MVU and MMSE estimators, each frame by itself."""

from __future__ import annotations

from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from ..bindings import kernels
from ..model.belief import Belief, marginal
from ..model.link import Link, channel_power, modes_of, pilot_shape
from ..support import checks
from ..support.linalg import Array, adjoint, powers
from .interpolation import TimeFilter, mixed
from .sounding import Sounding

_TRACE = 1e-3  # of the strongest direction's amplitude, as four printed digits leave
_BURIED = 1e-3  # the SNR below which such a direction counts as missed


class LinearEstimator:
    """The MMSE estimator for one set of pilots: two small products, a gain, and two more."""

    def __init__(self, link: Link, pilots: Array) -> None:
        self.pilots, self._sounding = pilots, Sounding(link, pilots)
        self._mean, self._modes = link.mean, modes_of(link)
        self._expected = link.mean @ pilots if link.mean.any() else None
        modes, reach = self._modes, self._modes.root @ self._sounding.z
        left, amplitudes, right = np.linalg.svd(reach, full_matrices=reach.shape[1] < len(reach))
        self._directions = modes.root @ left
        self._amplitudes = amplitudes
        self._joining: tuple[Any, ...] = (None,)  # the last TimeFilter, and what it leads to
        # The error variance of each receive mode in each direction.
        gains = modes.rx_gains[:, None]
        self._variances = np.repeat(gains, len(reach), axis=1)
        self._variances[:, : len(amplitudes)] /= 1 + gains * amplitudes**2
        self._factors = (
            modes.to_modes,
            self._sounding.time_in @ adjoint(right),
            self._variances[:, : len(amplitudes)] * amplitudes,
            modes.basis,
            np.ascontiguousarray(adjoint(self._directions[:, : len(amplitudes)])),
        )

    def __call__(self, received: Array) -> Array:
        """(frames, [K,] n_rx, pilot_length) -> (frames, [K,] n_rx, n_tx)"""
        expected = self._expected
        seen = self._sounding.gather(received if expected is None else received - expected)
        channels = self._modes.channels(kernels.estimate(seen, *self._factors))
        return channels if expected is None else self._mean + channels

    def joined(self, received: Array, time: TimeFilter) -> tuple[Array, Array]:
        """The Wiener filter over time too, for the repeats (frames, repeats + 1, [K,] n_rx, B).

        Each of their components over time poses the usual problem, with a weaker channel. Returns
        (frames, times, [K,] n_rx, n_tx), and the variance of each mode, (times, K, n_rx).
        """
        if self._joining[0] is not time:
            self._joining = time, *self._joining_by(time)
        _, vectors, gains, weights, variances = self._joining
        expected, before, after = self._expected, self._factors[:2], self._factors[3:]
        parts = mixed(vectors, received if expected is None else received - expected)
        found = [
            kernels.estimate(self._sounding.gather(part), *before, gain, *after)
            for part, gain in zip(parts.swapaxes(0, 1), gains, strict=True)
        ]
        channels = mixed(weights, self._modes.channels(np.stack(found, axis=1)))
        return channels if expected is None else self._mean + channels, variances

    def _joining_by(self, time: TimeFilter) -> tuple[Array, ...]:
        """The components that rise above the noise, their gains and weights, and the error."""
        gains, most = self._modes.rx_gains[:, None], self._snrs.max(initial=0)
        kept = time.strengths * most >= min(0.02, most)
        shrunk = gains / (1 + time.strengths[kept, None, None] * self._snrs)
        weights, known = time.cross[:, kept], self._snrs * shrunk @ self._reach[: shrunk.shape[2]]
        variances = (gains * self._reach.sum(axis=0) - np.tensordot(weights**2, known, 1)).clip(0)
        return time.vectors[kept], shrunk * self._amplitudes, weights, variances.swapaxes(1, 2)

    @cached_property
    def snr(self) -> float:
        """What one set of pilots is worth, in the directions that it reaches."""
        reached = len(self._amplitudes)
        errors = self._variances[:, :reached] * self._reach[:reached].sum(axis=1)
        return float(np.vdot(errors, self._snrs) / max(errors.sum(), 1e-300))

    @cached_property
    def _snrs(self) -> Array:
        return self._modes.rx_gains[:, None] * self._amplitudes**2

    @cached_property
    def _reach(self) -> Array:
        """The power of each direction on each subcarrier."""
        rows = self._modes.channels(np.ascontiguousarray(adjoint(self._directions)))
        return powers(rows).sum(axis=-1).reshape(-1, len(self._directions)).T

    @cached_property
    def covs(self) -> Array:
        """Those of a Belief about each subcarrier, which are the same for every estimate."""
        taps, variances = self._modes.taps, self._variances
        if taps is None:
            return (self._directions * variances[:, None, :]) @ adjoint(self._directions)
        covs = np.empty((*self._mean.shape, self._mean.shape[-1]), complex)
        for mode, row in enumerate(variances):  # singly, as each is large, and many are alike
            if not mode or not np.allclose(row, variances[mode - 1], 1e-12, 0):
                cov = taps.marginals((self._directions * row) @ adjoint(self._directions))
            covs[:, mode] = cov
        return covs


class LeastSquares:
    """The MVU estimator, which takes each subcarrier by itself.

    Where the pilots miss a direction, it leaves the prior's mean there.
    """

    def __init__(self, link: Link, pilots: Array) -> None:
        self.pilots, self._mean, modes = pilots, link.mean, modes_of(link)
        left, amplitudes, right = np.linalg.svd(modes.whiten(pilots), full_matrices=False)
        # Rounding leaves a trace of the pilots in the directions that they miss. To invert that
        # would give noise far above the channel.
        shares = amplitudes / np.maximum(amplitudes[..., :1], 1e-300)
        is_heard = amplitudes**2 * channel_power(link) > _BURIED * np.trace(link.noise_rx_cov).real
        seen = (shares > _TRACE) | (is_heard & (shares > 1e-10))
        self.rank = int(seen.sum(axis=-1).min())
        inverses = np.divide(1, amplitudes, np.zeros_like(amplitudes), where=seen)
        scaled = left * inverses[..., None, :]
        self._filter = modes.time_whitener @ adjoint(scaled @ right) / modes.noise_levels**0.5
        self.covs = np.repeat((scaled @ adjoint(scaled))[..., None, :, :], link.n_rx, axis=-3)
        if self.rank < link.n_tx:
            missed = np.eye(link.n_tx) - (left * seen[..., None, :]) @ adjoint(left)
            missed = missed[..., None, :, :]
            self.covs += missed @ marginal(modes.prior).covs @ missed

    def __call__(self, received: Array) -> Array:
        return self._mean + (received - self._mean @ self.pilots) @ self._filter


def is_comb(pilots: Array) -> bool:
    """Whether the antennas take subcarriers in turn, so few at a time that each can be told."""
    sent = pilots.any(axis=-1)
    if pilots.ndim < 3 or sent.all() or not sent.any(axis=0).all():
        return False
    return bool((np.linalg.matrix_rank(pilots) == sent.sum(axis=-1)).all())


class Comb(LeastSquares):
    """On a comb of pilots, with straight lines between its teeth."""

    def __init__(self, link: Link, pilots: Array) -> None:
        super().__init__(link, pilots)
        assert link.freq_cov is not None
        modes, count, sent = modes_of(link), len(pilots), pilots.any(axis=-1).T
        self._lines = np.zeros((link.n_tx, count, count))  # from the teeth to every subcarrier
        for lines, teeth in zip(self._lines, map(np.flatnonzero, sent), strict=True):
            for tooth in teeth:
                lines[:, tooth] = np.interp(range(count), teeth, teeth == tooth)
        on_teeth = self.covs[:, 0].diagonal(0, 1, 2).real.T * sent
        of_noise = powers(self._lines) @ on_teeth[..., None]
        missed = self._lines - np.eye(count)
        of_lines = (missed @ link.freq_cov @ adjoint(missed)).diagonal(0, 1, 2).real
        of_lines = of_lines.T[:, None] * np.outer(modes.rx_gains, link.tx_cov.diagonal().real)
        self.covs = (of_noise.transpose(1, 2, 0) + of_lines)[..., None] * np.eye(link.n_tx) + 0j

    def __call__(self, received: Array) -> Array:
        on_teeth = (super().__call__(received) - self._mean).transpose(0, 3, 1, 2)
        return self._mean + (self._lines @ on_teeth).transpose(0, 2, 3, 1)


def frame_estimator(link: Link, pilots: Array, estimator: str) -> LinearEstimator | LeastSquares:
    return (LeastSquares if estimator == "mvu" else LinearEstimator)(link, pilots)


# Each link's last estimator, since making one costs as much as hundreds of frames.
_LAST: WeakKeyDictionary[Link, tuple[str, LinearEstimator | LeastSquares]] = WeakKeyDictionary()


def _kept_estimator(link: Link, pilots: Array, estimator: str) -> LinearEstimator | LeastSquares:
    last = _LAST.get(link)
    if last is None or last[0] != estimator or not np.array_equal(last[1].pilots, pilots):
        last = _LAST[link] = estimator, frame_estimator(link, pilots, estimator)
    return last[1]


def kept_mmse(link: Link, pilots: Array) -> LinearEstimator:
    linear = _kept_estimator(link, pilots, "mmse")
    assert isinstance(linear, LinearEstimator)
    return linear


def estimate_channel(
    link: Link,
    pilots: ArrayLike,
    received: ArrayLike,
    estimator: str = "mmse",
    *,
    with_doubt: bool = False,
) -> Any:
    """Estimate H from Y = H pilots + N, by "mvu" or "mmse": (..., n_rx, B) -> (..., n_rx, n_tx).

    On a wideband link, "mvu" is least squares on each subcarrier, and "mmse" uses them all.
    `with_doubt` also returns E[D D^H] of the estimates' error D, for the `doubt` of equalize().
    """
    checks.instance("link", link, Link)
    sent = checks.shaped("pilots", pilots, pilot_shape(link))
    frame = (*link.mean.shape[:-1], link.pilot_length)
    stack = checks.stack("received", received, frame)
    linear = _kept_estimator(link, sent, checks.choice("estimator", estimator, ("mvu", "mmse")))
    if isinstance(linear, LeastSquares) and linear.rank < link.n_tx:
        raise ValueError(
            f"estimator 'mvu' needs pilots of rank n_tx = {link.n_tx}, not {linear.rank}: "
            "send more pilots, or use 'mmse'"
        )
    estimates = linear(stack.reshape(-1, *frame)).reshape(*stack.shape[:-1], link.n_tx)
    if not checks.flag("with_doubt", with_doubt):
        return estimates
    return estimates, Belief(link.mean, modes_of(link).basis, linear.covs).rx_doubt()
