"""Packing and Unpacking, with only a known SINR between them."""

import gc
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.dsp.streams import Data
from gnuradio.mimopilot.loop.detection import Heard
from gnuradio.mimopilot.loop.detector import Detector
from gnuradio.mimopilot.loop.options import Coding
from gnuradio.mimopilot.loop.packing import Packing
from gnuradio.mimopilot.loop.records import Run
from gnuradio.mimopilot.loop.unpacking import Unpacking
from gnuradio.mimopilot.model.belief import Estimates
from gnuradio.mimopilot.packets import coder, ldpc
from gnuradio.mimopilot.support.faults import FaultLog

from support.cases import gaussian

FRAMES, LENGTH = 20, 200


class Pair:
    def __init__(self, rng, modulation="qpsk", length=LENGTH):
        layout, self.rng, self.length = mp.FrameFormat(2, length), rng, length
        self.packing = Packing(2, layout, Coding(modulation, "1/2"), FaultLog(), session=1)
        self.unpacking = Unpacking(2, layout, FaultLog())
        self.number, self.passes = 0, []

    def exchange(self, sinrs=(100, 100), valid=True, hit=slice(0)):
        """One run. `sinrs` are those with one stream and with two."""
        while len(self.packing.queue) < 30:
            self.packing.offer(self.rng.bytes(30 * self.length // LENGTH))
        self.packing.update()
        sent, length = self.packing.write(FRAMES), self.length

        def detect(heard, target, count):
            self.passes.append(count)
            noise = gaussian(self.rng, *sent.shape) / sinrs[count - 1] ** 0.5
            target[:] = sent / heard.run.gain + noise
            target.reshape(2, FRAMES, -1)[..., hit] *= -1
            return np.full((FRAMES, 1, 2), 1 / sinrs[count - 1])

        run = Run(self.number, FRAMES, 20.0, pilots=True, valid=valid, code="ldpc")
        detection = SimpleNamespace(detect=detect, has_soft_bits=False)
        known = Estimates(np.zeros((FRAMES, 1, 2, 2)), None), Data(sent, (0, length), length)
        for acks in self.unpacking.read(
            Detector(detection, Heard(run, *known), 2, length, None), sent.copy()
        ):
            self.packing.take(acks)
        self.number += FRAMES
        self.unpacking.packets.clear()


def test_a_steady_link_is_seldom_equalized_twice_and_an_invalid_run_never(rng):
    pair = Pair(rng)
    for _ in range(30):
        pair.exchange()
    assert pair.passes.count(2) == 30
    assert 2 <= pair.passes.count(1) <= 4
    pair.passes.clear()
    pair.exchange(valid=False)
    assert pair.passes == [2]


def test_the_number_of_streams_follows_the_channel_within_a_few_runs(rng):
    pair = Pair(rng, "auto")
    for sinrs, streams in [((20, 20), 2), ((3000, 0.3), 1), ((3000, 3000), 2)]:
        for _ in range(4):
            pair.exchange(sinrs)
        assert pair.packing.scheme.streams == streams


def test_only_the_blocks_that_were_lost_are_sent_again(rng):
    pair = Pair(rng, length=13_000)
    for _ in range(3):
        pair.exchange()
    before = pair.unpacking.report()["crc_errors"]
    pair.exchange(hit=slice(5000, 8000))
    pair.packing.update()
    assert pair.unpacking.report()["crc_errors"] == before + FRAMES
    again = sum(len(each.piece.data) for each in pair.packing.queue._again)
    assert 0.3 < again / (30 * 30 * 13_000 / LENGTH) < 0.36


def test_memory_stays_flat_over_many_packets_and_retries(rng):
    pair, held = Pair(rng), []
    tracemalloc.start()
    try:
        for _ in range(6):
            for _ in range(60):
                pair.exchange((1.5, 1.5))
            pair.passes.clear()
            for cached in coder._interleaver, ldpc._fit:  # bounded, but filled by chance
                cached.cache_clear()
            sys._clear_type_cache()  # which keeps the names that NumPy looks up
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert pair.packing.report()["resent"] > 100
    assert pair.unpacking.report()["packets"] > 1000
    # The caches fill in the first round, and what is queued varies by some 10 kB.
    assert min(held[4:]) - max(held[1:3]) < 15_000  # bytes, for 2400 frames or more
