from pathlib import Path

import numpy as np

from ..formats.files import check_writable
from ..formats.soundings import MEASURED, SoundingWriter, record_type
from ..loop.records import Run
from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link, noise_power
from ..support import checks
from ..support.linalg import Array, powers, to_db
from .runtime import tags
from .runtime.block import Block
from .runtime.radio_time import HostTime


class csi_sink(Block):
    """Writes each frame's estimated channel, number, validity, SNR and time to a file.

    Streams in: the estimates of a Receiver. `mimopilot learn`, `mimopilot plot` and a scenario's
    `channel_file` read the file.

    Args:
        file: a name that ends in .npz or .mat. No file is ever replaced: if the name is taken, -2,
            -3 and so on is added. Once started, `path` is the name in use.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, file: str | Path) -> None:
        check_fit(link, frame_format)
        if not isinstance(file, (str, Path)) or Path(file).suffix.lower() not in (".npz", ".mat"):
            raise ValueError(f"file must end in .npz or .mat, not {checks.show(file)}")
        self.path = self._wanted = Path(file).absolute()
        check_writable(self.path)
        super().__init__(frame_format, 1, 0, reads=link.mean.size)
        self._link, self._record, grid = link, record_type(link.mean.shape), frame_format.ofdm
        size, prefix = (grid.fft_size, grid.cyclic_prefix) if grid else (0, 0)
        sizes = {"pilot_length": link.pilot_length, "fft_size": size, "cyclic_prefix": prefix}
        self._constants = sizes | {"subcarriers": grid.subcarriers if grid else np.zeros(1, int)}
        self._writers: list[SoundingWriter] = []  # the last in use, and the one that it relieved
        self._is_writing, self._host = False, HostTime()
        self._tags = tags.TagReader(self.gateway, link, link.mean.size, self._log)
        self._measured = np.empty((0, len(MEASURED)))  # of the frames to come

    def start(self) -> bool:
        super().start()
        writers, self._measured, self._is_writing = self._writers, self._measured[:0], False
        with self._log.catching("nothing is recorded", OSError):
            if not (writers and writers[-1].resume()):
                self._open()
            self._is_writing = True
        if not self._is_writing:
            self._writers = []
        return True

    def stop(self) -> bool:
        for writer in self._writers:
            writer.finish()
        return super().stop()

    def general_work(self, inputs: list[Array], _: list[Array]) -> int:
        frames = len(inputs[0]) // self._reads
        records = np.zeros(frames, self._record)
        estimates = inputs[0][: frames * self._reads].reshape(frames, self._reads)
        estimates = np.where(np.isfinite(estimates).all(axis=1, keepdims=True), estimates, 0)
        records["estimate"] = estimates.reshape(records["estimate"].shape)
        for first, run in self._tags.runs(frames):
            ours, found = records[first:][: run.frames], estimates[first:][: run.frames]
            ours["frame"] = run.number + np.arange(run.frames)
            ours["valid"] = found.any(axis=1) & run.valid
            for name, column in zip(MEASURED, self._measurements(run, found), strict=True):
                ours[name] = column
        self.gateway.consume_each(frames * self._reads)
        self._write(records)
        return 0

    def _measurements(self, run: Run, estimates: Array) -> Array:
        """A Channel Estimator measures nothing, so its frames are taken to be as the link says."""
        for key, value in self._tags.changes:
            if key == tags.SOUNDING:
                with self._log.catching(f"a bad {key} tag"):
                    self._measured = tags.read_table(value, len(MEASURED))
        rows, self._measured = self._measured[: run.frames], self._measured[run.frames :]
        if len(rows) == run.frames:
            return rows.T
        noise = noise_power(self._link)
        gains = powers(estimates.astype(complex)).mean(axis=1) * self._link.n_tx / noise
        snr_db = (run.snr_db + to_db(np.maximum(gains, 1e-30))) * (gains > 0)
        return np.array(np.broadcast_arrays(self._host.times(run.frames), 0, snr_db, 1, noise))

    def _write(self, records: Array) -> None:
        """A full disk ends the recording, but not the link."""
        try:
            while self._is_writing and len(records):
                if not self._writers[-1].room:
                    self._open()
                fitting, records = np.split(records, [self._writers[-1].room])
                self._writers[-1].append(fitting)
        except (OSError, ValueError) as error:
            self._log(f"the sounding ends after {self._writers[-1].frames} frames", error)
            self._is_writing = False

    def _open(self) -> None:
        for writer in self._writers:
            writer.finish(wait=writer is not self._writers[-1])
        writer = SoundingWriter(self._wanted, self._record, self._constants, self._log)
        self._writers, self.path = [*self._writers[-1:], writer], writer.path
        if self.path != self._wanted:
            self._log.write(f"that name is taken, so the sounding goes to {self.path}")
