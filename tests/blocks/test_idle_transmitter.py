"""What a Transmitter gives a radio while it has nothing to send. A Throttle is the radio."""

import time
from functools import partial

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.choice import waveform_for
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.blocks.runtime.wiring import Wiring

from support.air import LEVELS, LINK, frames_in, wrong_frames
from support.graphs import Pausing, Sinks, Unreliable, feed, finish, post, qpsk, run, wait_until

RATE, SIZE = 200_000, gr.sizeof_gr_complex
FREE = mp.FrameFormat(4, 100)
BURST = waveform_for(LINK, FREE).burst_length
WAITING = pytest.mark.parametrize("waits", [{"lock_step": True, "lag": 2}, {"max_in_flight": 2}])
USERS = [mp.Link(np.eye(2), np.eye(1), np.eye(4))] * 2
SENDERS = {
    "symbols": partial(mp.transmitter, LINK),
    "pdus": partial(mp.packet_transmitter, LINK),
    "bytes": partial(mp.packet_transmitter, LINK, port="bytes"),
    "users' symbols": partial(mp.base_station, USERS),
    "users' pdus": partial(mp.base_station, USERS, port="pdus"),
}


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
    assert Wiring(top.receiver).is_fed_by_clock()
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
    assert not Wiring(sender).feeds_clock()
    assert not Wiring(receiver).is_fed_by_clock()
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
    assert Wiring(top.sender).feeds_clock() == is_radio


def test_a_clock_is_known_under_an_alias_from_grc(rng):
    top = Bench(FREE, throttle)
    top.left, top.right = top.ends
    top.left.set_block_alias("left")
    top.right.set_block_alias("right")
    feed(top, qpsk(rng, 2, 100), top.sender)
    run(top, 20)
    assert Wiring(top.sender).feeds_clock()


@pytest.mark.parametrize("name", ["burst_tags", "radio"])
@pytest.mark.parametrize("kind", SENDERS)
def test_a_flag_must_be_one(kind, name):
    with pytest.raises(ValueError, match=name):
        SENDERS[kind](FREE, **{name: "yes"})


@pytest.mark.parametrize("radio", [None, True, False])
@pytest.mark.parametrize("alias", ["throttle90", "home_made_radio"])
def test_the_user_may_say_whether_a_radio_follows(radio, alias, rng, capfd):
    layout = mp.FrameFormat(4, 100, lock_step=True, feedback_timeout=0.2)
    top = Bench(layout, throttle, radio=radio)
    for port, end in enumerate(top.ends):
        end.set_block_alias(f"{alias}{port}")
    feed(top, qpsk(rng, 2, 500), top.sender)
    run(top, 20)
    is_radio = alias == "throttle90" if radio is None else radio
    assert (top.sent.data().shape[1] > 5 * BURST) == is_radio
    assert ("lock-step before a radio" in "".join(capfd.readouterr())) == is_radio


class Unheard(gr.top_block):
    """A transmitting block of any kind before a clock. Its feedback is connected, but silent."""

    def __init__(self, kind, layout, *chain):
        super().__init__()
        self.sender, self.silent = SENDERS[kind](layout), Unreliable(None)
        self.msg_connect(self.silent, "out", self.sender, "feedback")
        self.sources = [Dry(sort) for sort in self.sender._input_types]
        for port, source in enumerate(self.sources):
            self.connect(source, (self.sender, port))
        self.sink = blocks.null_sink(SIZE)
        self.connect(self.sender, *chain, self.sink)
        self.connect((self.sender, 1), blocks.null_sink(SIZE))


class Dry(gr.sync_block):
    def __init__(self, sort):
        super().__init__("dry", [], [sort])

    def work(self, *_):
        return 0


@pytest.mark.parametrize("waits", [{}, {"lock_step": True}, {"max_in_flight": 2}], ids=str)
@pytest.mark.parametrize("kind", SENDERS)
def test_every_transmitting_block_tops_up_a_radio_with_no_input_and_no_feedback(kind, waits):
    top = Unheard(kind, mp.FrameFormat(4, 300, **waits, feedback_timeout=3600), throttle())
    top.sender.gateway.set_blkd_input_timer_value(3_600_000)  # one sleep would be for good
    top.start()
    try:
        wait_until(lambda: top.sink.nitems_read(0) > RATE / 5, 10)
    finally:
        finish(top)


