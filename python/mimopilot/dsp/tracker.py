"""The Kalman tracker, which keeps what earlier frames showed of the channel."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..bindings import kernels
from ..model.belief import Belief, Estimates, aged, marginal
from ..model.link import Link, check_trackable, modes_of, pilot_shape
from ..support import checks
from ..support.linalg import Array, adjoint, hermitian_power, powers
from .sounding import Sounding

_DRIFTS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.6, 1.0)  # the last is a jump
_DOPPLERS = (0.0006 * 1.25 ** np.arange(28)).tolist()  # up to a quarter of a cycle per frame


class Tracker:
    """Follows a channel from frame to frame, and predicts it.

    Kalman filters for many drifts and Dopplers compete, so it finds how the channel moves. It also
    notices jumps, and follows a common phase that changes with every frame. `drift` is only the
    first guess. Without `predict` it tries no Doppler, which is faster.
    """

    has_memory, is_unbiased = True, False

    def __init__(self, link: Link, drift: float = 0.01, predict: bool = True) -> None:
        self._link = checks.instance("link", link, Link)
        check_trackable(link, "tracking")
        guess = max(checks.number("drift", drift, 0, 1), 1e-5)
        self._drifts = sorted({*_DRIFTS, guess})
        usage = np.full(len(self._drifts), 0.2 / len(self._drifts))
        usage[self._drifts.index(guess)] += 0.8
        dopplers = _DOPPLERS if checks.flag("predict", predict) else []
        self._bank = kernels.Tracker(*self._model(link), usage.tolist(), dopplers)
        self._sounding: Sounding | None = None  # of the last pilots
        self._repeats = self._spread_due = 0  # frames with those
        self._spread = np.ones(link.mean.shape[:-1])
        self._estimate = link.mean

    @property
    def drift(self) -> float:
        """The drift that the recent frames show."""
        return self._bank.drift()

    @property
    def doppler(self) -> float:
        """The largest Doppler shift in cycles per frame, or 0 while the channel only drifts."""
        return self._bank.doppler()

    @property
    def jump_chance(self) -> float:
        """How often the channel has lately been new altogether. A forecast leaves this out."""
        return self._bank.jump_chance()

    def update(self, pilots: ArrayLike, received: ArrayLike, elapsed: int = 1) -> Array:
        """Take in a frame ([K,] n_rx, B), or a stack of consecutive frames, and estimate each.

        `elapsed` counts the frames since the last update, so it is 3 after two were missed.
        """
        link = self._link
        sent = checks.shaped("pilots", pilots, pilot_shape(link))
        frame = (*link.mean.shape[:-1], link.pilot_length)
        stack = checks.stack("received", received, frame)
        elapsed = checks.integer("elapsed", elapsed, 1, 2**63)
        if self._sounding and np.array_equal(self._sounding.pilots, sent):
            sent = self._sounding.pilots
        estimates = self._update(sent, stack.reshape(-1, *frame), elapsed)
        return estimates.reshape(*stack.shape[:-1], link.n_tx)

    def forecast(self, frames: int = 1) -> Belief:
        """The channel some frames after the last update. 0 gives the estimate and its error."""
        return self._forecast(checks.integer("frames", frames, 0, 2**63))

    def set_link(self, link: Link) -> None:
        """Carry on under new statistics of the same sizes."""
        if checks.instance("link", link, Link).mean.shape != self._estimate.shape:
            raise ValueError(f"link must keep the antennas of {self._link}, not be {link}")
        check_trackable(link, "tracking")
        old, before, modes = self.forecast(0), modes_of(self._link), modes_of(link)
        rx_turn, tx_turn = modes.to_modes @ old.basis, np.eye(link.n_tx)
        mean, covs = old.mean, np.tensordot(powers(rx_turn), old.covs, 1)
        if modes.taps and before.taps:  # what the old shapes could not show is as yet unknown
            mean = modes.taps.match(mean) / len(mean)
            tx_turn = before.taps.turn_to(modes.taps)
            unseen = np.eye(tx_turn.shape[1]) - adjoint(tx_turn) @ tx_turn
            covs = adjoint(tx_turn) @ covs @ tx_turn + unseen @ modes.prior.covs @ unseen
        whitener = hermitian_power(modes.cov, -0.5, 1e-12) if modes.cov.any() else modes.cov
        gains = np.maximum(modes.rx_gains, 1e-150)[:, None]
        self._bank = self._bank.carried_over(
            *self._model(link),
            (rx_turn * np.sqrt(before.rx_gains / gains)).conj(),
            (before.root @ tx_turn @ whitener).conj(),
        )
        self._link, self._sounding = link, None
        values, vectors = np.linalg.eigh(whitener @ covs @ whitener)
        white_covs = (vectors * np.clip(values / gains, 0, 1)[:, None]) @ adjoint(vectors)
        self._bank.resume((modes.to_modes @ mean).conj(), white_covs)

    def _update(self, pilots: Array, received: Array, elapsed: int) -> Array:
        """For a stack of frames that is known to fit, and pilots that nobody will change."""
        modes = modes_of(self._link)
        if self._sounding is None or self._sounding.pilots is not pilots:
            self._sounding = Sounding(self._link, pilots)
        frames = self._sounding.gather(received)
        # The kernel works on columns, which are the conjugates of the channel's rows.
        seen = kernels.sandwich(modes.to_modes, frames, self._sounding.time_in).conj()
        if kernels.largest(seen) > 1e100:
            raise ValueError("received must stay below 1e100 times the noise")
        columns, self._variances = self._bank.update(self._sounding.z, seen, elapsed)
        estimates = modes.channels(modes.basis @ columns.conj())
        if len(estimates):
            self._estimate = estimates[-1]
        return estimates

    def _forecast(self, frames: int) -> Belief:
        modes, bank = modes_of(self._link), self._bank
        if bank.doppler():
            columns, covs = bank.foresee(frames)
            belief = modes.belief(modes.channels(modes.basis @ columns.conj()), covs)
        else:
            belief = modes.belief(self._estimate, bank.error())
            belief = aged(belief, modes.prior, bank.drift(), frames, bank.phase().conjugate())
        spin = bank.spin()
        return belief._replace(mean=belief.mean * np.exp(-1j * spin * frames)) if spin else belief

    def _estimates(self, pilots: Array, received: Array, elapsed: int) -> Estimates:
        """As _update(), with E[D D^H] for each frame.

        That is spread over the subcarriers as the error of a recent frame was. This takes longer
        to find than many frames do, so the longer the pilots have stayed, the more seldom it is
        looked at. The frames that are looked at do not depend on how frames are grouped.
        """
        modes, channels, variances = modes_of(self._link), [], []
        if self._sounding is None or self._sounding.pilots is not pilots:
            self._repeats = self._spread_due = 0
        while len(received):
            count = max(self._spread_due - self._repeats, 1) if modes.taps else len(received)
            channels.append(self._update(pilots, received[:count], elapsed))
            received, elapsed = received[count:], 1
            variances.append(self._spread_out(self._variances) if modes.taps else self._variances)
        error_covs = kernels.from_modes(modes.basis, np.concatenate(variances))
        return Estimates(channels[0] if len(channels) == 1 else np.vstack(channels), error_covs)

    def _spread_out(self, variances: Array) -> Array:
        self._repeats += len(variances)
        spread = variances[:, None] * self._spread
        if self._repeats >= self._spread_due:
            shares = np.trace(marginal(self._forecast(0)).covs, axis1=-2, axis2=-1).real
            self._spread = shares / np.maximum(shares.mean(axis=0), 1e-300)
            self._spread_due = self._repeats + min(2 * self._repeats, 512)
            spread[-1] = variances[-1] * self._spread
        return spread

    def _model(self, link: Link) -> tuple[Array, Array, Array, list[float]]:
        modes = modes_of(link)
        return modes.root, modes.rx_gains**0.5, (modes.to_modes @ modes.mean).conj(), self._drifts
