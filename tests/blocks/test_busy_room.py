"""Packet links in lock-step among neighbours, in fades, and with a dead antenna."""

import itertools

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.choice import waveform_for
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports
from gnuradio.mimopilot.model.users import with_reference

from support.cases import gaussian
from support.graphs import Unreliable, finish, run, wait_until

GRID, LEVELS = mp.Ofdm(64, 16), {"energy": 1500, "snr_db": 24}
ROOM = np.array([[0.9, 0.2 - 0.2j, 0.9j], [0.3j, -0.8, 0.2]])
KINDS = ["single_carrier", "ofdm", "user"]


class Room(gr.sync_block):
    """`change` makes the samples that arrive from a frame's number and those that were sent."""

    def __init__(self, n_tx, n_rx, burst, frames, change, watch):
        super().__init__("room", [np.complex64] * n_tx, [np.complex64] * n_rx)
        self.burst, self.frames, self.change, self.watch = burst, frames, change, watch
        self.set_output_multiple(burst)
        self.frame, self.level, self.rng = 0, None, np.random.default_rng(3)

    def work(self, inputs, outputs):
        if self.frame == self.frames:
            return -1
        sent = np.array([each[: self.burst] for each in inputs])
        self.level = self.level or abs(sent).max() / 3
        self.watch()
        arriving = self.change(self.frame, sent / self.level)
        for output, row in zip(outputs, arriving, strict=True):
            output[: self.burst] = 0.01 * (row + 0.04 * gaussian(self.rng, self.burst))
        self.frame += 1
        return self.burst


def ends(kind, n_tx=2, first_byte=0, lock_step=True, **options):
    """A saturated sender, its receiver, and the length of a burst."""
    timing = {"lock_step": lock_step, "feedback_timeout": 600}
    n_rx, top = 1 if kind == "user" else 2, gr.top_block()
    if kind == "ofdm":
        link = mp.Link(np.eye(n_tx), np.eye(n_rx), np.eye(3), freq_cov=GRID.freq_cov())
        layout = mp.FrameFormat(3, 12, ofdm=GRID, **timing)
    else:
        link, layout = (
            mp.Link(np.eye(n_tx), np.eye(n_rx), np.eye(4)),
            mp.FrameFormat(4, 600, **timing),
        )
    if kind == "user":
        sender = mp.base_station([link], layout, port="pdus", **LEVELS, **options)
        for _ in range(60):
            sender._packings[0].offer(bytes([first_byte]) * 4000)
        receiver, layout = mp.user_terminal(link, layout, 0, port="bytes"), with_reference(layout)
    else:
        sender = mp.packet_transmitter(link, layout, port="bytes", **LEVELS, **options)
        top.connect(blocks.vector_source_b([first_byte], True), sender)
        receiver = mp.packet_receiver(link, layout, port="bytes", **LEVELS)
    return top, sender, receiver, n_rx, waveform_for(link, layout).burst_length


def through(kind, frames, change, n_tx=2):
    """The sender's report at each frame, the receiver's last, and the bytes that came out."""
    top, sender, receiver, n_rx, burst = ends(kind, n_tx)
    reports, sink = [], blocks.vector_sink_b()

    def watch():
        reports.append(sender.report()[0] if kind == "user" else sender.report())

    room = Room(n_tx, n_rx, burst, frames, lambda *a: ROOM[:n_rx, :n_tx] @ change(*a), watch)
    connect_ports(top, sender, room, n_tx)
    connect_ports(top, room, receiver, n_rx)
    top.connect(receiver, sink)
    top.msg_connect(receiver, "feedback", sender, "feedback")
    run(top)
    return reports, receiver.report(), sink.data()


def bits(report):
    numerator, denominator = map(int, report["code_rate"].split("/"))
    width = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}[report["modulation"]]
    return report["streams"] * width * numerator / denominator


def mean_bits(reports):
    return np.mean([bits(report) for report in reports])


