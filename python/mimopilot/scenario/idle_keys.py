"""When a key has no effect. One that has no row in IDLE always has one."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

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


class Idle(NamedTuple):
    when: Callable[[Scenario], bool]
    reason: str  # follows "KEY has no effect"
    uses: tuple[Use, ...] = ("flowgraph", "simulation", "design")


def _replays(s: Scenario) -> bool:
    return s.channel_file is not None


def _goal(s: Scenario) -> str | None:
    return s.pilots if isinstance(s.pilots, str) else None if s.objective is None else "own"


def _has_other_energy(s: Scenario) -> bool:
    return not _goal(s) and abs(energy_of(s.pilots) / (s.energy or 1) - 1) > 0.01


def _ignores_drift(s: Scenario) -> bool:
    fades = not _replays(s) and s.doppler is None and s.drift_model != "independent"
    return not (fades or s.estimator_kind == "tracking" or s.feeds_back)


def _has_timed_profile(s: Scenario) -> bool:
    return s.profile is not None and s.delay_spread is None


def _has_speed(s: Scenario) -> bool:
    return s.speed_kmh is not None and not _replays(s)


def _sizes_training(s: Scenario, key: str) -> bool:
    """Whether this key of the loop may reach a design, through the budget or through `auto`."""
    if key.endswith("_length") and s.power_db is not None:
        return True
    return s.rate_curve is not None and key not in ("frames", "seed")


def _lacks(*powers: str) -> Idle:
    return Idle(
        lambda s: all(getattr(s.with_preset(), key) <= OFF_DB for key in powers),
        f"without {' or '.join(powers)}",
        _LOOP,
    )


def _left_to_crystals(key: str) -> Idle:
    return Idle(
        lambda s: not getattr(s, key) and bool(s.with_preset().crystal_ppm),
        "at 0, which leaves it to the crystals: set crystal_ppm=0",
        _LOOP,
    )


def _uses_none_of(*keys: str) -> Callable[[Scenario], bool]:
    return lambda s: not any(getattr(s.with_preset(), key) for key in keys)


_LOOP: tuple[Use, ...] = ("flowgraph", "simulation")
_NO_FILE = Idle(lambda s: not _replays(s), "without a channel_file")
_REPLAYS = Idle(_replays, "with a channel_file")
_GIVEN = Idle(lambda s: not _goal(s), "on pilots that are given as a matrix")
_RIVAL = Idle(lambda s: _goal(s) in RIVALS, "on pilots that are not designed")
_UNWEIGHTED = (
    Idle(lambda s: _goal(s) != "weighted", "without pilots=weighted", _LOOP),
    Idle(lambda s: _goal(s) not in ("weighted", None, *RIVALS), "without pilots=weighted"),
)
_NEAR_A_CHANNEL = "equalizer", "zero_forcing", "rate", "eigen"
_EQUALIZES = Idle(lambda s: s.mode != "precode", "without mode=precode", _LOOP)
_PRECODES = Idle(
    lambda s: s.mode != "equalize" and s.precoder in FORMS, "without mode=equalize", _LOOP
)
_OPEN_LOOP = Idle(lambda s: not s.feeds_back, "with fixed pilots and no precoder", _LOOP)
_NO_THREADS = Idle(lambda s: True, "outside the flowgraph of `mimopilot run`", ("simulation",))
_LEARNT = Idle(
    lambda s: s.learn and _replays(s) and s.timing == "wire", "with learn and a channel_file", _LOOP
)
_NOISE_LEARNT = Idle(
    lambda s: s.learn and s.noise_file is not None and s.timing == "wire",
    "beyond its size with learn and a noise_file",
    _LOOP,
)
# A file serves both the loop and a design, but a key that is typed is meant for this command.
_NO_LOOP = Idle(lambda s: True, "on `mimopilot design`, which runs no loop", ("design",))
# A design sees motion only in that a line of sight that moves is no mean.
_NO_MOTION = _NO_LOOP._replace(when=lambda s: not s.fading_link.mean.any())
_OF_THE_LOOP = (
    "modulation code_rate frames frame_length data_length pilot_period silent_length seed timing "
    "fading"
)

# The first case that holds gives the reason.
IDLE: dict[str, tuple[Idle, ...]] = {
    **dict.fromkeys(_OF_THE_LOOP.split() + [*declared(Flaws)], (_NO_LOOP,)),
    "tx_cov": (_LEARNT,),
    "rx_cov": (_LEARNT,),
    "noise_time_cov": (_NOISE_LEARNT,),
    "noise_rx_cov": (_NOISE_LEARNT,),
    "mean": (_LEARNT,),
    "cyclic_prefix": (
        Idle(
            lambda s: (
                s.timing == "wire" and s.freq_cov is not None and not (s.learn or _has_speed(s))
            ),
            "with timing=wire and a freq_cov",
            _LOOP,
        ),
    ),
    "freq_cov": (_LEARNT,),
    "delay_spread": (_LEARNT,),
    "profile": (_LEARNT,),
    "tap_shapes": (_LEARNT,),
    "azimuth": (Idle(lambda s: not is_clustered(s.profile), "without a cdl profile"), _LEARNT),
    "noise_spectrum": (_NOISE_LEARNT,),
    "drift": (
        Idle(_ignores_drift, "when nothing drifts by it, is tracked or is fed back", _LOOP),
        _NO_LOOP,
    ),
    "drift_model": (
        _REPLAYS._replace(uses=_LOOP),
        Idle(lambda s: s.doppler is not None, "with doppler or speed_kmh", _LOOP),
        _NO_LOOP,
    ),
    "doppler": (_REPLAYS, _NO_MOTION),
    "speed_kmh": (_REPLAYS, _NO_MOTION),
    "rice_db": (_REPLAYS,),
    "path_count": (_REPLAYS, _NO_LOOP),
    "los_angle": (
        _REPLAYS,
        Idle(lambda s: s.doppler is None, "without doppler or speed_kmh"),
        Idle(lambda s: not s.fading_link.mean.any(), "without rice_db, a mean, tdl-d or tdl-e"),
    ),
    "channel_axes": (_NO_FILE,),
    "normalize": (_NO_FILE,),
    "feedback_bits": (Idle(lambda s: not s.has_station, "without users"),),
    "tx_weight": _UNWEIGHTED,
    "rx_weight": _UNWEIGHTED,
    "weight": _UNWEIGHTED,
    "energy": (Idle(_has_other_energy, "on a matrix of pilots, which is sent with its own"),),
    "accuracy": (_GIVEN._replace(uses=_LOOP),),
    "confidence": (_GIVEN, _RIVAL),
    "guarantee": (_GIVEN, _RIVAL),
    "antenna_energy": (_GIVEN,),
    "peak": (_GIVEN,),
    "rule": (
        Idle(
            lambda s: (
                s.mode == "precode" and s.precoder in FORMS and _goal(s) not in _NEAR_A_CHANNEL
            ),
            "when precoding, without pilots=zero_forcing, rate or equalizer",
            _LOOP,
        ),
        _NO_LOOP,
    ),
    "regime": (Idle(lambda s: _goal(s) != "equalizer", "without pilots=equalizer"),),
    "equalizer": (_PRECODES, _NO_LOOP),
    "precoder": (_EQUALIZES, _NO_LOOP._replace(when=lambda s: s.precoder != "eigen")),
    "own_frame_csi": (_EQUALIZES, _NO_LOOP),
    "code": (Idle(lambda s: s.code_rate is None, "without a code_rate", _LOOP), _NO_LOOP),
    "unbiased": (
        Idle(lambda s: s.code_rate is not None, "with a code_rate", _LOOP),
        _PRECODES,
        _NO_LOOP,
    ),
    "lock_step": (_OPEN_LOOP, _NO_LOOP),
    "lag": (
        _OPEN_LOOP,
        Idle(
            lambda s: s.mode == "precode" and s.own_frame_csi,
            "on the precoder without own_frame_csi=false",
            _LOOP,
        ),
        _NO_LOOP,
    ),
    "max_in_flight": (
        _NO_THREADS,
        _OPEN_LOOP,
        Idle(lambda s: s.lock_step, "without lock_step=false", _LOOP),
        _NO_LOOP,
    ),
    "buffer_length": (_NO_THREADS, _NO_LOOP),
    "cfo": (_left_to_crystals("cfo"), _NO_LOOP),  # on a wire, this and the rest are refused
    "clock_ppm": (_left_to_crystals("clock_ppm"), _NO_LOOP),
    "sample_rate": (
        Idle(
            lambda s: (
                not (_has_timed_profile(s) or _has_speed(s))
                and _uses_none_of("crystal_ppm", "warmup_ppm", "phase_noise_deg", "wander")(s)
            ),
            "without speed_kmh, a radio, crystal_ppm, warmup_ppm, phase_noise_deg, wander or a "
            "timed profile",
            _LOOP,
        ),
        _NO_LOOP._replace(when=lambda s: not _has_timed_profile(s)),
    ),
    "carrier_hz": (
        Idle(
            lambda s: not _has_speed(s) and _uses_none_of("crystal_ppm", "warmup_ppm")(s),
            "without speed_kmh, crystal_ppm or warmup_ppm",
            _LOOP,
        ),
        _NO_LOOP,
    ),
    "wander": (_lacks("dc_db", "leakage_db"), _NO_LOOP),
    "spur_frequency": (_lacks("spur_db"), _NO_LOOP),
}


def slips(scenarios: Sequence[Scenario], use: Use, typed: Sequence[str] = ()) -> list[str]:
    """A warning for each key that has no effect in any scenario that sets it, for each misfit, and
    for each default that is too kind.

    `typed` names the keys that came from the command line.
    """

    def reason(key: str, scenario: Scenario) -> str | None:
        is_spare = key in typed and not _sizes_training(scenario, key)
        cases = (
            c for c in IDLE[key] if use in c.uses and (c.reason != _NO_LOOP.reason or is_spare)
        )
        return next((case.reason for case in cases if case.when(scenario)), None)

    found, receivers = [], [each for scenario in scenarios for each in scenario.receivers]
    for key in sorted(IDLE):
        reasons = [reason(key, scenario) for scenario in receivers if key in scenario.given]
        if reasons and all(reasons):
            found.append(f"{key} has no effect {reasons[0]}")
    for scenario in scenarios:
        found += misfits(scenario) + ([] if use == "design" else [*flattery(scenario)])
    return found
