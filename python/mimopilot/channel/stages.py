"""What radios do to a signal, one stage for each flaw. They know nothing of the waveform.

A stage takes samples, (antennas, length), and the signal's nominal RMS level, and returns new
samples. It runs on from call to call. Times are in samples, and frequencies in cycles per sample.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter, oaconvolve

from ..bindings import kernels
from ..support.linalg import Array, from_db
from .multipath import interpolator

Stage = Callable[[Array, float], Array]

_OVERSAMPLING = 4


def through(stages: Sequence[Stage], samples: Array, level: float) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):  # a flowgraph may send anything
        for stage in stages:
            if samples.size:
                samples = stage(samples, level).astype(np.complex64, copy=False)
    return samples


def clocks(antennas: int, ppm: float, delay: float, frequency: float, reach: int = 0) -> Stage:
    """A delay, a sample clock that is `ppm` faster, and a carrier offset.

    The kernel's filter is flat only up to 0.4 cycles per sample. With a `reach`, a filter that
    uses so many samples on either side oversamples the signal first. The latency is the same.
    """
    step = 1 / (1 + 1e-6 * ppm)
    factor = _OVERSAMPLING if reach and (ppm or delay % 1) else 1
    resampler = kernels.Resampler(False, antennas, step, factor * delay, frequency * step / factor)

    def stage(samples: Array, _: float) -> Array:
        return resampler.push(samples, samples.shape[1])

    if factor == 1:
        return stage
    latency = kernels.FILTER_REACH - kernels.FILTER_REACH // factor
    chain = _oversample(antennas, factor, reach, latency), stage, _decimate(factor)
    return lambda samples, level: through(chain, samples, level)


def _decimate(factor: int) -> Stage:
    times = _counter()
    return lambda samples, _: samples.compress(times(samples) % factor == 0, axis=1)


def _oversample(antennas: int, factor: int, reach: int, latency: int) -> Stage:
    """Where the filter reaches further ahead than the latency, it finds zeros past the samples.

    To wait for the next burst instead would stall a loop in lock-step.
    """
    taps = interpolator(np.arange(-reach, reach) + np.arange(factor)[:, None] / factor, reach)
    held: Array = np.zeros((antennas, reach + latency), complex)

    def stage(samples: Array, _: float) -> Array:
        nonlocal held
        joined, count = np.hstack([held, samples]), samples.shape[1]
        held = joined[:, count:]
        phases = oaconvolve(joined[:, None], taps[None], axes=2)[..., 2 * reach : 2 * reach + count]
        return np.asarray(phases.swapaxes(1, 2).reshape(antennas, -1), np.complex64, order="C")

    return stage


def skewed_clocks(
    antennas: int, ppm: float, delay: float, frequency: float, reach: int, skew: float
) -> Stage:
    """Clocks whose delays rise in even steps, by `skew` in all.

    A filter of its own would hold the end of each burst back, and a loop in lock-step would stall.
    """
    lags = np.linspace(0, skew, antennas)
    each = [clocks(1, ppm, delay + lag, frequency, reach) for lag in lags - lags.min()]
    held: list[Array] = [np.zeros(0, np.complex64)] * antennas

    def stage(samples: Array, level: float) -> Array:
        rows = [np.append(held[n], each[n](samples[n : n + 1], level)) for n in range(antennas)]
        ready = min(map(len, rows))
        held[:] = [row[ready:] for row in rows]
        return np.array([row[:ready] for row in rows])

    return stage


def warm_up(frequency: float, time_constant: float) -> Stage:
    """A carrier offset that rises from 0 towards `frequency`."""
    times = _counter()

    def stage(samples: Array, _: float) -> Array:
        t = times(samples)
        return samples * _phasor(frequency * (t + time_constant * np.expm1(-t / time_constant)))

    return stage


def phase_noise(degrees: float, corner: float, random: Generator) -> Stage:
    """An oscillator that all antennas share, whose spectrum is flat up to the `corner`."""
    jitter = _gauss_markov(1, 1 / (2 * np.pi * corner), random)
    return lambda samples, _: samples * _phasor(degrees / 360 * jitter(samples))


def imbalance(antennas: int, image_db: float, random: Generator) -> Stage:
    """x + b conj(x). The phase of b divides the error between gain and quadrature."""
    image = _gains(antennas, image_db, random)
    return lambda samples, _: samples + image * samples.conj()


def offset(
    antennas: int, power_db: float, wander: float, time_constant: float, random: Generator
) -> Stage:
    """DC or LO leakage, which strays from its mean by the part `wander`, RMS."""
    mean = _gains(antennas, power_db, random)
    if not wander:
        return lambda samples, level: samples + level * mean
    stray = _gauss_markov(2 * antennas, time_constant, random)

    def stage(samples: Array, level: float) -> Array:
        real, imag = np.split(wander * 0.5**0.5 * stray(samples), 2)
        return samples + level * mean * (1 + real + 1j * imag)

    return stage


def spur(antennas: int, power_db: float, frequency: float, random: Generator) -> Stage:
    gains, times = _gains(antennas, power_db, random), _counter()
    return lambda samples, level: samples + level * gains * _phasor(frequency * times(samples))


def droop(antennas: int, loss_db: float) -> Stage:
    """Three taps that lose `loss_db` at a quarter of the sample rate, and delay by one sample."""
    centre = from_db(-loss_db) ** 0.5
    held: Array = np.zeros((antennas, 2), np.complex64)

    def stage(samples: Array, _: float) -> Array:
        nonlocal held
        joined = np.hstack([held, samples])
        held = joined[:, -2:]
        return centre * joined[:, 1:-1] + (1 - centre) / 2 * (joined[:, :-2] + joined[:, 2:])

    return stage


def amplifier(backoff_db: float) -> Stage:
    """Rapp's model with the smoothness 2. It saturates so far above the signal's mean power."""

    def stage(samples: Array, level: float) -> Array:
        drive = abs(samples.astype(complex)) ** 2 / (from_db(backoff_db) * level**2 or np.inf)
        return np.asarray(samples / (1 + drive**2) ** 0.25)

    return stage


def converter(bits: int, level_db: float) -> Stage:
    """Clips I and Q, and rounds them unless `bits` is 0. The samples keep their units."""

    def stage(samples: Array, level: float) -> Array:
        full_scale = level / from_db(level_db) ** 0.5
        parts = np.ascontiguousarray(samples, complex).view(float) / full_scale
        if bits:
            steps = 2 ** (bits - 1)
            parts = np.minimum(np.round(parts * steps), steps - 1) / steps
        return (full_scale * np.clip(parts, -1, 1)).view(complex)

    return stage


def _phasor(cycles: Array) -> Array:
    return np.exp(2j * np.pi * cycles)


def _gains(antennas: int, power_db: float, random: Generator) -> Array:
    return from_db(power_db) ** 0.5 * _phasor(random.random((antennas, 1)))


def _counter() -> Callable[[Array], Array]:
    """Gives the time of each sample."""
    done = 0

    def times(samples: Array) -> Array:
        nonlocal done
        done += samples.shape[1]
        return np.arange(done - samples.shape[1], done, dtype=float)

    return times


def _gauss_markov(rows: int, time_constant: float, random: Generator) -> Callable[[Array], Array]:
    """Gives real processes of unit variance, as long as the samples."""
    keep, renew = np.exp(-1 / time_constant), np.sqrt(-np.expm1(-2 / time_constant))
    state = keep * random.standard_normal((rows, 1))

    def draw(samples: Array) -> Array:
        nonlocal state
        white = random.standard_normal((samples.shape[1], rows)).T
        values, state = lfilter([renew], [1, -keep], white, zi=state)
        return np.asarray(values)

    return draw
