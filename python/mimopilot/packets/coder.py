"""A frame's bytes as symbols, and back. docs/reference/formats.md gives the format."""

import hashlib
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..bindings import kernels
from ..dsp.symbols import MODULATIONS, constellation
from ..model.frame_format import FrameFormat
from ..support.linalg import Array
from .convolutional import Convolutional
from .ldpc import Ldpc
from .schemes import Code, Scheme, modulations_of, schemes_for

# In the order in which a burst's header counts them.
CODES: dict[str, Code] = {"convolutional": Convolutional(), "ldpc": Ldpc()}
MOST_BLOCKS = 32
_BLOCK_BYTES = 1000  # the least in each of several, so that their headings take about 1 %
_LEAST_LDPC = 24  # bytes. In a shorter frame the convolutional code is as good
_SIGNAL_SYMBOLS = 24  # that name the scheme, over all streams
_CRC_BYTES = 4
_MOST_SINR = 1e6


def _noise(name: str, count: int) -> bytes:
    """Bytes that look random, and are the same on every machine and in every release."""
    return hashlib.shake_128(name.encode()).digest(count)


class Blocks(NamedTuple):
    """The equal parts of a frame, which decode by themselves."""

    code: Code
    rate: str
    number: int
    size: int  # of each in bytes, with its CRC
    sent_bits: int  # of each

    @property
    def room(self) -> int:
        return max(self.size - _CRC_BYTES, 0)


