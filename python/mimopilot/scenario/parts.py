"""The ends of a scenario, and the paths between them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..channel.air_path import AirPath
from ..channel.fading import DrawnAhead, Fading, Matrices, Replay
from ..channel.wire_path import Symbols, WirePath
from ..design.canonical import energy_of
from ..dsp.streams import Cycle
from ..dsp.symbols import random_symbols
from ..loop.bursts import BurstReader, BurstWriter
from ..loop.following import TrueMotion
from ..loop.options import PERFECT, Options
from ..loop.receiving_end import ReceivingEnd
from ..loop.records import Run
from ..loop.sending_end import SendingEnd
from ..loop.user_channel import UserChannel
from ..loop.wire import Wire
from ..model.frame_format import FRAME_NUMBERS, FrameFormat
from ..model.users import stacked
from ..support.faults import FaultLog
from ..support.linalg import Array, from_db
from .scenario import Scenario
from .traffic import Traffic


class Branch(NamedTuple):
    path: WirePath | AirPath
    receiver: ReceivingEnd
    traffic: Traffic | None


class Parts(NamedTuple):
    sender: SendingEnd
    branches: list[Branch]  # one for each user, or else one


class Oracle:
    """The channels of any run, and those to come, from a twin of the simulation's own source."""

    def __init__(self, scenario: Scenario) -> None:
        self._matrices, self._first = matrices_of(scenario), 0

    def __call__(self, run: Run, ahead: int) -> Array:
        self._matrices.draw((run.number - self._first) % FRAME_NUMBERS)
        self._first = run.number
        return self._matrices.peek(ahead + run.frames)[ahead:]


def seeded_symbols(receivers: Sequence[Scenario]) -> Cycle:
    """Those of every receiver, on their streams."""
    tables = [random_symbols(s.streams, s.test_modulation, s.seed) for s in receivers]
    return Cycle(np.vstack(tables))


def matrices_of(scenario: Scenario) -> Matrices:
    if scenario.channel_file is not None:
        return Replay(scenario.link, scenario.channel_file)
    return DrawnAhead(fading_of(scenario))


def fading_of(scenario: Scenario) -> Fading:
    return scenario.process(scenario.fading_link, scenario.doppler)


def parts_of(scenario: Scenario, layout: FrameFormat) -> Parts:
    pilots, log = scenario.first_pilots(), FaultLog()
    unreached = 1000 * max(from_db(scenario.snr_db), energy_of(pilots)) ** 0.5
    writer: Wire | BurstWriter = Wire(layout)
    if scenario.timing == "air":
        writer = BurstWriter(scenario.assumed_link, layout, unreached, log, link_id=None)
    changes: dict[str, Any] = {"pilots": pilots if scenario.objective is None else None}
    if not scenario.users:  # whose first pilots are designed already, and may then stay
        adapts = scenario.adapts_pilots
        objective = scenario.objective if adapts else None
        changes = {"pilots": pilots, "adaptive": adapts, "objective": objective}
    branches = []
    for number, each in enumerate(scenario.receivers):
        user = number if scenario.users else None
        traffic = Traffic(each, layout, log, user) if scenario.code_rate else None
        receiver = _receiver(each, layout, each.options(**changes), writer, user, traffic)
        branches.append(Branch(_path(each, layout, unreached), receiver, traffic))
    users = [
        UserChannel(s.assumed_link, layout, s.options(), log, _truth(s)) for s in scenario.users
    ]
    link = stacked([user.link for user in users]) if users else scenario.assumed_link
    packings = [branch.traffic for branch in branches if branch.traffic]
    options, keeps_power = scenario.options(**changes), scenario.power_db is not None
    sender = SendingEnd(link, layout, options, writer, log, packings, users, keeps_power)
    return Parts(sender, branches)


def _truth(scenario: Scenario) -> Oracle | None:
    return Oracle(scenario) if scenario.estimator == PERFECT else None


def _path(s: Scenario, layout: FrameFormat, full_scale: float) -> WirePath | AirPath:
    moves = s.is_continuous
    matrices = fading_of(s) if moves else matrices_of(s)
    if s.timing == "wire":
        return WirePath(s.link, layout, matrices, s.seed, s.noise_file, moves)
    delays = s.paths[0] if s.paths and s.channel_file is None else None
    return AirPath(s.link, layout, matrices, s.seed, s.noise_file, full_scale, s, delays, moves)


def _receiver(
    scenario: Scenario,
    layout: FrameFormat,
    options: Options,
    writer: Wire | BurstWriter,
    user: int | None,
    traffic: Traffic | None,
) -> ReceivingEnd:
    """A user knows the level of its own noise, whatever its base station assumes."""
    link, log = scenario.assumed_link if user is None else scenario.link, FaultLog()
    reader: Wire | BurstReader
    if isinstance(writer, Wire):
        reader = writer.branch() if user else writer
    else:
        reader = BurstReader(link, layout, options, log, user is not None, is_simulated=True)
    unpacking, truth = traffic.unpacking if traffic else None, _truth(scenario)
    motion = None
    if truth and scenario.is_continuous and scenario.timing == "wire" and user is None:
        symbols = Symbols(fading_of(scenario), layout)
        motion = TrueMotion(symbols.course.doppler, lambda n, places: symbols.frame(n).at(places))
    return ReceivingEnd(link, layout, options, reader, log, unpacking, user, truth, motion)
