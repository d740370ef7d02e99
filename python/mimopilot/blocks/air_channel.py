from functools import partial

from numpy.typing import ArrayLike

from ..channel.air_path import AirPath
from ..channel.radios import Flaws
from ..loop.bursts import full_scale_for
from ..loop.options import Options, RadioOutput
from ..model.frame_format import FrameFormat
from ..model.link import Link
from ..support.options import ARRAY, REQUIRED, like, option
from .runtime.ends import PathBlock
from .runtime.fading_controls import FadingControls, Simulated
from .runtime.signature import takes
from .runtime.wiring import Wiring


class _Options(Flaws, Simulated, kw_only=True):
    full_scale: float | None = like(
        RadioOutput, "full_scale", default=REQUIRED, grc=None, may_be_none=True,
        help="the Transmitter's, from which the link's own units are restored. None takes it from "
        "the one upstream, or else fits one that is left at its defaults",
    )  # fmt: skip
    delays: ArrayLike | None = option(
        None, ARRAY, "Path Delays (samples)",
        "with OFDM, those of the channel's paths. Without them the channel is the filter that has "
        "its response and keeps best within the prefix",
        panel="Advanced",
    )  # fmt: skip


@takes(_Options, positional="full_scale cfo delay clock_ppm drift drift_model seed channels noise")
class air_channel(FadingControls, PathBlock):
    """Stands in for the radios between a Transmitter and a Receiver. No tag gets through.

    Streams: n_tx antennas in, n_rx antennas out. A frame lasts as long as its burst.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: _Options) -> None:
        matrices = self._matrices_for(link, frame_format, options, "air")
        self._path_for = partial(
            AirPath, link, frame_format, matrices, options.seed, options.noise,
            flaws=options, delays=options.delays, moves=options.is_continuous,
        )  # fmt: skip
        self._follows_sender = options.full_scale is None
        full_scale = options.full_scale or full_scale_for(frame_format, Options())
        super().__init__(self._path_for(full_scale))

    def start(self) -> bool:
        if self._follows_sender and (senders := Wiring(self).transmitters()):
            self._path = self._path_for(senders[-1].full_scale)
        self._follows_sender = False
        return super().start()
