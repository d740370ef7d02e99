"""Comparing what the ends give with the truth."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import digamma

from ..channel.fading import DrawnAhead, Matrices
from ..channel.wire_path import WirePath
from ..dsp.metrics import Tally, are_valid, turned_to
from ..dsp.streams import Streams
from ..dsp.symbols import constellation
from ..loop.receiving_end import Decoded
from ..loop.records import Run
from ..model.frame_format import FRAME_NUMBERS
from ..model.link import channel_shape, noise_power
from ..model.users import rows_of
from ..support.linalg import Array, from_db, powers, squared_norm, to_db
from ..support.options import AUTO
from .capacity import PowerMeter
from .parts import Branch, Oracle, Parts, matrices_of, seeded_symbols
from .results import Recording
from .scenario import Scenario

_Report = dict[str, Any]


def stream_figures(sent: Array, received: Array, length: int) -> tuple[Array, Array]:
    """log2(1 + SINR) and the SINR in dB, of each stretch of `length` unbiased symbols."""
    errors = powers(received - sent).reshape(-1, length).sum(axis=-1, dtype=float)
    logs = np.log(np.maximum(errors, 1e-15 * length))[sent.reshape(-1, length).any(axis=-1)]
    return np.interp(logs, *_unbiased_bits(length)), (digamma(length) - logs) * to_db(np.e)


@lru_cache(maxsize=4)
def _unbiased_bits(length: int) -> tuple[Array, Array]:
    """A table by log T, for the energy T of `length` Gaussian errors whose power is E.

    log(1 + length / T) would read high, by up to 0.83 bits. But log(1 + 1 / E) is the integral of
    (1 - exp(-u / E)) exp(-u) / u, and exp(-u / E) is the mean of max(1 - u / T, 0)^(length - 1).
    """
    logs, (log_u, step) = np.linspace(-36, 30, 265), np.linspace(-49.975, 4.025, 1081, retstep=True)
    left = 1 - np.exp(log_u - logs[:, None])
    kept = np.clip(left, 0, 1) ** (length - 1) * (left > 0)
    return logs, (1 - kept) @ np.exp(-np.exp(log_u)) * step / np.log(2)


class _Score:
    """Of one receiver. A lone one's estimates come with its symbols, and a user's later."""

    def __init__(
        self, s: Scenario, recording: Recording | None, branch: Branch, user: int, rows: slice
    ) -> None:
        self._scenario, self._recording, self._branch = s, recording, branch
        self._user, self._rows, self._shape = user, rows, channel_shape(s.link)
        self._matrices: Matrices
        drawn = branch.path.matrices if isinstance(branch.path, WirePath) else None
        if isinstance(drawn, DrawnAhead) and not s.has_station:
            self._matrices = drawn.twin()  # every frame comes to be scored, so none is kept long
        else:
            self._matrices = matrices_of(s)
        self._later = Oracle(s) if s.has_station else None
        self._sent: Any = branch.traffic or seeded_symbols([s])
        self._take_sent: Any = branch.traffic.take_sent if branch.traffic else self._sent.take
        self._length = s.symbols_per_frame
        self._tally = Tally(s.streams, self._length, constellation(s.test_modulation))
        self._arrived = self._passed = 0
        self._doppler: float | None = None
        self.channel_error = self.channel_power = self._bits = self._decibels = self._sent_on = 0.0

    def add(self, decoded: Decoded) -> None:
        run, estimates, received, _, self._doppler = decoded
        if run.pilots and self._later:
            self._arrived, self._passed = self._arrived + run.frames, run.number + run.frames
            if self._recording:
                self._recording.arrived[run.number : self._passed, self._user] = True
        if not (run.valid and run.pilots):  # its number is a guess, so the next valid one counts it
            return
        if missed := (run.number - self._tally.frames) % FRAME_NUMBERS:
            self._tally.lose(missed)
            self._matrices.draw(missed)
            self._sent.skip(missed * self._length)
        first, sent = self._tally.frames, self._take_sent(run.frames * self._length)
        channels = self._matrices.draw(run.frames).reshape(-1, *self._shape)
        if self._later:
            self._add_rate(sent, received, (run.layout or self._scenario).data_length)
        if len(sent[0]) < run.frames * self._length:  # repeats have taken the place of the rest
            sent, received = (_padded(each, run.frames, self._length) for each in (sent, received))
        known = None if self._later else self._as_known(channels, estimates)
        if known is None:
            scores = self._tally.score(None, channels, sent, received, np.nan)
        else:
            scores = self._tally.score(channels, known, sent, received, run.age())
        if recording := self._recording:
            recording.keep_symbols(first, are_valid(scores), self._user, self._rows, sent, received)
            recording.keep_channels(first, self._rows, channels, known, run.pilots.matrix)

    def add_estimate(self, run: Run, estimate: Array) -> None:
        assert self._later and run.pilots
        s, true = self._scenario, self._later(run, 0).reshape(1, *self._shape)
        unit = (noise_power(s.link) / noise_power(s.assumed_link)) ** 0.5
        estimate = self._as_known(true, unit * estimate[None])
        self.channel_error += squared_norm(estimate - true)
        self.channel_power += squared_norm(true)
        if self._recording:
            self._recording.keep_channels(run.number, self._rows, true, estimate, run.pilots.matrix)

    def report(self, has_ended: bool) -> _Report:
        """Once the run has ended, the frames that never came are lost."""
        s, (_, receiver, traffic), left_out = self._scenario, self._branch, 0
        if has_ended:
            self._tally.lose(s.frames - self._tally.frames)
        report: _Report = self._tally.report() | {"doppler": self._doppler}
        if s.pilot_period:
            report["pilot_period"] = receiver.report()["pilot_period"]
        if s.adapts_rate or s.pilot_period == AUTO:  # no one constellation then tells the bits
            report["ber"] = None
        if self._later:
            served = report["frames"] - report["lost_frames"]
            frames, left_out = s.frames if has_ended else self._passed, self._arrived - served
            report |= {
                "frames": frames,
                "lost_frames": frames - self._arrived,
                "served_frames": served,
                "sinr_db": float(self._decibels) / self._sent_on if self._sent_on else None,
                "rate": self._bits / frames if frames else None,
                "nmse_db": _decibels(self.channel_error, self.channel_power),
                "feedback_bits_per_frame": receiver.report()["feedback_bits_per_frame"],
            }
        return report | (traffic.figures(report["frames"], left_out) if traffic else {})

    def _as_known(self, channels: Array, estimates: Array) -> Array:
        """Over the air, no receiver can know the common phase."""
        s = self._scenario
        return turned_to(channels, estimates, s.ofdm) if s.timing == "air" else estimates

    def _add_rate(self, sent: Streams, received: Streams, length: int) -> None:
        bits, decibels = stream_figures(np.asarray(sent), np.asarray(received), length)
        self._bits += float(bits.sum()) * length / self._length
        self._decibels, self._sent_on = self._decibels + decibels.sum(), self._sent_on + len(bits)


class Scorer:
    """`sinks` is where each receiving end's frames go."""

    def __init__(self, scenario: Scenario, recording: Recording | None, parts: Parts) -> None:
        self._serving, self._recording = parts.sender.serving, recording
        self._antennas = [each.n_rx for each in scenario.receivers]
        receivers = zip(scenario.receivers, parts.branches, rows_of(self._antennas), strict=True)
        self._scores = scores = [
            _Score(each, recording, branch, user, rows)
            for user, (each, branch, rows) in enumerate(receivers)
        ]
        self._meter = parts.sender.power_meter = PowerMeter(scenario)
        self.sinks = [score.add for score in scores]
        if self._serving:
            self._serving.on_estimate = lambda user, *found: scores[user].add_estimate(*found)

    def report(self, has_ended: bool = False, is_final: bool = False) -> _Report:
        """The figures so far. The capacity takes a pass over all channels, so it waits."""
        report = self._of_receivers(has_ended)
        return report | self._meter.report(report["frames"] * (has_ended or is_final))

    def _of_receivers(self, has_ended: bool) -> _Report:
        """With users, the sums over all, and a report for each."""
        if not (serving := self._serving):
            return self._scores[0].report(has_ended)
        if has_ended:
            serving.observe(serving.schedule.frame)
        if self._recording:
            self._recording.arrays["valid"][:] = self._recording.arrived.all(axis=1)
        users = [score.report(has_ended) for score in self._scores]
        for index, user in enumerate(users):
            user |= {key: serving.report(index)[key] for key in ("csi_age", "doppler")}
        served = [user["served_frames"] * n for user, n in zip(users, self._antennas, strict=True)]

        def total(key: str) -> float:
            return sum(user[key] or 0 for user in users)

        def mean(key: str, weights: list[int], linear: Any = float) -> float | None:
            pairs = [(u[key], w) for u, w in zip(users, weights, strict=True) if u[key] is not None]
            whole = sum(w for _, w in pairs)
            return sum(linear(x) * w for x, w in pairs) / whole if pairs else None

        error = sum(score.channel_error for score in self._scores)
        mse = mean("symbol_mse_db", served, from_db)
        report = {
            "frames": min(user["frames"] for user in users),
            "lost_frames": max(user["lost_frames"] for user in users),
            "nmse_db": _decibels(error, sum(score.channel_power for score in self._scores)),
            "symbol_mse_db": None if mse is None else _decibels(mse, 1),
            "ber": mean("ber", served),
            "csi_age": mean("csi_age", [1] * len(users)),
            "doppler": max((u["doppler"] for u in users if u["doppler"] is not None), default=None),
            "sum_rate": total("rate"),
            "feedback_bits_per_frame": total("feedback_bits_per_frame"),
        }
        if "per" in users[0]:
            report |= {"per": mean("per", [1] * len(users)), "goodput": total("goodput")}
        return report | {"users": users}


def _padded(streams: Streams, frames: int, length: int) -> Array:
    rows = np.reshape(streams, (len(streams), frames, -1))
    return np.pad(rows, ((0, 0), (0, 0), (0, length - rows.shape[2]))).reshape(len(rows), -1)


def _decibels(part: float, whole: float) -> float | None:
    return float(to_db(part / whole)) if whole else None
