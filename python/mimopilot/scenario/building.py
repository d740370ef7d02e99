"""Making a scenario from some settings: reading their files, and working out the other keys."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..channel import line_of_sight
from ..channel.motion import frame_samples
from ..channel.radios import MAX_OFDM_CFO, Flaws
from ..design.objective import Objective
from ..design.request import EITHER
from ..dsp.precoder import EIGEN, precoder_for
from ..loop.options import PERFECT, implied
from ..model.frame_format import FrameFormat
from ..model.link import STATISTICS, Link, exponential, pilot_shape
from ..model.noise_process import toeplitz
from ..model.ofdm import Ofdm
from ..model.users import stacked, usual_reference_length
from ..support import checks, limits
from ..support.linalg import Array
from ..support.options import AUTO, UNSAID, declared
from . import band, budget
from .expected_rate import rate_curve
from .file_fit import normalized
from .files import empty_file_warnings, read_scenario
from .keys import KEYS
from .matrices import AXES, read_matrices, with_sounded_grid
from .notation import Exponential
from .reading import DEFAULTS, known_key, overridden, read_value
from .scenario import Scenario
from .users import split_settings, user_seed

_Values = dict[str, Any]
_OFDM_DATA_LENGTH = 12
_SECTOR = 120  # degrees, which users with clusters divide among them
# What stands in for auto. Two pilot symbols are enough to show the colour of the noise.
_DRAFT = {"pilot_length": 2, "pilot_boost_db": 0.0}
_WITH_USERS = {key: spec.users for key, spec in KEYS.items() if spec.users is not UNSAID}


def scenario_of(file: str | Path | None = None, /, **settings: Any) -> Scenario:
    return scenario_from(settings_of(file, settings))


def settings_of(file: str | Path | None, settings: Mapping[str, Any]) -> _Values:
    """From values that are not yet checked, which override those of a file."""
    keys = {known_key(k): read_value(known_key(k), v, Path()) for k, v in settings.items()}
    stored = {} if file is None else read_scenario(Path(file))
    for text in empty_file_warnings(Path(file), stored) if file else ():
        warnings.warn(text, stacklevel=4)
    return overridden(stored, keys)


def load_link(path: str | Path) -> Link:
    """The link of a scenario file, such as `mimopilot learn` writes."""
    scenario = scenario_of(path)
    if scenario.users:
        raise ValueError(f"{path} has users, and so no one link: give each a file of its own")
    return scenario.link


def scenario_from(settings: Mapping[str, Any]) -> Scenario:
    """From checked values, as read_value() gives them."""
    budget.check_keys(settings)
    free = {key: value for key, value in _DRAFT.items() if settings.get(key) == AUTO}
    chosen, curve = {}, None
    if free:
        draft = _built(budget.one_period({**settings, **free}))
        curve = rate_curve(draft, "pilot_length" in free, "pilot_boost_db" in free)
        chosen = {key: getattr(curve, key)[curve.rate.argmax()].item() for key in free}
    scenario = _built({**settings, **chosen})
    if scenario.pilot_period == AUTO and not scenario.code_rate:  # whose frames cannot change
        scenario = _built({**settings, **chosen, **budget.best_period(budget.spent(scenario))})
    return budget.spent(replace(scenario, rate_curve=curve))


def _built(settings: Mapping[str, Any], is_user: bool = False) -> Scenario:
    settings = with_sounded_grid(settings, settings.get("channel_file"))
    grid = band.grid_of(DEFAULTS | dict(settings))
    has_station = is_user or bool(settings.get("users"))
    if settings.get("users"):
        settings = _with_users(*split_settings(settings, grid))
    values = DEFAULTS | (_WITH_USERS if has_station else {}) | implied(settings)
    paths = band.paths_of(values)
    if grid and "data_length" not in settings:
        values["data_length"] = _OFDM_DATA_LENGTH
    if values["code_rate"] == AUTO and "modulation" not in settings:
        values["modulation"] = AUTO
    read_matrices(values, grid)
    _fill_defaults(values, grid, has_station)
    _check(values, grid, has_station)
    has_own_mean = values["mean"] is not None and values["mean"].any()
    of_band = _fill_band(values, grid, paths, settings) if grid else {}
    if values["users"]:
        link = stacked([user.link for user in values["users"]])
    else:
        link = Link(**{key: values[key] for key in (*STATISTICS, "noise_spectrum")} | of_band)
    if values["mode"] == "precode" and isinstance(values["precoder"], str):
        precoder_for(values["precoder"], link)  # which refuses too few antennas
    if isinstance(values["pilots"], np.ndarray):
        values["pilots"] = np.broadcast_to(values["pilots"], pilot_shape(link)).copy()
    values["assume"] = _assumed(settings, link, has_station) if values["assume"] else None
    scenario = Scenario(
        **values,
        objective=_objective(values),
        link=link,
        fading_link=link,
        ofdm=grid,
        paths=paths,
        has_station=has_station,
        given=frozenset(key for key, value in settings.items() if value is not None),
    )
    return _with_channel(scenario, has_own_mean)


def _assumed(settings: Mapping[str, Any], link: Link, is_user: bool) -> Scenario:
    """The scenario that the receiver believes in."""
    sizes = {key: getattr(link, key) for key in ("n_tx", "n_rx", "pilot_length")}
    believed = overridden(dict(settings), settings["assume"] | sizes | {"assume": None})
    with checks.reworded("assume: "):
        return _built(believed, is_user)


def weighted_objective(tx: Array | None, rx: Array | None, full: Array | None) -> Objective | None:
    if full is not None and (tx is not None or rx is not None):
        raise ValueError("give either weight, or tx_weight and rx_weight")
    if full is not None:
        return Objective.full(full)
    return None if tx is None and rx is None else Objective.weighted(tx, rx)


def _with_users(station: _Values, own: list[_Values]) -> _Values:
    users = []
    for number, settings in enumerate(own):
        seed = {"seed": user_seed(station.get("seed", 0), number)}
        if band.is_clustered(settings.get("profile")):
            settings.setdefault("azimuth", _SECTOR * ((number + 0.5) / len(own) - 0.5))
        with checks.reworded(f"user {number}: "):
            users.append(_built(settings | seed, is_user=True))
    frames = min(user.frames for user in users)
    # The carrier and the sample rate are common, and matter only to the users.
    common = {key: value for key, value in station.items() if key not in declared(Flaws)}
    return common | {"users": tuple(replace(u, frames=frames) for u in users), "frames": frames}


def _fill_defaults(values: _Values, grid: Ofdm | None, has_station: bool) -> None:
    def default(key: str, value: Any) -> None:
        if values[key] is None:
            values[key] = value

    default("n_tx", values["n_rx"] or 4)
    default("n_rx", values["n_tx"])
    default("pilot_length", values["n_tx"] + 2)
    for key, (size, _) in AXES.items():
        if isinstance(values[key], Exponential):
            values[key] = exponential(values[size], values[key].r)
    usual = "equalizer" if values["mode"] == "equalize" else "zero_forcing"
    count, streams = len(grid.subcarriers) if grid else 1, min(values["n_tx"], values["n_rx"])
    if has_station:
        usual = "rate"
        default("reference_length", usual_reference_length(count))
    elif values["mode"] == "precode" and values["precoder"] == EIGEN:
        usual = EIGEN
    elif values["mode"] == "precode" and callable(values["precoder"]):
        usual = usual if streams == values["n_rx"] else "channel"
        if values["timing"] == "air":
            default("reference_length", usual_reference_length(count, streams))
    default("pilots", "white" if values["estimator"] == PERFECT else None)
    default("pilots", "weighted" if _weights(values) else usual)
    default("energy", 100.0 if values["accuracy"] is None else None)
    frames = min(max(100 * 64**2 // grid.fft_size**2, 10), 100) if grid else 1000
    default("frames", frames if values["channel_file"] is None else len(values["channel_file"]))
    default("silent_length", (4 if grid else 16) if values["learn"] else 0)
    default("code_rate", AUTO if values["modulation"] == AUTO else None)
    default("unbiased", values["modulation"] not in ("bpsk", "qpsk"))
    default("own_frame_csi", values["lock_step"] and values["timing"] == "wire")
    if values["frame_length"]:
        values["data_length"] = budget.data_length(values)


def _check(values: _Values, grid: Ofdm | None, has_station: bool) -> None:
    """What no key can tell by itself."""
    if values["energy"] is not None:
        checks.sendable_energy(values["energy"])
        if values["accuracy"] is not None and not isinstance(values["pilots"], np.ndarray):
            raise ValueError(EITHER)
    reference = values["reference_length"]
    if has_station or (reference is not None and callable(values["precoder"])):
        least = 2 if has_station else max(min(values["n_tx"], values["n_rx"]), 2)
        checks.integer("reference_length", reference, least, limits.MAX_DATA_LENGTH)
    elif reference:
        raise ValueError("reference_length needs users, or a precoder of your own")
    most = MAX_OFDM_CFO if grid else limits.MAX_CFO
    values["cfo"] = checks.number("cfo", values["cfo"], -most, most)
    free = ["sample_rate"] if values["profile"] else []
    if values["speed_kmh"] is not None or values["doppler"] is not None:
        free = ["sample_rate", "carrier_hz"]
    for key in declared(Flaws):
        if values["timing"] == "wire" and key not in free and values[key] != DEFAULTS[key]:
            other = " or speed_kmh" if key in ("sample_rate", "carrier_hz") else ""
            raise ValueError(f"{key} needs timing=air{other}")


def _weights(values: _Values) -> Objective | None:
    return weighted_objective(values["tx_weight"], values["rx_weight"], values["weight"])


def _objective(values: _Values) -> Any:
    """What the pilots are designed for. None for pilots that are given."""
    if isinstance(pilots := values["pilots"], np.ndarray):
        return None
    return _weights(values) or Objective.channel() if pilots == "weighted" else pilots


def _with_channel(s: Scenario, has_own_mean: bool) -> Scenario:
    """With the Doppler shift worked out, and the line of sight added or the file scaled."""
    s.check_fading(s.channel_file is not None)
    if s.speed_kmh is not None or s.doppler is not None:
        layout = FrameFormat(
            s.pilot_length, s.data_length, silent_length=s.silent_length, ofdm=s.ofdm,
            reference_length=s.reference_length or 0, pilot_period=s.pilot_period,
        )  # fmt: skip
        samples = frame_samples(s.link, layout, s.timing)
        s = replace(s, doppler=s.doppler_per_frame(samples, layout.length))
    if s.channel_file is not None:
        link = s.link if s.assume else s.assumed_link
        return replace(s, channel_file=normalized(s.channel_file, link)) if s.normalize else s
    link = fading_link = line_of_sight.with_rice_factor(s.link, s.rice_db)
    angle = s.los_angle
    if s.doppler is not None and link.mean.any():
        if angle is None:
            angle = line_of_sight.STILL if has_own_mean else line_of_sight.OBLIQUE
        if s.doppler and abs(angle) != line_of_sight.STILL:
            link = line_of_sight.without_mean(link)
    return replace(s, link=link, fading_link=fading_link, los_angle=angle)


def _fill_band(values: _Values, grid: Ofdm, paths: band.Paths | None, given: _Values) -> _Values:
    """Put the grid and the spectra in their plain forms. Returns what the link takes of them."""
    count = len(grid.subcarriers)
    values["cyclic_prefix"], values["subcarriers"] = grid.cyclic_prefix, grid.subcarriers
    values["noise_spectrum"] = band.noise_spectrum_of(grid, values["noise_spectrum"])
    if values["profile"] and paths:
        found = band.profile_statistics(values, grid, paths, given)
        values["mean"] = found.get("mean", values["mean"])
        return found
    if values["freq_cov"] is None and values["tap_shapes"] is None:
        return {"freq_cov": grid.freq_cov(*paths or ())}
    if isinstance(values["freq_cov"], Exponential):
        size, r = values["freq_cov"]
        values["freq_cov"] = toeplitz(complex(r) ** np.arange(size or count))
    found = {key: values[key] for key in ("freq_cov", "tap_shapes") if values[key] is not None}
    for key, array in found.items():
        if len(array) != count:
            raise band.count_error(key, len(array), grid)
    return found
