from ..loop.framing import Framing
from ..loop.options import Options, Signal
from ..loop.records import Part
from ..model.frame_format import FrameFormat, frame_items
from ..model.link import Link
from ..support.linalg import Array
from .runtime import messages, tags
from .runtime.ports import check_part
from .runtime.sender import Sender
from .runtime.signature import takes


@takes(Options, Signal, positional="energy snr_db pilots adaptive", without="mode")
class pilot_framer(Sender):
    """Puts pilots before each `data_length` symbols. Symbols too few for a last frame stay unsent.

    Streams: n_tx of unit-power symbols in, n_tx antennas out. Messages: `pilots` in.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: Options) -> None:
        check_part(link, frame_format)
        self._framing = Framing(link, frame_format, options, self._log)
        super().__init__(self._framing, messages.PILOTS, link.n_tx, frame_items(frame_format))
        self._tags = tags.TagWriter(self.gateway, link, (tags.PILOTS, tags.FRAME))

    def set_snr_db(self, snr_db: float) -> None:
        self._framing.set_snr_db(snr_db)

    def set_energy(self, energy: float) -> None:
        """Set the energy of the white pilots. Other pilots keep their own."""
        self._framing.set_energy(energy)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # A head goes out alone, as a precoder cannot give the data until its pilots have arrived.
        is_head = self._framing.next_part is Part.HEAD
        return [0 if is_head else self._format.symbols_per_frame] * ninputs

    def general_work(self, symbols: list[Array], antennas: list[Array]) -> int:
        layout, part = self._format, self._framing.next_part
        ready = layout.data_length if part is Part.HEAD else min(map(len, symbols))
        if not (frames := self._frames_to_send(ready)):
            return 0
        run = self._framing.write(symbols, antennas, frames)
        if part is not Part.DATA:
            self._tags.describe(run, 0)
        if part is not Part.HEAD:
            items = frames * layout.symbols_per_frame
            tags.consume_with_tags(self.gateway, (len(symbols), len(antennas)), items, self._place)
        return frames * part.items(layout)

    def _place(self, symbol: int) -> int:
        return symbol + (symbol // self._format.data_length + 1) * self._format.data_start
