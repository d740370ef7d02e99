from gnuradio import gr

from ..channel.wire_path import WirePath
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support.linalg import Array
from ..support.options import FLAG, option
from .runtime import tags
from .runtime.ends import PathBlock
from .runtime.fading_controls import FadingControls, Simulated
from .runtime.ports import check_part
from .runtime.signature import takes


class _Options(Simulated):
    channel_output: bool = option(
        False, FLAG, "True Channel Output", "add a port with each frame's matrices, row by row",
        grc=True,
    )  # fmt: skip


@takes(_Options, positional="drift drift_model seed channels channel_output noise")
class mimo_channel(FadingControls, PathBlock):
    """Simulates the link: a fading channel, and coloured noise.

    Streams: n_tx antennas in; n_rx antennas out, then the true channel if asked for. For a speed, a
    symbol lasts one sample, and an OFDM symbol fft_size + cyclic_prefix.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: _Options) -> None:
        check_part(link, frame_format, takes_repeats=True)
        self._shows_channel = options.channel_output
        matrices = self._matrices_for(link, frame_format, options, "wire")
        seed, noise, moves = options.seed, options.noise, options.is_continuous
        self._wire = WirePath(link, frame_format, matrices, seed, noise, moves)
        super().__init__(self._wire, self._shows_channel, link.mean.size)

    def general_work(self, sent: list[Array], outputs: list[Array]) -> int:
        link, gateway = self._wire.link, self.gateway
        items, _ = self._wire.propagate(sent, outputs[: link.n_rx], self._room // self._writes)
        tags.consume_with_tags(gateway, (link.n_tx, link.n_rx), items)
        if self._shows_channel:
            outputs[-1][: self._wire.drawn.size] = self._wire.drawn.ravel()
            gateway.produce(link.n_rx, self._wire.drawn.size)
        for port in range(link.n_rx):
            gateway.produce(port, items)
        return gr.WORK_CALLED_PRODUCE