@pytest.mark.parametrize("kind", ["pdus", "users' pdus"])
@pytest.mark.parametrize("buffer", [None, 2**20])
def test_only_a_little_is_queued_before_a_radio(kind, buffer):
    top = Unheard(kind, mp.FrameFormat(4, 300), clock := throttle())
    clock.set_max_noutput_items(256)
    if buffer:
        top.sender.set_min_output_buffer(buffer)
    top.start()
    wait_until(lambda: top.sink.nitems_read(0) > RATE / 5)
    queued = top.sender.nitems_written(0) - clock.nitems_read(0)
    finish(top)
    assert queued < 0.2 * RATE < FREE.buffer_length / 3


def test_the_queue_shrinks_again_after_a_radio_has_stalled():
    reader = Pausing(np.complex64, 0.01)
    top = Unheard("pdus", mp.FrameFormat(4, 300), reader, throttle())
    top.start()
    try:
        wait_until(lambda: top.sender.nitems_written(0) > 60_000)
        reader.resumed.set()
        wait_until(lambda: top.sender._pacer._least < 5000, 10)
    finally:
        reader.resumed.set()
        finish(top)


@pytest.mark.parametrize(
    ("reader", "least"),
    [(copy, FREE.buffer_length - 2), (lambda: blocks.keep_m_in_n(SIZE, 1, 2**18, 0), 2**19)],
)
def test_a_block_finds_the_size_of_its_buffer(reader, least):
    top = Unheard("pdus", FREE, reader())
    top.start()
    finish(top)
    assert top.sender._buffer_size == pytest.approx(least, rel=0.1)


@pytest.mark.parametrize(
    ("kind", "port"), [("pdus", "pdus"), ("users' pdus", "pdus1"), ("users' pdus", "feedback")]
)
def test_only_the_end_of_all_feedback_lifts_a_wait(kind, port):
    top = Unheard(kind, mp.FrameFormat(4, 300, lock_step=True, feedback_timeout=3600))
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    tagger = blocks.stream_to_tagged_stream(1, 1, 10, "length")
    top.connect(blocks.vector_source_b(range(20)), tagger, to_pdu)
    top.msg_connect(to_pdu, "pdus", top.sender, port)
    top.start()
    try:
        wait_until(lambda: to_pdu.nitems_read(0) == 20 and top.sink.nitems_read(0))
        time.sleep(0.2)
        assert top.sink.nitems_read(0) < 10_000
        post(top.silent, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        wait_until(lambda: top.sink.nitems_read(0) > 100_000, 10)
    finally:
        finish(top)


@pytest.mark.parametrize(("kind", "port"), [("pdus", "pdus"), ("users' pdus", "pdus1")])
def test_pdus_behind_a_full_queue_are_counted_but_not_read(kind, port, monkeypatch):
    """Reading them all would keep a flooded block from its radio."""
    top, read, offer = Unheard(kind, mp.FrameFormat(4, 300), throttle()), [], messages.offer_pdu
    monkeypatch.setattr(messages, "offer_pdu", lambda *given: read.append(offer(*given)))
    message = messages.pdu(bytes(65535))
    for _ in range(5000):
        post(top.sender, port, message)
    top.start()
    wait_until(lambda: top.sink.nitems_read(0))
    finish(top)
    report = top.sender.report() if port == "pdus" else top.sender.report()[1]
    assert (len(read), report["queued"], report["refused"]) == (256, 256, 5000 - 256)


def test_the_end_of_our_receiver_lifts_a_wait_beside_a_live_source_of_pdus():
    layout = mp.FrameFormat(4, 300, lock_step=True, feedback_timeout=3600)
    top = Unheard("pdus", layout)
    top.msg_disconnect(top.silent, "out", top.sender, "feedback")
    top.msg_connect(top.silent, "out", top.sender, "pdus")
    feed(top, np.zeros((2, 100)), receiver := mp.packet_receiver(LINK, layout))
    top.msg_connect(receiver, "feedback", top.sender, "feedback")
    top.start()
    try:
        wait_until(lambda: top.sink.nitems_read(0) > 100_000, 10)
    finally:
        finish(top)
