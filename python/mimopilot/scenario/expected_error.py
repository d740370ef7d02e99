"""How well some amount of training will show a channel, from its statistics alone.

The channel's coefficients, one for each receive mode, tap and eigenvector of tx_cov, are
independent. Here their errors are taken to be so too, which spares all work on large matrices.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal, toeplitz
from scipy.special import j0

from ..dsp.quantizer import reach
from ..loop.options import PERFECT
from ..model.link import modes_of
from ..support.linalg import Array, adjoint, powers
from .scenario import Scenario

_LOG_SNRS = np.linspace(-20, 25, 91)  # natural logarithms
_MEMORY, _CYCLES = 96, 0.07  # the most frames, and Doppler cycles, that a tracker draws on
_UNDESIGNED = None, "white", "comb", "eigenbeams"
_FAINT = 1e-5  # of the strongest tap's power


class ExpectedError:
    """Of one receiver `s` of a `station`, whose receivers have the mean tx_cov `shared`.

    Attributes:
        directions: the eigenvectors of tx_cov, from the strongest.
        variances: of the channel over unit noise, (n_rx, n_tx), by receive mode and direction.
    """

    def __init__(self, s: Scenario, station: Scenario, shared: Array) -> None:
        self._s, self._station, modes = s, station, modes_of(s.link)
        values, vectors = np.linalg.eigh(s.link.tx_cov)
        values, self.directions = np.maximum(values[::-1], 1e-30), vectors[:, ::-1]
        taps = np.ones(1) if modes.taps is None else modes.taps.powers
        self._shape = np.outer(taps[taps >= _FAINT * taps.max()], values)
        self._gains = np.maximum(modes.rx_gains, 1e-30)[:, None, None]
        self._prior = self._gains.mean() * self._shape  # of a mean mode, (taps, n_tx)
        order = (-self._prior).argsort(axis=None, kind="stable")
        self._ranks = order.argsort().reshape(self._prior.shape)
        # The strongest coefficients, and the beams that reach so many. A beam serves all its taps.
        self._strongest = self._prior.take(order)
        self._beams = np.maximum.accumulate(order % s.n_tx) + 1
        self.variances = (self._gains * self._shape).sum(axis=1)
        # How much of each direction lies in the first so many beams that all receivers share.
        beams = np.linalg.eigh(shared)[1][:, ::-1]
        self._overlaps = powers(adjoint(beams) @ self.directions).cumsum(axis=0)
        # Designed pilots divide their energy among the users, as far as these lie apart.
        own = s.link.tx_cov / values.sum()
        self._share = min(np.vdot(own, shared).real / np.vdot(own, own).real, 1) if own.any() else 1
        spectrum = np.ones(1) if s.link.noise_spectrum is None else s.link.noise_spectrum
        self._subcarriers, self._level = len(spectrum), np.exp(np.log(spectrum).mean())

    def variances_after(self, length: int, energy: float, ages: tuple[int, ...]) -> list[Array]:
        """Those of the error, like `variances`, so many frames after the pilots."""
        s, noise = self._s, self._noise_powers(length, energy)
        if s.estimator == "mvu":
            return [self._least_squares(length, energy, noise, age) for age in ages]
        snrs, stale = np.full(self._prior.shape, 1e30), 0.0
        if s.estimator != PERFECT:
            spreads = self._spreads(length, energy, noise)
            snrs, stale = min(
                ((self._snrs(parts, snr), self._staleness(parts.max())) for parts, snr in spreads),
                key=lambda way: np.vdot(self._prior, self._left(self._prior * way[0]).clip(way[1])),
            )
        priors = self._gains * self._shape
        return [(priors * self._left(priors * snrs, age).clip(stale)).sum(axis=1) for age in ages]

    def _staleness(self, part: float) -> float:
        """Under a Doppler, the tracker hardly predicts a direction that waits for its turn, so the
        error is at least the change meanwhile. Past a tenth, a frame's own pilots do better."""
        s = self._s
        if s.estimator_kind != "tracking" or not s.doppler or s.objective == "eigenbeams":
            return 0.0
        return min(1 - j0(2 * np.pi * s.doppler * (1 / part - 1)) ** 2, 0.1)

    def _noise_powers(self, length: int, energy: float) -> Array:
        """In the modes of the pilots' time, from the quietest, with that of quantised feedback."""
        s, link = self._s, self._s.link
        noise = modes_of(link).noise_powers
        if length != link.pilot_length:
            noise = _exponential_eigenvalues(length, abs(link.noise_time_cov[0, 1]))
        if s.has_station and s.feedback_bits:
            heard = noise.mean() + energy / length * self.variances.mean()
            noise = noise + heard * reach(s.feedback_bits) ** 2 / 3 / 4**s.feedback_bits
        return self._level * noise

    def _spreads(self, length: int, energy: float, noise: Array) -> list[tuple[Array, float]]:
        """The ways in which this kind of pilots can be spread: for each, how much of every
        coefficient lies in what one frame's pilots span, and the SNR within that span."""
        n_tx, count, kind = self._s.n_tx, self._prior.size, self._station.objective
        width, energy = length * self._subcarriers, energy * self._subcarriers
        if kind == "eigenbeams":
            beams = min(length, n_tx)
            parts = np.broadcast_to(self._overlaps[beams - 1], self._prior.shape)
            return [(parts, energy / beams / self._met(noise, beams))]
        if kind in _UNDESIGNED:
            part = min(width / count, 1)
            snr = energy / n_tx / part / self._met(noise, n_tx)
            return [(np.full(self._prior.shape, part), snr)]
        s, is_tracked = self._s, self._s.estimator_kind == "tracking"
        if kind in ("zero_forcing", "rate") and not s.has_station and s.drift < 0.5:
            # Such a design spends some symbols on the beams of the last frame.
            width = max(width - s.streams // 2 * (length < n_tx), -(-width // 2))
        # With equal energy for each beam, one more coefficient pays from an SNR of about 3.
        snrs = self._strongest * self._share * energy / self._beams / self._met(noise, n_tx)
        useful = max(np.count_nonzero(snrs > 3), 1)
        choices, spreads = {min(width, useful)}, []
        if is_tracked:  # which may train more in turn, and fainter ones
            choices |= {useful, max(np.count_nonzero(snrs > 0.3), 1), min(width, count)}
        for trained in choices:
            part = min(width / trained, 1)
            quiet = self._met(noise, -(-trained // self._subcarriers))
            snr = self._share * energy / self._beams[trained - 1] / part / quiet
            spreads.append((part * (self._ranks < trained), snr))
        return spreads

    def _met(self, noise: Array, beams: int) -> float:
        """The noise that pilots along so many beams meet. A design takes the quietest modes. Others
        meet the mean with no symbol to spare, and the harmonic mean with many."""
        if self._station.objective not in _UNDESIGNED:
            return np.sqrt(noise[:beams]).mean() ** 2
        order = 2 * min(beams / len(noise), 1) - 1 or 1e-3
        return np.mean(noise**order) ** (1 / order)

    def _snrs(self, parts: Array, snr: float) -> Array:
        """What a frame's pilots are worth to each coefficient. Where they span only a part of it,
        the errors of the others act as noise, as free probability has it for a random span."""
        snrs = parts * snr
        for _ in range(8 if (parts * (1 - parts)).max() > 1e-6 else 0):
            errors = self._prior * self._left(self._prior * snrs)
            others = np.vdot(parts, errors) / max(np.vdot(parts, 1 - snrs * errors), 1e-9)
            snrs = parts * snr / (1 + (1 - parts) * snr * others)
        return snrs

    def _least_squares(self, length: int, energy: float, noise: Array, age: int) -> Array:
        """It spreads its noise evenly. A comb adds the error of interpolating between its teeth."""
        link, mean = self._s.link, self.variances.mean(axis=1, keepdims=True)
        teeth, snr = -(-link.n_tx // length), energy / self._met(noise, link.n_tx)
        missed = 1 - min(length / link.n_tx, 1)
        if self._station.objective == "comb" and link.freq_cov is not None:
            steps = [min(step, len(link.freq_cov) - 1) for step in (0, 1, teeth)]
            same, near, far = (link.freq_cov.diagonal(step).real.mean() for step in steps)
            midway = 1.5 - 2 * (near / same) ** (teeth**2 / 4) + 0.5 * far / same
            missed, snr = np.clip(midway / 2, 0, 1) * (teeth > 1), snr * teeth
        left = self._left(mean * snr / link.n_tx, age)
        return np.minimum(self.variances, missed * self.variances + (1 - missed) * left * mean)

    def _left(self, snrs: Array, age: int = 0) -> Array:
        """The part of a variance that is still unknown, at these SNRs in each frame."""
        s = self._s
        drift = 1.0 if s.drift_model == "independent" else s.drift
        memory = _MEMORY if s.estimator_kind == "tracking" else 1
        if s.doppler:
            frames = 2 if s.estimator == "first_order" else max(_CYCLES / s.doppler, 4)
            memory = int(min(memory, frames))
        table = _wiener_errors(drift, s.doppler, memory, age)
        return np.exp(np.interp(np.log(snrs + 1e-30), _LOG_SNRS, table))


@lru_cache(maxsize=64)
def _wiener_errors(drift: float, doppler: float | None, memory: int, age: int) -> Array:
    """The logarithm of the error at each of _LOG_SNRS, `age` frames after the last of `memory`."""
    lags = np.arange(memory + age)
    alike = (1 - drift**2) ** (lags / 2) if doppler is None else j0(2 * np.pi * doppler * lags)
    values, vectors = np.linalg.eigh(toeplitz(alike[:memory]))
    known = (alike[age:] @ vectors) ** 2 / (abs(values) + np.exp(-_LOG_SNRS)[:, None])
    return np.log(np.maximum(1 - known.sum(axis=1), 1e-12))


@lru_cache(maxsize=256)
def _exponential_eigenvalues(size: int, r: float) -> Array:
    """In ascending order. The inverse of the exponential model is tridiagonal."""
    if not r or size == 1:
        return np.ones(size)
    r = min(r, 1 - 1e-6)
    diagonal = np.r_[1, np.full(size - 2, 1 + r**2), 1]
    return (1 - r**2) / eigvalsh_tridiagonal(diagonal, np.full(size - 1, -r))[::-1]
