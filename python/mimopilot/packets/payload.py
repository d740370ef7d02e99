"""The pieces of packets that a frame carries, as bytes. See docs/reference/formats.md."""

import struct
from typing import NamedTuple

VERSION, CARRYING_VERSION = 1, 2  # the second is for frames that carry feedback
MAX_PACKET = 65535  # bytes
MAX_QUEUED_BYTES, MAX_QUEUED_PACKETS = 2**24, 2**16
SESSIONS = 2**24
LEAST_CAPACITY = 20  # a frame's heading and a piece's, and a byte or more of data
# How far back an acknowledgement names whole frames, and single blocks.
ACKNOWLEDGED_FRAMES, PARTLY_ACKNOWLEDGED = 1024, 32
PARTLY = struct.Struct("<BI")  # the blocks of one frame as bytes


class Piece(NamedTuple):
    number: int  # of its packet
    size: int  # of that packet
    offset: int
    data: bytes

    @property
    def mask(self) -> int:
        """A bit for each byte of the packet that it holds."""
        return ((1 << len(self.data)) - 1) << self.offset


class Payload(NamedTuple):
    session: int  # which is new when a transmitter starts
    oldest: int  # no packet before this one will be sent again
    pieces: list[Piece]
    carried: tuple[Piece, ...] = ()  # of the other direction's feedback


def heading(session: int, oldest: int, carried: bytes = b"") -> bytes:
    version = CARRYING_VERSION if carried else VERSION
    return bytes([version]) + session.to_bytes(3, "little") + _numbers(oldest) + carried


def packed(piece: Piece, oldest: int) -> bytes:
    number, size, offset, data = piece
    return _numbers(1 + number - oldest, size, offset, len(data)) + data


def fitting(piece: Piece, oldest: int, room: int) -> int:
    """How many of its bytes go into this room. Below 1, none do."""
    number, size, offset, data = piece
    length = min(len(data), max(room, 0))
    return min(length, room - len(_numbers(1 + number - oldest, size, offset, length)))


def parsed(data: bytes) -> Payload:
    if not data or data[0] not in (VERSION, CARRYING_VERSION):
        raise ValueError(f"its version must be {VERSION} or {CARRYING_VERSION}")
    (oldest,), at = _read_numbers(data, 4, 1)
    carried, at = _read_pieces(data, at, 0) if data[0] == CARRYING_VERSION else ([], at)
    pieces, _ = _read_pieces(data, at, oldest)
    return Payload(int.from_bytes(data[1:4], "little"), oldest, pieces, tuple(carried))


def _read_pieces(data: bytes, at: int, oldest: int) -> tuple[list[Piece], int]:
    """Up to a zero. Also gives the place after that."""
    pieces = []
    while at < len(data) and data[at]:
        (ahead, size, offset, length), at = _read_numbers(data, at, 4)
        is_whole = at + length <= len(data) and offset < offset + length <= size <= MAX_PACKET
        if not (is_whole and 1 <= ahead <= MAX_QUEUED_PACKETS):
            raise ValueError("a piece lies outside its packet or its frame")
        pieces.append(Piece(oldest + ahead - 1, size, offset, data[at : at + length]))
        at += length
    return pieces, at + 1


def _numbers(*values: int) -> bytes:
    """Seven bits to a byte, lowest first. The eighth says that more follow."""
    result = bytearray()
    for value in values:
        while value > 127:
            result.append(value & 127 | 128)
            value >>= 7
        result.append(value)
    return bytes(result)


def _read_numbers(data: bytes, at: int, count: int) -> tuple[list[int], int]:
    """Also gives the place after them."""
    values: list[int] = []
    value = shift = 0
    for byte in data[at : at + 8 * count]:
        at += 1
        if byte < 128:
            values.append(value | byte << shift)
            if len(values) == count:
                return values, at
            value = shift = 0
        elif shift == 49:
            break
        else:
            value, shift = value | (byte & 127) << shift, shift + 7
    raise ValueError("a number in it has no end")
