from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..formats.files import check_writable
from ..formats.sigmf_notes import RATE
from ..formats.sigmf_writer import SigmfWriter
from ..model.frame_format import FrameFormat
from ..support import checks
from ..support.limits import MAX_ANTENNAS
from ..support.linalg import Array
from .runtime import messages, recorded
from .runtime.block import Block

_MOST_SAMPLES = 2**14  # in one write, all of which a full disk would lose


class recording_sink(Block):
    """Records a radio's samples as SigMF, with the feedback that a replay needs to decode them.

    Streams: antennas in. Messages: `feedback` in, from the Receiver.

    Args:
        file: the recording's name, with or without .sigmf-meta. No file is ever replaced: if the
            name is taken, -2, -3 and so on is added. Once started, `path` is the name in use.
        sample_rate: in Hz, for the metadata. If left out, the first `rx_rate` tag gives it.
    """

    def __init__(
        self, file: str | Path, antennas: int = 2, sample_rate: float | None = None
    ) -> None:
        if not isinstance(file, (str, Path)) or not Path(file).name:
            raise ValueError(f"file must be the name of a recording, not {checks.show(file)}")
        self.path = self._wanted = Path(file).absolute()
        check_writable(self.path)
        self._antennas = checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
        rate = sample_rate
        self._rate = None if rate is None else checks.number("sample_rate", rate, 1e-3, 1e12)
        self._writer: SigmfWriter | None = None
        self._recording = False
        super().__init__(FrameFormat(1, 1), self._antennas, 0)
        self.gateway.set_max_noutput_items(_MOST_SAMPLES)
        self._listen(messages.FEEDBACK)

    def start(self) -> bool:
        """A restart goes on with the same recording, as the feedback in it may still be in use."""
        super().start()
        with self._log.catching("nothing is recorded", OSError):
            if not (self._writer and self._writer.resume()):
                self._writer = SigmfWriter(self._wanted, self._antennas, self._rate)
                if self._wanted.name.split(".sigmf")[0] != self._writer.path.stem:
                    self._log.write(f"that name is taken, so the recording is {self._writer.path}")
            self.path, self._recording = self._writer.path, True
        return True

    def stop(self) -> bool:
        self._drain(messages.FEEDBACK, self._handle_message)
        self._record(SigmfWriter.save)
        if self._writer:
            self._writer.close()
        self._recording = False
        return super().stop()

    def general_work(self, antennas: list[Array], _: list[Array]) -> int:
        count = min(_MOST_SAMPLES, *map(len, antennas))
        self._drain(messages.FEEDBACK, self._on_message)  # which these samples may have used
        self._record(lambda writer: self._keep_tags(writer, count))
        self._record(lambda writer: writer.write([stream[:count] for stream in antennas]))
        self.gateway.consume_each(count)
        return 0

    def _on_message(self, message: Any) -> None:
        if messages.FeedbackReader.kind_of(message, ("pilots",)) == "acks":  # no burst names these
            return
        with self._log.catching("dropped a feedback message", TypeError):
            self._record(lambda writer: writer.annotate(recorded.feedback_annotation(message)))

    def _keep_tags(self, writer: SigmfWriter, count: int) -> None:
        first = writer.length - self.gateway.nitems_read(0)
        for tag in sorted(self.gateway.get_tags_in_window(0, 0, count), key=lambda t: t.offset):
            with self._log.catching("dropped a radio's tag", TypeError):
                if fields := recorded.capture_fields(tag):
                    writer.capture(first + tag.offset, fields)
                if RATE in fields:
                    writer.about.setdefault("core:sample_rate", fields[RATE])

    def _record(self, action: Callable[[SigmfWriter], None]) -> None:
        """A full disk ends the recording, but not the link."""
        if not (self._writer and self._recording):
            return
        try:
            action(self._writer)
        except OSError as error:
            self._log(f"the recording ends after {self._writer.length} samples", error)
            self._writer.close()
            self._writer, self._recording = None, False
