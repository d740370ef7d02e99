"""The feedback messages, whose fields docs/blocks.md lists. A bad one raises ValueError."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from ...dsp.precoder import FORMS, MIXING, PARTING, stream_count
from ...dsp.quantizer import UNQUANTIZED, Quantized, checked_bits
from ...loop.packing import Packing
from ...loop.records import (
    ACKNOWLEDGED_FRAMES,
    AckFeedback,
    CsiFeedback,
    Feedback,
    PilotFeedback,
    Pilots,
    Precoder,
    SoundingFeedback,
    checksum,
)
from ...model.belief import marginal
from ...model.csi import ESTIMATORS, Csi
from ...model.link import Link, band_shape, channel_shape, modes_of, statistics
from ...support import checks
from ...support.limits import MAX_DB, MAX_PILOT
from ...support.linalg import Array
from .fields import Fields, heading, pack, symbol

_Shapes = Mapping[str, tuple[int, ...]]  # of the arrays in a message, by field

VERSION = 1
_KINDS = ("pilots", "csi", "acks", "sounding")  # of feedback

CSI, PILOTS, FEEDBACK, REPORT = map(symbol, ("csi", "pilots", "feedback", "report"))
PDUS = symbol("pdus")
SYSTEM = symbol("system")  # where the scheduler says that a sender of messages has ended


def pilots_message(link: Link, pilots: Pilots | None, frame: int | None) -> Any:
    """Without pilots, the message only says that the frame has arrived."""
    return _message(
        "pilots",
        frame,
        _sizes(link, "n_tx", "pilot_length"),
        pilots=pilots and pilots.matrix,
        pilot_id=pilots and pilots.id,
    )


def read_pilots(message: Any, link: Link) -> Pilots | None:
    return _read_pilots(Fields(message), link)


def _read_pilots(fields: Fields, link: Link) -> Pilots | None:
    _check(fields, "pilots", **_sizes(link, "n_tx", "pilot_length"))
    if not fields.has("pilots"):
        return None
    shapes = {"pilots": (channel_shape(link)[0], link.n_tx, link.pilot_length)}
    (pilots,), pilot_id = _verified(fields, "pilot_id", shapes, np.complex64)
    checks.number("the largest pilot", float(abs(pilots).max()), 0, MAX_PILOT)
    return Pilots(pilots, pilot_id, _frame(fields))


def precoder_message(link: Link, precoder: Precoder) -> Any:
    """A precoder that the receiver had to measure has no matrix, and reads as unknown."""
    if not precoder.matrix.size:
        return pmt.PMT_NIL
    return _message(
        "precoder",
        precoder.frame,
        _sizes(link, "n_tx", "n_rx"),
        precoder=precoder.matrix,
        precoder_id=checksum(precoder.matrix.astype(np.complex64, copy=False)),
        csi_id=precoder.csi_id,
        form=precoder.form,
    )


def read_precoder(message: Any, link: Link) -> Precoder | None:
    """None stands for a precoder that the receiver does not know."""
    if pmt.is_null(message):
        return None
    fields = _opened(message, "precoder", **_sizes(link, "n_tx", "n_rx"))
    # Not verified, as a program may replace the matrix and know nothing of this id.
    shape = channel_shape(link)[0], link.n_tx, stream_count(link, "precode")
    (matrix,), _, _ = _arrays(fields, "precoder_id", {"precoder": shape}, np.complex64)
    form = fields.word("form", (*FORMS, PARTING, MIXING)) if fields.has("form") else "plain"
    form = form if link.n_tx >= link.n_rx else MIXING
    csi_id = fields.integer("csi_id") if fields.has("csi_id") else 0
    return Precoder(matrix, form, csi_id, _frame(fields))


@lru_cache(maxsize=4)
def link_message(link: Link) -> Any:
    arrays = {name: array.astype(complex) for name, array in statistics(link).items()}
    sizes = _sizes(link, "n_tx", "n_rx", "pilot_length")
    return _message("link", None, sizes, link_id=checksum(*arrays.values()), **arrays)


class LinkReader:
    """Reads learnt statistics for a link of known sizes, and works on each set only once."""

    def __init__(self, link: Link) -> None:
        self._link, self._id = link, -1

    def __call__(self, message: Any) -> Link:
        like = self._link
        fields = _opened(message, "link", **_sizes(like, "n_tx", "n_rx", "pilot_length"))
        if not fields.has("link_id") or fields.integer("link_id") != self._id:
            shapes = {name: array.shape for name, array in statistics(like).items()}
            arrays, link_id = _verified(fields, "link_id", shapes)
            self._id, self._link = link_id, Link(*arrays)
        return self._link


def feedback_message(link: Link, feedback: Feedback) -> Any:
    if isinstance(feedback, PilotFeedback):
        return pilots_message(link, feedback.pilots, feedback.frame)
    if isinstance(feedback, AckFeedback):
        return _acks_message(feedback)
    if isinstance(feedback, SoundingFeedback):
        return _sounding_message(link, feedback)
    csi, sizes = feedback.csi, _sizes(link, "n_tx", "n_rx")
    if csi is None:
        return _message("csi", feedback.frame, sizes, valid=False)
    return _message(
        "csi",
        feedback.frame,
        sizes,
        valid=True,
        pilot_id=feedback.pilot_id,
        estimator=csi.estimator,
        snr_db=float(csi.snr_db),
        jump_chance=csi.jump_chance,
        doppler=csi.doppler,
        csi_id=feedback.id,
        link=link_message(csi.link) if feedback.learnt else None,
        estimate=csi.estimate,
        forecast=csi.forecast.mean,
        doubt=csi.forecast.covs,
        estimate_error_cov=csi.estimate_error_cov,
    )


class FeedbackReader:
    """All feedback may share one channel, so a reader is told which `kinds` it is to read."""

    def __init__(self, link: Link) -> None:
        self._link, self._read_link = link, LinkReader(link)

    def __call__(self, message: Any, kinds: tuple[str, ...] = _KINDS) -> Feedback | None:
        """The record in a message, or None if it is of another kind."""
        kind = _kind(fields := Fields(message), kinds)
        if kind not in kinds:
            return None
        if kind == "csi":
            return self.csi(message)
        if kind == "acks":
            return _read_acks(message)
        if kind == "sounding":
            return _read_sounding(message, self._link)
        pilots = _read_pilots(fields, self._link)
        return PilotFeedback(pilots.frame if pilots else _frame(fields), pilots)

    @staticmethod
    def kind_of(message: Any, kinds: tuple[str, ...]) -> str:
        return _kind(Fields(message), kinds)

    def csi(self, message: Any) -> CsiFeedback:
        link = self._link
        fields = _opened(message, "csi", **_sizes(link, "n_tx", "n_rx"))
        frame = fields.integer("frame")
        if not fields.flag("valid"):
            return CsiFeedback(frame)
        if learnt := fields.has("link"):
            link = self._read_link(fields.raw("link"))
        estimator, snr_db = fields.word("estimator", ESTIMATORS), fields.number("snr_db", MAX_DB)
        prior = modes_of(link).prior  # only a tracker's pilots depend on more than each subcarrier
        prior = prior if estimator == "tracking" else marginal(prior)
        shapes = {
            "estimate": link.mean.shape,
            "forecast": link.mean.shape,
            "doubt": prior.covs.shape,
        }
        (estimate, mean, covs), _ = _verified(fields, "csi_id", shapes)
        forecast = prior._replace(mean=mean, covs=covs)
        jump_chance = abs(fields.number("jump_chance", 1))
        csi = Csi(link, estimator, snr_db, estimate, forecast, jump_chance)
        if fields.has("doppler"):
            csi = csi._replace(doppler=fields.number("doppler", 0.5))
        if fields.has("estimate_error_cov"):
            csi = csi._replace(
                estimate_error_cov=fields.array(
                    "estimate_error_cov", (*band_shape(link), link.n_tx, link.n_tx)
                )
            )
        return CsiFeedback(frame, csi, learnt=learnt)


def pdu(packet: bytes) -> Any:
    """Through PMT's serial form, since its bindings would take the bytes one by one."""
    # A pair, no metadata, a uniform vector of u8, its length, and one byte of padding.
    return pmt.deserialize_str(b"\7\6\x0a\0%b\1\0%b" % (len(packet).to_bytes(4, "big"), packet))


