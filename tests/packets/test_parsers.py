"""Whatever arrives as a payload or an acknowledgement is read, or refused with a ValueError."""

import numpy as np
import pmt
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.loop.options import Coding
from gnuradio.mimopilot.loop.packing import Packing
from gnuradio.mimopilot.loop.records import AckFeedback
from gnuradio.mimopilot.packets import payload
from gnuradio.mimopilot.packets.payload import ACKNOWLEDGED_FRAMES, Payload, Piece
from gnuradio.mimopilot.packets.reassembler import Reassembler
from gnuradio.mimopilot.support.faults import FaultLog
from hypothesis import given, settings
from hypothesis import strategies as st

LINK = mp.Link(np.eye(2), np.eye(2), np.eye(2))


@st.composite
def payloads(draw, most_oldest=2**56 - 1, most_ahead=65535, most_size=65535):
    oldest, pieces = draw(st.integers(0, most_oldest)), []
    for _ in range(draw(st.integers(0, 4))):
        size = draw(st.integers(1, most_size))
        data = draw(st.binary(min_size=1, max_size=min(size, 200)))
        number, offset = draw(st.integers(0, most_ahead)), draw(st.integers(0, size - len(data)))
        pieces.append(Piece(oldest + number, size, offset, data))
    return Payload(draw(st.integers(0, 1)), oldest, pieces)


def as_bytes(content):
    pieces = (payload.packed(piece, content.oldest) for piece in content.pieces)
    return payload.heading(content.session, content.oldest) + b"".join(pieces)


@given(payloads(), st.integers(0, 3))
def test_a_payload_comes_back_whole(content, padding):
    assert payload.parsed(as_bytes(content) + bytes(padding)) == content


@settings(max_examples=200)
@given(payloads(300, 3, 300), st.integers(0, 30), st.binary(max_size=10), st.integers(0, 400))
def test_a_damaged_payload_is_refused_or_holds_only_pieces_that_fit(content, at, noise, gap):
    data = as_bytes(content)
    try:
        found = payload.parsed(data[:at] + noise + data[at + gap :])
    except ValueError:
        return
    for number, size, offset, part in found.pieces:
        assert 0 <= number - found.oldest < payload.MAX_QUEUED_PACKETS
        assert 0 <= offset < offset + len(part) <= size <= payload.MAX_PACKET
    assert all(Reassembler().take(found))


@given(st.lists(payloads(6, 3, 3), max_size=12))
def test_the_reassembler_counts_what_it_delivers_whatever_the_pieces(contents):
    reassembler = Reassembler()
    packets = [packet for content in contents for packet in reassembler.take(content)]
    packets += reassembler.take(Payload(2, 0, []))
    assert (reassembler.delivered, reassembler.delivered_bytes) == (
        len(packets),
        sum(map(len, packets)),
    )
    assert reassembler.take(Payload(2, 0, [Piece(0, 1, 0, b"x")])) == [b"x"]


@given(st.lists(st.binary(min_size=1, max_size=6), max_size=5), st.randoms())
def test_pieces_in_any_order_and_repeated_give_each_packet_once(packets, random):
    pieces = 2 * [
        Piece(number, len(packet), offset, packet[offset : offset + 2])
        for number, packet in enumerate(packets)
        for offset in range(len(packet))
    ]
    random.shuffle(pieces)
    reassembler = Reassembler()
    assert [due for piece in pieces for due in reassembler.take(Payload(0, 0, [piece]))] == packets


@settings(max_examples=150)
@given(
    arrived=st.integers(0, 2**ACKNOWLEDGED_FRAMES - 1),
    field=st.sampled_from(AckFeedback._fields),
    value=st.integers(-2, 2**62) | st.floats() | st.binary(max_size=300) | st.text(max_size=3),
)
def test_acks_come_back_whole_and_damaged_ones_are_refused_or_harmless(arrived, field, value):
    sent = AckFeedback(0, 5, 9, 0, arrived, np.arange(40) / 255, 1)
    message, read = messages.feedback_message(LINK, sent), messages.FeedbackReader(LINK)
    assert all(map(np.array_equal, read(message), sent))
    wrong = pmt.to_pmt(np.frombuffer(value, np.uint8) if isinstance(value, bytes) else value)
    try:
        found = read(pmt.dict_add(message, pmt.intern(field), wrong))
    except ValueError as error:
        assert str(error).split()[0] == field
        return
    packing = Packing(2, mp.FrameFormat(2, 100), Coding(), FaultLog(), session=9)
    packing.offer(b"packet")
    packing.write(1)
    packing.take(found)
    assert np.isfinite(packing.write(1)).all()
    assert packing.report()["queued"] == 1  # it was never sent, so nothing can acknowledge it


@given(st.binary(min_size=1, max_size=600))
def test_a_pdu_is_what_pmt_would_make(packet):
    stock = pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(packet), list(packet)))
    assert pmt.equal(messages.pdu(packet), stock)
