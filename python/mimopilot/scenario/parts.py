"""The ends of a scenario, and the paths between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..channel.air_path import AirPath
from ..channel.fading import DrawnAhead, Fading, Matrices, Replay
from ..channel.wire_path import WirePath
from ..design.canonical import energy_of
from ..dsp.streams import Cycle
from ..dsp.symbols import random_symbols
from ..loop.bursts import BurstReader, BurstWriter
from ..loop.estimation import PERFECT
from ..loop.receiving_end import ReceivingEnd, lone_receiver, user_receiver
from ..loop.records import Pilots
from ..loop.sending_end import SendingEnd, lone_sender, users_sender
from ..loop.user_channel import UserChannel
from ..loop.wire import Wire
from ..model.frame_format import FrameFormat
from ..support.faults import FaultLog
from ..support.linalg import Array, from_db
from .oracle import Oracle
from .scenario import Scenario
from .traffic import Traffic

_FALSE_ALARM = 1e-12


class Branch(NamedTuple):
    path: WirePath | AirPath
    receiver: ReceivingEnd
    traffic: Traffic | None


class Parts(NamedTuple):
    sender: SendingEnd
    branches: list[Branch]  # one for each user, or else one


def seeded_symbols(receivers: Sequence[Scenario]) -> Cycle:
    """Those of every receiver, on their streams."""
    return Cycle(
        np.vstack([random_symbols(s.streams, s.test_modulation, s.seed) for s in receivers])
    )


def matrices_of(scenario: Scenario) -> Matrices:
    if scenario.channel_file is not None:
        return Replay(scenario.link, scenario.channel_file)
    drift = scenario.drift, scenario.drift_model
    motion = {"doppler": scenario.doppler, "los_angle": scenario.los_angle}
    return DrawnAhead(Fading(scenario.fading_link, *drift, scenario.seed, **motion))


def parts_of(scenario: Scenario, layout: FrameFormat) -> Parts:
    pilots, log = scenario.first_pilots(), FaultLog()
    unreached = 1000 * max(from_db(scenario.snr_db), energy_of(pilots)) ** 0.5
    writer = (
        Wire(layout)
        if scenario.timing == "wire"
        else BurstWriter(scenario.assumed_link, layout, unreached, log)
    )
    branches = []
    for user, each in enumerate(scenario.receivers):
        traffic = Traffic(each, layout, log) if scenario.code_rate else None
        end = _receiver(each, layout, writer, pilots, user if scenario.users else None, traffic)
        branches.append(Branch(_path(each, layout, unreached), end, traffic))
    if scenario.users:
        users = [
            UserChannel(s.assumed_link, layout, s.estimator, s.drift, s.learn, log, _truth(s))
            for s in scenario.users
        ]
        sender = users_sender(
            users,
            layout,
            writer,
            log,
            snr_db=scenario.snr_db,
            pilots=pilots if scenario.objective is None else None,
            objective=scenario.objective,
            precoder=scenario.precoder,
            packings=[branch.traffic for branch in branches if branch.traffic],
            **scenario.request,
        )
    else:
        sender = lone_sender(
            scenario.assumed_link,
            layout,
            writer,
            log,
            mode=scenario.mode,
            snr_db=scenario.snr_db,
            pilots=pilots,
            adaptive=scenario.planner() is not None,
            precoder=scenario.precoder,
            packing=branches[0].traffic,
        )
    return Parts(sender, branches)


def _truth(scenario: Scenario) -> Oracle | None:
    return Oracle(matrices_of(scenario)) if scenario.estimator == PERFECT else None


def _path(scenario: Scenario, layout: FrameFormat, full_scale: float) -> WirePath | AirPath:
    truth = scenario.link, layout, matrices_of(scenario), scenario.seed, scenario.noise_file
    if scenario.timing == "wire":
        return WirePath(*truth, FaultLog())
    delays = scenario.paths[0] if scenario.paths and scenario.channel_file is None else None
    return AirPath(*truth, FaultLog(), full_scale=full_scale, delays=delays, **scenario.impairments)


def _receiver(
    scenario: Scenario,
    layout: FrameFormat,
    writer: Wire | BurstWriter,
    pilots: Array,
    user: int | None,
    traffic: Traffic | None,
) -> ReceivingEnd:
    """A user knows the level of its own noise, whatever its base station assumes."""
    link, log = scenario.assumed_link if user is None else scenario.link, FaultLog()
    reader: Wire | BurstReader
    if isinstance(writer, Wire):
        reader = writer.branch() if user else writer
    else:
        known = Pilots.of(pilots) if user is None else None, scenario.mode == "precode"
        levels = scenario.snr_db, _FALSE_ALARM, 1.0
        reader = BurstReader(link, layout, *known, *levels, log, is_simulated=True)
    unpacking = traffic.unpacking if traffic else None
    if user is not None:
        return user_receiver(link, layout, reader, log, user, scenario.feedback_bits, unpacking)
    return lone_receiver(
        link,
        layout,
        reader,
        log,
        mode=scenario.mode,
        estimator=scenario.estimator,
        drift=scenario.drift,
        learn=scenario.learn,
        equalizer=scenario.equalizer,
        unbiased=scenario.unbiased,
        objective=scenario.objective if scenario.planner() else None,
        truth=_truth(scenario),
        unpacking=unpacking,
        **scenario.request,
    )
