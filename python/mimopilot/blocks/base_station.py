from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..design.training import Training
from ..loop.options import Coding, Estimating, Options, RadioOutput, Sending, Signal
from ..loop.user_channel import UserChannel
from ..model.antenna_array import pattern
from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link
from ..model.users import links_of, rows_of, stacked, with_reference
from ..support.limits import MAX_ANTENNAS
from ..support.linalg import Array, to_db
from ..support.options import option, whole
from .runtime.ports import port_option
from .runtime.radio_transmitter import RadioTransmitter
from .runtime.signature import takes


class _Options(Options):
    port: str = port_option("symbols", "pdus")
    n_tx: int | None = option(
        None, whole(1, MAX_ANTENNAS), "Antennas", "needed only if no user has a link"
    )  # fmt: skip


@takes(
    _Options, Signal, Sending, Training, Estimating, Coding, RadioOutput,
    positional="energy snr_db", without="mode adaptive", users=True,
)  # fmt: skip
class base_station(RadioTransmitter):
    """Serves several users at once, each on beams of unit norm, from one set of pilots.

    It tracks and predicts each user's channel from that user's reports, and designs the next
    pilots for all. A user whose channel is not known is left out, and its symbols are dropped.
    `links` has one for each user, up to 16. None is a user with one antenna, whose statistics are
    to be learnt.

    Streams: symbols in, one for each antenna of each user in turn; n_tx antennas out. Messages:
    `feedback` in, from all User Terminals, and with packets `pdus<u>` in for user u.
    """

    def __init__(
        self, links: Sequence[Link | None], frame_format: FrameFormat, options: _Options
    ) -> None:
        layout, users = with_reference(frame_format), []
        for link, given in zip(links_of(links, layout, options.n_tx), links, strict=True):
            check_fit(link, layout)
            estimating = Estimating.of(options, learn=options.learn or given is None)
            users.append(UserChannel(link, layout, estimating, self._log))
        link, options = stacked([user.link for user in users]), replace(options, mode="precode")
        super().__init__(link, layout, options, users)
        assert self._end.serving is not None
        self._serving, self._packings = self._end.serving, self._end.packings

    def report(self) -> list[dict[str, Any]]:
        """For each user: whether it is served, the age of its CSI, and the fate of its packets."""
        fates = [packing.report() for packing in self._packings] or [{}] * len(self._serving.users)
        return [self._serving.report(user) | fate for user, fate in enumerate(fates)]

    def beam_pattern(self, spacing: float = 0.5) -> Array:
        """The gain of each user's beams in dB, (users, 181), from -90 to 90 degrees.

        It takes the antennas for the array that ula() describes, and goes no lower than -40 dB.
        """
        gains = pattern(self._serving.plan.precoder.matrix, np.arange(-90, 91), spacing)
        users = rows_of([user.link.n_rx for user in self._serving.users])
        return np.maximum(to_db([gains[rows].sum(axis=0) for rows in users]), -40)
