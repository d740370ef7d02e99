"""What a run leaves behind."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..channel.fading import DrawnAhead, Matrices
from ..channel.wire_path import WirePath
from ..dsp.metrics import Tally, are_valid, turned_to
from ..dsp.streams import Streams
from ..dsp.symbols import constellation
from ..formats.files import check_size, writing
from ..loop.receiving_end import Decoded
from ..loop.records import Run
from ..model.frame_format import FRAME_NUMBERS
from ..model.link import pilot_shape
from ..support.limits import MAX_ARRAY_BYTES
from ..support.linalg import Array, powers
from .band import GRID_KEYS
from .parts import Branch, matrices_of, seeded_symbols
from .scenario import Scenario
from .traffic import Traffic

VERSION, WIDEBAND_VERSION, USERS_VERSION = 1, 2, 3
SAVED_AS = (".npz", ".mat")


class Recording:
    """Every frame of a run. One that was lost stays zero, and not valid."""

    def __init__(self, scenario: Scenario) -> None:
        frames, symbols = scenario.frames, (scenario.streams, scenario.symbols_per_frame)
        channel, pilots = scenario.link.mean.shape, pilot_shape(scenario.link)
        shapes = {
            "channel": channel,
            "estimate": channel,
            "pilots": pilots,
            "sent": symbols,
            "received": symbols,
        }
        size = frames * 8 * sum(map(math.prod, shapes.values()))
        check_size(f"keeping {frames} frames, with this data_length,", size, MAX_ARRAY_BYTES)
        self.arrays: dict[str, Array] = {
            name: np.zeros((frames, *shape), np.complex64) for name, shape in shapes.items()
        }
        self.arrays["valid"] = np.zeros(frames, bool)
        self._heading: dict[str, Any] = {"version": VERSION}
        if scenario.ofdm:
            self._heading = {
                "version": WIDEBAND_VERSION,
                **{key: getattr(scenario, key) for key in GRID_KEYS},
            }
        self.arrived = np.zeros((frames, len(scenario.users)), bool)  # at each user
        if scenario.users:
            self.arrays["served"] = self.arrived.copy()
            antennas = [user.n_rx for user in scenario.users]
            self._heading |= {"version": USERS_VERSION, "user_antennas": antennas}

    def add(
        self,
        first: int,
        valid: Array,
        pilots: Any,
        channels: Array,
        estimates: Array,
        sent: Streams,
        received: Streams,
    ) -> None:
        arrays, frames = self.arrays, slice(first, first + len(valid))
        arrays["valid"][frames], arrays["pilots"][frames] = valid, pilots
        arrays["channel"][frames], arrays["estimate"][frames] = channels, estimates
        for name, streams in (("sent", sent), ("received", received)):
            target = arrays[name][frames]
            for row, stream in enumerate(streams):
                target[:, row] = stream[: target[:, row].size].reshape(len(valid), -1)

    def curves(self) -> dict[str, tuple[Array, Array]]:
        """The pilots of the valid frames, and the NMSE of each subcarrier over them."""
        valid = self.arrays["valid"]
        if not valid.any():
            return {}
        true, estimate = (self.arrays[name][valid] for name in ("channel", "estimate"))
        errors = powers(estimate - true).mean(axis=(0, 2, 3), dtype=float) / powers(true).mean()
        return {f"mean of {valid.sum()} frames": (self.arrays["pilots"][valid], errors)}

    def save(self, path: Path, frames: int) -> None:
        """Write the first frames, as .mat or else .npz."""
        arrays: dict[str, Any] = {name: array[:frames] for name, array in self.arrays.items()}
        with writing(path) as file:
            if path.suffix.lower() == ".mat":
                from scipy.io import savemat

                savemat(file, self._heading | arrays, oned_as="column")
            else:
                np.savez(file, **self._heading, **arrays)


@dataclass(frozen=True)
class Result:
    """The report of a run, as `run --json` prints it, and its frames, as `run --save` keeps them.

    A frame that was lost is zero in every array, and false in `valid`.
    """

    report: dict[str, Any]
    channel: Array  # (frames, [K,] n_rx, n_tx)
    estimate: Array  # likewise
    pilots: Array  # (frames, [K,] n_tx, pilot_length)
    sent: Array  # (frames, streams, symbols_per_frame)
    received: Array  # likewise
    valid: Array  # (frames,)
    served: Array | None = None  # (frames, users), if there are users

    def __repr__(self) -> str:
        return f"<Result {self.report}>"


class Scorer:
    """Compares what a receiving end gives with the truth."""

    def __init__(self, scenario: Scenario, recording: Recording | None, branch: Branch) -> None:
        self._scenario, self._recording, self._traffic = scenario, recording, branch.traffic
        self._matrices = self._true_matrices(branch)
        symbols = branch.traffic or seeded_symbols([scenario])
        self._skip_sent = symbols.skip
        self._take_sent = symbols.take_sent if isinstance(symbols, Traffic) else symbols.take
        self._length, self._is_over_air = scenario.symbols_per_frame, scenario.timing == "air"
        points = constellation(scenario.test_modulation)
        self._tally = Tally(scenario.streams, scenario.symbols_per_frame, points)
        self._doppler: float | None = None

    @property
    def sinks(self) -> list[Callable[[Decoded], None]]:
        """Where each receiving end's frames go."""
        return [self.add]

    def add(self, decoded: Decoded) -> None:
        run, estimates, received, _, self._doppler = decoded
        if not (run.valid and run.pilots):  # its number is a guess, so the next valid one counts it
            return
        if missed := (run.number - self._tally.frames) % FRAME_NUMBERS:
            self._tally.lose(missed)
            self._matrices.draw(missed)
            self._skip_sent(missed * self._length)
        first, channels = self._tally.frames, self._matrices.draw(run.frames)
        sent = self._take_sent(run.frames * self._length)
        self._score(first, run, channels, estimates, sent, received)

    def report(self, has_ended: bool = False) -> dict[str, Any]:
        """The figures so far. Once the run has ended, the frames that never came are lost."""
        if has_ended:
            self._tally.lose(self._scenario.frames - self._tally.frames)
        report = self._tally.report() | {"doppler": self._doppler}
        if self._scenario.adapts_rate:  # no one constellation then tells the bits
            report["ber"] = None
        return report | (self._traffic.figures(self._tally.frames) if self._traffic else {})

    def _true_matrices(self, branch: Branch) -> Matrices:
        """On a wire every frame comes to be scored, so the path's own can wait for that."""
        if isinstance(branch.path, WirePath) and isinstance(branch.path.matrices, DrawnAhead):
            return branch.path.matrices.twin()
        return matrices_of(self._scenario)

    def _score(
        self,
        first: int,
        run: Run,
        channels: Array,
        estimates: Array,
        sent: Streams,
        received: Streams,
    ) -> None:
        if self._is_over_air:  # where no receiver can know the common phase
            estimates = turned_to(channels, estimates, self._scenario.ofdm)
        frames = channels, estimates, sent, received
        scores = self._tally.score(*frames, run.age())
        if self._recording and run.pilots:
            self._recording.add(first, are_valid(scores), run.pilots.matrix, *frames)
