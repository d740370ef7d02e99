"""The convolutional code of constraint length 7, punctured as in 802.11."""

from functools import lru_cache

import numpy as np

from ..bindings import kernels
from ..support.linalg import Array

_TAIL_BITS = 6

# By code rate: how often each code bit is sent, for pair after pair. Then the Bhattacharyya
# parameter at which one bit in 10^4 starts an error, and the power by which that rises. These two
# were fitted to this decoder in white noise.
_RATES = {
    "1/4": ((2, 2), 0.608, 20.0),
    "1/2": ((1, 1), 0.37, 10.0),
    "7/12": ((1, 1, 1, 1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 0), 0.3, 8.5),
    "2/3": ((1, 1, 1, 0), 0.238, 7.0),
    "3/4": ((1, 1, 1, 0, 0, 1), 0.168, 6.5),
    "5/6": ((1, 1, 1, 0, 0, 1, 1, 0, 0, 1), 0.114, 5.0),
}


class Convolutional:
    def message_size(self, rate: str, sent_bits: int) -> int:
        if rate not in _RATES:
            return 0
        pattern = _RATES[rate][0]
        return (sent_bits // sum(pattern) * (len(pattern) // 2) - _TAIL_BITS) // 8

    def encode(self, rate: str, message: bytes, sent_bits: int) -> Array:
        bits = np.unpackbits(np.frombuffer(message, np.uint8), count=8 * len(message) + _TAIL_BITS)
        return kernels.encode_bits(bits).take(_sent(rate, len(message), sent_bits))

    def decode(self, rate: str, soft: Array, size: int) -> bytes:
        return kernels.decode_bytes(soft, _sent(rate, size, len(soft)), size).tobytes()

    def chance(self, rate: str, size: int, sent_bits: int, information: Array) -> Array:
        """Through the SNR at which BPSK has that information, by Brannstrom's fit."""
        left = np.maximum(1 - information ** (1 / 1.1064), 1e-12)
        snr = (np.log2(1 / left) / 0.3073) ** (1 / 0.8935) / 8
        _, knee, power = _RATES[rate]
        return np.exp(-8e-4 * size * (np.exp(-snr) / knee) ** power)


@lru_cache(maxsize=32)
def _sent(rate: str, size: int, count: int) -> Array:
    """Which code bit each sent bit is. Those left over repeat the first."""
    coded = 2 * (8 * size + _TAIL_BITS)
    once = np.arange(coded, dtype=np.uint32).repeat(np.resize(_RATES[rate][0], coded))
    return np.resize(once, count)
