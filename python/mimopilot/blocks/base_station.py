from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..design.objective import Objective
from ..loop.bursts import BurstWriter, chosen_full_scale
from ..loop.packing import Packing
from ..loop.schedule import UNBOUNDED
from ..loop.sending_end import users_sender
from ..loop.user_channel import UserChannel
from ..model.antenna_array import pattern
from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link
from ..model.users import links_of, rows_of, with_reference
from ..support import checks
from ..support.faults import FaultLog
from ..support.linalg import Array, to_db
from .runtime.ends import SendingBlock
from .runtime.fields import symbol
from .runtime.sender import take_pdu


class base_station(SendingBlock):
    """Serves several users at once, each on zero-forcing beams, from one set of pilots.

    It tracks and predicts each user's channel from that user's reports, and designs the next
    pilots for all. A user whose channel is not known is left out, and its symbols are dropped.

    Streams: symbols in, one for each antenna of each user in turn; n_tx antennas out. Messages:
    `feedback` in, from all User Terminals.

    Args:
        links: one for each user, up to 16. None is a user with one antenna, whose statistics are
            to be learnt.
        snr_db: the power of each beam.
        pilots: the first ones, white if left out.
        objective: as in pilot_designer. None keeps the first pilots. White ones that are fewer
            than the antennas take the directions in turn.
        precoder: "regularized", or else plain zero forcing. Each beam has unit norm.
        learn: learn the statistics of all users, starting from their links.
        port: "symbols", or "pdus" for the packets of user u on the message port `pdus<u>`.
        n_tx: needed only if no user has a link.
        energy, full_scale, burst_tags, radio: as in transmitter.
        estimator, drift, request: as in receiver.
        modulation, code_rate, retries: as in packet_transmitter.
    """

    def __init__(
        self,
        links: Sequence[Link | None],
        frame_format: FrameFormat,
        energy: float = 100.0,
        snr_db: float = 15.0,
        *,
        pilots: ArrayLike | None = None,
        objective: str | Objective | None = "rate",
        estimator: str = "tracking",
        drift: float = 0.01,
        learn: bool = False,
        precoder: str = "plain",
        port: str = "symbols",
        modulation: str = "auto",
        code_rate: str = "auto",
        retries: int = 8,
        n_tx: int | None = None,
        full_scale: float | None = None,
        burst_tags: bool = False,
        radio: bool | None = None,
        **request: Any,
    ) -> None:
        self._radio = None if radio is None else checks.flag("radio", radio)
        layout, log = with_reference(frame_format), FaultLog()
        known, learn = links_of(links, layout, n_tx), checks.flag("learn", learn)
        users = []
        for link, given in zip(known, links, strict=True):
            check_fit(link, layout)
            users.append(UserChannel(link, layout, estimator, drift, learn or given is None, log))
        self._packings: list[Packing] = []
        if checks.choice("port", port, ("symbols", "pdus")) == "pdus":
            settings = layout, modulation, code_rate, retries, log
            self._packings, self._byte_ports = [Packing(u.n_rx, *settings) for u in known], 0
        self.full_scale = chosen_full_scale(full_scale, layout, "precode", energy, snr_db)
        self.symbols_per_frame = layout.symbols_per_frame
        end = users_sender(
            users,
            layout,
            BurstWriter(known[0], layout, self.full_scale, log),
            log,
            snr_db=snr_db,
            pilots=pilots,
            objective=objective,
            precoder=precoder,
            energy=energy,
            packings=self._packings,
            **request,
        )
        super().__init__(end, checks.flag("burst_tags", burst_tags))
        assert end.serving is not None
        self._serving = end.serving
        ports = {f"pdus{user}": packing for user, packing in enumerate(self._packings)}
        if len(ports) == 1:  # GRC gives a port no number if it is the only one
            ports["pdus"] = ports["pdus0"]
        for name, packing in ports.items():
            setattr(self, f"_on_{name}", partial(take_pdu, self.gateway, symbol(name), packing))
            self._listen(symbol(name), f"_on_{name}")

    def set_snr_db(self, snr_db: float) -> None:
        self._end.framing.set_snr_db(snr_db)

    def report(self) -> list[dict[str, Any]]:
        """For each user: whether it is served, the age of its CSI, and the fate of its packets."""
        return [
            self._serving.report(user) | (self._packings[user].report() if self._packings else {})
            for user in range(len(self._serving.users))
        ]

    def beam_pattern(self, spacing: float = 0.5) -> Array:
        """The gain of each user's beams in dB, (users, 181), from -90 to 90 degrees.

        It takes the antennas for the array that ula() describes, and goes no lower than -40 dB.
        """
        gains = pattern(self._serving.plan.precoder.matrix, np.arange(-90, 91), spacing)
        users = rows_of([user.link.n_rx for user in self._serving.users])
        return np.maximum(to_db([gains[rows].sum(axis=0) for rows in users]), -40)

    def start(self) -> bool:
        for packing in self._packings:
            packing.restart()
        return super().start()

    def _supply(self, inputs: list[Array]) -> int:
        return UNBOUNDED if self._packings else super()._supply(inputs)
