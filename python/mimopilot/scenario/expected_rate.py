"""The rate to expect of an amount of training, and the amount that gives the most."""

from fractions import Fraction
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit

from ..dsp.precoder import EIGEN
from ..dsp.symbols import MODULATIONS
from ..model.link import modes_of, noise_power
from ..packets.schemes import CODE_RATES, LOWEST_RATE, stream_counts
from ..support import limits
from ..support.linalg import Array, adjoint, from_db, powers, to_db
from ..support.options import AUTO
from ..support.threads import one_blas_thread
from .budget import levels
from .expected_error import ExpectedError
from .scenario import RateCurve, Scenario

_GAPS_DB = {"ldpc": (3.2, 2), "convolutional": (5, 4)}  # to capacity: over the MCS, and the lowest
_KNEE = 8  # the sharpness with which the rate levels off at the highest MCS
_SHARES_DB = -30, 6  # the range of the pilots' energy over that of the data
# About what a frame of packets spends on naming its MCS and on its headings.
_SIGNAL_SYMBOLS, _HEADING_BITS = 24, 120
_DRAWN_ENTRIES = 2048


def rate_curve(s: Scenario, free_length: bool, free_boost: bool) -> RateCurve:
    """Over the lengths or else the boosts. What is not free stays as it is in the scenario."""
    room = s.pilot_length + s.data_length
    with one_blas_thread:
        rate = ExpectedRate(s)

        def boosts(length: int) -> tuple[float, float]:
            even = float(to_db((room - length) / length))
            return even + _SHARES_DB[0], even + _SHARES_DB[1]

        @cache
        def best(length: int) -> tuple[float, float]:
            if not free_boost:
                return s.pilot_boost_db or 0.0, rate(length, s.pilot_boost_db or 0.0)
            found = minimize_scalar(
                lambda boost_db: -rate(length, boost_db),
                bounds=boosts(length), method="bounded", options={"xatol": 0.5},
            )  # fmt: skip
            return round(float(found.x), 1), -found.fun

        if not free_length:
            spaced = np.linspace(*boosts(s.pilot_length), 19)
            tried = np.sort(np.r_[best(s.pilot_length)[0], spaced])
            rates = [rate(s.pilot_length, boost_db) for boost_db in tried]
            return RateCurve(np.full(len(tried), s.pilot_length), tried, np.array(rates))
        most = min(max(3 * room // 4, 1), limits.MAX_PILOT_LENGTH)
        needs_rank = s.estimator == "mvu" and not (s.objective == "comb" and s.ofdm)
        least = min(s.n_tx, room - 1) if needs_rank else 1
        if any(modes_of(each.link).noise_process.order for each in s.receivers):
            least = min(max(least, 2), room - 1)  # one symbol would make the noise white
        coarse = np.geomspace(least, max(most, least), 9).round().astype(int).tolist()
        lengths = {*coarse, *(n for n in (s.n_tx, s.streams) if least <= n < room)}
        for _ in range(3):  # halve the gaps on both sides of the best
            ordered = sorted(lengths)
            top = int(np.argmax([best(length)[1] for length in ordered]))
            lengths |= {(ordered[top] + other) // 2 for other in ordered[max(top - 1, 0) : top + 2]}
        rows = [(length, *best(length)) for length in sorted(lengths)]
        return RateCurve(*map(np.array, zip(*rows, strict=True)))


class ExpectedRate:
    """Bits per symbol of the frame, on a subcarrier, with the estimate's error counted as noise.

    It is the mean over a few estimates, whose random numbers are the same for all training.
    """

    def __init__(self, s: Scenario) -> None:
        self._s, links = s, [each.link for each in s.receivers]
        shared = np.mean([link.tx_cov / max(link.tx_cov.trace().real, 1e-300) for link in links], 0)
        self._is_parted = s.mode == "precode" and s.precoder != EIGEN
        self._errors = [ExpectedError(each, s, shared) for each in s.receivers]
        draws = int(np.clip(_DRAWN_ENTRIES // (s.n_tx * s.n_rx), 3, 128))
        random = np.random.default_rng(0)
        self._white, self._means, self._bases, noises = [], [], [], []
        for link in links:
            means = link.mean.reshape(-1, link.n_rx, link.n_tx)
            picks = np.arange(draws) * len(means) // draws  # subcarriers across the band
            self._white.append(random.normal(0, 0.5**0.5, (*means[picks].shape, 2)) @ [1, 1j])
            level = np.ones(1) if link.noise_spectrum is None else link.noise_spectrum
            if self._is_parted:  # where each antenna is by itself
                self._means.append(means[picks])
                self._bases.append(modes_of(link).basis)
                spread = link.noise_rx_cov.diagonal().real
            else:
                self._means.append(modes_of(link).to_modes @ means[picks])
                self._bases.append(np.eye(link.n_rx))
                spread = np.ones(link.n_rx)
            in_time = link.noise_time_cov.diagonal().real.mean()
            noises.append(np.outer(level[picks], spread) * in_time)
        self._noise = np.maximum(np.hstack(noises), 1e-12 * noise_power(s.link))
        self._densities = np.ones(1)  # of the noise over frequency, which an equalizer can use
        if s.equalizer != "per_sample":
            densities = np.sort(modes_of(s.link).noise_process.spectrum)
            parts = np.array_split(densities / densities.mean(), min(len(densities), 16))
            self._densities = np.array([part.mean() for part in parts])
        modulations = MODULATIONS if s.modulation == AUTO or not s.code_rate else [s.modulation]
        codes = CODE_RATES if s.code_rate in (AUTO, None) else [s.code_rate]
        self._bits = sorted(float(MODULATIONS[m] * Fraction(c)) for m in modulations for c in codes)
        if s.code_rate == AUTO and "bpsk" in modulations:
            self._bits.insert(0, float(Fraction(LOWEST_RATE)))
        self._counts = stream_counts(s.streams) if len(self._bits) > 1 else [s.streams]

    def __call__(self, length: int, boost_db: float) -> float:
        s = self._s
        energy, power = levels(s, length, boost_db)
        ages = (0, s.lag) if s.mode == "precode" and not s.own_frame_csi else (0,)
        estimates, errors = [], []
        draws = zip(self._errors, self._white, self._means, self._bases, strict=True)
        for model, white, mean, basis in draws:
            left = model.variances_after(length, energy, ages)
            known = np.sqrt(np.maximum(model.variances - left[-1], 0))
            estimates.append(mean + basis @ (known * white) @ adjoint(model.directions))
            errors.append(powers(basis) @ left)
        find = self._precoded if self._is_parted else self._equalized
        data = s.pilot_length + s.data_length - length
        bits = find(np.concatenate(estimates, axis=1), errors, power, data)
        return bits * data / (data + length + s.silent_length + (s.reference_length or 0))

    def _equalized(self, h: Array, errors: list[Array], power: float, data: int) -> float:
        s, rates, directions = self._s, [], self._errors[0].directions
        beams = np.eye(s.n_tx)[None]
        if s.mode == "precode":  # on the eigenbeams of `h`, after which the channel moves on
            beams = adjoint(np.linalg.svd(h, full_matrices=False)[2])
            change = np.sqrt(np.maximum(errors[0][-1] - errors[0][0], 0))
            h = (h + (change * np.roll(self._white[0], 1, 0)) @ adjoint(directions)) @ beams
        spread = powers(adjoint(directions) @ beams).mean(axis=0)
        for count in self._counts:
            each = power / count
            noise = self._noise + each * errors[0][0] @ spread[:, :count].sum(axis=1)
            seen = h[..., :count] * np.sqrt(each / noise)[..., None]
            gains = np.maximum(np.linalg.eigvalsh(adjoint(seen) @ seen), 0)[..., None]
            colour = 1 + (self._noise / noise).mean() * (self._densities - 1)
            mses = (colour / (colour + gains)).mean(axis=2)
            if not (s.mode == "precode" and s.modulation == AUTO):  # one modulation for all
                mses = mses.mean(axis=1)
            rates.append(count * self._delivered(1 / mses - 1, count * data).mean())
        return float(max(rates))

    def _precoded(self, h: Array, errors: list[Array], power: float, data: int) -> float:
        s, h = self._s, h[:, : self._s.streams]
        gram = h @ adjoint(h)
        loading = 1e-9 * gram.real.max() + 1e-100
        if s.precoder not in ("plain", "power_limited"):
            loading += self._noise.mean() * s.streams / power
            loading += sum(error[-1].sum() for error in errors) / s.n_tx
        beams = adjoint(np.linalg.solve(gram + loading * np.eye(s.streams), h))
        rates = []
        for count in [s.streams] if s.users else self._counts:
            each, sizes = power / count, powers(beams[..., :count]).sum(axis=1)
            sizes = sizes if s.users else sizes.mean(axis=1, keepdims=True)
            sent = beams[..., :count] * np.sqrt(each / (sizes[:, None] + 1e-200))
            heard = powers(h[:, :count] @ sent)
            own, spread = heard.diagonal(0, 1, 2), (sent @ adjoint(sent)).mean(axis=0)
            on_beams = np.hstack([
                error @ (model.directions.conj() * (spread @ model.directions)).sum(axis=0).real
                for model, error in zip(self._errors, errors, strict=True)
            ])[:, :count]  # fmt: skip
            hidden = on_beams[-1] * (count - 1) / count
            rest = self._noise[:, :count] + np.maximum(heard.sum(axis=2) - own, 0)
            if s.users and s.reference_length:  # on which a user finds its own gain
                sinrs, symbols = own / (rest + hidden) / (1 + 1 / s.reference_length), data
            else:  # one MCS for all streams, whose receiver reckons with its own error too
                rest += np.maximum(hidden, on_beams[0])
                sinrs, symbols = 1 / (rest / (rest + own)).mean(axis=1) - 1, count * data
            rates.append(count * self._delivered(sinrs, symbols).mean())
        return float(max(rates))

    def _delivered(self, sinrs: Array, symbols: int) -> Array:
        """A smooth curve through the steps of the MCS, for frames of so many symbols."""
        sinrs, highest = np.maximum(sinrs, 1e-30), self._bits[-1]
        gap, least_gap = map(from_db, _GAPS_DB[self._s.code])
        bits = np.log1p(sinrs / gap) / np.log(2)
        bits /= (1 + (bits / highest) ** _KNEE) ** (1 / _KNEE)
        if not self._s.code_rate:
            return bits
        # Packets have overheads, and are lost below the lowest MCS that has room for them.
        symbols *= self._s.symbols_per_frame // self._s.data_length
        coded = symbols - _SIGNAL_SYMBOLS
        lowest = next((each for each in self._bits if each * coded > _HEADING_BITS + 8), None)
        if lowest is None:
            return 0 * bits
        arrives = expit(to_db(sinrs / least_gap / (2**lowest - 1)))
        return arrives * (np.maximum(bits, lowest) * coded - _HEADING_BITS) / symbols
