"""Two packet links in one flowgraph, each of which carries the other's feedback."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports

from support.cases import gaussian
from support.graphs import finish, post, wait_until

LAYOUT, LEVELS = mp.FrameFormat(4, 1000), {"energy": 2500, "snr_db": 25}


class Direction:
    def __init__(
        self,
        top,
        channels,
        layout=LAYOUT,
        sending=None,
        receiving=None,
        kept=(None, None),
        **shared,
    ):
        n_rx, n_tx = channels.shape[-2:]
        link, shared = mp.Link(np.eye(n_tx), np.eye(n_rx), np.eye(4)), LEVELS | shared
        self.sender = kept[0] or mp.packet_transmitter(link, layout, **shared, **sending or {})
        self.receiver = kept[1] or mp.packet_receiver(link, layout, **shared, **receiving or {})
        air = mp.air_channel(link, layout, self.sender.full_scale, 0.004, channels=channels)
        self.store, self.fed_back = blocks.message_debug(), blocks.message_debug()
        self.gates = [blocks.multiply_const_cc(1) for _ in range(n_tx)]
        for port, gate in enumerate(self.gates):
            top.connect((self.sender, port), gate, (air, port))
        connect_ports(top, air, self.receiver, n_rx)
        top.msg_connect(self.receiver, "pdus", self.store, "store")
        top.msg_connect(self.receiver, "feedback", self.fed_back, "store")

    def deliver(self, packets):
        before = self.store.num_messages()
        for packet in packets:
            post(self.sender, "pdus", messages.pdu(packet))
        wait_until(lambda: self.store.num_messages() >= before + len(packets), 60)
        found = [self.store.get_message(before + i) for i in range(len(packets))]
        assert [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in found] == packets
        return [pmt.to_python(pmt.car(pdu)) for pdu in found]

    def records(self, kind):
        found = map(self.fed_back.get_message, range(self.fed_back.num_messages()))
        return {
            messages.read_record(each)
            for each in found
            if str(pmt.dict_ref(each, pmt.intern("type"), pmt.PMT_NIL)) == kind
        }

    def await_frames(self, count):
        wanted = self.receiver.report()["decoded"] + count
        wait_until(lambda: self.receiver.report()["decoded"] >= wanted, 60)


def cross(top, *both):
    for inward, outward in both, both[::-1]:
        top.msg_connect(inward.receiver, "feedback", outward.sender, "carry")
        top.msg_connect(inward.receiver, "carried", outward.sender, "feedback")


@pytest.fixture
def joined():
    top = gr.top_block()

    def join(*channels, **options):
        both = [Direction(top, each, two_way=True, **options) for each in channels]
        cross(top, *both)
        top.start()
        return both

    yield join
    finish(top)


def unitary(rng, n_rx, n_tx):
    return np.linalg.qr(gaussian(rng, 4, 4))[0][:n_rx, :n_tx] + np.eye(n_rx, n_tx)


class Designer:
    def __init__(self, link):
        self.link = link

    def design(self, belief, energy):
        return mp.white_pilots(self.link, energy)[::-1]


class Precoder:
    def __init__(self, link):
        pass

    def matrix(self, belief, snr_db):
        return np.linalg.svd(belief.mean, full_matrices=False)[2].conj().T


OWN = {"sending": {"precoder": Precoder}, "receiving": {"objective": Designer}}
CASES = {
    "equalize": ((3, 2), (2, 1), {"receiving": {"objective": "equalizer"}}),
    "precode": ((2, 3), (1, 2), {"mode": "precode"}),
    "eigen": ((2, 3), (3, 2), {"mode": "precode", "sending": {"precoder": "eigen"}}),
    "own": ((2, 3), (2, 1), {"mode": "precode", **OWN}),
    "repeats": (
        (2, 2),
        (1, 2),
        {"mode": "precode", "layout": mp.FrameFormat(4, 1000, pilot_period="auto")},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_unlike_directions_start_by_themselves_and_then_send_little(case, joined, rng):
    there, back, options = CASES[case]
    began = time.time()
    both = joined(unitary(rng, *there), 0.3 * unitary(rng, *back), **options)
    for each in both:
        metadata = each.deliver([rng.bytes(size) for size in (1, 3000, 40)])
        assert all(
            began < found["time"] <= time.time() and 8 < found["snr_db"] < 40 for found in metadata
        )
        each.await_frames(100)
    for each in both:
        assert 0 < each.sender.report()["feedback_share"] <= 0.1
        wait_until(lambda: each.sender.report()["modulation"] != "bpsk", 60)  # noqa: B023
        report = each.receiver.report()
        assert report["unknown_pilots"] == report["unknown_precoder"] == 0
    kind = "csi" if "mode" in options else "pilots"
    assert 1 <= len(both[0].records(kind)) <= 3 + both[0].receiver.report()["good"] / 50


def test_it_recovers_when_both_precoders_and_both_rates_have_become_useless(joined, rng):
    both = joined(unitary(rng, 2, 2), unitary(rng, 2, 2), mode="precode")
    for each in both:
        wait_until(lambda: each.sender.report()["modulation"] != "bpsk", 60)  # noqa: B023
        each.await_frames(30)
    for each in both:
        for gate, gain in zip(each.gates, (0.25, -0.25), strict=True):
            gate.set_k(gain)
    for each in both:
        each.deliver([rng.bytes(2000)])
        wait_until(lambda: len(each.records("csi")) > 1, 60)  # noqa: B023


def test_a_new_side_is_heard_although_it_knows_neither_the_pilots_nor_the_precoder(rng):
    options = {"two_way": True, "mode": "precode", "receiving": {"objective": Designer}}
    channels, old = [unitary(rng, 2, 3) for _ in "ab"], (None, None)
    for _ in range(2):
        top = gr.top_block()
        there = Direction(top, channels[0], kept=(old[0], None), **options)
        back = Direction(top, channels[1], kept=(None, old[1]), **options)
        cross(top, there, back)
        top.start()
        for each in there, back:
            each.await_frames(60)
            each.deliver([rng.bytes(500)])
            wait_until(lambda: not each.sender.report()["queued"], 60)  # noqa: B023
        finish(top)
        for port in map(pmt.intern, ("feedback", "carried", "pdus")):  # which outlive a flowgraph
            while not pmt.is_null(targets := back.receiver.gateway.message_subscribers(port)):
                back.receiver.gateway.message_port_unsub(port, pmt.car(targets))
        old = there.sender, back.receiver
    assert there.receiver.report()["unknown_pilots"] > 0
    assert there.sender.report()["peer_restarts"] == back.receiver.report()["peer_restarts"] == 1


def test_a_limit_in_seconds_drops_what_a_busy_link_cannot_send(joined, rng):
    there, _ = joined(*[unitary(rng, 2, 2)] * 2, sending={"queue_seconds": 0.01})
    there.await_frames(30)
    for _ in range(100):
        post(there.sender, "pdus", messages.pdu(bytes(60_000)))
    wait_until(lambda: there.sender.report()["expired"] > 50, 60)
    fates = "sent", "given_up", "expired"
    wait_until(lambda: sum(map(there.sender.report().get, fates)) == 100, 60)
    assert there.sender.report()["queued"] == 0


@pytest.mark.parametrize("block", [mp.packet_transmitter, mp.packet_receiver])
def test_a_link_that_would_wait_for_itself_is_refused(block):
    with pytest.raises(ValueError, match="lock_step=False"):
        block(mp.Link(*[np.eye(2)] * 3), mp.FrameFormat(2, 500, lock_step=True), two_way=True)
