"""The feedback messages of docs/reference/formats.md. A bad one raises ValueError."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from ...dsp.precoder import EIGEN_FORMS, FORMS, MIXING, PARTING, stream_count
from ...dsp.quantizer import UNQUANTIZED, Quantized, checked_bits
from ...loop import records
from ...loop.packing import Packing
from ...loop.records import AckFeedback, CsiFeedback, Feedback, Pilots, Precoder, checksum
from ...model.belief import marginal
from ...model.csi import ESTIMATORS, Csi
from ...model.link import STATISTICS, Link, band_shape, channel_shape, modes_of, statistics
from ...packets.payload import ACKNOWLEDGED_FRAMES, PARTLY, PARTLY_ACKNOWLEDGED
from ...support import checks
from ...support.limits import MAX_DB, MAX_PILOT
from ...support.linalg import Array
from .fields import Fields, heading, pack, symbol

_Shapes = Mapping[str, tuple[int, ...]]
VERSION, TAPS_VERSION = 1, 2  # the second is for links with tap_shapes
_KINDS = ("pilots", "csi", "acks", "sounding")  # of feedback
# The sizes of the link, which each kind of message states.
_SIZES: dict[str, tuple[str, ...]] = {"link": ("n_tx", "n_rx", "pilot_length")}
_SIZES |= dict.fromkeys(("pilots", "sounding"), ("n_tx", "pilot_length"))
_SIZES |= dict.fromkeys(("csi", "precoder"), ("n_tx", "n_rx"))

CSI, PILOTS, FEEDBACK, REPORT = map(symbol, ("csi", "pilots", "feedback", "report"))
PDUS, CARRY, CARRIED = map(symbol, ("pdus", "carry", "carried"))
SYSTEM = symbol("system")  # where the scheduler says that a sender of messages has ended
_CSI_AS_IT_IS = ("estimator", "jump_chance", "doppler", "estimate", "estimate_error_cov")


def pilots_message(link: Link, pilots: Pilots | None, frame: int | None) -> Any:
    """Without pilots, the message only says that the frame has arrived."""
    matrix, pilot_id = (pilots.matrix, pilots.id) if pilots else (None, None)
    return compose("pilots", link, frame=frame, pilots=matrix, pilot_id=pilot_id)


def read_pilots(message: Any, link: Link) -> Pilots | None:
    fields = _opened(message, "pilots", link)
    if not fields.has("pilots"):
        return None
    shapes = {"pilots": (channel_shape(link)[0], link.n_tx, link.pilot_length)}
    (pilots,), pilot_id = _arrays(fields, "pilot_id", shapes, np.complex64)
    checks.number("the largest pilot", float(abs(pilots).max()), 0, MAX_PILOT)
    return Pilots(pilots, pilot_id, fields.optional(fields.integer, "frame"))


def precoder_message(link: Link, precoder: Precoder | None) -> Any:
    """A precoder that the receiver had to measure has no matrix, and reads as unknown."""
    if precoder is None or not precoder.matrix.size:
        return pmt.PMT_NIL
    matrix, frame, form, csi_id = precoder.matrix, precoder.frame, precoder.form, precoder.csi_id
    ids = {"precoder_id": checksum(matrix.astype(np.complex64, copy=False)), "csi_id": csi_id}
    return compose("precoder", link, frame=frame, precoder=matrix, **ids, form=form)


def read_precoder(message: Any, link: Link) -> Precoder | None:
    """None stands for a precoder that the receiver does not know."""
    if pmt.is_null(message):
        return None
    fields = _opened(message, "precoder", link)
    # Not verified, as a program may replace the matrix and know nothing of this id.
    shape = channel_shape(link)[0], link.n_tx, stream_count(link, "precode")
    (matrix,), _ = _arrays(fields, "precoder_id", {"precoder": shape}, np.complex64, verify=False)
    form = fields.optional(fields.word, "form", (*FORMS, *EIGEN_FORMS, PARTING, MIXING)) or "plain"
    form = form if link.n_tx >= link.n_rx else MIXING
    csi_id = fields.optional(fields.integer, "csi_id") or 0
    return Precoder(matrix, form, csi_id, fields.optional(fields.integer, "frame"))


@lru_cache(maxsize=4)
def link_message(link: Link) -> Any:
    arrays = {name: array.astype(complex) for name, array in statistics(link).items()}
    taps = {} if link.tap_covs is None else {"version": TAPS_VERSION, "taps": len(link.tap_covs)}
    return compose("link", link, link_id=checksum(*arrays.values()), **arrays, **taps)


class LinkReader:
    """Reads learnt statistics for a link of known sizes, and works on each set only once."""

    def __init__(self, link: Link) -> None:
        self._link, self._id = link, -1

    def __call__(self, message: Any) -> Link:
        link, fields = self._link, _fields(message)
        _opened(fields, "link", link, TAPS_VERSION if fields.has("taps") else VERSION)
        if fields.optional(fields.integer, "link_id") != self._id:
            shapes = {name: getattr(link, name).shape for name in STATISTICS}
            if band := band_shape(link):
                shapes |= {"freq_cov": 2 * band, "noise_spectrum": band}
                if taps := fields.optional(fields.integer, "taps"):
                    shapes |= {"tx_cov": (taps, *link.tx_cov.shape), "tap_shapes": (*band, taps)}
                    del shapes["freq_cov"]
            arrays, link_id = _arrays(fields, "link_id", shapes)
            self._link, self._id = Link(**dict(zip(shapes, arrays, strict=True))), link_id
        return self._link


def feedback_message(link: Link, feedback: Feedback) -> Any:
    if isinstance(feedback, records.PilotFeedback):
        return pilots_message(link, feedback.pilots, feedback.frame)
    if isinstance(feedback, AckFeedback):
        return _acks_message(feedback)
    if isinstance(feedback, records.SoundingFeedback):
        return _sounding_message(link, feedback)
    if (csi := feedback.csi) is None:
        return compose("csi", link, frame=feedback.frame, valid=False)
    fields = {name: getattr(csi, name) for name in _CSI_AS_IT_IS} | {"snr_db": float(csi.snr_db)}
    fields |= {"forecast": csi.forecast.mean, "doubt": csi.forecast.covs}
    fields |= {"pilot_id": feedback.pilot_id, "csi_id": feedback.id}
    learnt = link_message(csi.link) if feedback.learnt else None
    return compose("csi", link, frame=feedback.frame, valid=True, link=learnt, **fields)


class FeedbackReader:
    """All feedback may share one channel, so a reader is told which `kinds` it is to read."""

    def __init__(self, link: Link) -> None:
        self._link, self._read_link = link, LinkReader(link)

    def __call__(self, message: Any, kinds: tuple[str, ...] = _KINDS) -> Feedback | None:
        """The record in a message, or None if it is of another kind."""
        kind = self.kind_of(fields := Fields(message), kinds)
        if kind not in kinds:
            return None
        if kind == "csi":
            return self.csi(fields)
        if kind == "acks":
            return _read_acks(fields)
        if kind == "sounding":
            return _read_sounding(fields, self._link)
        pilots = read_pilots(fields, self._link)
        frame = pilots.frame if pilots else fields.optional(fields.integer, "frame")
        return records.PilotFeedback(frame, pilots)

    @staticmethod
    def kind_of(message: Any, kinds: tuple[str, ...]) -> str:
        """A message that is of no known kind counts as a bad one of the first."""
        try:
            return _fields(message).word("type", _KINDS)
        except ValueError:
            return kinds[0]

    def csi(self, message: Any) -> CsiFeedback:
        link = self._link
        fields = _opened(message, "csi", link)
        frame = fields.integer("frame")
        if not fields.flag("valid"):
            return CsiFeedback(frame)
        if learnt := fields.has("link"):
            link = self._read_link(fields.raw("link"))
        estimator, snr_db = fields.word("estimator", ESTIMATORS), fields.number("snr_db", MAX_DB)
        prior = modes_of(link).prior  # only a tracker's pilots depend on more than each subcarrier
        prior = prior if estimator == "tracking" else marginal(prior)
        channel = link.mean.shape
        shapes = {"estimate": channel, "forecast": channel, "doubt": prior.covs.shape}
        (estimate, mean, covs), _ = _arrays(fields, "csi_id", shapes)
        forecast = prior._replace(mean=mean, covs=covs)
        jump_chance = abs(fields.number("jump_chance", 1))
        doppler = fields.optional(fields.number, "doppler", 0.5)
        square = *band_shape(link), link.n_tx, link.n_tx
        error_cov = fields.optional(fields.array, "estimate_error_cov", square)
        csi = Csi(link, estimator, snr_db, estimate, forecast, jump_chance, error_cov, doppler)
        return CsiFeedback(frame, csi, learnt=learnt)


def record_message(record: bytes, feedback: Any = None) -> Any:
    """A record that was carried, or the message of some feedback with its record."""
    onto = compose("carried") if feedback is None else feedback
    return pack(onto, record=pmt.cdr(pdu(record)))


def read_record(message: Any) -> bytes:
    """The compact form that any feedback of a two-way link has."""
    if not pmt.is_u8vector(record := Fields(message).raw("record")):
        raise ValueError("it has no record: set two_way on all four packet blocks")
    return _bytes_of(record)


def pdu(packet: bytes, metadata: Any = None) -> Any:
    """Through PMT's serial form, since its bindings would take the bytes one by one."""
    # A pair, no metadata, a uniform vector of u8, its length, and one byte of padding.
    bare = pmt.deserialize_str(b"\7\6\x0a\0%b\1\0%b" % (len(packet).to_bytes(4, "big"), packet))
    return bare if metadata is None else pmt.cons(metadata, pmt.cdr(bare))


