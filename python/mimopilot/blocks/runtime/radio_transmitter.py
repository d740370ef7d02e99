"""What the blocks share that make a radio's samples: their ports, and what they do when idle."""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pmt

from ...dsp.precoder import stream_count
from ...loop.bursts import BurstWriter, full_scale_for
from ...loop.options import Options
from ...loop.packing import Packing
from ...loop.schedule import UNBOUNDED
from ...loop.sending_end import SendingEnd
from ...loop.user_channel import UserChannel
from ...model.frame_format import FrameFormat, check_fit
from ...model.link import Link
from ...model.users import with_reference
from ...packets.payload import MAX_PACKET
from ...support.linalg import Array
from ...support.options import AUTO
from . import messages
from .ends import SendingBlock
from .fields import symbol
from .pacing import Pacer
from .wiring import Wiring

_START_OF_BURST, _END_OF_BURST = pmt.intern("tx_sob"), pmt.intern("tx_eob")
_Users = Sequence[UserChannel]


class RadioTransmitter(SendingBlock):
    """It takes "symbols", or if the options have a `port`, what that names.

    With nothing to send, it gives a radio zeros, or with `burst_tags` ends the run of bursts.
    """

    def __init__(
        self, link: Link, frame_format: FrameFormat, options: Options, users: _Users = ()
    ) -> None:
        check_fit(link, frame_format)
        if callable(options.precoder) and options.mode == "precode" and not users:
            frame_format = with_reference(frame_format, stream_count(link, options.mode))
        self.full_scale, self._radio = full_scale_for(frame_format, options), options.radio
        log, port = self._log, getattr(options, "port", "symbols")
        writer = BurstWriter(link, frame_format, self.full_scale, log, options.link_id)
        links: dict[int | None, Link] = {number: user.link for number, user in enumerate(users)}
        packed = {} if port == "symbols" else links or {None: link}
        streams = {user: stream_count(each, options.mode) for user, each in packed.items()}
        packings = [Packing(streams[user], frame_format, options, log, user) for user in packed]
        end = SendingEnd(link, frame_format, options, writer, log, packings, users)
        super().__init__(end, [np.uint8] * (port == "bytes") if packings else end.streams)
        self._burst_tags, self._in_run, self._has_asked = options.burst_tags, False, False
        self._zeros: Pacer | None = None
        self._queue_seconds = options.queue_seconds if port == "pdus" else None
        self.symbols_per_frame = end.frame_format.symbols_per_frame
        ports = {f"pdus{packing.user}": packing for packing in packings if users}
        if len(packings) == 1:  # GRC gives a port no number if it is the only one
            ports["pdus"] = packings[0]
        for name, packing in ports.items() if port == "pdus" else ():
            setattr(self, f"_on_{name}", partial(_take_pdu, self.gateway, symbol(name), packing))
            self._listen(symbol(name), f"_on_{name}")

    def set_snr_db(self, snr_db: float) -> None:
        self._end.set_snr_db(snr_db)

    def start(self) -> bool:
        wiring = Wiring(self)
        has_tun = "tuntap_pdu" in map(wiring.name, chain(*wiring.posters.values()))
        for packing in self._end.packings:
            packing.queue_seconds = self._queue_seconds or (AUTO if has_tun else None)
            packing.restart()
        super().start()
        self._zeros, self._in_run, self._has_asked = None, False, False
        if not self._burst_tags and wiring.feeds_clock():
            self._zeros = self._until_stop(Pacer(self, wiring, bounds_frames=False))
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        does_without = self._zeros and not self._asks_first()  # zeros need no symbols
        return [0 if does_without else self._reads] * ninputs

    def general_work(self, symbols: list[Array], antennas: list[Array]) -> int:
        available, self._has_asked = self._supply(symbols), False
        if self._zeros and not self._can_send(available):
            return self._write_zeros(self._zeros, antennas)
        # Feedback after a time-out can withdraw an allowance, but an open run needs its end.
        is_cut_short = self._in_run and not self._can_send(available)
        frames = 1 if is_cut_short else self._frames_to_send(available)
        if not frames:
            return 0
        used, written = self._send(symbols, antennas, frames)
        if self._burst_tags:
            self._tag_run(written, goes_on=self._can_send(available - used))
        if not self._end.packings:
            self.gateway.consume_each(used)
        return written

    def _supply(self, inputs: list[Array]) -> int:
        """The symbols that there are to send."""
        return UNBOUNDED if self._end.packings else min(map(len, inputs))

    def _asks_first(self) -> bool:
        """For a block that can do without input. The scheduler ends it only when it asks for more
        than a finished source has left, so it asks first, and does without if it is refused."""
        self._has_asked = not self._has_asked
        if self._has_asked:
            self._stay_awake()
        return self._has_asked

    def _can_send(self, symbols: int) -> bool:
        return symbols >= self._format.symbols_per_frame and self._end.allowance() > 0

    def _write_zeros(self, pacer: Pacer, antennas: list[Array]) -> int:
        count = min(pacer.shortfall(self), self._room)
        if not count:
            pacer.wait()
        for antenna in antennas:
            antenna[:count] = 0
        return count

    def _tag_run(self, written: int, goes_on: bool) -> None:
        for port in range(self._end.link.n_tx):
            first = self.gateway.nitems_written(port)
            if not self._in_run:
                self.gateway.add_item_tag(port, first, _START_OF_BURST, pmt.PMT_T)
            if not goes_on:
                self.gateway.add_item_tag(port, first + written - 1, _END_OF_BURST, pmt.PMT_T)
        self._in_run = goes_on


def _take_pdu(gateway: Any, port: Any, packing: Packing, message: Any) -> None:
    """GNU Radio neither limits unread messages nor lets a block work while it has any. So once
    the queue is full, they are dropped unread, which is quicker than a source makes them."""
    messages.offer_pdu(packing, message)
    if not packing.queue.has_room(MAX_PACKET):
        drop, count = gateway.delete_head_nowait, 0
        while drop(port) is not None:
            count += 1
        if count:
            packing.refuse("the queue is full", count)
