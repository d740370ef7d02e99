"""What the blocks share that make a radio's samples: their end, and their ports for packets."""

from collections.abc import Sequence
from functools import partial
from itertools import chain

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
from ...support.faults import FaultLog
from ...support.linalg import Array
from ...support.options import AUTO
from .ends import SendingBlock
from .fields import symbol
from .sender import take_pdu
from .wiring import Wiring


class RadioTransmitter(SendingBlock):
    """Its `port` takes "symbols", or the packets as "pdus" or "bytes"."""

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        options: Options,
        port: str,
        log: FaultLog,
        users: Sequence[UserChannel] = (),
    ) -> None:
        check_fit(link, frame_format)
        if callable(options.precoder) and options.mode == "precode" and not users:
            frame_format = with_reference(frame_format, stream_count(link, options.mode))
        self.full_scale, self._radio = full_scale_for(frame_format, options), options.radio
        writer = BurstWriter(link, frame_format, self.full_scale, log, options.link_id)
        links: dict[int | None, Link] = {u: each.link for u, each in enumerate(users)} or {
            None: link
        }
        packings = [
            Packing(stream_count(its_link, options.mode), frame_format, options, log, user)
            for user, its_link in links.items()
            if port != "symbols"
        ]
        end = SendingEnd(link, frame_format, options, writer, log, packings, users)
        super().__init__(end, int(port == "bytes") if packings else None, options.burst_tags)
        self._queue_seconds = options.queue_seconds if port == "pdus" else None
        self.symbols_per_frame = end.frame_format.symbols_per_frame
        ports = {f"pdus{packing.user}": packing for packing in packings if users}
        if len(packings) == 1:  # GRC gives a port no number if it is the only one
            ports["pdus"] = packings[0]
        for name, packing in ports.items() if port == "pdus" else ():
            setattr(self, f"_on_{name}", partial(take_pdu, self.gateway, symbol(name), packing))
            self._listen(symbol(name), f"_on_{name}")

    def set_snr_db(self, snr_db: float) -> None:
        self._end.set_snr_db(snr_db)

    def start(self) -> bool:
        wiring = Wiring(self)
        has_tun = "tuntap_pdu" in map(wiring.name, chain(*wiring.posters.values()))
        for packing in self._end.packings:
            packing.queue_seconds = self._queue_seconds or (AUTO if has_tun else None)
            packing.restart()
        return super().start()

    def _supply(self, inputs: list[Array]) -> int:
        return UNBOUNDED if self._end.packings else super()._supply(inputs)
