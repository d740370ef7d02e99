"""The Viterbi decoder against GNU Radio's, which is VOLK's, and the LDPC decoder against ours."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, fec, gr
from gnuradio.mimopilot.bindings import kernels
from gnuradio.mimopilot.packets.convolutional import Convolutional
from gnuradio.mimopilot.packets.ldpc import Ldpc

from .harness import Contestant, calling, flowing, gaussian, print_head, print_row, race

_BITS = 4096

# The Es/N0 in dB at which 1 % of the messages fail, if they fill 1 or 8 words of 1944 bits.
_EDGES = {
    "1/2": {1: -1.53, 8: -1.3},
    "2/3": {1: 0.51, 8: 0.68},
    "3/4": {1: 1.53, 8: 1.72},
    "5/6": {1: 2.75, 8: 2.96},
}


def by_cpu_time(decode: Callable[[np.ndarray], object], softs: np.ndarray, bits: int) -> Contestant:
    def contestant() -> float:
        start = time.process_time()
        for soft in softs:
            decode(soft)
        return len(softs) * bits / (time.process_time() - start)

    return contestant


def ldpc_row(rate: str, words: int) -> None:
    """Both codes make bytes of the same soft bits. Viterbi's time is the same at any SNR."""
    code, sent_bits, count = Ldpc(), 1944 * words, 3000 // words
    size, mean = code.message_size(rate, sent_bits), 4 * 10 ** (_EDGES[rate][words] / 10)
    message = np.random.default_rng(0).bytes(size)
    signs = 1 - 2 * code.encode(rate, message, sent_bits).astype("f")
    softs = mean * signs + (2 * mean) ** 0.5 * gaussian(count, sent_bits).real
    decode = partial(code.decode, rate, size=size)
    lost = np.mean([decode(soft) != message for soft in softs])
    ours = by_cpu_time(decode, softs, 8 * size)
    other = Convolutional()
    viterbi = by_cpu_time(partial(other.decode, rate, size=size - 1), softs, 8 * (size - 1))
    print_row(rate, size, f"{lost:.1%}", race(ours, viterbi))


def run() -> None:
    soft = np.ascontiguousarray(gaussian(2 * (_BITS + 6)).real)

    def stock() -> tuple[Any, Callable[[], float]]:
        levels = np.clip(128 - 32 * soft, 0, 255).astype(np.uint8).tolist()
        code = fec.cc_decoder.make(_BITS, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
        top, sink = gr.top_block(), blocks.null_sink(1)
        top.connect(blocks.vector_source_b(levels, True), fec.decoder(code, 1, 1), sink)
        return top, lambda: sink.nitems_read(0)

    print_head("ratio (ours / theirs, Mbit/s)", f"{_BITS} bits")
    ours = calling(partial(kernels.decode_bits, soft), _BITS)
    print_row("our decoder / stock `cc_decoder`", race(ours, flowing(stock)))
    print()
    print_head("LDPC rate", "bytes", "messages lost", "LDPC / Viterbi (Mbit/s of CPU time)")
    for rate, edges in _EDGES.items():
        for words in edges:
            ldpc_row(rate, words)
