"""The packet blocks in real flowgraphs, with the Air Channel between them."""

import contextlib
import socket
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, network
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports

from support.air import CHANNEL, LEVELS, LINK
from support.graphs import Pausing, Unreliable, finish, post, run, wait_until

LAYOUT = mp.FrameFormat(4, 1000)


def pdu(data):
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), list(data)))


def dropping(share, rng):
    """Channels, of which a share carry nothing."""
    return CHANNEL * (rng.permutation(1000) >= 1000 * share)[:, None, None]


class PacketLink(gr.top_block):
    """`fate` is that of the feedback, which None leaves unconnected. Both ends take `shared`."""

    def __init__(
        self,
        link=LINK,
        layout=LAYOUT,
        channels=CHANNEL,
        fate=lambda message: [message],
        sender=None,
        receiver=None,
        **shared,
    ):
        super().__init__()
        self.sender = sender or mp.packet_transmitter(link, layout, **shared)
        self.air = mp.air_channel(link, layout, self.sender.full_scale, 0.004, channels=channels)
        self.receiver = receiver or mp.packet_receiver(link, layout, **shared)
        connect_ports(self, self.sender, self.air, 2)
        connect_ports(self, self.air, self.receiver, 2)
        if fate:
            self.relay = Unreliable(fate)
            self.msg_connect(self.receiver, "feedback", self.relay, "in")
            self.msg_connect(self.relay, "out", self.sender, "feedback")
        if "port" not in shared:
            self.store = blocks.message_debug()
            self.msg_connect(self.receiver, "pdus", self.store, "store")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        finish(self)

    def send(self, packets, seconds=60):
        """Returns when each has met its fate at both ends."""

        def settled():
            report = self.sender.report()
            return report["sent"] + report["given_up"]

        def passed():
            return self.store.num_messages() + self.receiver.report()["lost"]

        sent, received = settled() + len(packets), passed() + len(packets)
        for packet in packets:
            post(self.sender, "pdus", pdu(packet))
        wait_until(lambda: settled() >= sent and passed() >= received, seconds)

    def packets(self):
        messages = map(self.store.get_message, range(self.store.num_messages()))
        return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]


class Overflowing(gr.basic_block):
    """Two channels of a radio, which drop their samples once their reader has stalled for 0.2 s."""

    def __init__(self):
        super().__init__("overflowing", [np.complex64] * 2, [np.complex64] * 2)
        self.passed = time.monotonic()

    def general_work(self, inputs, outputs):
        count = min(map(len, inputs))
        # The scheduler would not call a block whose buffers are full.
        if room := min(count, len(outputs[0]) - 1):
            self.passed = time.monotonic()
        for source, target in zip(inputs, outputs, strict=True):
            target[:room] = source[:room]
        time.sleep(0 if room else 0.005)
        self.consume_each(count if time.monotonic() > self.passed + 0.2 else room)
        return room

    def forecast(self, room, inputs):
        return [1] * inputs


def mixed(rng, count):
    return [rng.bytes(int(size)) for size in 1500 ** rng.random(count)]


def test_all_packets_arrive_once_and_in_order_despite_losses_both_ways(rng, count=300):
    packets = [b"x", rng.bytes(65535), *mixed(rng, count - 2)]
    with PacketLink(
        channels=dropping(0.2, rng), fate=lambda m: [m] * (rng.random() > 1 / 3)
    ) as top:
        top.send(packets)
    assert top.packets() == packets
    report = top.sender.report()
    assert (report["sent"], report["given_up"]) == (count, 0)
    assert report["resent"] > 0


@pytest.mark.parametrize(
    ("waveform", "mode", "lock_step"),
    [
        ("single", "precode", False),
        ("single", "equalize", True),
        ("ofdm", "equalize", False),
        ("ofdm", "precode", True),
    ],
)
def test_packets_cross_each_kind_of_link(waveform, mode, lock_step, rng):
    link, layout = LINK, mp.FrameFormat(4, 1000, lock_step=lock_step)
    if waveform == "ofdm":
        grid = mp.Ofdm(64, 16)
        link = mp.Link(np.eye(2), np.eye(2), np.eye(4), freq_cov=grid.freq_cov([0, 2], [1, 1]))
        layout = mp.FrameFormat(4, 20, lock_step=lock_step, ofdm=grid)
    with PacketLink(link, layout, None, mode=mode, **LEVELS) as top:
        top.send(packets := mixed(rng, 50))
    assert top.packets() == packets


def test_without_feedback_it_broadcasts_and_the_receiver_counts_the_losses(rng):
    with PacketLink(channels=dropping(0.2, rng), fate=None) as top:
        top.send(packets := [rng.bytes(50) for _ in range(100)])
    arrived = top.packets()
    assert arrived == [packet for packet in packets if packet in arrived]
    assert 40 < len(arrived) == 100 - top.receiver.report()["lost"] < 100
    assert top.sender.report()["resent"] == 0


@pytest.mark.parametrize(("size", "lock_step"), [(0, False), (50_001, False), (9_999, True)])
def test_a_byte_stream_crosses_and_the_flowgraph_ends(size, lock_step, rng):
    layout = mp.FrameFormat(4, 1000, lock_step=lock_step, feedback_timeout=2)
    top = PacketLink(LINK, layout, dropping(0.2 * (not lock_step), rng), port="bytes", **LEVELS)
    data = rng.bytes(size)
    top.connect(blocks.vector_source_b(list(data)), top.sender)
    top.connect(top.receiver, sink := blocks.vector_sink_b())
    run(top, 30)
    assert bytes(sink.data()) == data


