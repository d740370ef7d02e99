"""A free-running link whose feedback is unreliable. test_two_processes.py restarts its ends."""

import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports

from support.air import CHANNEL, LEVELS, LINK, frames_in, wrong_frames
from support.graphs import Sinks, Unreliable, feed, frame_of, qpsk, run

LAYOUT = mp.FrameFormat(4, 100, buffer_length=1)
MODES = pytest.mark.parametrize("mode", ["equalize", "precode"])


def link_with(fate, symbols, mode):
    """The valid frames, the receiver's report, and where each new set of pilots came from."""
    top = gr.top_block()
    sender = mp.transmitter(LINK, LAYOUT, mode, **LEVELS)
    air = mp.air_channel(LINK, LAYOUT, sender.full_scale, cfo=0.004, channels=CHANNEL)
    receiver = mp.receiver(
        LINK, LAYOUT, mode, **LEVELS, objective="zero_forcing", estimator="tracking"
    )
    top.relay = Unreliable(fate)
    clock = blocks.throttle(gr.sizeof_gr_complex, 10_000)  # a radio's pace
    clock.set_max_noutput_items(100)
    feed(top, symbols[:1], clock)
    feed(top, symbols[1:], sender, first=1)
    top.connect(clock, sender)
    connect_ports(top, sender, air, 2)
    connect_ports(top, air, receiver, 2)
    top.msg_connect(receiver, "feedback", top.relay, "in")
    top.msg_connect(top.relay, "out", sender, "feedback")
    output = Sinks(top, receiver, 2)
    run(top)
    sources = {
        at // 100: pmt.to_python(value).get("frame") for at, value in output.tags("mimo_pilots")
    }
    return frames_in(output, 100), receiver.report(), sources


@MODES
def test_lost_late_repeated_and_reordered_feedback_does_no_harm(mode, rng):
    held = []

    def fate(message):
        held.extend([message] * rng.choice([0, 1, 2], p=[0.3, 0.5, 0.2]))
        rng.shuffle(held)
        return [held.pop() for _ in range(len(held) - 1)]

    symbols = qpsk(rng, 2, 150 * 100)
    frames, report, sources = link_with(fate, symbols, mode)
    assert len(frames) + report["not_precoded"] == 150
    assert wrong_frames(frames, symbols) == []
    used = [source for source in sources.values() if source is not None]
    assert used == sorted(used)
    assert len(used) > 3


@MODES
def test_the_old_pilots_serve_while_feedback_is_cut(mode, rng):
    symbols = qpsk(rng, 2, 150 * 100)
    frames, report, sources = link_with(
        lambda m: [] if 20 <= frame_of(m) < 60 else [m], symbols, mode
    )
    assert len(frames) + report["not_precoded"] == 150
    assert wrong_frames(frames, symbols) == []
    # Pilots that were designed meanwhile may be fed back again afterwards.
    assert not any(frame <= 60 and (source or 0) >= 20 for frame, source in sources.items())
    assert max(source or 0 for source in sources.values()) > 100
