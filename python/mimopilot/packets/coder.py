"""A frame's bytes as symbols, and back. docs/reference/formats.md gives the format."""

import hashlib
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..dsp.symbols import MODULATIONS, constellation
from ..support.linalg import Array
from .convolutional import Convolutional
from .schemes import Code, Scheme, schemes_for

_SIGNAL_SYMBOLS = 24  # that name the scheme, over all streams
_CRC_BYTES, _CONVOLUTIONAL = 4, Convolutional()
_MOST_SINR = 1e6


def _noise(name: str, count: int) -> bytes:
    """Bytes that look random, and are the same on every machine and in every release."""
    return hashlib.shake_128(name.encode()).digest(count)


class _Layout(NamedTuple):
    """For one number of streams."""

    schemes: list[Scheme]
    signal_places: Array  # among the symbols of all streams, laid end to end
    signals: Array  # (schemes, signal places)


class FrameCoder:
    """For frames of `length` symbols on each of `streams`."""

    def __init__(self, streams: int, length: int, code: Code = _CONVOLUTIONAL) -> None:
        self.code = code
        self.schemes, self._streams, self._length = schemes_for(streams), streams, length
        self._layouts = {count: self._layout(count) for count in {s.streams for s in self.schemes}}
        self.capacities = {scheme: self._capacity(scheme) for scheme in self.schemes}  # in bytes

    def encode(self, payload: bytes, scheme: Scheme, frame: int) -> Array:
        """Zeros fill the payload up to the capacity."""
        layout, size = self._layouts[scheme.streams], self.capacities[scheme]
        padded = payload.ljust(size, b"\0")
        symbols = self.code.encode(
            scheme.code_rate,
            padded + _crc(padded),
            _scrambler(frame, size),
            _places(self.code, scheme, size, self._length),
            constellation(scheme.modulation),
        )
        symbols[layout.signal_places] = layout.signals[layout.schemes.index(scheme)]
        symbols = symbols.reshape(scheme.streams, self._length)
        if unused := self._streams - scheme.streams:
            return np.concatenate([symbols, np.zeros((unused, self._length), np.complex64)])
        return symbols

    def identify(self, symbols: Array, sinrs: Array) -> Scheme | None:
        """The scheme that unbiased symbols name, unless they seem to use other streams.

        Each SINR of a stream may stand for several symbols in a row.
        """
        layout = self._layouts[len(symbols)]
        groups = layout.signal_places * sinrs.shape[1] // self._length
        weights = np.minimum(sinrs.take(groups), _MOST_SINR)
        matches = (layout.signals.conj() @ (weights * symbols.take(layout.signal_places))).real
        scheme = layout.schemes[matches.argmax()]
        return scheme if matches.max() > 0.4 * weights.sum() and self.capacities[scheme] else None

    def decode(self, soft: Array, scheme: Scheme, frame: int) -> bytes | None:
        """From the soft bits of all its symbols. None if the CRC fails."""
        size = self.capacities[scheme]
        places = _places(self.code, scheme, size, self._length)
        message = self.code.decode(scheme.code_rate, soft, places, _scrambler(frame, size))
        payload = message[:size]
        return payload if message[size:] == _crc(payload) else None

    def _layout(self, streams: int) -> _Layout:
        places = _signal_places(streams, self._length)
        schemes = [scheme for scheme in self.schemes if scheme.streams == streams]
        # Rows of a Hadamard matrix, less some columns, under signs that hide their pattern.
        rows, columns = np.arange(len(schemes))[:, None], np.arange(2 * len(places))
        bits = np.unpackbits((rows & columns % 32).astype(np.uint8)[..., None], axis=-1).sum(
            axis=-1
        )
        bits = (bits + np.frombuffer(_noise(f"signal {streams}", len(columns)), np.uint8)) % 2
        signals = constellation("qpsk")[2 * bits[:, ::2] + bits[:, 1::2]]
        return _Layout(schemes, places, signals)

    def _capacity(self, scheme: Scheme) -> int:
        symbols = scheme.streams * self._length - len(self._layouts[scheme.streams].signal_places)
        sent = symbols * MODULATIONS[scheme.modulation]
        return max(self.code.message_size(scheme.code_rate, sent) - _CRC_BYTES, 0)


def _signal_places(streams: int, length: int) -> Array:
    count = min(-(-_SIGNAL_SYMBOLS // streams), length)
    times = (2 * np.arange(count) + 1) * length // (2 * count)
    return (length * np.arange(streams)[:, None] + times).ravel()


@lru_cache(maxsize=32)
def _places(code: Code, scheme: Scheme, size: int, length: int) -> Array:
    """The code bit for each bit of a frame's symbols, (streams * length, bits).

    The few places left over repeat the first bits. Those of the signal lie beyond the last.
    """
    is_kept = code.kept_bits(scheme.code_rate, size + _CRC_BYTES)
    width = MODULATIONS[scheme.modulation]
    coded, kept = len(is_kept), np.flatnonzero(is_kept)
    places = np.zeros((scheme.streams * length, width), np.uint32)
    places[_signal_places(scheme.streams, length)] = coded
    sent = np.count_nonzero(is_data := places == 0)
    order = np.frombuffer(_noise("interleaver", 8 * sent), "<u8").argsort(kind="stable")
    places[is_data] = np.resize(kept, sent)[order]
    return places


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CRC_BYTES, "little")


def _scrambler(frame: int, size: int) -> bytes:
    return _noise(f"frame {frame}", size + _CRC_BYTES)
