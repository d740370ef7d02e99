"""The stage that designs the next pilots from each CSI."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..bindings import kernels
from ..design.planner import Planner, planner_for
from ..design.training import Training
from ..model.csi import Csi
from ..model.link import Link
from ..support import checks
from ..support.faults import NUMERICAL, FaultLog
from ..support.limits import MAX_PILOT
from ..support.linalg import Array, to_db
from .comparison import Comparison
from .pace import Pace
from .records import CsiFeedback, PilotFeedback, Pilots

Headroom = Callable[[Array], float]  # the factor by which the energy of some pilots may grow
_FRAMES_SHORT = 16  # of a guarantee, before it is called out of reach


class Redesign:
    """After a frame that was not valid, or a design that failed, it repeats its last pilots.

    An accuracy gets no more energy than `headroom` allows. With `versus`, the pilots for that
    objective take turns with those asked for, and `comparison` tells them apart. With a `pace`, it
    also repeats its pilots until that is due.
    """

    def __init__(
        self,
        link: Link,
        asked: Training,
        log: FaultLog,
        headroom: Headroom | None = None,
        versus: Any = None,
        pace: Pace | None = None,
    ) -> None:
        self._link, self._asked, self._log, self._headroom = link, asked, log, headroom
        self._versus, self.comparison = versus, None if versus is None else Comparison()
        self.configure()
        self._pace, self.pilot_id = pace, -1
        self._pilots: Array | None = None
        self._source: int | None = None  # the frame that they were designed from
        self._frames_short = self._turn = self._kind = 0

    def configure(self, **changes: Any) -> None:
        asked = replace(self._asked, **changes)
        if asked.energy is not None:
            checks.sendable_energy(asked.energy)
        kinds = [asked, replace(asked, objective=self._versus)] if self.comparison else [asked]
        self._planners, self._asked = [planner_for(self._link, each) for each in kinds], asked

    def answer(self, feedback: CsiFeedback) -> PilotFeedback:
        frame, csi, pace, old = feedback.frame, feedback.csi, self._pace, self._pilots
        if csi and pace and not pace.is_due(csi.estimate, csi.link):
            csi = None
        kind = self.comparison.wanted if self.comparison and csi else self._kind
        try:
            with np.errstate(all="ignore"):
                self._pilots, self._kind = self._design(planner := self._planners[kind], csi), kind
                if csi and pace:
                    gain = 1.0 if old is None else planner.gain(csi, old, self._pilots)
                    pace.note(csi.estimate, csi.link, gain)
        except NUMERICAL as error:
            self._log.forgive("kept the last pilots", error)
        if self._pilots is None:
            return PilotFeedback(frame, None)
        self._source = frame if csi or not pace else self._source
        pilots = Pilots.of(self._pilots, self._source)
        self.pilot_id = pilots.id
        if self.comparison:
            self.comparison.note(pilots, self._kind)
        return PilotFeedback(frame, pilots)

    def _design(self, planner: Planner, csi: Csi | None) -> Array:
        if csi is not None:
            self._turn += 1
            pilots = planner.plan(csi, self._turn)
        elif self._pilots is None:  # the sending end may hold pilots from before a restart
            pilots = planner.first(self._link, "mmse", 0.0)
        else:
            pilots = self._pilots
        pilots = self._capped(pilots) if self._asked.accuracy else pilots
        checks.number("the largest pilot", kernels.largest(pilots), 0, MAX_PILOT)
        return pilots

    def _capped(self, pilots: Array) -> Array:
        room = self._headroom(pilots) if self._headroom else math.inf
        self._frames_short = self._frames_short + 1 if room < 1 else 0
        if self._frames_short >= _FRAMES_SHORT:
            self._log(
                "the accuracy is out of reach",
                f"the pilots get {-to_db(room):.0f} dB less energy than it needs. Lower it, or "
                "raise full_scale or feedback_bits",
            )
        return pilots * min(room, 1) ** 0.5
