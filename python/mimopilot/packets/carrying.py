"""Records of the other direction's feedback, cut into pieces that go ahead of a frame's packets."""

import zlib

from . import payload
from .payload import MAX_PACKET, Piece

SHARE = 0.1  # of the frames' bytes, at most
KINDS = 4  # of record
VERSION = 1
_TAGS = 31  # that tell a record from the last of its kind, and leave a piece's number one byte
_LEAST_PIECE = 32  # bytes, so that the headings of pieces do not eat the share


def sealed(kind: int, body: bytes) -> bytes:
    record = bytes([VERSION << 4 | kind]) + body
    return record + zlib.crc32(record).to_bytes(4, "little")


def opened(record: bytes) -> tuple[int, bytes]:
    """Its kind and its body."""
    if not 5 <= len(record) <= MAX_PACKET or not _is_intact(record):
        raise ValueError("the record is damaged")
    version, kind = divmod(record[0], 16)
    if version != VERSION or kind >= KINDS:
        raise ValueError(f"the record must have version {VERSION}, and a kind below {KINDS}")
    return kind, record[1:-4]


def _is_intact(record: bytes | bytearray) -> bool:
    return zlib.crc32(record[:-4]).to_bytes(4, "little") == record[-4:]


class Outbox:
    """It finishes a record that it has begun, and then takes the newest of that kind."""

    def __init__(self) -> None:
        self._waiting: dict[int, bytes] = {}
        self._begun: dict[int, Piece] = {}  # what is left of each
        self._turns = list(range(KINDS))  # so that in small frames no kind starves the others
        self._credit = 0.0
        self._used = self._offered = 0

    @property
    def share(self) -> float:
        return self._used / max(self._offered, 1)

    def put(self, record: bytes) -> None:
        kind, _ = opened(record)
        rest = self._begun.get(kind)
        if not (rest and record.endswith(rest.data)):
            self._waiting[kind] = record

    def fill(self, capacity: int, room: int) -> bytes:
        """The section for a frame of this capacity, or nothing. Small frames save up for one."""
        self._offered += capacity
        self._credit = min(self._credit + SHARE * capacity, max(2 * SHARE * capacity, 64))
        if self._credit < _LEAST_PIECE:
            return b""
        room, data = min(room, int(self._credit)) - 1, b""  # a zero ends the section
        for kind in self._turns.copy():
            if kind not in self._begun and (record := self._waiting.get(kind)):
                rest = Piece(record[-1] % _TAGS * KINDS + kind, len(record), 0, record)
            elif kind in self._begun:
                rest = self._begun[kind]
            else:
                continue
            if (length := payload.fitting(rest, 0, room - len(data))) < 1:
                break
            if not data:
                self._turns.sort(key=kind.__eq__)
            data += payload.packed(rest._replace(data=rest.data[:length]), 0)
            if self._begun.pop(kind, None) is None:
                del self._waiting[kind]
            if length < len(rest.data):
                self._begun[kind] = Piece(*rest[:2], rest.offset + length, rest.data[length:])
        section = data and data + b"\0"
        self._credit, self._used = self._credit - len(section), self._used + len(section)
        return section


class Inbox:
    """A record that is sent again fills the gaps that lost frames have left in it."""

    def __init__(self) -> None:
        self._partial: dict[int, tuple[int, bytearray, int]] = {}  # number, data and missing bytes

    def take(self, pieces: tuple[Piece, ...]) -> list[bytes]:
        whole = []
        for piece in pieces:
            number, data, missing = self._partial.pop(piece.number % KINDS, (-1, bytearray(), 0))
            if (number, len(data)) != piece[:2]:
                data, missing = bytearray(piece.size), (1 << piece.size) - 1
            data[piece.offset : piece.offset + len(piece.data)] = piece.data
            missing &= ~piece.mask
            if not missing and _is_intact(data):
                whole.append(bytes(data))
            else:  # also if it is a mix of two records, which later pieces then overwrite
                self._partial[piece.number % KINDS] = piece.number, data, missing
        return whole
