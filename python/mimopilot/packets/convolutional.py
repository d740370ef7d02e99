"""The convolutional code of constraint length 7, punctured as in 802.11."""

import numpy as np

from ..bindings import kernels
from ..support.linalg import Array

# Which code bits are sent, for pair after pair.
_PUNCTURING = {
    "1/2": (1, 1),
    "2/3": (1, 1, 1, 0),
    "3/4": (1, 1, 1, 0, 0, 1),
    "5/6": (1, 1, 1, 0, 0, 1, 1, 0, 0, 1),
}
_TAIL_BITS = 6

# By code rate: the Bhattacharyya parameter at which one bit in 10^4 starts an error, and the power
# by which that rises. They were fitted to this decoder in white noise.
_CURVES = np.array([(0.37, 10.0), (0.238, 7.0), (0.168, 6.5), (0.114, 5.0)])


class Convolutional:
    def message_size(self, rate: str, sent_bits: int) -> int:
        pattern = _PUNCTURING[rate]
        return (sent_bits // sum(pattern) * (len(pattern) // 2) - _TAIL_BITS) // 8

    def kept_bits(self, rate: str, size: int) -> Array:
        return np.resize(_PUNCTURING[rate], 2 * (8 * size + _TAIL_BITS))

    def encode(
        self, rate: str, message: bytes, scrambler: bytes, places: Array, points: Array
    ) -> Array:
        return kernels.encode_bytes(message, scrambler, places, points)

    def decode(self, rate: str, soft: Array, places: Array, scrambler: bytes) -> bytes:
        return kernels.decode_bytes(soft, places, scrambler)

    def failures_per_bit(self, bhattacharyya: Array) -> Array:
        return 1e-4 * (bhattacharyya[..., None] / _CURVES[:, 0]) ** _CURVES[:, 1]