def offer_pdu(packing: Packing, message: Any) -> None:
    if pmt.is_pair(message) and pmt.is_u8vector(data := pmt.cdr(message)):
        size = pmt.length(data)
        packing.offer(pmt.serialize_str(data)[-size:] if size else b"")
    else:
        packing.refuse("it must be a pair of metadata and a vector of bytes")


def report_message(report: dict[str, Any]) -> Any:
    return _message("report", None, **report)


def frame_of(message: Any) -> int | None:
    """The frame whose estimate a message stems from, if it stems from one."""
    return _frame(Fields(message))


def _frame(fields: Fields) -> int | None:
    return fields.integer("frame") if fields.has("frame") else None


def _kind(fields: Fields, kinds: tuple[str, ...]) -> str:
    """A message that is of no known kind counts as a bad one of the first."""
    try:
        return fields.word("type", _KINDS)
    except ValueError:
        return kinds[0]


def _sizes(link: Link, *names: str) -> dict[str, int]:
    band = {} if link.freq_cov is None else {"subcarriers": len(link.freq_cov)}
    return {name: getattr(link, name) for name in names} | band


def _acks_message(acks: AckFeedback) -> Any:
    return _message(
        "acks",
        acks.frame,
        user=acks.user,
        receiver=acks.receiver,
        session=acks.session,
        newest=acks.newest,
        arrived=acks.arrived.to_bytes(ACKNOWLEDGED_FRAMES // 8, "little"),
        chances=None
        if acks.chances is None
        else np.rint(255 * acks.chances).astype(np.uint8).tobytes(),
    )


def _read_acks(message: Any) -> AckFeedback:
    fields = _opened(message, "acks")
    return AckFeedback(
        fields.integer("frame"),
        fields.integer("receiver"),
        fields.integer("session") if fields.has("session") else None,
        fields.integer("newest"),
        int.from_bytes(fields.octets("arrived", ACKNOWLEDGED_FRAMES // 8), "little"),
        np.frombuffer(fields.octets("chances", 256), np.uint8) / 255
        if fields.has("chances")
        else None,
        fields.integer("user") if fields.has("user") else None,
    )


def _sounding_message(link: Link, report: SoundingFeedback) -> Any:
    sizes = _sizes(link, "n_tx", "n_rx", "pilot_length")
    fields: dict[str, Any] = {}
    if report.received:
        _, fields["bits"], fields["step"], fields["codes"] = report.received
    known = {"user": report.user, "pilot_id": report.pilot_id, "gain": report.gain}
    return _message("sounding", report.frame, sizes, **known, **fields)


def _read_sounding(message: Any, link: Link) -> SoundingFeedback:
    fields = _opened(message, "sounding", **_sizes(link, "n_tx", "pilot_length"))
    frame, user = fields.integer("frame"), fields.integer("user")
    if not fields.has("codes"):
        return SoundingFeedback(frame, user)
    n_rx, bits = (
        checks.integer("n_rx", fields.integer("n_rx"), 1, link.n_tx),
        fields.integer("bits"),
    )
    if bits != UNQUANTIZED:
        checked_bits(bits)
    shape = (channel_shape(link)[0], n_rx, link.pilot_length)
    size = -(-2 * math.prod(shape) * bits // 8)
    received = Quantized(shape, bits, fields.number("step", 1e15), fields.octets("codes", size))
    if len(received.codes) != size:
        raise ValueError(f"codes must have {size} bytes, not {len(received.codes)}")
    if bits == UNQUANTIZED and not (abs(np.frombuffer(received.codes, "<f4")) < 1e15).all():
        raise ValueError("codes must be finite, and below 1e15")
    gain = abs(fields.number("gain", 1e30)) if fields.has("gain") else None
    return SoundingFeedback(frame, user, fields.integer("pilot_id"), received, gain)


def _message(
    kind: str, frame: int | None, sizes: dict[str, int] | None = None, /, **fields: Any
) -> Any:
    return pack(heading(kind, version=VERSION, **sizes or {}), frame=frame, **fields)


def _opened(message: Any, kind: str, **sizes: int) -> Fields:
    _check(fields := Fields(message), kind, **sizes)
    return fields


def _check(fields: Fields, kind: str, **sizes: int) -> None:
    fields.word("type", (kind,))
    fields.expect(version=VERSION, **sizes)
    if fields.has("subcarriers") and "subcarriers" not in sizes:
        raise ValueError("it has subcarriers, and this link is flat")


def _arrays(
    fields: Fields, id_name: str, shapes: _Shapes, dtype: type
) -> tuple[list[Array], int, bool]:
    """Some arrays as they were sent, their id, and whether the message states no other.

    GNU Radio before 3.10.5 serializes a complex64 vector with the imaginary parts first, so the
    parts change places between such a host and a later one. Only the id in the message shows it.
    """
    arrays = [fields.array(name, shape, dtype) for name, shape in shapes.items()]
    actual = checksum(*arrays)
    if fields.has(id_name) and (stated := fields.integer(id_name)) != actual:
        mended = [fields.array(name, shape, dtype, swapped=True) for name, shape in shapes.items()]
        if checksum(*mended) == stated:
            return mended, stated, True
        return arrays, actual, False
    return arrays, actual, True


def _verified(
    fields: Fields, id_name: str, shapes: _Shapes, dtype: type = complex
) -> tuple[list[Array], int]:
    """Some arrays and their id, which must match the one in the message if that has one."""
    arrays, actual, matches = _arrays(fields, id_name, shapes, dtype)
    if not matches:
        raise ValueError(f"{id_name} does not match the contents")
    return arrays, actual
