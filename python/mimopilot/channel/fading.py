"""Where the channel matrices of a simulation come from."""

from collections import deque
from collections.abc import Callable
from copy import copy, deepcopy
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg

from ..bindings import kernels
from ..model.antenna_array import directions_of, steering
from ..model.link import Link, band_shape, changed, modes_of
from ..model.noise_process import toeplitz
from ..support import checks
from ..support.linalg import Array
from .clarke import Rays
from .line_of_sight import OBLIQUE, STILL, with_rice_factor

_MODELS = "stationary", "random_walk", "independent"
DRIFT_MODELS = {name: name.replace("_", " ").capitalize() for name in _MODELS}  # with their labels
MAX_DOPPLER = 0.5  # cycles per frame, beyond which frames no longer sample the fading
_ENTRIES_AHEAD = 1024


def checked_doppler(doppler: float, most: float = MAX_DOPPLER) -> float:
    with checks.reworded(after=": it counts cycles per frame, not Hz"):
        return checks.number("doppler", doppler, 0, most)


class Fading:
    """Kronecker block fading about the link's mean. On a wideband link it is the taps that fade.

    Without a `doppler` it drifts, as H_i = keep H_(i-1) + drift E_i. "random_walk" is the paper's
    keep = 1, whose power doubles in 1 / drift^2 frames. "stationary" has keep^2 = 1 - drift^2, and
    "independent" draws each frame anew. With one it follows Clarke's model, and the mean turns by
    doppler cos(los_angle) cycles per frame. draw_channels() explains the arguments.

    With a `path_count` it is the gains of so many paths that fade. Their angles follow tx_cov, and
    are drawn once, or for each frame if the frames are independent.
    """

    def __init__(
        self,
        link: Link,
        drift: float,
        drift_model: str,
        seed: int,
        doppler: float | None = None,
        rice_db: float | None = None,
        los_angle: float | None = None,
        path_count: int | None = None,
    ) -> None:
        if los_angle is None:
            los_angle = STILL if link.mean.any() else OBLIQUE
        self._link = with_rice_factor(link, rice_db)
        self._paths = FewPaths(self._link, path_count, seed) if path_count else None
        self._faded = self._paths.gains if self._paths else self._link
        self._los_shift = float(cosdg(checks.number("los_angle", los_angle, -180, 180)))
        self._los_cycles, self._los_step, self._los_frames = 0.0, 0.0, 0
        self.set_drift(drift)
        self.doppler = doppler
        self._model = checks.choice("drift_model", drift_model, DRIFT_MODELS)
        self._random = np.random.default_rng([checks.integer("seed", seed, 0, 2**63 - 1), 0])
        self._state = self._steps(1)[0]
        self._rays = None if doppler is None else Rays(self._random, self._state.size)

    def set_drift(self, drift: float) -> None:
        self._drift = checks.number("drift", drift, 0, 1)

    def draw(self, frames: int, spacing: float | None = None) -> Array:
        """The next matrices, (frames, [K,] n_rx, n_tx), however they are grouped into calls.

        With a `spacing` they are so many frames apart, and nothing drifts.
        """
        doppler = self.doppler  # read once, as another thread may set it
        if spacing is not None:
            doppler = spacing * (doppler or 0.0)
        states = self._drifted(frames) if doppler is None else self._moved(frames, doppler)
        self._state = states[-1]
        states = modes_of(self._faded).channels(states)
        if self._paths:
            states = self._paths.steered(states, doppler is None and self._model == "independent")
        return (self._means(frames, doppler or 0.0) + states).astype(np.complex64)

    def peek(self, frames: int) -> Array:
        """What draw() will give, unless the motion is changed first."""
        return deepcopy(self, {id(each): each for each in (self._link, self._faded)}).draw(frames)

    def _drifted(self, frames: int) -> Array:
        self._rays = None
        drift = 1.0 if self._model == "independent" else self._drift
        keep = 1.0 if self._model == "random_walk" else (1 - drift**2) ** 0.5
        return kernels.accumulate_drift(drift * self._steps(frames), keep, self._state)

    def _moved(self, frames: int, doppler: float) -> Array:
        modes = modes_of(self._faded)
        if self._rays is None:  # go on from where the drift has led
            left, right = (np.linalg.pinv(root, 1e-6) for root in (modes.rx_root, modes.root))
            self._rays = Rays(self._random, self._state.size)
            self._rays.start_from((left @ self._state @ right).ravel())
        white = self._rays.draw(frames, doppler).reshape(frames, *self._state.shape)
        return kernels.sandwich(modes.rx_root, white, modes.root)

    def _means(self, frames: int, doppler: float) -> Array:
        """The line of sight, whose phase counts from the last change of its frequency."""
        mean, step = self._link.mean, doppler * self._los_shift
        if step != self._los_step and mean.any():
            self._los_cycles += self._los_step * self._los_frames
            self._los_step, self._los_frames = step, 0
        if not (self._los_step or self._los_cycles):
            return mean
        cycles = self._los_cycles + step * (self._los_frames + np.arange(1, frames + 1))
        self._los_frames += frames
        return np.multiply.outer(np.exp(2j * np.pi * cycles), mean)

    def _steps(self, frames: int) -> Array:
        modes = modes_of(self._faded)
        white = self._random.standard_normal((frames, *modes.mean.shape, 2)).view(complex)[..., 0]
        return kernels.sandwich(modes.rx_root * 0.5**0.5, white, modes.root)


