"""The stage that measures how good the link is, and says what is wrong with it."""

from typing import Any

import numpy as np

from ..model.link import Link, modes_of
from ..support.faults import FaultLog
from ..support.linalg import Array, powers, to_db

_MEMORY = 256  # frames that the report is averaged over
_NOISE_MEMORY = 16  # and the noise behind each frame's SNR
_RECENT, _STEP = 8, 4  # frames, and by how much they may differ before the older ones are dropped
_SQUELCHED, _DEAD = 1e-3, 1e-2  # a silence over the noise within a burst; a port over the best
_LONG_RUN, _SKIPPED = 8, 7  # frames; and how many times as many are then left out
_FRAMES_TO_JUDGE = 24
_FAR_WORSE = 4  # than the noise
_GOOD_ENOUGH = 10**-3.3  # an EVM at which the filters' own ripple begins to show


class _Mean:
    """Of about the last `memory` values."""

    def __init__(self, memory: int) -> None:
        self.value: Any = 0.0
        self.count, self._memory = 0, memory

    def add(self, values: Array) -> None:
        self.count += len(values)
        weight = min(len(values) / min(self.count, self._memory), 1)
        self.value += weight * (values.mean(axis=0) - self.value)


def _snr_db(received: Array, noise: float) -> Array:
    return to_db(np.maximum(received / noise - 1, 1e-3))


