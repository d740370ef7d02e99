"""When a key has no effect. One that is not named here always has one."""

from collections.abc import Iterator, Sequence
from typing import Literal

from ..channel.radios import OFF_DB, Flaws
from ..design.canonical import energy_of
from ..design.white import RIVALS
from ..dsp.precoder import FORMS
from ..support.options import declared
from .band import is_clustered
from .file_fit import misfits
from .flattery import flattery
from .scenario import Scenario

Use = Literal["flowgraph", "simulation", "design"]
# Keys, with spaces between them, and the words that follow "KEY has no effect".
_Cases = Iterator[tuple[str, str]]

_NEAR_A_CHANNEL = "equalizer", "zero_forcing", "rate", "eigen"
_OF_THE_LOOP = (
    "modulation code code_rate frames frame_length data_length pilot_period silent_length seed "
    "timing fading drift drift_model path_count rule equalizer unbiased own_frame_csi lock_step "
    "lag max_in_flight buffer_length"
)


def slips(scenarios: Sequence[Scenario], use: Use, typed: Sequence[str] = ()) -> list[str]:
    """A warning for each key that has no effect in any scenario that sets it, for each misfit, and
    for each default that is too kind.

    `typed` names the keys that came from the command line.
    """
    idle = [(s.given, _reasons(s, use, typed)) for each in scenarios for s in each.receivers]
    found = []
    for key in sorted({key for given, _ in idle for key in given}):
        if all(reasons := [theirs.get(key) for given, theirs in idle if key in given]):
            found.append(f"{key} has no effect {reasons[0]}")
    for scenario in scenarios:
        found += misfits(scenario) + ([] if use == "design" else [*flattery(scenario)])
    return found


def _reasons(s: Scenario, use: Use, typed: Sequence[str]) -> dict[str, str]:
    """By key. The first case that names one gives its reason."""
    cases = [*_anywhere(s)]
    if use == "simulation":
        cases.append(("max_in_flight buffer_length", "outside the flowgraph of `mimopilot run`"))
    cases += _in_a_design(s, typed) if use == "design" else [*_in_a_loop(s), *_of_the_radios(s)]
    return {key: reason for keys, reason in reversed(cases) for key in keys.split()}


def _anywhere(s: Scenario) -> _Cases:
    goal = _goal(s)
    if s.channel_file is None:
        yield "channel_axes normalize", "without a channel_file"
    else:
        yield "doppler speed_kmh rice_db path_count los_angle", "with a channel_file"
    if s.doppler is None:
        yield "los_angle", "without doppler or speed_kmh"
    if not s.fading_link.mean.any():
        yield "los_angle", "without rice_db, a mean, tdl-d or tdl-e"
    if not is_clustered(s.profile):
        yield "azimuth", "without a cdl profile"
    if not s.has_station:
        yield "feedback_bits", "without users"
    if goal not in ("weighted", None, *RIVALS):  # a design judges the others by the weights
        yield "tx_weight rx_weight weight", "without pilots=weighted"
    if goal != "equalizer":
        yield "regime", "without pilots=equalizer"
    if goal in RIVALS:
        yield "confidence guarantee", "on pilots that are not designed"
    if not goal:
        yield "confidence guarantee antenna_energy peak", "on pilots that are given as a matrix"
    if not goal and abs(energy_of(s.pilots) / (s.energy or 1) - 1) > 0.01:
        yield "energy", "on a matrix of pilots, which is sent with its own"


