from typing import Any

from ..dsp.precoder import stream_count
from ..loop.options import Sending
from ..loop.precoding import Precoding
from ..loop.records import Run
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support.linalg import Array
from ..support.options import Group, like
from .pilot_framer import pilot_framer
from .runtime import messages, tags
from .runtime.ports import check_part
from .runtime.sender import Sender
from .runtime.signature import takes
from .runtime.wiring import Wiring


class _Options(Group):
    form: Any = like(Sending, "precoder", label="Form", default="plain")


@takes(_Options, positional="form")
class zf_precoder(Sender):
    """Inverts the channel at the transmitter, so that each receive antenna gets its own stream.

    Streams: n_rx of symbols in, n_tx out to the Pilot Framer. Messages: `csi` in. Until the first
    feedback, stream i goes to antenna i.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: _Options) -> None:
        check_part(link, frame_format)
        self._precoding = Precoding(link, frame_format, options.form, self._log)
        streams = stream_count(link, "precode")
        super().__init__(self._precoding, messages.CSI, streams, frame_format.symbols_per_frame)
        self._tags = tags.TagWriter(self.gateway, link, (tags.PRECODER,))

    def set_form(self, form: Any) -> None:
        self._precoding.set_algorithm(_Options(form).form)

    def general_work(self, symbols: list[Array], outputs: list[Array]) -> int:
        if not (frames := self._frames_to_send(min(map(len, symbols)))):
            return 0
        self._precoding.choose()
        self._precoding.apply(symbols, outputs, frames)
        self._tags.describe(Run(0, frames, 0.0, None, self._precoding.precoder), 0)
        items = frames * self._format.symbols_per_frame
        tags.consume_with_tags(self.gateway, (len(symbols), len(outputs)), items, ours=False)
        return items

    def _restart(self) -> None:
        # Frames that were lost on the way to the framer never got the numbers counted for them.
        for block in Wiring(self).downstream()[0]:
            if isinstance(block, pilot_framer):
                self._precoding.schedule.frame = block._framing.schedule.frame
        super()._restart()