class FrameCoder:
    """For frames of `length` symbols on each of `streams`, one subcarrier after the other.

    Given the `instants` of a subcarrier, its blocks follow each other in time, so that a pulse
    costs few. Otherwise they take turns, so that they share the fades of a moving channel.
    """

    def __init__(self, streams: int, length: int, code: str, instants: int = 0) -> None:
        self.schemes, self._streams, self._shape = schemes_for(streams), streams, (instants, length)
        self.blocks = {scheme: _blocks(code, scheme, length) for scheme in self.schemes}
        self.capacities = {s: each.number * each.room for s, each in self.blocks.items()}  # bytes
        self._signals = {count: self._signal(count) for count in {s.streams for s in self.schemes}}

    def encode(self, payloads: list[bytes], scheme: Scheme, frame: int) -> Array:
        """There is a payload for each block. Zeros fill them up."""
        blocks, length = self.blocks[scheme], self._shape[1]
        bits = []
        for index, payload in enumerate(payloads):
            padded = payload.ljust(blocks.room, b"\0")
            message = _scrambled(padded + _crc(padded), frame, index)
            bits.append(blocks.code.encode(blocks.rate, message, blocks.sent_bits))
        by_stream, every = _interleaver(scheme, blocks, *self._shape)[0], np.concatenate(bits)
        symbols = np.zeros((self._streams, length), np.complex64)
        for stream, modulation in enumerate(modulations_of(scheme)):
            symbols[stream] = kernels.map_bits(every, by_stream[stream], constellation(modulation))
        places, schemes, signals = self._signals[scheme.streams]
        symbols.put(places, signals[schemes.index(scheme)])
        return symbols

    def identify(self, symbols: Array, sinrs: Array) -> Scheme | None:
        """The scheme that unbiased symbols name, unless they seem to use other streams.

        Each SINR of a stream may stand for several symbols in a row.
        """
        places, schemes, signals = self._signals[len(symbols)]
        weights = np.minimum(sinrs.take(places * sinrs.shape[1] // self._shape[1]), _MOST_SINR)
        matches = (signals.conj() @ (weights * symbols.take(places))).real
        scheme = schemes[matches.argmax()]
        return scheme if matches.max() > 0.4 * weights.sum() and self.capacities[scheme] else None

    def decode(self, soft: Array, scheme: Scheme, frame: int) -> list[bytes | None]:
        """From the soft bits of all its symbols: each block's payload, or None if its CRC fails."""
        blocks, payloads = self.blocks[scheme], []
        for index, sources in enumerate(_interleaver(scheme, blocks, *self._shape)[1]):
            found = blocks.code.decode(blocks.rate, soft.take(sources, mode="wrap"), blocks.size)
            message = _scrambled(found, frame, index)
            payload = message[: blocks.room]
            payloads.append(payload if message[blocks.room :] == _crc(payload) else None)
        return payloads

    def _signal(self, streams: int) -> tuple[Array, list[Scheme], Array]:
        """Its places, the schemes with so many streams, and the symbols that name each."""
        places = _signal_places(streams, self._shape[1])
        schemes = [scheme for scheme in self.schemes if scheme.streams == streams]
        # Rows of a Hadamard matrix, less some columns, under signs that hide their pattern.
        rows, columns = np.arange(len(schemes))[:, None], np.arange(2 * len(places))
        ones = np.unpackbits((rows & columns % 64).astype(np.uint8)[..., None], axis=-1).sum(
            axis=-1
        )
        bits = (ones + np.frombuffer(_noise(f"signal {streams}", len(columns)), np.uint8)) % 2
        return places, schemes, constellation("qpsk")[2 * bits[:, ::2] + bits[:, 1::2]]


def coder_for(streams: int, layout: FrameFormat, code: str) -> FrameCoder:
    instants = 0 if layout.pilot_period else layout.data_length
    return FrameCoder(streams, layout.symbols_per_frame, code, instants)


def _blocks(name: str, scheme: Scheme, length: int) -> Blocks:
    symbols = length - min(-(-_SIGNAL_SYMBOLS // scheme.streams), length)
    bits = symbols * sum(MODULATIONS[modulation] for modulation in modulations_of(scheme))
    code, rate, number = CODES["convolutional"], scheme.code_rate, 1
    if name == "ldpc" and (size := CODES[name].message_size(rate, bits)) >= _LEAST_LDPC:
        code, number = CODES[name], min(max(size // _BLOCK_BYTES, 1), MOST_BLOCKS)
    bits //= number
    return Blocks(code, rate, number, code.message_size(rate, bits), bits)


def _signal_places(streams: int, length: int) -> Array:
    """Among the symbols of all streams, laid end to end."""
    count = min(-(-_SIGNAL_SYMBOLS // streams), length)
    times = (2 * np.arange(count) + 1) * length // (2 * count)
    return (length * np.arange(streams)[:, None] + times).ravel()


@lru_cache(maxsize=32)
def _interleaver(
    scheme: Scheme, blocks: Blocks, instants: int, length: int
) -> tuple[list[Array], Array]:
    """For each stream, the sent bit at each bit of its symbols, (length, width). And the reverse:
    for each block, where its sent bits lie among the bits of all symbols."""
    widths = [MODULATIONS[modulation] for modulation in modulations_of(scheme)]
    symbols = np.arange(scheme.streams * length).repeat(np.repeat(widths, length))  # of each bit
    data = np.flatnonzero(~np.isin(symbols, _signal_places(scheme.streams, length)))
    if blocks.number > 1:
        data = data[(symbols[data] % (instants or blocks.number)).argsort(kind="stable")]
    order = np.frombuffer(_noise("interleaver", 8 * blocks.sent_bits), "<u8").argsort(kind="stable")
    sources = np.empty((blocks.number, blocks.sent_bits), np.intp)
    sources[:, order] = data[: sources.size].reshape(sources.shape)
    places = np.full(len(symbols), sources.size, np.uint32)
    places[sources.ravel()] = np.arange(sources.size)
    return [
        p.reshape(length, -1) for p in np.split(places, np.cumsum(widths[:-1]) * length)
    ], sources


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CRC_BYTES, "little")


def _scrambled(data: bytes, frame: int, block: int) -> bytes:
    noise = _noise(f"frame {frame} block {block}" if block else f"frame {frame}", len(data))
    return (np.frombuffer(data, np.uint8) ^ np.frombuffer(noise, np.uint8)).tobytes()
