"""Packets at the receiving end, which come out whole, once and in order."""

from dataclasses import dataclass

from .payload import MAX_QUEUED_BYTES, Payload, Piece


@dataclass
class _Packet:
    data: bytearray
    missing: int  # a bit for each byte


class Reassembler:
    def __init__(self) -> None:
        self.session: int | None = None
        self._packets: dict[int, _Packet] = {}
        self._next = self._held_bytes = self.delivered = self.delivered_bytes = self.lost = 0

    def take(self, payload: Payload) -> list[bytes]:
        """The packets that are now due."""
        due = []
        if payload.session != self.session:
            due += self._skip_to(max(self._packets, default=self._next - 1) + 1)
            self.session, self._next = payload.session, 0
        due += self._skip_to(payload.oldest)
        for piece in payload.pieces:
            number, size, _, data = piece
            if number == self._next and len(data) == size and number not in self._packets:
                due.append(data)
                self._next += 1
                self.delivered += 1
                self.delivered_bytes += size
            elif number >= self._next:
                self._store(piece)
        end = self._next
        while end in self._packets and not self._packets[end].missing:
            end += 1
        return due + self._skip_to(end)

    def _store(self, piece: Piece) -> None:
        if piece.number not in self._packets:
            if self._held_bytes + piece.size > MAX_QUEUED_BYTES:  # more than a transmitter holds
                return
            self._packets[piece.number] = _Packet(bytearray(piece.size), (1 << piece.size) - 1)
            self._held_bytes += piece.size
        packet = self._packets[piece.number]
        if len(packet.data) == piece.size:
            packet.data[piece.offset : piece.offset + len(piece.data)] = piece.data
            packet.missing &= ~piece.mask

    def _skip_to(self, end: int) -> list[bytes]:
        """The whole packets before this one. The rest of those are lost."""
        if end <= self._next:
            return []
        is_near = end - self._next <= len(self._packets)
        whole = []
        for number in range(self._next, end) if is_near else sorted(self._packets):
            if number < end and (packet := self._packets.pop(number, None)):
                self._held_bytes -= len(packet.data)
                if not packet.missing:
                    whole.append(bytes(packet.data))
                    self.delivered_bytes += len(packet.data)
        self.delivered += len(whole)
        self.lost += end - self._next - len(whole)
        self._next = end
        return whole