def _in_a_loop(s: Scenario) -> _Cases:
    goal, replays, is_wire = _goal(s), s.channel_file is not None, s.timing == "wire"
    if s.learn and is_wire and replays:
        statistics = "tx_cov rx_cov mean freq_cov delay_spread profile tap_shapes azimuth"
        yield statistics, "with learn and a channel_file"
    if s.learn and is_wire and s.noise_file is not None:
        statistics = "noise_time_cov noise_rx_cov noise_spectrum"
        yield statistics, "beyond its size with learn and a noise_file"
    if is_wire and s.freq_cov is not None and not (s.learn or _has_speed(s)):
        yield "cyclic_prefix", "with timing=wire and a freq_cov"
    if replays:
        yield "drift_model", "with a channel_file"
    if s.doppler is not None:
        yield "drift_model", "with doppler or speed_kmh"
    # Whether anything is fed back is asked only where it matters, as that sets up a design.
    drifts = not replays and s.doppler is None and s.drift_model != "independent"
    if "drift" in s.given and not (drifts or s.estimator_kind == "tracking" or s.feeds_back):
        yield "drift", "when nothing drifts by it, is tracked or is fed back"
    if s.given & {"lock_step", "lag", "max_in_flight"} and not s.feeds_back:
        yield "lock_step lag max_in_flight", "with fixed pilots and no precoder"
    if s.lock_step:
        yield "max_in_flight", "without lock_step=false"
    if goal != "weighted":
        yield "tx_weight rx_weight weight", "without pilots=weighted"
    if not goal:
        yield "accuracy", "on pilots that are given as a matrix"
    yield ("unbiased", "with a code_rate") if s.code_rate else ("code", "without a code_rate")
    if s.mode != "precode":
        yield "precoder own_frame_csi", "without mode=precode"
    elif s.own_frame_csi:
        yield "lag", "on the precoder without own_frame_csi=false"
    if s.mode == "precode" and isinstance(s.precoder, str) and s.precoder in FORMS:
        yield "equalizer unbiased", "without mode=equalize"
        if goal not in _NEAR_A_CHANNEL:
            yield "rule", "when precoding, without pilots=zero_forcing, rate or equalizer"


def _of_the_radios(s: Scenario) -> _Cases:
    """On a wire, all but the sample rate and the carrier have been refused."""
    radios = s.with_preset()
    for key in ("cfo", "clock_ppm"):
        if radios.crystal_ppm and not getattr(s, key):
            yield key, "at 0, which leaves it to the crystals: set crystal_ppm=0"
    if not (_has_speed(s) or radios.crystal_ppm or radios.warmup_ppm):
        yield "carrier_hz", "without speed_kmh, crystal_ppm or warmup_ppm"
        if not (_has_timed_profile(s) or radios.phase_noise_deg or radios.wander):
            needed = "speed_kmh, a radio, crystal_ppm, warmup_ppm, phase_noise_deg, wander"
            yield "sample_rate", f"without {needed} or a timed profile"
    for key, powers in ("wander", ["dc_db", "leakage_db"]), ("spur_frequency", ["spur_db"]):
        if all(getattr(radios, power) <= OFF_DB for power in powers):
            yield key, f"without {' or '.join(powers)}"


def _in_a_design(s: Scenario, typed: Sequence[str]) -> _Cases:
    """A file serves both the loop and a design, but a key that is typed is meant for this one."""
    keys = {*_OF_THE_LOOP.split(), *declared(Flaws)}
    if not s.fading_link.mean.any():  # else motion decides whether a line of sight is a mean
        keys |= {"doppler", "speed_kmh"}
    if s.precoder != "eigen":
        keys.add("precoder")
    if _has_timed_profile(s):
        keys.remove("sample_rate")
    for key in keys.intersection(typed):
        if not _sizes_training(s, key):
            yield key, "on `mimopilot design`, which runs no loop"


def _goal(s: Scenario) -> str | None:
    return s.pilots if isinstance(s.pilots, str) else None if s.objective is None else "own"


def _has_timed_profile(s: Scenario) -> bool:
    return s.profile is not None and s.delay_spread is None


def _has_speed(s: Scenario) -> bool:
    return s.speed_kmh is not None and s.channel_file is None


def _sizes_training(s: Scenario, key: str) -> bool:
    """Whether this key of the loop may reach a design, through the budget or through `auto`."""
    if key.endswith("_length") and s.power_db is not None:
        return True
    return s.rate_curve is not None and key not in ("frames", "seed")
