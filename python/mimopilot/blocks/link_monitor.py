from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..design.canonical import stable_eigh
from ..dsp import symbols
from ..dsp.metrics import Tally, turned_to
from ..dsp.precoder import stream_count
from ..loop.options import Signal
from ..loop.records import Run
from ..model.frame_format import FRAME_NUMBERS, FrameFormat, check_fit
from ..model.link import Link
from ..support.linalg import Array, adjoint, powers
from ..support.options import ARRAY, FLAG, Group, declared, like, option, whole
from .runtime import messages, tags
from .runtime.block import Block
from .runtime.signature import takes


class _Options(Group):
    mode: str = like(Signal, "mode")
    constellation: ArrayLike | None = option(
        None, ARRAY, "Constellation Points",
        "the points, in the order of their bits. Gray-coded QPSK if left out",
    )  # fmt: skip
    true_channel: bool = option(True, FLAG, "True Channel", "add a port for it, which NMSE needs")
    common_phase: bool = option(
        False, FLAG, "Forgive Common Phase",
        "forgive each estimate a common phase, which no receiver can know over the air",
        panel="Advanced",
    )  # fmt: skip
    trace_outputs: bool = option(
        False, FLAG, "Trace Outputs",
        "add five float ports with an item per frame: NMSE and symbol MSE in dB, BER, age, and a "
        "vector of the pilots' energy along each eigenvector of R_T, strongest first",
    )  # fmt: skip
    report_every: int = option(
        100, whole(1, 2**62), "Report Every (frames)", "between messages", panel="Advanced"
    )  # fmt: skip


@takes(_Options, positional=" ".join(declared(_Options)))
class link_monitor(Block):
    """Measures NMSE, symbol MSE, BER and the age of the CSI.

    Streams in: the received symbols, the sent ones, the estimates, and the true channel if there is
    one. Frames missing from the received streams count as lost. Messages: `report` out.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: _Options) -> None:
        check_fit(link, frame_format)
        streams, length = stream_count(link, options.mode), frame_format.symbols_per_frame
        self._streams, points = streams, options.constellation
        # The items per frame on each input.
        self._sizes = [length] * 2 * streams + [link.mean.size] * (1 + options.true_channel)
        traces: list[Any] = [np.float32] * 4 + [(np.float32, (link.n_tx,))]
        outputs = traces if options.trace_outputs else []
        super().__init__(frame_format, len(self._sizes), outputs, max(self._sizes))
        self._link, self._to_directions = link, adjoint(stable_eigh(link.tx_cov)[1])
        points = symbols.constellation("qpsk") if points is None else points
        self._tally = Tally(streams, length, points)
        self._common_phase, self._report_every = options.common_phase, options.report_every
        keys = tags.PILOTS, tags.PRECODER
        self._tags = tags.TagReader(self.gateway, link, length, self._log, *keys)
        self._truth_is_aligned = False  # after a restart, which loses it along with the frames
        sent, true_channel = range(streams, 2 * streams), range(2 * streams + 1, len(self._sizes))
        self._truth_ports = [*sent, *true_channel]
        self.message_port_register_out(messages.REPORT)

    def report(self) -> dict[str, Any]:
        """frames, lost_frames, nmse_db, symbol_mse_db, ber and csi_age, over all frames so far."""
        return self._tally.report()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return self._sizes

    def general_work(self, inputs: list[Array], traces: list[Array]) -> int:
        available = [len(stream) // size for stream, size in zip(inputs, self._sizes, strict=True)]
        frames = min(*available, self._room) if traces else min(available)
        before, used, scored, missed = self._tally.frames, 0, 0, 0
        for first, run in self._tags.runs(frames):
            if not run.valid:  # its number is a guess, so the next valid frame counts it
                used = first + run.frames
                continue
            missed = (run.number - self._tally.frames) % FRAME_NUMBERS
            if missed >= FRAME_NUMBERS // 2:
                missed = 0
            if missed and not self._truth_is_aligned:  # let it catch up; the tags come again
                missed = min(missed, min(available[port] for port in self._truth_ports) - scored)
                break
            self._tally.lose(missed)
            records = self._score(inputs, run, first, scored)
            if traces:
                shown = *self._tally.traces(records), self._pilot_energies(run)
                for trace, values in zip(traces, shown, strict=True):
                    trace[scored : scored + run.frames] = values
            used, scored, missed = first + run.frames, scored + run.frames, 0
            self._truth_is_aligned = False
        self._tally.lose(missed)
        for port, size in enumerate(self._sizes):
            taken = scored + missed if port in self._truth_ports else used
            self.gateway.consume(port, size * taken)
        if self._tally.frames // self._report_every > before // self._report_every:
            self._publish(messages.REPORT, messages.compose("report", **self.report()))
        return scored

    def _restart(self) -> None:
        self._truth_is_aligned = True

    def _score(self, inputs: list[Array], run: Run, first: int, first_true: int) -> Array:
        streams, pieces = self._streams, []
        for port, size in enumerate(self._sizes):
            start = first_true if port in self._truth_ports else first
            pieces.append(inputs[port][start * size : (start + run.frames) * size])
        shape = run.frames, *self._link.mean.shape
        estimates, *truth = (piece.reshape(shape) for piece in pieces[2 * streams :])
        channels = truth[0] if truth else None
        if self._common_phase and channels is not None:
            estimates = turned_to(channels, estimates, self._format.ofdm)
        sent, received = pieces[streams : 2 * streams], pieces[:streams]
        return self._tally.score(channels, estimates, sent, received, run.age())

    def _pilot_energies(self, run: Run) -> Array | float:
        if run.pilots is None:
            return 0.0
        energies = powers(self._to_directions @ run.pilots.matrix).sum(axis=-1)
        return energies.reshape(-1, self._link.n_tx).mean(axis=0)
