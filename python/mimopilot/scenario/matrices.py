"""The matrices of a scenario: reading their files, and finding the sizes from them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.iq_files import read_noise
from ..formats.matrix_files import read_array, read_channels
from ..formats.soundings import Sounding, read_sounding
from ..model.ofdm import Ofdm
from ..support import checks, limits
from ..support.linalg import Array
from . import band
from .notation import Exponential

# The size that each axis of a matrix has.
AXES = {
    "tx_cov": ("n_tx", "n_tx"),
    "rx_cov": ("n_rx", "n_rx"),
    "noise_time_cov": ("pilot_length", "pilot_length"),
    "noise_rx_cov": ("n_rx", "n_rx"),
    "tx_weight": ("n_tx", "n_tx"),
    "rx_weight": ("n_rx", "n_rx"),
    "mean": ("n_rx", "n_tx"),
    "pilots": ("n_tx", "pilot_length"),
}


def with_sounded_grid(settings: Mapping[str, Any], source: Any) -> dict[str, Any]:
    """If `source` is a sounding or names one, its grid fills the keys that are not set."""
    sounding = read_sounding(source) if isinstance(source, Path) else source
    grid = dict(sounding.grid) if isinstance(sounding, Sounding) else {}
    usual = grid and band.grid_of(grid | {"cyclic_prefix": None})
    if usual and usual.cyclic_prefix == grid["cyclic_prefix"]:
        del grid["cyclic_prefix"]  # which a run on the wire would call idle
    return dict(settings) | {key: grid[key] for key in grid if settings.get(key) is None}


def read_matrices(values: dict[str, Any], grid: Ofdm | None) -> None:
    """Read the files, and find the sizes from whatever has them."""
    sources = {size: size for size in ("n_tx", "n_rx", "pilot_length") if values[size]}

    def settle(size: str, found: int, key: str) -> None:
        most = limits.MAX_PILOT_LENGTH if size == "pilot_length" else limits.MAX_ANTENNAS
        checks.integer(f"{size}, which {key} sets,", found, 1, most)
        if values[size] not in (None, found):
            other = f"{size} is" if sources[size] == size else f"{sources[size]} has"
            raise ValueError(f"{key} has {size} = {found}, but {other} {values[size]}")
        values[size] = found
        sources.setdefault(size, key)

    for key, axes in AXES.items():
        if isinstance(values[key], Path):
            values[key] = _read_file(values, key, axes)
        if isinstance(values[key], Exponential) and values[key].size:
            settle(axes[0], values[key].size, key)
        elif isinstance(values[key], np.ndarray):
            if key == "tx_cov" and values["tap_shapes"] is not None:
                checks.stack(key, values[key], (None, None, None))
            elif key.endswith("_cov"):
                checks.matrix(key, values[key])
            else:
                values[key] = band.over_band(key, values[key], grid, values[axes[0]])
            if axes[0] == axes[1] and values[key].shape[-2] != values[key].shape[-1]:
                raise ValueError(f"{key} must be square, not of shape {values[key].shape}")
            for size, found in zip(axes, values[key].shape[-2:], strict=True):
                settle(size, found, key)
    for key in ("weight", "freq_cov", "tap_shapes"):
        if isinstance(values[key], Path):
            values[key] = _read_file(values, key, ("", ""))
    channels, noise = values["channel_file"], values["noise_file"]
    if isinstance(channels, Path):
        sizes = values["channel_axes"], values["n_rx"], values["n_tx"]
        sounding = read_sounding(channels)
        channels = sounding.channels if sounding else read_channels(channels, *sizes)
    if channels is not None:
        values["channel_file"] = channels = band.frames_over_band(channels, grid)
        settle("n_rx", channels.shape[-2], "channel_file")
        settle("n_tx", channels.shape[-1], "channel_file")
    if noise is not None:
        values["noise_file"] = noise = read_noise([noise]) if isinstance(noise, Path) else noise
        settle("n_rx", len(noise), "noise_file")


def _read_file(values: dict[str, Any], key: str, axes: tuple[str, str]) -> Array:
    wanted = tuple(values.get(size) for size in axes)

    def fits(shape: tuple[int, ...]) -> bool:
        return shape[0] == shape[1] if axes[0] == axes[1] else shape == wanted

    with checks.reworded(f"{key}: "):
        array = read_array(values[key], key, fits if axes[0] == axes[1] or all(wanted) else None)
    if array.ndim == 3 and array.size > 1:
        return array.astype(complex)
    return checks.matrix(key, array.reshape(1, 1) if array.size == 1 else array)