@pytest.mark.parametrize(
    ("way", "call"), [("held back", 60), ("lock-step", 0.01), ("overflowing", 60)]
)
def test_a_reader_that_pauses_for_longer_than_the_time_out_loses_nothing(way, call, rng):
    waits = {"lock_step": way == "lock-step", "feedback_timeout": 1}
    layout = mp.FrameFormat(4, 1000, **waits, buffer_length=16384)
    top = PacketLink(LINK, layout, port="bytes", **LEVELS)
    if way == "overflowing":  # as with radios, nothing holds the transmitter back
        top.radio = Overflowing()
        for port in range(2):
            top.disconnect((top.air, port), (top.receiver, port))
            top.connect((top.air, port), (top.radio, port), (top.receiver, port))
    data, reader, sink = rng.bytes(100_000), Pausing(np.uint8, call), blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(list(data)), top.sender)
    top.connect(top.receiver, reader, sink)
    with top:
        try:
            wait_until(lambda: top.receiver.nitems_written(0) > (0 if call > 1 else 55_000))
            time.sleep(2)
            assert top.sender.report()["queued"]
        finally:
            reader.resumed.set()
        wait_until(lambda: not top.sender.report()["queued"] and len(sink.data()) >= len(data))
    assert bytes(sink.data()) == data


def test_a_receiver_that_lacks_samples_does_not_pass_for_one_that_waits_for_its_reader():
    layout = mp.FrameFormat(4, 1000, feedback_timeout=0.5)
    top = PacketLink(LINK, layout, port="bytes", **LEVELS)
    cable = Pausing(np.complex64, 0.01)
    top.disconnect(top.air, top.receiver)
    top.connect(top.air, cable, top.receiver)
    top.connect(blocks.null_source(1), top.sender)
    top.connect(top.receiver, blocks.null_sink(1))
    cable.resumed.set()
    with top:
        wait_until(lambda: top.sender.report()["sent"])
        cable.resumed.clear()
        wait_until(lambda: top.sender.report()["given_up"], 10)


def test_the_quality_comes_out_beside_the_packets():
    top = PacketLink(receiver=mp.packet_receiver(LINK, LAYOUT, quality_output=True))
    top.connect((top.receiver, 0), evm := blocks.vector_sink_f())
    top.connect((top.receiver, 1), blocks.null_sink(gr.sizeof_float))
    with top:
        top.send([b"one"])
        wait_until(evm.data)
    assert top.packets() == [b"one"]
    assert -20 < np.median(evm.data()) < -5


def test_a_packet_that_is_given_up_is_counted_at_both_ends(rng, capfd):
    sender = mp.packet_transmitter(LINK, LAYOUT, retries=0)
    with PacketLink(channels=dropping(0.2, rng), sender=sender) as top:
        top.send(packets := [rng.bytes(200) for _ in range(100)])
    arrived = top.packets()
    assert arrived == [packet for packet in packets if packet in arrived]
    assert (
        top.sender.report()["given_up"] == top.receiver.report()["lost"] == 100 - len(arrived) > 0
    )
    log = "".join(capfd.readouterr())
    assert "gave packets up" in log
    assert "packets were lost" in log


def test_what_is_no_packet_is_logged_and_counted(capfd):
    floats = pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0]))
    with PacketLink() as top:
        for message in (pdu(b""), pdu(bytes(65536)), pmt.PMT_NIL, floats, pmt.intern("text")):
            post(top.sender, "pdus", message)
        top.send([b"good"])
    assert top.packets() == [b"good"]
    assert top.sender.report()["refused"] == 5
    log = "".join(capfd.readouterr())
    assert all(words in log for words in ("refused a packet", "65535", "vector of bytes"))


@pytest.mark.parametrize("kept", ["sender", "receiver"])
def test_a_peer_that_starts_again_is_logged_and_counted(kept, capfd):
    with PacketLink() as top:
        top.send([b"one", b"two"])
    with PacketLink(**{kept: getattr(top, kept)}) as again:
        post(again.sender, "pdus", pdu(b"three"))
        wait_until(again.packets)
        wait_until(lambda: getattr(again, kept).report()["peer_restarts"])
    assert again.packets() == [b"three"]
    assert getattr(again, kept).report()["peer_restarts"] == 1
    assert "has started again" in "".join(capfd.readouterr())


def test_udp_datagrams_cross_through_stock_socket_blocks(rng):
    with contextlib.ExitStack() as stack:
        near, far = (stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2))
        far.bind(("127.0.0.1", 0))
        far.settimeout(30)
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            entrance = probe.getsockname()
        top = PacketLink()
        source = network.socket_pdu("UDP_SERVER", "127.0.0.1", str(entrance[1]))
        sink = network.socket_pdu("UDP_CLIENT", "127.0.0.1", str(far.getsockname()[1]))
        top.msg_connect(source, "pdus", top.sender, "pdus")
        top.msg_connect(top.receiver, "pdus", sink, "pdus")
        stack.enter_context(top)
        for datagram in (datagrams := mixed(rng, 20)):
            near.sendto(datagram, entrance)
        assert [far.recv(2000) for _ in datagrams] == datagrams
