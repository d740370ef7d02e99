from typing import Any

from ..dsp.streams import cut_frames
from ..loop.estimation import Estimation
from ..loop.options import PERFECT, WITH_PERFECT, Estimating
from ..loop.records import Run
from ..model.frame_format import FrameFormat, frame_items
from ..model.link import Link
from ..support.linalg import Array
from ..support.options import like
from .runtime import messages, tags
from .runtime.block import Block
from .runtime.ports import check_part
from .runtime.signature import takes


class _Options(Estimating):
    estimator: Any = like(Estimating, "estimator", kind=WITH_PERFECT)


@takes(_Options, positional="estimator drift", without="learn")
class channel_estimator(Block):
    """Estimates each frame's channel from the pilots that its tags name.

    Streams: n_rx antennas in; the estimates out, row by row, and zero for a frame that is not
    valid. Messages: `csi` out, for every frame in lock-step and otherwise for the newest.

    The estimator "perfect" takes a MIMO Channel's true channel on one more input, and gives it as
    the estimate and as the forecast.
    """

    _estimates_channel = True

    def __init__(self, link: Link, frame_format: FrameFormat, options: _Options) -> None:
        check_part(link, frame_format)
        length = frame_items(frame_format)
        self._reach = length - frame_format.length + frame_format.pilot_length  # to the last pilot
        truth = self._truth if options.estimator == PERFECT else None
        super().__init__(frame_format, link.n_rx + bool(truth), 1, length, link.mean.size)
        self._link = link
        self._estimation = Estimation(link, frame_format, options, self._log, truth)
        self._true = 0, link.mean  # the first frame of a run, and its true channels
        keys = tags.PILOTS, tags.PRECODER, tags.LINK
        self._tags = tags.TagReader(self.gateway, link, length, self._log, *keys)
        self._estimate_tags = tags.TagWriter(self.gateway, link, (tags.FRAME,))
        self._skip = 0  # it stops after a frame's pilots, as their data may wait for the estimate
        self.message_port_register_out(messages.CSI)

    def set_drift(self, drift: float) -> None:
        self._estimation.set_drift(drift)

    def report(self) -> dict[str, Any]:
        """The `doppler` that tracking has found, and the `lag` of the forecast."""
        return self._estimation.report()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return ([self._skip + self._reach] * self._link.n_rx + [self._link.mean.size])[:ninputs]

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        layout, size = self._format, self._link.mean.size
        antennas, truth = inputs[: self._link.n_rx], inputs[self._link.n_rx :]
        first_end, length = self._skip + self._reach, frame_items(layout)
        frames = min((min(map(len, antennas)) - first_end) // length + 1, self._room // size)
        frames = min([frames, *(len(true) // size for true in truth)])
        items, place = first_end + (frames - 1) * length, (self._skip, layout.length)
        received = cut_frames(layout, antennas, place, frames, layout.pilot_length)
        heard = self._is_heard(messages.CSI)
        for first, run in self._tags.runs(frames, items, self._skip):
            end = first + run.frames
            for true in truth:
                channels = true[first * size : end * size].reshape(-1, *self._link.mean.shape)
                self._true = run.number, channels
            pilots = received[first:end]
            estimates, csi = self._estimation.observe(run, pilots, heard, end == frames)
            outputs[0][first * size : end * size] = estimates.channels.ravel()
            self._estimate_tags.describe(run, first * size, estimates.error_covs)
            for feedback in csi:
                self._publish(messages.CSI, messages.feedback_message(self._link, feedback))
        for port in range(len(inputs)):
            self.gateway.consume(port, items if port < len(antennas) else frames * size)
        self._skip = layout.length - layout.pilot_length
        return frames * size

    def _truth(self, run: Run, ahead: int) -> Array:
        number, channels = self._true
        return channels[run.number - number :][: run.frames]

    def _restart(self) -> None:
        self._skip = 0
