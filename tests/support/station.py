"""One process of test_three_processes.py: `station.py base|0|1 FILE FEEDBACK SAMPLES0 SAMPLES1`.

The base station writes to the file whether each user is served, and a user each packet in hex.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq
from gnuradio import mimopilot as mp

ANTENNAS, SAMPLE = 4, gr.sizeof_gr_complex
LINKS = [mp.Link(mp.ula(ANTENNAS, angle), [[1]], np.eye(2)) for angle in (-30, 25)]
LAYOUT = mp.FrameFormat(2, 1000, feedback_timeout=120)


def packet(user, number):
    """Some are longer than a frame."""
    rng = np.random.default_rng([user, number])
    return bytes([user]) + number.to_bytes(4, "big") + rng.bytes(rng.integers(600))


def serve(log, feedback, samples):
    top = gr.top_block()
    station = mp.base_station(LINKS, LAYOUT, 1000, 20, port="pdus", retries=1000)
    listener = zeromq.pull_msg_source(feedback, 100, True)
    top.msg_connect(listener, "out", station, "feedback")
    clock = blocks.throttle(SAMPLE, 100e3)
    top.connect(station, clock)
    for user, link in enumerate(LINKS):
        offsets = {"cfo": 0.01 - 0.03 * user, "delay": 20.3 + 50 * user}
        air = mp.air_channel(link, LAYOUT, station.full_scale, drift=1e-3, seed=user, **offsets)
        top.connect(clock, air, zeromq.pub_sink(SAMPLE, 1, samples[user]))
        for antenna in range(1, ANTENNAS):
            top.connect((station, antenna), (air, antenna))
    top.start()
    offered = [0] * len(LINKS)
    while True:
        reports = station.report()
        print(*(int(report["served"]) for report in reports), file=log)
        for user, report in enumerate(reports):
            while offered[user] < report["sent"] + report["given_up"] + 8:
                data = packet(user, offered[user])
                pdu = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))
                station.to_basic_block()._post(pmt.intern(f"pdus{user}"), pdu)
                offered[user] += 1
        time.sleep(0.02)


def listen(user, log, feedback, samples):
    top = gr.top_block()
    terminal = mp.user_terminal(LINKS[user], LAYOUT, user, 6, port="pdus")
    sender, store = zeromq.push_msg_sink(feedback, 100, False), blocks.message_debug()
    top.connect(zeromq.sub_source(SAMPLE, 1, samples[user]), terminal)
    top.msg_connect(terminal, "feedback", sender, "in")
    top.msg_connect(terminal, "pdus", store, "store")
    top.start()
    printed = 0
    while True:
        while printed < store.num_messages():
            data = pmt.u8vector_elements(pmt.cdr(store.get_message(printed)))
            print(bytes(data).hex(), file=log)
            printed += 1
        time.sleep(0.02)


if __name__ == "__main__":
    role, path, feedback, *samples = sys.argv[1:]
    with Path(path).open("w", buffering=1) as log:
        if role == "base":
            serve(log, feedback, samples)
        else:
            listen(int(role), log, feedback, samples)
