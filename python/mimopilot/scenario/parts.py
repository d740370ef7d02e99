"""The two ends of a scenario, and the path between them."""

from typing import NamedTuple

from ..channel.air_path import AirPath
from ..channel.fading import Fading, Replay
from ..channel.wire_path import WirePath
from ..design.canonical import energy_of
from ..loop.bursts import BurstReader, BurstWriter
from ..loop.estimation import PERFECT
from ..loop.receiving_end import ReceivingEnd, lone_receiver
from ..loop.records import Pilots
from ..loop.sending_end import SendingEnd, lone_sender
from ..loop.wire import Wire
from ..model.frame_format import FrameFormat
from ..support.faults import FaultLog
from ..support.linalg import from_db
from .oracle import Oracle
from .scenario import Scenario
from .traffic import Traffic

_FALSE_ALARM = 1e-12


class Parts(NamedTuple):
    sender: SendingEnd
    path: WirePath | AirPath
    receiver: ReceivingEnd
    traffic: Traffic | None


def matrices_of(scenario: Scenario) -> Fading | Replay:
    if scenario.channel_file is not None:
        return Replay(scenario.link, scenario.channel_file)
    drift = scenario.drift, scenario.drift_model
    motion = {"doppler": scenario.doppler, "los_angle": scenario.los_angle}
    return Fading(scenario.fading_link, *drift, scenario.seed, **motion)


def parts_of(scenario: Scenario, layout: FrameFormat) -> Parts:
    link, pilots = scenario.assumed_link, scenario.first_pilots()
    adaptive, sending_log, receiving_log = scenario.planner() is not None, FaultLog(), FaultLog()
    truth = scenario.link, layout, matrices_of(scenario), scenario.seed, scenario.noise_file
    writer: Wire | BurstWriter
    reader: Wire | BurstReader
    path: WirePath | AirPath
    if scenario.timing == "wire":
        writer = reader = Wire(layout)
        path = WirePath(*truth, FaultLog())
    else:
        unreached = 1000 * max(from_db(scenario.snr_db), energy_of(pilots)) ** 0.5
        writer = BurstWriter(link, layout, unreached, sending_log)
        delays = scenario.paths[0] if scenario.paths and scenario.channel_file is None else None
        path = AirPath(
            *truth, FaultLog(), full_scale=unreached, delays=delays, **scenario.impairments
        )
        known = Pilots.of(pilots), scenario.mode == "precode", scenario.snr_db
        reader = BurstReader(
            link, layout, *known, _FALSE_ALARM, 1.0, receiving_log, is_simulated=True
        )
    traffic = Traffic(scenario, layout, sending_log) if scenario.code_rate else None
    sender = lone_sender(
        link,
        layout,
        writer,
        sending_log,
        mode=scenario.mode,
        snr_db=scenario.snr_db,
        pilots=pilots,
        adaptive=adaptive,
        precoder=scenario.precoder,
        packing=traffic,
    )
    receiver = lone_receiver(
        link,
        layout,
        reader,
        receiving_log,
        mode=scenario.mode,
        estimator=scenario.estimator,
        drift=scenario.drift,
        learn=scenario.learn,
        equalizer=scenario.equalizer,
        unbiased=scenario.unbiased,
        objective=scenario.objective if adaptive else None,
        truth=Oracle(matrices_of(scenario)) if scenario.estimator == PERFECT else None,
        unpacking=traffic.unpacking if traffic else None,
        **scenario.request,
    )
    return Parts(sender, path, receiver, traffic)
