"""Sends bytes both ways over simulated air, and prints whether each side's have arrived."""

import time

import numpy as np
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp

link, layout = mp.Link(np.eye(2), np.eye(3), np.eye(4)), mp.FrameFormat(4, 500)
top, sinks = gr.top_block(), [blocks.vector_sink_b() for _ in range(2)]
sent = np.random.default_rng(0).integers(256, size=(2, 20_000)).tolist()
ways = [{"port": "bytes", "two_way": True, "link_id": way} for way in range(2)]
senders = [mp.packet_transmitter(link, layout, **way) for way in ways]
for way, (sender, other) in enumerate(zip(senders, senders[::-1], strict=True)):
    air = mp.air_channel(link, layout, sender.full_scale, seed=way)
    receiver = mp.packet_receiver(link, layout, **ways[way])
    top.connect(blocks.vector_source_b(sent[way]), sender)
    for port in range(link.n_tx):
        top.connect((sender, port), (air, port))
    for port in range(link.n_rx):
        top.connect((air, port), (receiver, port))
    top.connect(receiver, sinks[way])
    top.msg_connect(receiver, "feedback", other, "carry")
    top.msg_connect(receiver, "carried", other, "feedback")

top.start()
deadline = time.monotonic() + 60
while any(len(sink.data()) < len(sent[0]) for sink in sinks) and time.monotonic() < deadline:
    time.sleep(0.05)
top.stop()
top.wait()
print(*(list(sink.data()) == each for sink, each in zip(sinks, sent, strict=True)))