@pytest.mark.parametrize("kind, share", [*zip(KINDS, [1, 0.25, 0.25], strict=True), ("ofdm", 1)])
def test_the_rate_stays_under_rare_bursts_and_comes_back_after_many(kind, share, rng):
    def hit(frame, sent):
        if 30 <= frame < 130 and rng.random() < share:
            start = rng.integers(sent.shape[1] // 2, sent.shape[1] - 250)
            sent[:, start : start + 150] += 2 * gaussian(rng, 2, 150)
        return sent

    reports, *_ = through(kind, 240, hit)
    clean = mean_bits(reports[20:30])
    assert share == 1 or mean_bits(reports[50:130]) > 0.75 * clean
    assert mean_bits(reports[230:]) > 0.9 * clean


@pytest.mark.parametrize("kind", KINDS)
def test_a_sudden_fade_costs_no_packet(kind):
    reports, received, _ = through(kind, 70, lambda frame, sent: sent * (0.14 if frame > 30 else 1))
    assert reports[-1]["given_up"] == received["lost"] == 0
    assert bits(reports[38]) <= 1.2 * bits(reports[-1]) < bits(reports[30])
    assert received["decoded"] > 55


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("alive", [[0, 1], [0, 1, 1], [0, 0, 1]])
def test_streams_leave_from_the_antennas_that_work(kind, alive):
    gains = np.array(alive)[:, None]
    reports, received, _ = through(kind, 30, lambda _, sent: gains * sent, len(alive))
    assert reports[-1]["streams"] == sum(alive)
    assert bits(reports[-1]) >= 4 * sum(alive)
    assert received["decoded"] >= 24


@pytest.mark.parametrize("kind, theirs", itertools.product(KINDS, [0, 15, 16]))
def test_a_neighbours_bursts_cost_only_the_frames_that_they_cover(kind, theirs):
    top, neighbour, _, _, burst = ends(kind, 2, 1, False, modulation="qpsk", code_rate="1/2")
    heads = [blocks.head(gr.sizeof_gr_complex, 43 * burst) for _ in range(2)]
    sinks = [blocks.vector_sink_c() for _ in heads]
    for port in range(2):
        top.connect((neighbour, port), heads[port], sinks[port])
    run(top)
    other = np.array([sink.data() for sink in sinks]).reshape(2, 43, burst)
    other *= 3 / abs(other).max()

    def covered(frame, sent):
        return other[:, theirs + frame - 15] if 15 <= frame < 18 else sent

    reports, received, data = through(kind, 40, covered)
    assert len(data) > 5000 and not any(data)
    assert received["lost"] == received["peer_restarts"] == reports[-1]["given_up"] == 0
    assert received["missed"] <= 1
    assert received["decoded"] >= 30
    assert mean_bits(reports[19:29]) > 0.9 * mean_bits(reports[10:15])


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_new_transmitter_is_taken_once_the_old_one_is_silent(kind):
    """The receiver's flowgraph goes on, as it does in another process."""
    top, old, receiver, _, burst = ends(kind)
    _, new, *_ = ends(kind, first_byte=1)
    top.connect(blocks.vector_source_b([1], True), new)

    class Switch(gr.basic_block):
        def __init__(self):
            super().__init__("switch", [np.complex64] * 4, [np.complex64] * 2)
            self.passed = 0

        def forecast(self, _, count):
            return [int((port > 1) == (self.passed >= 50 * burst)) for port in range(count)]

        def general_work(self, inputs, outputs):
            first = 2 * (self.passed >= 50 * burst)
            count = min(
                *map(len, [*inputs[first : first + 2], *outputs]), burst - self.passed % burst
            )
            for port in range(2):
                outputs[port][:count] = inputs[first + port][:count]
                self.consume(first + port, count)
            self.passed += count
            return count

    switch, sink = Switch(), blocks.vector_sink_b()
    room = Room(2, 2, burst, 100, lambda _, sent: sent, lambda: None)
    for port in range(2):
        top.connect((old, port), (switch, port), (room, port), (receiver, port))
        top.connect((new, port), (switch, 2 + port))
    top.connect(receiver, sink)
    relay = Unreliable(lambda message: [message] * (room.frame > 50))
    top.msg_connect(receiver, "feedback", old, "feedback")
    top.msg_connect(receiver, "feedback", relay, "in")
    top.msg_connect(relay, "out", new, "feedback")
    top.start()
    try:
        wait_until(lambda: room.frame == 100)
    finally:
        finish(top)
    assert (sink.data()[0], sink.data()[-1]) == (0, 1)
    assert (receiver.report()["peer_restarts"], new.report()["given_up"]) == (1, 0)
