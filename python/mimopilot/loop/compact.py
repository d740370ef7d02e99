"""Feedback as the records that a two-way link carries. See docs/reference/formats.md."""

import math
import struct
from itertools import groupby

import numpy as np

from ..model.belief import evenly
from ..model.csi import Csi
from ..model.frame_format import FRAME_NUMBERS
from ..model.link import Link, channel_shape, noise_power, pilot_shape
from ..packets.carrying import opened, sealed
from ..packets.payload import ACKNOWLEDGED_FRAMES, MAX_PACKET, PARTLY
from ..support import checks
from ..support.limits import MAX_DB, MAX_PILOT
from ..support.linalg import Array, to_db
from .records import AckFeedback, CsiFeedback, Feedback, PilotFeedback, Pilots

_ACKS, _CSI, _PILOTS = range(3)
_ACK_HEAD, _CSI_HEAD, _STEP = map(struct.Struct, ("<HH3s3sBHB", "<ff", "<f"))
_MOST_RUNS, _MOST_PARTLY, _LEVELS = 24, 3, 15
_MOST_ENTRIES = (MAX_PACKET - 17) // 2


def check_size(link: Link) -> None:
    entries = channel_shape(link)[0] * link.n_tx * max(link.n_rx, link.pilot_length)
    if entries > _MOST_ENTRIES:
        raise ValueError(
            f"two_way needs pilots and a channel of {_MOST_ENTRIES} entries at most, not {entries}"
        )


def record_of(feedback: Feedback, link: Link) -> bytes:
    if isinstance(feedback, AckFeedback):
        return sealed(_ACKS, _ack_bytes(feedback))
    if isinstance(feedback, PilotFeedback) and feedback.pilots:
        # Towards zero, so that they keep every limit on their power.
        return sealed(_PILOTS, _quantized(feedback.pilots.matrix, np.trunc))
    assert isinstance(feedback, CsiFeedback) and feedback.csi
    csi = feedback.csi
    variance = csi.forecast.tx_doubt().diagonal(0, -2, -1).real.mean() / link.n_rx
    # The other end knows only the link that it was given, and not the noise that was learnt.
    snr_db = csi.snr_db + to_db(noise_power(link) / noise_power(csi.link))
    head = _CSI_HEAD.pack(np.clip(snr_db, -MAX_DB, MAX_DB), np.clip(variance, 0, 1e30))
    return sealed(_CSI, head + _quantized(csi.forecast.mean, np.rint))


def feedback_in(record: bytes, link: Link, frame: int) -> Feedback:
    """Pilots and CSI are given this `frame`. Both ends get the same bits, and so the same ids."""
    kind, body = opened(record)
    if kind == _ACKS and len(body) >= _ACK_HEAD.size:
        return _read_acks(body)
    if kind == _PILOTS:
        return PilotFeedback(frame, Pilots.of(_restored(body, pilot_shape(link), MAX_PILOT), frame))
    if kind != _CSI:
        raise ValueError("the record is too short, or of an unknown kind")
    mean = _restored(body[_CSI_HEAD.size :], link.mean.shape, 1e30)
    snr_db, variance = _CSI_HEAD.unpack_from(body)
    variances = np.full((*mean.shape[:-2], 1, 1), checks.number("the variance", variance, 0, 2e30))
    belief = evenly(mean, link.n_rx * variances * np.eye(link.n_tx, dtype=complex))
    return CsiFeedback(frame, Csi(link, "mmse", checks.decibels("snr_db", snr_db), mean, belief))


def _quantized(values: Array, rounding: np.ufunc) -> bytes:
    parts = np.ascontiguousarray(values, complex).view(float)
    step = np.float32(max(abs(parts).max() / 127, 1e-30))
    return _STEP.pack(step) + rounding(parts / step).clip(-127, 127).astype(np.int8).tobytes()


def _restored(data: bytes, shape: tuple[int, ...], largest: float) -> Array:
    if len(data) != _STEP.size + 2 * math.prod(shape):
        raise ValueError(f"the record must fill the shape {shape}: both ends need the same link")
    step = checks.number("the step", _STEP.unpack_from(data)[0], 0, largest / 127)
    parts = step * np.frombuffer(data[_STEP.size :], np.int8).astype(float)
    return parts.view(complex).reshape(shape)


def _ack_bytes(acks: AckFeedback) -> bytes:
    # Runs of frames that arrived and that did not, in turn.
    runs, left, bit = bytearray(), acks.arrived, 1
    while left and len(runs) < _MOST_RUNS:
        changes = ~left if bit else left
        runs.append(min((changes & -changes).bit_length() - 1, 255))
        left, bit = left >> runs[-1], 1 - bit
    chances = bytearray()
    errors = np.empty(0) if acks.chances is None else (1 - acks.chances).clip(0, 1)
    for level, alike in groupby(np.rint(_LEVELS * errors**0.5).astype(int).tolist()):
        for count in range(len(list(alike)), 0, -16):
            chances.append(level << 4 | min(count, 16) - 1)
    partly = [PARTLY.pack(*each) for each in acks.partly[:_MOST_PARTLY]]
    head = _ACK_HEAD.pack(
        acks.frame % FRAME_NUMBERS,
        acks.newest % FRAME_NUMBERS,
        acks.receiver.to_bytes(3, "little"),
        (acks.session or 0).to_bytes(3, "little"),
        (acks.session is not None) << 7 | len(partly) << 5 | len(runs),
        0 if acks.repeats is None else acks.repeats + 1,
        len(chances),
    )
    return head + runs + chances + b"".join(partly) + (acks.ranking or b"")


def _read_acks(body: bytes) -> AckFeedback:
    frame, newest, receiver, session, counts, repeats, codes = _ACK_HEAD.unpack_from(body)
    rest, has_session, runs = body[_ACK_HEAD.size :], counts >> 7, counts & 31
    end = runs + codes + PARTLY.size * (counts >> 5 & 3)
    if len(rest) < end:
        raise ValueError("the acknowledgement is cut short")
    arrived = 0
    for index in reversed(range(runs)):
        arrived = arrived << rest[index] | (0 if index % 2 else (1 << rest[index]) - 1)
    levels = [code >> 4 for code in rest[runs:][:codes] for _ in range(code % 16 + 1)]
    return AckFeedback(
        frame,
        int.from_bytes(receiver, "little"),
        int.from_bytes(session, "little") if has_session else None,
        newest,
        arrived % 2**ACKNOWLEDGED_FRAMES,
        1 - (np.array(levels) / _LEVELS) ** 2 if levels else None,
        repeats=repeats - 1 if repeats else None,
        ranking=rest[end:] or None,
        partly=tuple(PARTLY.iter_unpack(rest[runs + codes : end])),
    )