class FewPaths:
    """Paths that leave a linear array, spaced at half a wavelength, at random angles.

    H = G A, where A has a steering vector for each path, and G is a channel of the link `gains`.
    Over the angles, H has the statistics of the link.
    """

    def __init__(self, link: Link, count: int, seed: int) -> None:
        if link.tap_shapes is not None:
            raise ValueError(
                "path_count needs one tx_cov for all taps, unlike a cdl profile or tap_shapes"
            )
        cov, power = link.tx_cov, link.tx_cov[0, 0].real
        if abs(cov - toeplitz(cov[0])).max() > 1e-3 * power:
            raise ValueError("path_count needs the tx_cov of a linear array, which is Toeplitz")
        mean = np.zeros((link.n_rx, count))
        self.gains = changed(link, tx_cov=np.eye(count) * power / count, mean=mean)
        self._cells = directions_of(cov, max(2048 // link.n_tx, 8))
        self._random, self._n_tx = np.random.default_rng([seed, 2]), link.n_tx
        self._rows = self._drawn(1, count)[0]

    def steered(self, gains: Array, anew: bool) -> Array:
        """(frames, [K,] n_rx, paths) -> (frames, [K,] n_rx, n_tx)"""
        frames, count = len(gains), gains.shape[-1]
        rows = self._drawn(frames, count) if anew else self._rows
        return (gains.reshape(frames, -1, count) @ rows).reshape(*gains.shape[:-1], -1)

    def _drawn(self, frames: int, count: int) -> Array:
        cells, draws = self._cells, self._random.random((frames, count, 2))
        chosen = np.searchsorted(cells.chances.cumsum()[:-1], draws[..., 0])
        return steering(self._n_tx, cells.sines[chosen] + cells.width * (draws[..., 1] - 0.5))


class Replay:
    """Given channels, one per frame, and round again after the last."""

    def __init__(self, link: Link, channels: ArrayLike) -> None:
        shape = link.mean.shape
        stack = checks.stack("channels", channels, shape)
        if stack.ndim > len(shape) + 1 or not stack.size or abs(stack).max() > 1e18:
            axes = "frames, K" if band_shape(link) else "frames"
            wanted = f"a stack ({axes}, n_rx, n_tx) of numbers below 1e18"
            raise ValueError(f"channels must be {wanted}, not of shape {stack.shape}")
        self._channels = stack.reshape(-1, *shape).astype(np.complex64)
        self._next = 0

    def peek(self, frames: int) -> Array:
        return self._channels[(self._next + np.arange(frames)) % len(self._channels)]

    def draw(self, frames: int) -> Array:
        drawn = self.peek(frames)
        self._next += frames
        return drawn


class DrawnAhead:
    """Fading that nobody adjusts, in batches, since a frame takes nearly as long as many."""

    def __init__(self, fading: Fading) -> None:
        self._held = fading.draw(1)
        batch = max(_ENTRIES_AHEAD // self._held.size, 1)
        self._more: Callable[[int], Array] = lambda missing: fading.draw(max(missing, batch))

    def twin(self) -> "DrawnAhead":
        """Gives the same again without the work. It must follow behind, as all is kept for it."""
        batches: deque[Array] = deque()
        twin, more = copy(self), self._more

        def more_for_both(missing: int) -> Array:
            batches.append(batch := more(missing))
            return batch

        self._more, twin._more = more_for_both, lambda _: batches.popleft()
        return twin

    def peek(self, frames: int) -> Array:
        while (missing := frames - len(self._held)) > 0:
            self._held = np.concatenate([self._held, self._more(missing)])
        return self._held[:frames]

    def draw(self, frames: int) -> Array:
        drawn = self.peek(frames)
        self._held = self._held[frames:]
        return drawn


Matrices: TypeAlias = Fading | Replay | DrawnAhead
