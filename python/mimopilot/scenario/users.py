"""The settings of each user of a scenario, and those of their base station."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.ofdm import Ofdm
from ..model.users import rows_of
from ..support.checks import reworded
from .matrices import read_matrices
from .reading import DEFAULTS, USER_KEYS, overridden

_SHARED_SIZES = ("n_tx", "pilot_length")
_STATION_KEYS = ("users", "n_rx", "tx_weight", "rx_weight", "weight")  # which no user inherits
_Settings = dict[str, Any]


def split_settings(
    settings: Mapping[str, Any], grid: Ofdm | None
) -> tuple[_Settings, list[_Settings]]:
    """A user inherits every key that it does not set. A common channel_file has the rows of all."""
    if settings.get("mode") not in (None, "precode"):
        raise ValueError("mode must be precode with users, or left out")
    station = {key: value for key, value in settings.items() if value is not None}
    common = {key: value for key, value in station.items() if key not in _STATION_KEYS}
    if "channel_file" in common:
        common |= _read({k: v for k, v in common.items() if k.startswith("channel_")}, grid)
        del common["n_rx"]
    rows = common.pop("channel_file", None)
    users = []
    for number, own in enumerate(settings["users"]):
        with reworded(f"user {number}: "):
            users.append({"n_rx": 1} | _read(overridden(common, own), grid))
    antennas = [user["n_rx"] for user in users]
    streams, in_file = sum(antennas), None if rows is None else rows.shape[-2]
    for name, count in (("n_rx", station.get("n_rx")), ("channel_file", in_file)):
        if count not in (None, streams):
            raise ValueError(f"{name} has {count} receive antennas, but the users have {streams}")
    sizes = {}
    for size in _SHARED_SIZES:
        found = sorted({user[size] for user in users if size in user})
        if len(found) > 1:
            raise ValueError(f"all users must have one {size}, not {found[0]} and {found[1]}")
        sizes[size] = found[0] if found else None
    sizes["n_tx"] = sizes["n_tx"] or max(streams, 4)
    for user, mine in zip(users, rows_of(antennas), strict=True):
        user |= sizes
        if rows is not None:
            user.setdefault("channel_file", rows[..., mine, :])
    station = {key: value for key, value in station.items() if key not in USER_KEYS}
    return station | sizes | {"n_rx": streams}, users


def user_seed(seed: int, user: int) -> int:
    """Sweeps count seeds upwards, and no two users or runs may share one."""
    return int(np.random.SeedSequence([seed, user]).generate_state(1, np.uint64)[0] >> np.uint64(1))


def _read(settings: _Settings, grid: Ofdm | None) -> _Settings:
    """With their files read, and the sizes that those show."""
    values = DEFAULTS | settings
    read_matrices(values, grid)
    kept = (*settings, "n_rx", *_SHARED_SIZES)
    return {key: values[key] for key in kept if values[key] is not None}
