from ..dsp.learner import Learner
from ..dsp.streams import copy, cut_frames
from ..loop.learning import Learning
from ..model.frame_format import FrameFormat, frame_items
from ..model.link import Link
from ..support.linalg import Array
from ..support.options import Group, option, whole
from .runtime import tags
from .runtime.block import Block
from .runtime.ports import check_part
from .runtime.signature import takes


class _Options(Group):
    memory: int = option(
        200, whole(2, 2**24), "Memory (frames)", "how many frames it fits", panel="main"
    )
    period: int = option(20, whole(1, 2**31), "Period (frames)", "between fits", panel="main")


@takes(_Options, positional="memory period")
class link_learner(Block):
    """Learns the statistics while the link runs, starting from those of `link`.

    It passes the n_rx antennas on unchanged, and tags them with each new link. The estimator and
    the equalizer behind it follow the tags, and the designer follows the estimator. The noise is
    learnt only if the frame format has silent slots.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: _Options) -> None:
        check_part(link, frame_format)
        length = frame_items(frame_format)
        super().__init__(frame_format, link.n_rx, link.n_rx, length, length)
        self._learner = Learner(link, frame_format, options.memory, options.period)
        self._reach = length - frame_format.length + self._learner.head_length  # to the last head
        self._learning = Learning(self._learner, self._log)
        self._tags = tags.TagReader(self.gateway, link, length, self._log, tags.PILOTS)
        self._link_tags = tags.TagWriter(self.gateway, link, (tags.LINK,))
        self._skip = 0  # it stops after a frame's silence, as the data may wait for the estimate

    def learnt_link(self) -> Link:
        """The statistics as they stand."""
        return self._learner.link

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1 if self._skip else self._reach] * ninputs

    def general_work(self, antennas: list[Array], outputs: list[Array]) -> int:
        layout, length = self._format, frame_items(self._format)
        items = min(self._room, *map(len, antennas))
        frames = max((items - self._skip - self._reach) // length + 1, 0)
        items = min(items, self._skip + frames * length)
        place = self._skip, layout.length
        heads = cut_frames(layout, antennas, place, frames, self._learner.head_length)
        for first, run in self._tags.runs(frames, items, self._skip):
            for piece in self._learning.split(run, heads[first : first + run.frames]):
                start = self._skip + (first + piece.number - run.number) * length
                self._link_tags.describe(piece, start)
        copy(antennas, outputs, items)
        tags.consume_with_tags(self.gateway, (len(antennas), len(outputs)), items)
        self._skip += frames * length - items
        return items

    def _restart(self) -> None:
        self._skip = 0
