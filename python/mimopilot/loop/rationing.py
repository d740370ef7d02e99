"""When new pilots or CSI are worth the bytes that they take from the other direction.

A fresh value always looks better on the estimate that it came from. So a value is put aside, and
judged on a later estimate against the one in use. Once such updates would have delivered more
bytes than a record has, the newest is sent.
"""

from collections.abc import Callable

import numpy as np

from ..dsp.estimator import LinearEstimator
from ..dsp.precoder import EIGEN_FORMS
from ..model.belief import Belief, evenly
from ..model.csi import Csi
from ..model.eigenbeams import eigen_matrix
from ..model.frame_format import FrameFormat
from ..model.link import Link, channel_shape, modes_of, noise_power, pilot_shape
from ..support.faults import NUMERICAL, FaultLog
from ..support.linalg import Array, adjoint, from_db, powers
from .compact import feedback_in, record_of
from .history import HEADER_IDS
from .records import CsiFeedback, Feedback, PilotFeedback

Offer = tuple[Feedback, bytes]  # as the other end will read it, and as a record
_GAP, _MOST_BITS = 2.5, 8 * 5 / 6  # of the codes to capacity, and the top rate of a symbol
# A gain may be chance up to these shares of the rate, and of what a value loses as it ages.
_HURDLE, _LUCK = 0.02, 0.25
_SOONEST, _FIRST_WAIT, _LONGEST_WAIT = 4, 32, 256  # frames
_KEPT = 8  # values that were sent, of which the other end may still use any


def _bits(sinrs: Array) -> float:
    return float(np.minimum(np.log2(1 + np.fmax(sinrs, 0) / _GAP), _MOST_BITS).sum())


def _equalized_bits(csi: Csi, beams: Array, covs: Array) -> float:
    """For a symbol on each beam and subcarrier, with an error of these `covs` as noise."""
    link, heard, each = csi.link, csi.forecast.mean @ beams, beams[..., None, :, :]
    errors = Belief(heard, modes_of(link).basis, adjoint(each) @ covs @ each).rx_doubt()
    noise = errors + np.eye(link.n_rx) * noise_power(link) / from_db(csi.snr_db)
    gains = np.eye(beams.shape[-1]) + adjoint(heard) @ np.linalg.solve(noise, heard)
    return _bits(1 / np.linalg.inv(gains).diagonal(0, -2, -1).real - 1)


def bits_with_pilots(pilots: Array, csi: Csi) -> float:
    """With MMSE estimates. A link with more antennas than streams is taken to send on beams."""
    link, beams = csi.link, np.eye(csi.link.n_tx)
    if link.n_tx > link.n_rx:
        beams = eigen_matrix(link, csi.forecast, from_db(csi.snr_db))
    covs = LinearEstimator(link, pilots.reshape(pilot_shape(link)).astype(complex)).covs
    return _equalized_bits(csi, beams, covs)


def bits_with_csi(old: Array, csi: Csi, form: str | None = None) -> float:
    """With a precoder from an old channel. Zero forcing stands in for one that is not known."""
    if form in EIGEN_FORMS:
        exact = evenly(old, np.zeros((csi.link.n_tx,) * 2))
        return _equalized_bits(csi, eigen_matrix(csi.link, exact, from_db(csi.snr_db)), exact.covs)
    inverse, now = np.linalg.pinv(old), csi.forecast.mean
    heard = powers(now @ inverse if now.shape[-2] <= now.shape[-1] else inverse @ now)
    own, power = heard.diagonal(0, -2, -1), powers(inverse).sum(axis=(-2, -1))[..., None]
    noise = power / own.shape[-1] * noise_power(csi.link) / from_db(csi.snr_db)
    return _bits(own / (heard.sum(axis=-1) - own + noise + 1e-300))


class Rationing:
    """For one kind of feedback. The headers show what has arrived, and the rest is sent again."""

    def __init__(
        self, link: Link, layout: FrameFormat, bits: Callable[[Array, Csi], float], log: FaultLog
    ) -> None:
        self._link, self.bits, self._log = link, bits, log
        self._bytes_per_bit = layout.symbols_per_frame / channel_shape(link)[0] / 8
        self._sent: dict[int, Array] = {}  # by their ids in a header
        self._awaited: tuple[int, bytes] | None = None
        self._aside: Array | None = None
        self._now = self._last = self._wait = 0  # frames: the newest, the last judged, and a span
        self._forgone = 0.0  # bytes
        self._transit = _SOONEST  # frames, from sending a value to its use

    def is_due(self, frame: int, in_use: int) -> bool:
        """Whether offer() should be called for this frame, whose header named `in_use`."""
        self._now = frame
        if self._awaited and self._awaited[0] == in_use % HEADER_IDS:
            self._transit = min(max(frame - self._last, _SOONEST), _FIRST_WAIT)
            self._awaited, self._wait = None, 0
        return not 0 <= frame - self._last < self._wait

    def offer(self, feedback: Feedback, in_use: int, csi: Csi | None) -> Offer | None:
        """What to send now, if anything. Without `csi` the feedback is no news, and is sent only
        if the other end has nothing like it."""
        is_held = not (csi or self._awaited) and in_use % HEADER_IDS in self._sent
        if is_held or (isinstance(feedback, PilotFeedback) and not feedback.pilots):
            return None
        with self._log.catching("held feedback back", *NUMERICAL), np.errstate(all="ignore"):
            return self._judge(feedback, self._now, in_use, csi)
        return None

    def _judge(self, feedback: Feedback, frame: int, in_use: int, csi: Csi | None) -> Offer | None:
        frames, self._last = min(abs(frame - self._last), _LONGEST_WAIT), frame
        if self._awaited and self._wait < _LONGEST_WAIT:
            self._wait *= 2
            return feedback_in(self._awaited[1], self._link, frame), self._awaited[1]
        record = record_of(feedback, self._link)
        rounded = feedback_in(record, self._link, frame)
        number, value = _named(rounded)
        aside, self._aside, self._awaited, self._wait = self._aside, value, None, self._transit
        if in_use % HEADER_IDS in (number, _named(feedback)[0]):
            return None
        # What the other end starts with, or has fallen back on, is always replaced.
        if (held := self._sent.get(in_use % HEADER_IDS)) is not None and aside is not None and csi:
            newest, updated, kept = (self.bits(each, csi) for each in (value, aside, held))
            gain = updated - kept - _HURDLE * kept - _LUCK * max(newest - updated, 0)
            self._forgone = max(0.0, self._forgone + gain * self._bytes_per_bit * frames)
            if self._forgone < len(record):
                return None
        self._sent = dict([*self._sent.items()][-_KEPT:]) | {number: value}
        self._awaited, self._wait, self._forgone = (number, record), _FIRST_WAIT, 0.0
        return rounded, record


def _named(feedback: Feedback) -> tuple[int, Array]:
    if isinstance(feedback, PilotFeedback) and feedback.pilots:
        return feedback.pilots.id % HEADER_IDS, feedback.pilots.matrix
    assert isinstance(feedback, CsiFeedback) and feedback.csi
    return feedback.id % HEADER_IDS, feedback.csi.forecast.mean
