"""A fading channel for any samples: its paths as the taps of a filter, and noise."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.streams import Streams, copy, empty_streams
from ..model.link import Link, changed
from ..support import checks
from ..support.limits import MAX_FFT_SIZE
from ..support.linalg import Array, from_db
from ..support.options import ARRAY, DECIBELS, like, one_of, option, real
from .fading import Fading
from .line_of_sight import OBLIQUE, STILL, direct_path, with_rice_factor
from .motion import Motion, hertz_per_kmh
from .moving import Course, filtered, finite
from .multipath import interpolator
from .noise import Channel
from .profiles import PROFILES, k_factor, profile_paths
from .radios import OFF_DB, Tuning

_REACH = 12  # samples, for delays that are exact up to 0.4 cycles per sample
_MOST_DOPPLER, _MOST_DELAY = 0.01, 1024  # in cycles per sample, and in samples
_NOISE_BLOCK, _MOST_ENTRIES = 4096, 2**20  # what is drawn at a time, of noise and of knots


class Emulation(Tuning):
    speed_kmh: float = like(
        Motion, "speed_kmh", default=0.0, panel="main", rivals=(), grc=3.0,
        help="gives Clarke's spectrum, with carrier_hz and sample_rate",
    )  # fmt: skip
    profile: str | None = option(
        None, one_of({name: name.upper() for name in PROFILES}), "Delay Profile",
        "the paths. By default there is one, or with delay_spread an exponential profile",
        panel="main",
    )  # fmt: skip
    delay_spread: float | None = option(
        None, real(0, _MOST_DELAY), "Delay Spread (samples)", "scales the profile to this rms delay"
    )  # fmt: skip
    delays: ArrayLike | None = option(
        None, ARRAY, "Path Delays (samples)", "paths of your own, in place of a profile"
    )  # fmt: skip
    powers: ArrayLike | None = option(
        None, ARRAY, "Path Powers", "their linear shares of the power, which by default are equal"
    )  # fmt: skip
    noise_db: float | None = option(
        0.0, DECIBELS, "Noise (dB)", "raises the link's noise by so much. -150 or None adds none",
        panel="main", may_be_none=True,
    )  # fmt: skip
    rice_db: float | None = like(Motion, "rice_db")
    los_angle: float | None = like(Motion, "los_angle")
    seed: int = like(Motion, "seed")

    def doppler(self) -> float:
        """In cycles per sample."""
        per_kmh = hertz_per_kmh(self.carrier_hz) / self.sample_rate
        return per_kmh * checks.number("speed_kmh", self.speed_kmh, 0, _MOST_DOPPLER / per_kmh)

    def paths(self) -> tuple[Array, Array]:
        """Their delays in samples, and their shares of the power."""
        if self.delays is None:
            if self.powers is not None:
                raise ValueError("powers needs delays")
            spread = self.delay_spread if self.profile else self.delay_spread or 0
            delays, shares = profile_paths(self.profile or "exponential", self.sample_rate, spread)
            if delays.max() > _MOST_DELAY:
                fault = f"the paths reach {delays.max():.0f} samples, and {_MOST_DELAY} is the most"
                raise ValueError(f"{fault}: lower delay_spread or sample_rate")
            return delays, shares
        if self.profile or self.delay_spread is not None:
            raise ValueError("give either delays, or a profile or delay_spread")
        delays = checks.reals("delays", self.delays, None, 0, _MOST_DELAY)
        checks.integer("the number of delays", len(delays), 1, MAX_FFT_SIZE)
        given = np.ones_like(delays) if self.powers is None else self.powers
        shares = checks.reals("powers", given, len(delays), 0, 1e30)
        return delays, shares / checks.positive("the sum of powers", shares.sum())


class Emulator:
    """It gives a sample for each. A path of no delay arrives `latency` samples late."""

    def __init__(self, link: Link, options: Emulation) -> None:
        if checks.instance("link", link, Link).freq_cov is not None:
            raise ValueError("link must have no freq_cov: give its paths as a profile, or delays")
        taps, self.latency = _taps_of(link, options)
        angle = STILL if link.mean.any() else OBLIQUE
        angle = angle if options.los_angle is None else options.los_angle
        self._fading = Fading(taps, 0, "stationary", options.seed, options.doppler(), None, angle)
        self._course, self._time = Course(self._fading, 1), 0
        self._most_knots = max(_MOST_ENTRIES // taps.mean.size, 1)
        self._past = np.zeros((link.n_tx, len(taps.mean) - 1), np.complex64)
        self._channel = Channel(link, _NOISE_BLOCK, options.seed)
        self._noise, self.options = empty_streams(link.n_rx, 0), options

    def adjust(self, **changes: float | None) -> None:
        options = Emulation.of(self.options, **changes)
        self._fading.doppler, self.options = options.doppler(), options

    def propagate(self, source: Streams, target: Streams, most: int) -> int:
        """Pass up to `most` samples, and return how many."""
        count = min(most, self._most_knots * self._course.step)
        samples = np.hstack([self._past, [stream[:count] for stream in source]])
        heard = filtered(self._course.span(self._time, count), samples)
        self._past, self._time = samples[:, count:], self._time + count
        if (noise_db := self.options.noise_db) is not None and noise_db > OFF_DB:
            heard += from_db(noise_db) ** 0.5 * self._take_noise(count)
        copy(finite(heard), target, count)
        return count

    def _take_noise(self, count: int) -> Array:
        """It is drawn in fixed blocks, so that the size of a call changes no bit."""
        if (blocks := math.ceil((count - self._noise.shape[1]) / _NOISE_BLOCK)) > 0:
            self._noise = np.hstack([self._noise, self._channel.silence(blocks)])
        noise, self._noise = np.split(self._noise, [count], axis=1)
        return noise


def _taps_of(link: Link, options: Emulation) -> tuple[Link, int]:
    """A link that has the filter's lags in place of subcarriers, and the filter's latency."""
    delays, shares = options.paths()
    if options.profile and not link.mean.any():
        steady = shares[0] * (1 - 1 / (1 + k_factor(options.profile)))
        shares[0] -= steady
        mean = steady**0.5 * abs(direct_path(link.tx_cov, link.rx_cov))
        link = changed(link, mean=mean, rx_cov=(1 - steady) * link.rx_cov)
    link, latency = with_rice_factor(link, options.rice_db), _REACH * bool((delays % 1).any())
    lags = np.arange(-latency, math.floor(delays.max()) + latency + 1)
    paths = interpolator(lags[:, None] - delays, _REACH)
    mean = np.multiply.outer(paths[:, delays.argmin()], link.mean)
    return changed(link, mean=mean, freq_cov=paths * (shares / shares.sum()) @ paths.T), latency
