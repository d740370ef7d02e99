"""Packets at the sending end, until they have arrived or are given up."""

import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from . import payload
from .payload import MAX_PACKET, MAX_QUEUED_BYTES, MAX_QUEUED_PACKETS, Piece

_DOUBLED_FROM = 3  # this retry, and each after it, goes out in two frames


@dataclass
class _Packet:
    data: bytes
    missing: int  # a bit for each byte that has not been acknowledged
    is_given_up: bool = False


class _Attempt(NamedTuple):
    piece: Piece
    retries: int = 0
    is_spare: bool = False  # the first of two copies, whose loss means nothing


class SendQueue:
    """The blocks of frames are acknowledged, and it knows which pieces each one carried."""

    def __init__(self, session: int, retries: int) -> None:
        self._session, self._retries = session, retries
        self._packets: dict[int, _Packet] = {}  # from the oldest on
        self._oldest = self.held_bytes = self.unsent_bytes = 0
        self.sent = self.given_up = self.resent = 0
        # With the time at which they came. They have no number yet, so dropping one leaves no gap.
        self._waiting: deque[tuple[float, bytes]] = deque()
        self._fresh: deque[_Attempt] = deque()
        self._again: deque[_Attempt] = deque()
        self._in_flight: dict[int, list[list[_Attempt]]] = {}  # by frame and block

    def __len__(self) -> int:
        return len(self._packets) + len(self._waiting)

    def has_room(self, size: int, most_bytes: int = MAX_QUEUED_BYTES) -> bool:
        return self.held_bytes + size <= most_bytes and len(self) < MAX_QUEUED_PACKETS

    def offer(self, data: bytes) -> None:
        if not 1 <= len(data) <= MAX_PACKET:
            raise ValueError(f"its length must be from 1 to {MAX_PACKET}, not {len(data)}")
        if not self.has_room(len(data)):
            held = f"{len(self)} packets and {self.held_bytes} bytes"
            raise ValueError(f"the queue is full, at {held}")
        self._waiting.append((time.monotonic(), data))
        self.held_bytes += len(data)
        self.unsent_bytes += len(data)

    def expire(self, seconds: float) -> int:
        """Drop the packets that have waited longer for their first frame. Returns how many."""
        count, since = len(self._waiting), time.monotonic() - seconds
        while self._waiting and self._waiting[0][0] < since:
            size = len(self._waiting.popleft()[1])
            self.held_bytes, self.unsent_bytes = self.held_bytes - size, self.unsent_bytes - size
        return count - len(self._waiting)

    def room_in(self, capacity: int) -> int:
        return capacity - len(payload.heading(self._session, self._oldest))

    def largest_in(self, capacity: int) -> int:
        """The size of a packet that fills a block by itself."""
        room = self.room_in(capacity)
        size = min(room, MAX_PACKET)
        return payload.fitting(Piece(self._oldest, size, 0, bytes(size)), self._oldest, room)

    def fill(self, frame: int, blocks: int, capacity: int, carried: bytes = b"") -> list[bytes]:
        """The payloads of the next frame. With a `capacity` of 0, each is only the heading."""
        filled = [self._block(capacity, b"" if index else carried) for index in range(blocks)]
        for _, sent in filled:
            self._again.extendleft(_Attempt(*each[:2]) for each in sent if each.is_spare)
        if any(sent for _, sent in filled):
            self._in_flight[frame] = [sent for _, sent in filled]
        return [data for data, _ in filled]

    def acknowledge(self, newest: int, arrived: int, partly: Mapping[int, int] = {}) -> None:
        """Bit i of `arrived` is for the frame newest - i, and bit b of `partly[i]` for its block b.
        This settles all up to the newest."""
        while self._in_flight and (frame := next(iter(self._in_flight))) <= newest:
            blocks = -1 if arrived >> (newest - frame) & 1 else partly.get(newest - frame, 0)
            for index, sent in enumerate(self._in_flight.pop(frame)):
                for attempt in sent:
                    if self._is_needed(attempt.piece):
                        self._settle(attempt, bool(blocks >> index & 1))
        self._release()

    def give_up(self) -> None:
        while self._admit():
            pass
        for packet in self._packets.values():
            if packet.missing:
                self._give_up(packet)
        self._release()
        self.start_again()

    def start_again(self) -> None:
        """For a new receiver, which has none of what the old one acknowledged."""
        for waiting in (self._fresh, self._again, self._in_flight):
            waiting.clear()
        self.unsent_bytes = sum(len(data) for _, data in self._waiting)
        for number, packet in self._packets.items():
            if not packet.is_given_up:
                self._queue(number)

    def _block(self, capacity: int, carried: bytes) -> tuple[bytes, list[_Attempt]]:
        data, sent = payload.heading(self._session, self._oldest, carried), []
        for queue in (self._again, self._fresh):
            while queue or (queue is self._fresh and len(data) < capacity and self._admit()):
                attempt = queue[0]
                number, size, offset, whole = piece = attempt.piece
                length, is_needed = len(whole), self._is_needed(piece)
                if is_needed:
                    length = payload.fitting(piece, self._oldest, capacity - len(data))
                if length < 1:
                    break
                self.unsent_bytes -= length * (queue is self._fresh)
                queue.popleft()
                if length < len(whole):
                    rest = Piece(number, size, offset + length, whole[length:])
                    queue.appendleft(_Attempt(rest, *attempt[1:]))
                    attempt = _Attempt(Piece(number, size, offset, whole[:length]), *attempt[1:])
                if is_needed:
                    sent.append(attempt)
                    data += payload.packed(attempt.piece, self._oldest)
        return data, sent

    def _settle(self, attempt: _Attempt, has_arrived: bool) -> None:
        piece, retries, is_spare = attempt
        if has_arrived:
            self._packets[piece.number].missing &= ~piece.mask
        elif not is_spare and retries < self._retries:
            self.resent += 1
            self._again.append(_Attempt(piece, retries + 1, retries + 1 >= _DOUBLED_FROM))
        elif not is_spare:
            self._give_up(self._packets[piece.number])

    def _admit(self) -> bool:
        if not self._waiting:
            return False
        number, data = self._oldest + len(self._packets), self._waiting.popleft()[1]
        self._packets[number] = _Packet(data, 0)
        self.unsent_bytes -= len(data)
        self._queue(number)
        return True

    def _queue(self, number: int) -> None:
        packet = self._packets[number]
        whole = Piece(number, len(packet.data), 0, packet.data)
        packet.missing = whole.mask
        self._fresh.append(_Attempt(whole))
        self.unsent_bytes += whole.size

    def _is_needed(self, piece: Piece) -> bool:
        packet = self._packets.get(piece.number)
        return packet is not None and bool(packet.missing & piece.mask)

    def _give_up(self, packet: _Packet) -> None:
        packet.missing, packet.is_given_up = 0, True
        self.given_up += 1

    def _release(self) -> None:
        while self._packets and not self._packets[self._oldest].missing:
            packet = self._packets.pop(self._oldest)
            self.sent += not packet.is_given_up
            self.held_bytes -= len(packet.data)
            self._oldest += 1
