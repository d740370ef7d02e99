"""The eigen precoder in flowgraphs, where the receiver finds the matrix from a tag or a header."""

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports

from support.cases import exponential_link, gaussian
from support.graphs import Loop, Sinks, feed, qpsk, run


def good_channel(rng, n_rx, n_tx):
    return np.linalg.qr(gaussian(rng, 4, 4))[0][:n_rx, :n_tx] + 2 * np.eye(n_rx, n_tx)


@pytest.mark.parametrize(("n_tx", "n_rx"), [(3, 2), (2, 3)])
def test_the_ready_made_blocks_give_every_symbol_from_the_first_frame_on(n_tx, n_rx, rng):
    link, layout = exponential_link(n_tx, n_rx, 4), mp.FrameFormat(4, 100, lock_step=True)
    top, symbols, levels = gr.top_block(), qpsk(rng, 2, 1200), {"energy": 4000, "snr_db": 28}
    sender = mp.transmitter(link, layout, precoder="eigen", **levels)
    receiver = mp.receiver(link, layout, mode="precode", **levels)
    air = mp.air_channel(link, layout, sender.full_scale, channels=good_channel(rng, n_rx, n_tx))
    feed(top, symbols, sender)
    connect_ports(top, sender, air, n_tx)
    connect_ports(top, air, receiver, n_rx)
    top.msg_connect(receiver, "feedback", sender, "feedback")
    received = Sinks(top, receiver, 2)
    run(top)
    assert abs(received.data()[:, :1200] - symbols).max() < 0.4


def test_the_part_blocks_take_it_as_a_form(rng):
    link, symbols = exponential_link(3, 2, 4), qpsk(rng, 2, 200)
    layout, channel = mp.FrameFormat(4, 20, lock_step=True), {"channels": good_channel(rng, 2, 3)}
    top = Loop(link, layout, symbols, True, design={"energy": 4000}, channel=channel)
    top.precoder.set_form("eigen")
    top.framer.set_energy(4000)
    run(top)
    assert abs(top.received.data() - symbols).max() < 0.4
