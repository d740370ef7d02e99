"""Whether a scenario's statistics fit its levels, and the channels and noise that it replays.

A short or nearly static file may look unlike its statistics by chance, so each test counts only the
frames that are independent.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from ..model.learning import independent
from ..model.link import Link, channel_power, modes_of, noise_power
from ..support.linalg import Array, hermitian_power, powers, squared_norm, to_db
from . import band
from .scenario import Scenario

_FALSE_ALARM = 1e-6
_POWER_RATIO = 4.0  # a smaller difference in power is not worth a warning
_LEAST_GAIN_DB = 0.1  # nor is a smaller one in likelihood per entry
_LEAST_MISSED = 0.02  # nor a smaller part of the power at other delays
_FLOOR = 1e-3  # of the largest eigenvalue, so that a singular covariance has a likelihood
_WEAK_GAIN_DB, _BURIED_DB = -20, -10  # of a channel against its noise; of what then arrives
_MOST_ENTRIES = 2**16  # that are looked at


class _Side(NamedTuple):
    key: str
    cov: Array


def misfits(s: Scenario) -> list[str]:
    """Where the statistics do not fit the files, the prefix, or the levels."""
    found = [f"user {u}: {text}" for u, user in enumerate(s.users) for text in misfits(user)]
    if s.ofdm and s.paths:
        found += band.late_paths(s.ofdm, s.paths, s.timing)
    if s.channel_file is not None:
        found += channel_misfits(s.channel_file, s.assumed_link, s.learn)
    if (noise := s.noise_file) is not None and not s.learn:
        found += noise_misfits(band.noise_over_band(noise, s.ofdm) if s.ofdm else noise, s.link)
    if not s.users and s.energy is not None:
        found += level_misfits(s.link, s.energy, s.snr_db)
    return found


def channel_misfits(channels: Array, link: Link, learn: bool) -> Iterator[str]:
    """`link` is what the receiver assumes. If it learns, only the power can be wrong."""
    sides = _Side("rx_cov", link.rx_cov), _Side("tx_cov", link.tx_cov)
    found, assumed = mean_power(channels), channel_power(link)
    spread = _thinned(channels) - link.mean
    low, high = _by_chance(spread, sides, _FALSE_ALARM)
    if not low * assumed <= found <= high * assumed:
        source = "energy and snr_db assume" if learn else "the statistics say"
        cure = "" if learn else ", or take the statistics from `mimopilot learn`"
        yield (
            f"channel_file has the power {found:.3g} per entry, but {source} {assumed:.3g}: "
            f"set normalize=true to scale the file{cure}"
        )
        if link.mean.any():  # a mean out of scale hides the rest
            return
    if not learn:
        yield from _better_fit("channel_file", spread, *sides, "H", may_swap=True)
    yield from _other_delays(spread, link, learn)


def noise_misfits(noise: Array, link: Link) -> Iterator[str]:
    """`noise` is ([1, K,] n_rx, samples)."""
    sides = _Side("noise_rx_cov", link.noise_rx_cov), _Side("noise_time_cov", link.noise_time_cov)
    count = noise.shape[-1] // link.pilot_length
    if not count:
        return
    whole = noise[..., : count * link.pilot_length].reshape(*link.mean.shape[:-1], count, -1)
    pieces = _thinned(np.moveaxis(whole, -2, 0))
    found, assumed = mean_power(pieces), noise_power(link)
    low, high = _by_chance(pieces, sides, _FALSE_ALARM)
    if not low * assumed <= found <= high * assumed:
        yield (
            f"noise_file has the power {found:.3g} per sample, but the statistics say "
            f"{assumed:.3g}: scale it, or take them from `mimopilot learn`"
        )
    yield from _better_fit("noise_file", pieces, *sides, "N", may_swap=False)
    if link.noise_spectrum is not None and pieces.any():
        ratios = powers(pieces).mean(axis=(0, 2, 3)) / (link.noise_spectrum * found / assumed)
        low, high = _by_chance(pieces, sides, _FALSE_ALARM / len(ratios))
        if count := int(((ratios < low) | (ratios > high)).sum()):
            yield (
                f"noise_file is far from noise_spectrum on {count} of {len(ratios)} subcarriers: "
                "`mimopilot learn` finds its spectrum"
            )


def level_misfits(link: Link, energy: float, snr_db: float) -> Iterator[str]:
    """Statistics that were learnt in a measurement's own units may bury all that is sent."""
    channel, noise = channel_power(link), noise_power(link)
    if not (channel and noise):
        return
    gain_db = to_db(channel / noise)
    if gain_db < _WEAK_GAIN_DB and gain_db + max(snr_db, to_db(energy)) < _BURIED_DB:
        yield (
            f"the statistics put the channel {-gain_db:.0f} dB below the noise: raise snr_db and "
            "energy by as much, or scale the channels before `mimopilot learn`"
        )