def offer_pdu(packing: Packing, message: Any) -> None:
    if pmt.is_pair(message) and pmt.is_u8vector(data := pmt.cdr(message)):
        packing.offer(_bytes_of(data))
    else:
        packing.refuse("it must be a pair of metadata and a vector of bytes")


def _bytes_of(vector: Any) -> bytes:
    return pmt.serialize_str(vector)[-size:] if (size := pmt.length(vector)) else b""


def _acks_message(acks: AckFeedback) -> Any:
    chances = None if acks.chances is None else bytes(np.rint(255 * acks.chances).astype(np.uint8))
    arrived = acks.arrived.to_bytes(ACKNOWLEDGED_FRAMES // 8, "little")
    partly = b"".join(PARTLY.pack(*each) for each in acks.partly) or None
    octets = {"arrived": arrived, "chances": chances, "partly": partly}
    return compose("acks", **acks._asdict() | octets)


def _read_acks(message: Any) -> AckFeedback:
    fields = _opened(message, "acks")
    chances = fields.optional(fields.octets, "chances", 512)
    partly = fields.optional(fields.octets, "partly", PARTLY.size * PARTLY_ACKNOWLEDGED) or b""
    if len(partly) % PARTLY.size:
        raise ValueError(f"partly must have {PARTLY.size} bytes for each frame")
    acks: dict[str, Any] = {name: fields.integer(name) for name in ("frame", "receiver", "newest")}
    acks |= {name: fields.optional(fields.integer, name) for name in ("session", "user", "repeats")}
    arrived = int.from_bytes(fields.octets("arrived", ACKNOWLEDGED_FRAMES // 8), "little")
    acks["chances"] = None if chances is None else np.frombuffer(chances, np.uint8) / 255
    acks["ranking"] = fields.optional(fields.octets, "ranking", 256)
    return AckFeedback(**acks, arrived=arrived, partly=tuple(PARTLY.iter_unpack(partly)))


def _sounding_message(link: Link, report: records.SoundingFeedback) -> Any:
    fields: dict[str, Any] = {"user": report.user, "pilot_id": report.pilot_id, "gain": report.gain}
    if report.spectrum:
        fields["spectrum"] = np.array(report.spectrum, "<f4").tobytes()
    if report.received:
        _, fields["bits"], fields["step"], fields["codes"] = report.received
    return compose("sounding", link, n_rx=link.n_rx, frame=report.frame, **fields)


def _read_sounding(message: Any, link: Link) -> records.SoundingFeedback:
    fields = _opened(message, "sounding", link)
    frame, user = fields.integer("frame"), fields.integer("user")
    if not fields.has("codes"):
        return records.SoundingFeedback(frame, user)
    n_rx = checks.integer("n_rx", fields.integer("n_rx"), 1, link.n_tx)
    bits = fields.integer("bits")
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
    spectrum = None
    if fields.has("spectrum"):
        levels = np.frombuffer(fields.octets("spectrum", 4 * shape[0]), "<f4")
        spectrum = tuple(checks.reals("spectrum", levels, shape[0], 1e-20, shape[0]).tolist())
    pilot_id = fields.integer("pilot_id")
    return records.SoundingFeedback(frame, user, pilot_id, received, gain, spectrum)


def _sizes(kind: str, link: Link | None) -> dict[str, int]:
    sizes = {name: getattr(link, name) for name in _SIZES.get(kind, ())}
    return sizes | {"subcarriers": len(link.mean)} if link and band_shape(link) else sizes


def compose(kind: str, link: Link | None = None, /, **fields: Any) -> Any:
    return pack(heading(kind, version=VERSION, **_sizes(kind, link)), **fields)


def _fields(message: Any) -> Fields:
    """A reader may be given the Fields of a message, so that none is looked up twice."""
    return message if isinstance(message, Fields) else Fields(message)


def _opened(message: Any, kind: str, link: Link | None = None, version: int = VERSION) -> Fields:
    fields, sizes = _fields(message), _sizes(kind, link)
    fields.word("type", (kind,))
    fields.expect(version=version, **sizes)
    if fields.has("subcarriers") and "subcarriers" not in sizes:
        raise ValueError("it has subcarriers, and this link is flat")
    return fields


def _arrays(
    fields: Fields, id_name: str, shapes: _Shapes, dtype: Any = complex, verify: bool = True
) -> tuple[list[Array], int]:
    """Some arrays as they were sent, and their id, which must match any that the message states.

    GNU Radio before 3.10.5 serializes a complex64 vector with the imaginary parts first, so the
    parts change places between such a host and a later one. Only the id in the message shows it.
    """
    arrays = [fields.array(name, shapes[name]).astype(dtype, copy=False) for name in shapes]
    actual = checksum(*arrays)
    if fields.has(id_name) and (stated := fields.integer(id_name)) != actual:
        mended = [fields.array(name, shapes[name], swapped=True).astype(dtype) for name in shapes]
        if checksum(*mended) == stated:
            return mended, stated
        if verify:
            raise ValueError(f"{id_name} does not match the contents")
    return arrays, actual