class QualityMeter:
    """The EVM is that of known symbols which went through the same detector as the data, so it
    needs no constellation, and includes the estimate's error and what streams leak into others."""

    def __init__(self, link: Link, length: int, log: FaultLog) -> None:
        modes, self._length, self._n_tx = modes_of(link), length, link.n_tx
        self._log, self._is_wideband = log, modes.taps is not None
        self._has_white_noise = modes.noise_process.order == 0 and np.ptp(modes.noise_levels) == 0
        self._figures, self._faults = _Mean(_MEMORY), _Mean(_MEMORY)
        self._squelched, self._gains = _Mean(_FRAMES_TO_JUDGE), _Mean(_FRAMES_TO_JUDGE)
        self._recent, self._named = np.empty((0, 3)), set[str]()
        self._noise = _Mean(_NOISE_MEMORY)
        self._has_spoken, self._frames_to_skip = False, 0
        self.takes_all = False

    def wants(self, frames: int) -> bool:
        """Long runs show a link so fast that a sample of its frames will do, unless `takes_all`."""
        if self._frames_to_skip > 0 and frames >= _LONG_RUN:
            self._frames_to_skip -= frames
            return False
        if self._figures.count >= _MEMORY and not self.takes_all:
            self._frames_to_skip = _SKIPPED * frames
        return True

    def add(self, errors: Array, data_power: Array, quality: Array) -> tuple[Array, Array]:
        """Take some frames' mean squared errors and received powers. Returns EVM and SNR in dB."""
        silence, floor = quality["silence"], quality["floor"]
        is_squelched = (silence < _SQUELCHED * floor) & (floor > 1e-6 * data_power)
        is_squelched &= quality["coarse"] == 0  # a converter's steps may hide the noise too
        if is_squelched.any():
            quality = quality.copy()
            quality["silence"] = np.where(is_squelched, floor, silence)
        self._squelched.add(is_squelched)
        # Some transmitters leak only while they send, and then their silence seems too loud.
        self._noise.add(np.column_stack([quality["silence"], quality["disturbance"]]))
        noise = max(self._noise.value.min() or self._noise.value.max(), 1e-30)
        self._add_figures(np.column_stack([errors, data_power, np.full(len(errors), noise)]))
        if not self._has_spoken:
            self._diagnose(quality)
        if self._squelched.count >= _FRAMES_TO_JUDGE and self._squelched.value > 0.5:
            self._name("there is no noise between the bursts", "a squelch is likely. Turn it off")
        return to_db(errors), _snr_db(data_power, noise)

    def check_ports(self, link: Link, pilots: Array, channels: Array) -> None:
        """From the estimates of some frames. An antenna that the pilots leave out is not judged."""
        gains = powers(channels).mean(axis=1) / link.noise_rx_cov.diagonal().real[:, None]
        self._gains.add(gains / np.maximum(gains.max(axis=(1, 2), keepdims=True), 1e-30))
        if self._gains.count < _FRAMES_TO_JUDGE or self._gains.value.min() > _DEAD:
            return
        sent = powers(pilots).sum(axis=(0, 2))
        is_sent = sent > 0.1 * sent.max()
        for side, axis, is_tried in ("receive", 1, True), ("transmit", 0, is_sent):
            best = self._gains.value.max(axis=axis)
            for port in np.flatnonzero((best < _DEAD * best.max()) & is_tried):
                self._name(f"{side} port {port} seems dead", "check its cable, antenna and gain")

    def report(self) -> dict[str, float | None]:
        """The SNR is a ratio of means, which one frame with a quiet silence cannot sway."""
        if np.ndim(figures := self._figures.value) == 0:
            return {"evm_db": None, "snr_db": None}
        return {"evm_db": float(to_db(figures[0])), "snr_db": float(_snr_db(*figures[1:]))}

    def _add_figures(self, rows: Array) -> None:
        """Each has the error, the power and the noise. After a step, only what follows counts."""
        self._recent = np.vstack([self._recent, rows])[-_RECENT:]
        self._figures.add(rows)
        recent = self._recent.mean(axis=0)
        now, usual = (row[1] / row[2] + 1e-30 for row in (recent, self._figures.value))
        if not 1 / _STEP < now / usual < _STEP:
            self._figures.value, self._figures.count = recent, len(self._recent)
            self._faults.count = self._frames_to_skip = 0
            self._recent = self._recent[-1:]

    def _name(self, fault: str, cure: str) -> None:
        if fault not in self._named:
            self._named.add(fault)
            self._log(fault, cure)

    def _diagnose(self, quality: Array) -> None:
        self._faults.add(quality.view(float).reshape(len(quality), -1))
        is_poor = self._faults.count >= _FRAMES_TO_JUDGE and self._figures.value[0] > _GOOD_ENOUGH
        if is_poor and (cause := self._cause(self._faults.value.view(quality.dtype)[0])):
            self._has_spoken, evm_db = True, to_db(self._figures.value[0])
            self._log(f"the EVM of {evm_db:.0f} dB is far worse than the noise explains", cause)

    def _period(self, mean: Any) -> int:
        """A Doppler of f leaves 2 (pi f t)^2 of the power after the time t, and a tenth of a cycle
        between repeats is easy to follow."""
        cycles = (1.5 * mean["late"] / (self._n_tx * mean["signal"])) ** 0.5 / np.pi
        return int(np.clip(0.1 / cycles, 1 / 64, 1 / 2) * self._length + 1)

    def _cause(self, mean: Any) -> str | None:
        if self._has_white_noise and abs(mean["tone"]) > 1 - 1 / _FAR_WORSE:
            return "a spur is likely. Tune it out of the band, or use an LO offset"
        if max(mean["late"], mean["disturbance"]) < _FAR_WORSE * mean["silence"]:
            return None
        if mean["clipped"] > 0.5:
            return "the receiver clips. Lower its gain"
        if mean["coarse"] > 0.2:
            return "the signal takes only a few of the converter's levels. Raise the gain"
        if mean["cubic"] > 0.2:
            return "the transmitter's amplifier is likely to compress. Lower the transmit gain"
        if mean["turning"] > (0.1 if self._is_wideband else 0.25):
            return "phase noise is likely. Use a cleaner reference, or raise the sample rate"
        if mean["late"] > 2 * mean["disturbance"]:
            return (
                "the channel moves within a frame, or the phase is noisy. Set pilot_period, such "
                f"as to {self._period(mean)}, or shorten data_length"
            )
        if self._is_wideband:
            return "the channel is likely to be longer than the cyclic prefix. Lengthen that"
        if mean["skew"] > 0.4:
            return (
                "the receive antennas are skewed in time. Give them one sample clock and one start "
                "time, or use OFDM"
            )
        return (
            "echoes are likely, or the radios' filters, or skew between the transmit antennas. Use "
            "OFDM, or lower the sample rate. If a lower transmit gain helps, it is the amplifier"
        )
