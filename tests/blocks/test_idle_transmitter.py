"""What a Transmitter gives a radio while it has nothing to send. A Throttle is the radio."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.single_carrier import SingleCarrier
from gnuradio.mimopilot.blocks.runtime.pacing import feeds_clock, is_fed_by_clock

from support.air import LEVELS, LINK, frames_in, wrong_frames
from support.graphs import Sinks, Unreliable, feed, finish, qpsk, run, wait_until

RATE, SIZE = 200_000, gr.sizeof_gr_complex
FREE = mp.FrameFormat(4, 100)
BURST = SingleCarrier(LINK, FREE).burst_length
WAITING = pytest.mark.parametrize("waits", [{"lock_step": True, "lag": 2}, {"max_in_flight": 2}])


def throttle(rate=RATE):
    return blocks.throttle(SIZE, rate)


def copy():
    return blocks.copy(SIZE)


class Bench(gr.top_block):
    """A Transmitter with a chain of stock blocks on each port, and sinks on what those give."""

    def __init__(self, layout, *chain, **options):
        super().__init__()
        self.sender = mp.transmitter(LINK, layout, **LEVELS, **options)
        self.ends, self.sent = [], Sinks(self, None, 0)
        for port in range(2):
            way = [(self.sender, port), *(make() for make in chain)]
            self.sent.append(blocks.vector_sink_c())
            self.connect(*way, self.sent[-1])
            self.ends.append(way[-1])

    def close_loop(self, layout, delay=0):
        def late(message):
            time.sleep(delay)
            return [message]

        self.way_back = Unreliable(late)
        self.receiver = mp.receiver(LINK, layout, **LEVELS)
        for port, end in enumerate(self.ends):
            self.connect(end, (self.receiver, port))
        self.msg_connect(self.receiver, "feedback", self.way_back, "in")
        self.msg_connect(self.way_back, "out", self.sender, "feedback")
        return Sinks(self, self.receiver, 2)


@WAITING
@pytest.mark.parametrize("chain", [[throttle], [copy, throttle]], ids=["direct", "indirect"])
def test_a_clock_gets_zeros_while_no_feedback_comes(waits, chain, rng):
    top = Bench(mp.FrameFormat(4, 100, **waits, feedback_timeout=3600), *chain)
    feed(top, qpsk(rng, 2, 100), top.sender, repeat=True)
    top.start()
    wait_until(lambda: top.sent[0].nitems_read(0) > RATE / 2, 10)
    queued = top.sender.nitems_written(0) - top.sent[0].nitems_read(0)
    finish(top)
    for sink in top.sent:
        assert BURST < np.count_nonzero(sink.data()) <= 2 * BURST
    assert queued < RATE * (0.03 if len(chain) == 1 else 0.15)


@WAITING
def test_every_frame_arrives_between_the_zeros_and_the_flowgraph_ends(waits, rng):
    layout, symbols = mp.FrameFormat(4, 100, **waits), qpsk(rng, 2, 3000)
    top = Bench(layout, throttle)
    received = top.close_loop(layout, delay=4 * BURST / RATE)  # so that the sender must wait
    feed(top, symbols, top.sender)
    run(top, 20)
    assert top.sent.data().shape[1] > 30 * BURST
    assert is_fed_by_clock(top.receiver)
    frames = frames_in(received, 100)
    assert len(frames) >= 29  # the last may end with the stream
    assert top.receiver.report()["good"] == len(frames)
    assert not wrong_frames(frames, symbols)


def test_a_clock_gets_zeros_while_the_symbols_run_dry(rng):
    top, trickle = Bench(FREE, throttle), throttle(500)
    trickle.set_max_noutput_items(50)
    symbols = qpsk(rng, 2, 350)
    feed(top, symbols[:1], trickle)
    top.connect(trickle, top.sender)
    feed(top, symbols[1:], top.sender, first=1)
    began = time.monotonic()
    run(top, 20)
    sent = top.sent.data()
    assert 0.5 * RATE < sent.shape[1] < (time.monotonic() - began) * RATE
    assert 2 * BURST < np.count_nonzero(sent[0]) <= 3 * BURST


@pytest.mark.parametrize(("chain", "tags"), [([], False), ([copy], False), ([throttle], True)])
def test_there_are_no_zeros_without_a_clock_or_with_burst_tags(chain, tags, rng):
    layout = mp.FrameFormat(4, 100, lock_step=True, feedback_timeout=0.1)
    top = Bench(layout, *chain, burst_tags=tags)
    feed(top, qpsk(rng, 2, 500), top.sender)
    run(top, 20)
    assert top.sent.data().shape == (2, 5 * BURST)
    for port in range(2):
        starts, ends = top.sent.tags("tx_sob", port), top.sent.tags("tx_eob", port)
        assert [at for at, _ in starts] == [0, BURST] * tags
        assert [at for at, _ in ends] == [BURST - 1, 5 * BURST - 1] * tags
        assert all(pmt.to_bool(value) for _, value in starts + ends)


@WAITING
@pytest.mark.parametrize("timeout", [10, 0.002])
def test_burst_tags_enclose_every_sample_of_a_closed_loop(waits, timeout, rng):
    layout = mp.FrameFormat(4, 100, **waits, feedback_timeout=timeout)
    top = Bench(layout, throttle, burst_tags=True)
    top.close_loop(layout)
    feed(top, qpsk(rng, 2, 2000), top.sender)
    run(top, 20)
    starts, ends = ([at for at, _ in top.sent.tags(key)] for key in ("tx_sob", "tx_eob"))
    assert len(starts) > 1
    assert [*starts, 20 * BURST] == [0, *(at + 1 for at in ends)]


@pytest.mark.parametrize("order", ["ta", "at", "art"])
def test_an_air_channel_gets_whole_bursts_beside_a_throttle(order, rng):
    top, layout = gr.top_block(), mp.FrameFormat(4, 100, lock_step=True)
    sender = mp.transmitter(LINK, layout, **LEVELS)
    receiver = mp.receiver(LINK, layout, **LEVELS)
    ours = {"a": mp.air_channel(LINK, layout, sender.full_scale), "r": receiver}
    ends = [(sender, 0), (sender, 1)]
    for kind in order if "r" in order else order + "r":
        targets = [(ours[kind], port) if kind in ours else throttle() for port in range(2)]
        for end, target in zip(ends, targets, strict=True):
            top.connect(end, target)
        ends = targets
    for end in ends:
        top.connect(end, blocks.null_sink(SIZE))
    top.msg_connect(receiver, "feedback", sender, "feedback")
    feed(top, qpsk(rng, 2, 1000), sender)
    run(top, 20)
    assert not feeds_clock(sender)
    assert not is_fed_by_clock(receiver)
    assert receiver.report()["good"] >= 9


@pytest.mark.parametrize(
    ("alias", "is_radio"),
    [
        *((f"{name}90", True) for name in ("usrp_sink", "sink", "fmcomms2_sink", "hackrf_sink_c")),
        *((f"{name}90", False) for name in ("file_sink", "vector_sink", "pub_sink", "udp_sink")),
    ],
)
def test_radios_are_known_by_their_names(alias, is_radio, rng):
    top = Bench(FREE, copy)
    top.ends[0].set_block_alias(alias)
    feed(top, qpsk(rng, 2, 100), top.sender)
    run(top, 20)
    assert feeds_clock(top.sender) == is_radio


def test_a_clock_is_known_under_an_alias_from_grc(rng):
    top = Bench(FREE, throttle)
    top.left, top.right = top.ends
    top.left.set_block_alias("left")
    top.right.set_block_alias("right")
    feed(top, qpsk(rng, 2, 100), top.sender)
    run(top, 20)
    assert feeds_clock(top.sender)


def test_burst_tags_must_be_a_flag():
    with pytest.raises(ValueError, match="burst_tags"):
        mp.transmitter(LINK, FREE, burst_tags="yes")
