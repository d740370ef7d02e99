"""A user's classes, and a user's own pilots, in the blocks."""

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports
from gnuradio.mimopilot.loop.records import Pilots

from support import own
from support.air import CHANNEL, LEVELS, LINK, frames_in, wrong_frames
from support.cases import db, power
from support.graphs import Sinks, feed, post, qpsk, run


def joined(top, sender, receiver, link, layout, **path):
    air = mp.air_channel(link, layout, sender.full_scale, 0.003, 20.4, **path)
    connect_ports(top, sender, air, link.n_tx)
    connect_ports(top, air, receiver, link.n_rx)
    top.msg_connect(receiver, "feedback", sender, "feedback")


@pytest.mark.parametrize("lock_step", [False, True])
@pytest.mark.parametrize(("n_tx", "n_rx", "grid"), [(3, 2, None), (2, 3, mp.Ofdm(16, 4))])
def test_a_file_crosses_though_the_receiver_never_hears_of_the_precoder(
    n_tx, n_rx, grid, lock_step, rng
):
    link = mp.Link(np.eye(n_tx), np.eye(n_rx), np.eye(4), freq_cov=grid and grid.freq_cov())
    layout = mp.FrameFormat(4, 30 if grid else 300, ofdm=grid, lock_step=lock_step)
    both = LEVELS | {"mode": "precode", "port": "bytes"}
    sender = mp.packet_transmitter(link, layout, **both, precoder=own.Singular)
    receiver = mp.packet_receiver(
        link, layout, **both, estimator=own.Averaging, objective=own.Random
    )
    top, data, sink = gr.top_block(), rng.bytes(6000), blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(list(data)), sender)
    top.connect(receiver, sink)
    joined(top, sender, receiver, link, layout)
    run(top)
    assert bytes(sink.data()) == data


@pytest.mark.parametrize(("reference", "length"), [(0, 84), (8, 100)])
def test_symbols_come_out_as_they_went_in(reference, length, rng):
    top, layout = gr.top_block(), mp.FrameFormat(4, 100, lock_step=True, reference_length=reference)
    sender = mp.transmitter(LINK, layout, "precode", **LEVELS, precoder=own.Singular)
    receiver = mp.receiver(LINK, layout, "precode", **LEVELS, equalizer=own.Wiener)
    assert sender.symbols_per_frame == length
    feed(top, symbols := qpsk(rng, 2, 30 * length), sender)
    joined(top, sender, receiver, LINK, layout, channels=CHANNEL)
    sinks = Sinks(top, receiver, 2)
    run(top)
    error = db(power(sinks.data() - symbols))
    assert error < -20
    assert receiver.report()["evm_db"] == pytest.approx(error, abs=1.5)


@pytest.mark.parametrize("precoder", [None, own.ZeroForcing, own.Singular])
def test_the_parts_take_them(precoder, rng):
    top, layout = gr.top_block(), mp.FrameFormat(4, 50, lock_step=True)
    first = framer = mp.pilot_framer(LINK, layout, **LEVELS)
    channel = mp.mimo_channel(LINK, layout, channels=CHANNEL)
    estimator = mp.channel_estimator(LINK, layout, own.Averaging)
    designer = mp.pilot_designer(LINK, layout, own.Random, 2000)
    last = (
        mp.zf_receiver(LINK, layout) if precoder else mp.wiener_equalizer(LINK, layout, own.Wiener)
    )
    if precoder:
        connect_ports(top, first := mp.zf_precoder(LINK, layout, precoder), framer, 2)
        top.msg_connect(estimator, "csi", first, "csi")
    feed(top, symbols := qpsk(rng, 2, 500), first)
    for pair in [(framer, channel), (channel, estimator), (channel, last)]:
        connect_ports(top, *pair, 2)
    top.connect(estimator, (last, 2))
    top.msg_connect(estimator, "csi", designer, "csi")
    top.msg_connect(designer, "pilots", framer, "pilots")
    sinks = Sinks(top, last, 2)
    run(top)
    assert db(power(sinks.data() - symbols)) < -20
    assert len(sinks.tags("mimo_pilots")) == 10


def test_a_bad_result_ends_the_flowgraph_with_its_name(rng, capfd):
    class Lost(own.Mmse):
        def update(self, pilots, received):
            return super().update(pilots, received) * np.nan

    top, layout = gr.top_block(), mp.FrameFormat(4, 50)
    sender, receiver = mp.transmitter(LINK, layout), mp.receiver(LINK, layout, estimator=Lost)
    feed(top, qpsk(rng, 2, 100), sender, repeat=True)
    joined(top, sender, receiver, LINK, layout, channels=CHANNEL)
    sinks = Sinks(top, receiver, 2)
    run(top)
    assert not sinks.data().size
    assert "Lost.update(): its result must be finite" in capfd.readouterr().err


def test_pilots_that_are_posted_to_both_ends_are_used(rng):
    top, layout = gr.top_block(), mp.FrameFormat(4, 50)
    sender = mp.transmitter(LINK, layout, **LEVELS)
    receiver = mp.receiver(LINK, layout, **LEVELS, objective=None)
    message = messages.pilots_message(LINK, Pilots.of(15 * qpsk(rng, 2, 4)), None)
    post(receiver, "pilots", message)
    post(sender, "feedback", message)
    feed(top, symbols := qpsk(rng, 2, 500), sender)
    joined(top, sender, receiver, LINK, layout, channels=CHANNEL)
    sinks = Sinks(top, receiver, 2)
    run(top)
    frames = frames_in(sinks, 50)
    assert (len(frames), wrong_frames(frames, symbols)) == (10, [])
    (_, used), *_ = sinks.tags("mimo_pilots")
    assert messages.read_pilots(used, LINK).id == messages.read_pilots(message, LINK).id
