"""A 2x2 link over the air, in stages, so that tests can damage the samples between them."""

from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.choice import waveform_for
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports

from .graphs import Sinks, feed, run

LINK = mp.Link(np.eye(2), np.eye(2), np.eye(4))
LAYOUT = mp.FrameFormat(4, 300)
CHANNEL = np.array([[[1, 0.3j], [-0.4, 0.9j]]])
LEVELS = {"energy": 2000, "snr_db": 25}
BURST = waveform_for(LINK, LAYOUT).burst_length


def transmit(symbols, link=LINK, layout=LAYOUT, levels=LEVELS, **path):
    """The samples that a radio would receive."""
    top, sender = gr.top_block(), mp.transmitter(link, layout, **levels)
    path = {"channels": CHANNEL, "cfo": 0.01, "delay": 50.4, "clock_ppm": 30} | path
    air = mp.air_channel(link, layout, sender.full_scale, **path)
    feed(top, symbols, sender)
    connect_ports(top, sender, air, link.n_tx)
    samples = Sinks(top, air, link.n_rx)
    run(top)
    return samples.data()


def frames_in(sinks, length):
    """The valid frames by their numbers."""
    data, frames = sinks.data(), {}
    tags = {at // length: pmt.to_python(value) for at, value in sinks.tags("mimo_frame")}
    number, valid = 0, False
    for index in range(data.shape[1] // length):
        if index in tags:
            number, valid = tags[index]["frame"], tags[index]["valid"]
        frame = data[:, index * length : (index + 1) * length]
        assert valid or not frame.any()
        if valid:
            frames[number] = frame
        number += 1
    return frames


def receive(samples, link=LINK, layout=LAYOUT, levels=LEVELS, tags=(), chunk=None, **options):
    top, receiver = (
        gr.top_block(),
        mp.receiver(link, layout, **levels, **{"objective": None} | options),
    )
    feed(top, samples, receiver, tags=dict.fromkeys(range(link.n_rx), tags), chunk=chunk)
    symbols = Sinks(top, receiver, link.n_tx)
    run(top)
    assert np.isfinite(symbols.data()).all()
    return SimpleNamespace(frames=frames_in(symbols, layout.symbols_per_frame), **receiver.report())


def wrong_frames(frames, symbols):
    """The numbers of the frames that hold anything but what was sent."""
    return [
        number
        for number, frame in frames.items()
        if not np.array_equal(
            frame.view(np.float32) > 0,
            symbols[:, number * frame.shape[1] :][:, : frame.shape[1]].view(np.float32) > 0,
        )
    ]


class AirLoop(gr.top_block):
    """Transmitter, Air Channel and Receiver, with the feedback connected."""

    def __init__(self, layout, symbols, mode="equalize", **feeding):
        super().__init__()
        self.sender = mp.transmitter(LINK, layout, mode, **LEVELS)
        air = mp.air_channel(LINK, layout, self.sender.full_scale, cfo=0.003, channels=CHANNEL)
        self.receiver = mp.receiver(
            LINK, layout, mode, **LEVELS, objective="zero_forcing", estimator="tracking"
        )
        self.sources = feed(self, symbols, self.sender, **feeding)
        connect_ports(self, self.sender, air, 2)
        connect_ports(self, air, self.receiver, 2)
        self.msg_connect(self.receiver, "feedback", self.sender, "feedback")
        self.received = Sinks(self, self.receiver, 2)
