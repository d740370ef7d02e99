from ..channel.emulator import Emulation, Emulator
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support.linalg import Array
from .runtime import tags
from .runtime.block import Block
from .runtime.signature import takes

_BUFFERS = FrameFormat(1, 1, buffer_length=3 * 2**14)  # it has no frames


@takes(Emulation)
class channel_emulator(Block):
    """A MIMO channel for any samples: paths that fade from sample to sample, and noise.

    Streams: n_tx antennas in, n_rx antennas out. The link gives the correlation of the antennas and
    the noise. Delays that are not whole samples add `latency` samples to every path.
    """

    def __init__(self, link: Link, options: Emulation) -> None:
        self._emulator = Emulator(link, options)
        self.latency = self._emulator.latency
        super().__init__(_BUFFERS, link.n_tx, link.n_rx)

    def set_speed_kmh(self, speed_kmh: float) -> None:
        self._emulator.adjust(speed_kmh=speed_kmh)

    def set_noise_db(self, noise_db: float | None) -> None:
        self._emulator.adjust(noise_db=noise_db)

    def general_work(self, sent: list[Array], received: list[Array]) -> int:
        count = self._emulator.propagate(sent, received, min(map(len, (*sent, *received))))
        tags.consume_with_tags(self.gateway, (len(sent), len(received)), count)
        return count
