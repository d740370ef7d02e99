"""The stage that designs the next pilots from each CSI."""

from typing import Any

import numpy as np

from ..bindings import kernels
from ..design.planner import Planner
from ..model.csi import Csi
from ..model.link import Link
from ..support import checks
from ..support.faults import FaultLog
from ..support.linalg import Array
from .records import CsiFeedback, PilotFeedback, Pilots


class Redesign:
    """After a frame that was not valid, or a design that failed, it repeats its last pilots.

    The settings are those of a Planner.
    """

    def __init__(self, link: Link, log: FaultLog, **settings: Any) -> None:
        self._link, self._log = link, log
        self._settings: dict[str, Any] = {}
        self.configure(**settings)
        self._pilots: Array | None = None

    def configure(self, **changes: Any) -> None:
        settings = self._settings | changes
        if settings.get("energy") is not None:
            checks.sendable_energy(settings["energy"])
        self._planner, self._settings = Planner(self._link, **settings), settings

    def answer(self, feedback: CsiFeedback) -> PilotFeedback:
        try:
            with np.errstate(all="ignore"):
                self._pilots = self._design(feedback.csi)
        except (ValueError, ArithmeticError, IndexError, np.linalg.LinAlgError) as error:
            self._log("kept the last pilots", error)
        pilots = None if self._pilots is None else Pilots.of(self._pilots, feedback.frame)
        return PilotFeedback(feedback.frame, pilots)

    def _design(self, csi: Csi | None) -> Array:
        if csi is not None:
            pilots = self._planner.plan(csi)
        elif self._pilots is None:  # the sending end may hold pilots from before a restart
            pilots = self._planner.first(self._link, "mmse", 0.0)
        else:
            pilots = self._pilots
        checks.number("the largest pilot", kernels.largest(pilots), 0, 1e15)
        return pilots
