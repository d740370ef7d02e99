"""The wideband part of a scenario: its grid, its paths, and its arrays over subcarriers."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..channel.clusters import cluster_covs
from ..channel.line_of_sight import direct_path
from ..channel.noise import on_subcarriers
from ..channel.profiles import exponential_paths, k_factor, profile_paths
from ..formats.matrix_files import read_array
from ..model.ofdm import Ofdm
from ..support import checks
from ..support.linalg import Array, from_db
from .notation import Interference

GRID_KEYS = ("fft_size", "cyclic_prefix", "subcarriers")
_BAND_KEYS = (*GRID_KEYS, "freq_cov", "tap_shapes", "delay_spread", "profile", "noise_spectrum")
Paths = tuple[Array, Array]  # delays in samples, and powers

_LONGEST_PREFIX = 64  # by default. The work grows as the cube of the taps within it
_HARMLESS = 1e-3  # the part of the power that may come after the prefix


def grid_of(values: Mapping[str, Any]) -> Ofdm | None:
    size, prefix = values["fft_size"], values["cyclic_prefix"]
    if size is None:
        if needy := [key for key in _BAND_KEYS if values.get(key) is not None]:
            raise ValueError(f"{needy[0]} needs fft_size, such as fft_size=64")
        return None
    subcarriers = _vector("subcarriers", values["subcarriers"])
    grid = Ofdm(size, min(size // 4, _LONGEST_PREFIX) if prefix is None else prefix, subcarriers)
    if subcarriers is not None and (subcarriers != grid.subcarriers).any():
        raise ValueError("subcarriers must ascend, as every axis over them does")
    return grid


def paths_of(values: Mapping[str, Any]) -> Paths | None:
    """The paths that `profile` or `delay_spread` names."""
    profile, spread = values["profile"], values["delay_spread"]
    if profile is None and spread is None:
        return None
    for key in ("freq_cov", "tap_shapes"):
        if values[key] is not None:
            raise ValueError(f"give either {key}, or a delay_spread or profile")
    rate = values["sample_rate"]
    delays, shares = profile_paths(profile, rate, spread) if profile else exponential_paths(spread)
    inside = delays <= values["fft_size"]  # only the last are ever left out
    if shares[~inside].sum() > _HARMLESS * shares.sum():
        cure = "delay_spread" if spread is not None else "sample_rate"
        raise ValueError(
            f"the paths reach {delays.max():.3g} samples, which is more than a symbol: "
            f"raise fft_size, or lower {cure}"
        )
    return delays[inside], shares[inside]


def is_clustered(profile: str | None) -> bool:
    return str(profile).startswith("cdl")


def profile_statistics(
    values: Mapping[str, Any], grid: Ofdm, paths: Paths, given: Mapping[str, Any]
) -> dict[str, Array]:
    """The arguments of a Link that a profile sets. Its line of sight is the mean, unless there is
    a mean or a channel_file already."""
    name, delays, shares, steady = values["profile"], paths[0], paths[1] / paths[1].sum(), 0.0
    if has_mean := values["mean"] is None and values["channel_file"] is None:
        steady = shares[0] * (1 - 1 / (1 + k_factor(name)))
        shares[0] -= steady
    if is_clustered(name):
        if "tx_cov" in given:
            raise ValueError(f"{name} sets tx_cov: turn it with azimuth, or take t{name[1:]}")
        tx, departing = cluster_covs(name, "tx", values["n_tx"], values["azimuth"] or 0)
        rx, arriving = cluster_covs(name, "rx", values["n_rx"])
        found = {"tx_cov": (1 - steady) * tx[: len(delays)]}
        found["tap_shapes"], direct = grid.tap_shapes(delays, shares), np.outer(arriving, departing)
        if "rx_cov" not in given:  # the receive modes need one for all clusters
            found["rx_cov"] = np.average(rx[: len(delays)], 0, shares)
    else:
        found = {"freq_cov": (1 - steady) * grid.freq_cov(delays, shares)}
        direct = abs(direct_path(values["tx_cov"], values["rx_cov"]))
    return found | {"mean": steady**0.5 * direct + 0j} if has_mean else found


def late_paths(grid: Ofdm, paths: Paths, timing: str) -> Iterator[str]:
    """A warning, if the prefix is too short."""
    delays, shares = paths
    late = shares[delays > grid.cyclic_prefix].sum() / shares.sum()
    if late > _HARMLESS:
        enough = delays[shares @ (delays[:, None] > delays) <= _HARMLESS * shares.sum()].min()
        harm = "makes symbols interfere" if timing == "air" else "only timing=air would show"
        yield (
            f"{late:.1%} of the channel's power comes after the prefix of {grid.cyclic_prefix} "
            f"samples, which {harm}: set cyclic_prefix={int(np.ceil(enough))}"
        )


def noise_spectrum_of(grid: Ofdm, value: Any) -> Array | None:
    count = len(grid.subcarriers)
    if not isinstance(value, Interference):
        if (levels := _vector("noise_spectrum", value)) is None:
            return None
        if levels.size != count:
            raise count_error("noise_spectrum", levels.size, grid)
        return checks.reals("noise_spectrum", levels, count, 1e-30, 1e30)
    levels = np.ones(count)
    for first, last, decibels in value.bands:
        inside = (first <= grid.subcarriers) & (grid.subcarriers <= last)
        if not inside.any():
            raise ValueError(
                f"noise_spectrum has interference from {first} to {last}, where no subcarrier is: "
                f"they run from {grid.subcarriers[0]} to {grid.subcarriers[-1]}"
            )
        levels[inside] = from_db(decibels)
    return levels


def over_band(key: str, array: Array, grid: Ofdm | None, rows: int | None) -> Array:
    """One matrix, or one for each subcarrier. Text has these under one another, and MATLAB drops
    a last axis of 1. `rows` is what each must have, if that is known."""
    if grid is None:
        if array.ndim > 2:
            raise ValueError(
                f"{key} has the shape {array.shape}, and only a wideband link has an axis of "
                "subcarriers: set fft_size"
            )
        return array
    count = len(grid.subcarriers)
    if array.ndim == 2 and len(array) != rows and not len(array) % count:
        if len(array) == count and array.shape[1] == rows:
            return array[..., None]
        return array.reshape(count, -1, array.shape[1])
    if array.ndim > 2 and array.shape[-3] != count:
        raise count_error(key, array.shape[-3], grid)
    return array


def frames_over_band(channels: Array, grid: Ofdm | None) -> Array:
    """A channel_file with an axis of subcarriers, if and only if there is a grid."""
    if grid and channels.ndim == 3:
        if len(channels) != len(grid.subcarriers):
            raise ValueError(
                f"with fft_size, channel_file must have the shape (frames, {len(grid.subcarriers)},"
                f" n_rx, n_tx), not {channels.shape}"
            )
        return channels[None]
    if channels.ndim == 4:
        over_band("a frame of channel_file", channels[0], grid, None)
    return channels


def noise_over_band(recording: Array, grid: Ofdm) -> Array:
    """A recording after the FFT, as one piece: (1, K, n_rx, OFDM symbols)."""
    rows = on_subcarriers(grid, recording)
    return rows.reshape(len(recording), len(grid.subcarriers), -1).swapaxes(0, 1)[None]


def count_error(key: str, found: int, grid: Ofdm) -> ValueError:
    return ValueError(
        f"{key} has {found} subcarriers, but the grid has {len(grid.subcarriers)}: "
        "set fft_size and subcarriers to match"
    )


def _vector(key: str, value: Any) -> Array | None:
    if isinstance(value, Path):
        with checks.reworded(f"{key}: "):
            value = read_array(value, key)
    return None if value is None else checks.reals(key, value, None, -1e30, 1e30)