def _other_delays(spread: Array, link: Link, learn: bool) -> Iterator[str]:
    """A channel that freq_cov allows has no power outside its few shapes, not even by chance."""
    taps = modes_of(link).taps
    if not (taps and spread.any()):
        return
    shapes = taps.shapes[:, taps.powers > _FLOOR**2 * taps.powers.max()]
    columns = spread.swapaxes(0, 1).reshape(len(shapes), -1)
    missed, mirrored = (
        1 - squared_norm(rows @ columns) / (len(shapes) * squared_norm(columns))
        for rows in (shapes.conj().T, shapes.T)
    )
    if missed * squared_norm(spread) > _LEAST_MISSED * squared_norm(spread + link.mean):
        cure = "check the order of the subcarriers, or take freq_cov from `mimopilot learn`"
        if mirrored < missed / 2:
            fault = "its own conjugate" if learn else "the conjugate of freq_cov"
            cure = f"it fits better with {fault}, as a delay d goes as exp(-2j pi k d / fft_size)"
        elif learn:
            cure = "check the order of the subcarriers, or lengthen cyclic_prefix"
        source = "the prefix" if learn else "freq_cov"
        yield f"channel_file has {missed:.0%} of its power at delays outside {source}: {cure}"


def normalized(channels: Array, link: Link) -> Array:
    """The channels, with one gain for all that gives them the link's power."""
    if not (found := mean_power(channels)):
        raise ValueError("normalize cannot scale a channel_file that is all zeros")
    return channels.astype(complex) * (channel_power(link) / found) ** 0.5


def mean_power(samples: Array) -> float:
    return float(np.square(abs(samples), dtype=float).mean())


def _thinned(frames: Array) -> Array:
    most = max(_MOST_ENTRIES // frames[0].size, 16)
    return frames[:: -(-len(frames) // most)].astype(complex)


def _independent(frames: Array) -> float:
    """A low count of the independent frames, from the lag at which h h^H has changed much.

    A phase that is common to a frame, as measurements have, is no change.
    """
    h = frames.reshape(len(frames), -1) / (abs(frames).max() or 1)
    energies, lag = powers(h).sum(axis=1), 1
    while 6 * lag < len(h):
        kept = 2 * powers((h[lag:] * h[:-lag].conj()).sum(axis=1)).sum()
        if kept < 0.7 * (energies[lag:] ** 2 + energies[:-lag] ** 2).sum():
            return len(h) / (6 * lag)
        lag *= 2
    return 1.0


def _by_chance(frames: Array, sides: Sequence[_Side], chance: float) -> tuple[float, float]:
    """The factors between which a measured power may lie from the true one.

    By chance it is about Gamma distributed, with a degree for each independent entry.
    """
    degrees = _independent(frames) * independent(*(side.cov for side in sides))
    low = min(gammaincinv(degrees, chance) / degrees, 1 / _POWER_RATIO)
    return low, max(gammainccinv(degrees, chance) / degrees, _POWER_RATIO)


def _better_fit(
    file: str, frames: Array, rows: _Side, columns: _Side, symbol: str, may_swap: bool
) -> Iterator[str]:
    stack, frames = frames, frames.reshape(-1, *frames.shape[-2:])  # subcarriers count as one look
    frames = frames[frames.any(axis=(1, 2))]
    if not (len(frames) and rows.cov.any() and columns.cov.any()):
        return
    frames = frames / abs(frames).max(axis=(1, 2), keepdims=True)
    given = _log_likelihood(frames, rows.cov, columns.cov)
    gains = {
        name: round(_log_likelihood(frames, *covs) - given, 6)  # a tie goes to the first
        for name, covs in _alternatives(rows, columns, may_swap).items()
    }
    best = max(gains, key=gains.__getitem__)
    gain_db = to_db(np.e) * gains[best] / frames[0].size
    looks = _independent(frames if stack.ndim == 3 else stack)
    # Under the given statistics, a likelihood ratio exceeds 1 / p with a chance below p.
    if gain_db > _LEAST_GAIN_DB and gains[best] * looks > -np.log(_FALSE_ALARM):
        yield (
            f"{file} fits better with {best}, by {gain_db:.1f} dB in likelihood per entry: here "
            f"{columns.key} goes as E[{symbol}^H {symbol}] and {rows.key} as "
            f"E[{symbol} {symbol}^H], and `mimopilot learn` finds them"
        )


def _alternatives(rows: _Side, columns: _Side, may_swap: bool) -> dict[str, tuple[Array, Array]]:
    """The usual slips, with the simplest first."""
    r, c, both = rows.cov, columns.cov, f"{columns.key} and {rows.key}"
    white_r, white_c = np.eye(len(r)), np.eye(len(c))
    found = {
        f"the conjugate of {columns.key}": (r, c.conj()),
        f"the conjugate of {rows.key}": (r.conj(), c),
        f"the conjugates of {both}": (r.conj(), c.conj()),
        f"the identity for {columns.key}": (r, white_c),
        f"the identity for {rows.key}": (white_r, c),
        f"the identity for {both}": (white_r, white_c),
    }
    if may_swap and len(r) == len(c):
        found[f"{both} swapped"] = c, r
        found[f"{both} swapped and conjugated"] = c.conj(), r.conj()
    return found


def _log_likelihood(frames: Array, row_cov: Array, column_cov: Array) -> float:
    """The mean over frames for their directions alone, in which the power plays no part."""
    left, right = (hermitian_power(cov, -0.5, _FLOOR) for cov in (row_cov, column_cov))
    volume = sum(2 * np.linalg.slogdet(side)[1] / len(side) for side in (left, right))
    energies = powers(left @ frames @ right).sum(axis=(1, 2))
    return float(frames[0].size * (volume - np.log(energies).mean()))
