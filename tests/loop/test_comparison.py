import numpy as np
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports
from gnuradio.mimopilot.loop.comparison import Comparison, verdict
from gnuradio.mimopilot.loop.records import Pilots, Run
from scipy.signal import lfilter

from support.graphs import Sinks, feed, qpsk, run

KINDS = [Pilots.of(np.eye(2) * size) for size in (1, -1)]


def compared(errors):
    """`errors` is (2, steps, frames), and feedback takes a step."""
    comparison, sent = Comparison(), 0
    for step, both in enumerate(errors.swapaxes(0, 1)):
        comparison.note(KINDS[wanted := comparison.wanted], wanted)
        comparison.add(Run(step, both.shape[1], 0, KINDS[sent]), both[sent])
        sent = wanted
    return comparison.report()


def test_the_interval_holds_the_true_difference_under_slow_fading(rng):
    found = []
    for _ in range(60):
        fading = np.exp(lfilter([0.1], [1, -0.98], rng.normal(size=300)))[:, None]
        found.append(compared(fading * rng.gamma(8, size=(2, 300, 16)) * [[[1]], [[10**0.05]]]))
    assert np.mean([each["ab_low_db"] < -0.5 < each["ab_high_db"] for each in found]) > 0.85
    assert np.mean([each["ab_high_db"] < 0 for each in found]) > 0.8
    assert "too few" in verdict(compared(np.ones((2, 9, 16))))


@pytest.mark.parametrize(("objective", "pays"), [("channel", True), ("white", False)])
def test_a_live_link_shows_the_gain_of_design_against_interference(objective, pays, rng):
    link = mp.Link(np.eye(2), np.eye(3), mp.exponential(6, 0.95))
    layout, levels = mp.FrameFormat(6, 32, lock_step=True), {"energy": 20, "snr_db": 25}
    sender = mp.transmitter(link, layout, **levels)
    air = mp.air_channel(link, layout, sender.full_scale, drift=0.01, seed=1)
    receiver = mp.receiver(link, layout, objective=objective, versus="white", **levels)
    top = gr.top_block()
    feed(top, qpsk(rng, 2, 32 * 700), sender)
    connect_ports(top, sender, air, 2)
    connect_ports(top, air, receiver, 3)
    Sinks(top, receiver, 2)
    top.msg_connect(receiver, "feedback", sender, "feedback")
    run(top)
    said = receiver.report()
    assert said["ab_pairs"] > 15
    assert said["ab_low_db"] < said["ab_difference_db"] < said["ab_high_db"]
    assert said["ab_high_db"] < -0.5 if pays else said["ab_low_db"] < 0 < said["ab_high_db"]


@pytest.mark.parametrize("options", [{"objective": None}, {"accuracy": 10}])
def test_it_needs_two_kinds_of_equal_energy(options):
    with pytest.raises(ValueError, match="versus needs"):
        mp.receiver(mp.Link([[1]], [[1]], [[1]]), mp.FrameFormat(1, 8), versus="white", **options)
