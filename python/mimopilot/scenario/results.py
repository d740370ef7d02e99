"""What a run leaves behind."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..dsp.streams import Streams
from ..formats.files import check_size
from ..formats.matrix_files import save_variables
from ..model.link import pilot_shape
from ..support.limits import MAX_ARRAY_BYTES
from ..support.linalg import Array, powers
from .band import GRID_KEYS
from .scenario import Scenario

VERSION, WIDEBAND_VERSION, USERS_VERSION = 1, 2, 3
SAVED_AS = (".npz", ".mat")


class Recording:
    """Every frame of a run. One that was lost stays zero, and not valid."""

    def __init__(self, scenario: Scenario) -> None:
        frames, symbols = scenario.frames, (scenario.streams, scenario.symbols_per_frame)
        shapes = dict.fromkeys(("channel", "estimate"), scenario.link.mean.shape)
        shapes |= {"pilots": pilot_shape(scenario.link), "sent": symbols, "received": symbols}
        size = frames * 8 * sum(map(math.prod, shapes.values()))
        check_size(f"keeping {frames} frames, with this data_length,", size, MAX_ARRAY_BYTES)
        self.arrays = {k: np.zeros((frames, *shape), np.complex64) for k, shape in shapes.items()}
        self.arrays["valid"] = np.zeros(frames, bool)
        self._heading: dict[str, Any] = {"version": VERSION}
        if scenario.ofdm:
            self._heading = {"version": WIDEBAND_VERSION}
            self._heading |= {key: getattr(scenario, key) for key in GRID_KEYS}
        self.arrived = np.zeros((frames, len(scenario.users)), bool)  # at each user
        if scenario.users:
            self.arrays["served"] = self.arrived.copy()
            antennas = [user.n_rx for user in scenario.users]
            self._heading |= {"version": USERS_VERSION, "user_antennas": antennas}

    def keep_channels(
        self, first: int, rows: slice, channels: Array, estimates: Array | None, pilots: Array
    ) -> None:
        """Those of one receiver, which has these rows. The pilots go with the estimates."""
        frames = slice(first, first + len(channels))
        true, estimated = (self.arrays[x][frames, ..., rows, :] for x in ("channel", "estimate"))
        true[...] = channels.reshape(true.shape)
        if estimates is not None:
            estimated[...] = estimates.reshape(true.shape)
            self.arrays["pilots"][frames] = pilots

    def keep_symbols(
        self, first: int, valid: Array, user: int, rows: slice, sent: Streams, received: Streams
    ) -> None:
        frames = slice(first, first + len(valid))
        self.arrays["valid"][frames] = valid
        if "served" in self.arrays:
            self.arrays["served"][frames, user] = True
        for name, streams in (("sent", sent), ("received", received)):
            for row, stream in enumerate(streams, rows.start):
                self.arrays[name][frames, row] = stream.reshape(len(valid), -1)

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
        save_variables(path, self._heading | arrays)


@dataclass(frozen=True)
class Result:
    """The report of a run, as `run --json` prints it, and its frames, as `run --save` keeps them.

    A frame that was lost is zero in every array, and false in `valid`. The arrays are None if they
    were not kept.
    """

    report: dict[str, Any]
    channel: Any = None  # (frames, [K,] n_rx, n_tx)
    estimate: Any = None  # likewise
    pilots: Any = None  # (frames, [K,] n_tx, pilot_length)
    sent: Any = None  # (frames, streams, symbols_per_frame)
    received: Any = None  # likewise
    valid: Any = None  # (frames,)
    served: Any = None  # (frames, users), if there are users

    def __repr__(self) -> str:
        return f"<Result {self.report}>"
