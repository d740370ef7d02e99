"""Scoring a base station's users, each against its own truth."""

from typing import Any

import numpy as np

from ..channel.fading import Matrices
from ..dsp.metrics import turned_to
from ..dsp.streams import Streams
from ..loop.receiving_end import Decoded
from ..loop.records import Run
from ..model.link import noise_power
from ..model.users import rows_of
from ..support.linalg import Array, from_db, powers, squared_norm, to_db
from .oracle import Oracle
from .parts import Branch, Parts, matrices_of
from .results import Recording, Scorer
from .scenario import Scenario

_FROM_STATION = ("csi_age", "doppler")


def measured_sinrs(sent: Array, received: Array, length: int) -> Array:
    """The SINR of each stretch of `length` unbiased symbols, along the last axis."""
    signal, error = (
        powers(symbols).reshape(*sent.shape[:-1], -1, length).sum(axis=-1, dtype=float)
        for symbols in (sent, received - sent)
    )
    return signal / np.maximum(error, 1e-15 * length)


class _UserScorer(Scorer):
    """The symbols come from the user's end, and the estimates later, from the base station."""

    def __init__(
        self, user: Scenario, recording: Recording | None, branch: Branch, place: tuple[int, slice]
    ) -> None:
        super().__init__(user, recording, branch)
        self._receiver, (self._user, self._rows) = branch.receiver, place
        self._truth = Oracle(matrices_of(user))
        self._unit = (noise_power(user.link) / noise_power(user.assumed_link)) ** 0.5
        self._arrived = self._passed = 0
        self.channel_error = self.channel_power = self._bits = self._decibels = self._sent_on = 0.0

    def add(self, decoded: Decoded) -> None:
        run = decoded.run
        if run.pilots:
            self._arrived, self._passed = self._arrived + run.frames, run.number + run.frames
            if self._recording:
                self._recording.arrived[run.number : self._passed, self._user] = True
        super().add(decoded)

    def add_estimate(self, run: Run, estimate: Array) -> None:
        true, estimate = self._truth(run, 0), self._unit * estimate[None]
        if self._scenario.timing == "air":
            estimate = turned_to(true, estimate, self._scenario.ofdm)
        self.channel_error += squared_norm(estimate - true)
        self.channel_power += squared_norm(true)
        if self._recording and run.pilots:
            arrays = self._recording.arrays
            arrays["pilots"][run.number] = run.pilots.matrix
            for name, value in (("channel", true), ("estimate", estimate)):
                arrays[name][run.number, ..., self._rows, :] = value[0]

    def report(self, has_ended: bool = False) -> dict[str, Any]:
        frames = self._scenario.frames if has_ended else self._passed
        symbols = super().report()
        served = symbols["frames"] - symbols["lost_frames"]
        packets = self._traffic.figures(frames, self._arrived - served) if self._traffic else {}
        return {
            "frames": frames,
            "lost_frames": frames - self._arrived,
            "served_frames": served,
            "sinr_db": self._decibels / self._sent_on if self._sent_on else None,
            "rate": self._bits / frames if frames else None,
            "nmse_db": _decibels(self.channel_error, self.channel_power),
            "symbol_mse_db": symbols["symbol_mse_db"],
            "ber": symbols["ber"],
            "feedback_bits_per_frame": self._receiver.report()["feedback_bits_per_frame"],
        } | packets

    def _true_matrices(self, branch: Branch) -> Matrices:
        """Drawn again from the seed, since a user may be left out for any time."""
        return matrices_of(self._scenario)

    def _score(
        self, first: int, run: Run, channels: Array, _: Array, sent: Streams, received: Streams
    ) -> None:
        self._tally.score(None, channels, sent, received)
        length, count = self._scenario.data_length, run.frames * self._scenario.symbols_per_frame
        x, y = (np.array([stream[:count] for stream in streams]) for streams in (sent, received))
        sinrs = measured_sinrs(x, y, length)
        self._bits += float(np.log2(1 + sinrs).sum()) * length / self._scenario.symbols_per_frame
        self._decibels += float(to_db(sinrs[sinrs > 0]).sum())
        self._sent_on += int(np.count_nonzero(sinrs))
        if self._recording:
            arrays, frames = self._recording.arrays, slice(first, first + run.frames)
            arrays["served"][frames, self._user] = True
            arrays["channel"][frames, ..., self._rows, :] = channels
            for name, symbols in (("sent", x), ("received", y)):
                arrays[name][frames, self._rows] = symbols.reshape(len(x), run.frames, -1).swapaxes(
                    0, 1
                )


class UsersScorer:
    """As a Scorer, with the sums over all users and a report for each."""

    def __init__(self, scenario: Scenario, recording: Recording | None, parts: Parts) -> None:
        assert parts.sender.serving is not None
        self._serving, self._recording = parts.sender.serving, recording
        self._antennas = [user.n_rx for user in scenario.users]
        places = enumerate(rows_of(self._antennas))
        self._users = users = [
            _UserScorer(user, recording, branch, place)
            for user, branch, place in zip(scenario.users, parts.branches, places, strict=True)
        ]
        self.sinks = [user.add for user in users]
        self._serving.on_estimate = lambda user, *found: users[user].add_estimate(*found)

    def report(self, has_ended: bool = False) -> dict[str, Any]:
        if has_ended:
            self._serving.observe(self._serving.schedule.frame)
        if self._recording:
            self._recording.arrays["valid"][:] = self._recording.arrived.all(axis=1)
        users = [
            user.report(has_ended)
            | {key: self._serving.report(index)[key] for key in _FROM_STATION}
            for index, user in enumerate(self._users)
        ]
        served = [user["served_frames"] * n for user, n in zip(users, self._antennas, strict=True)]

        def total(key: str) -> float:
            return sum(user[key] or 0 for user in users)

        def mean(key: str, weights: list[int], linear: Any = float) -> float | None:
            pairs = [(u[key], w) for u, w in zip(users, weights, strict=True) if u[key] is not None]
            return (
                sum(linear(x) * w for x, w in pairs) / sum(w for _, w in pairs) if pairs else None
            )

        errors, sizes = zip(*((u.channel_error, u.channel_power) for u in self._users), strict=True)
        mse = mean("symbol_mse_db", served, from_db)
        report = {
            "frames": min(user["frames"] for user in users),
            "lost_frames": max(user["lost_frames"] for user in users),
            "nmse_db": _decibels(sum(errors), sum(sizes)),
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


def scorer_for(
    scenario: Scenario, recording: Recording | None, parts: Parts
) -> Scorer | UsersScorer:
    if scenario.users:
        return UsersScorer(scenario, recording, parts)
    return Scorer(scenario, recording, parts.branches[0])


def _decibels(part: float, whole: float) -> float | None:
    return float(to_db(part / whole)) if whole else None
