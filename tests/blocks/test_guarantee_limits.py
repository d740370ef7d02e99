"""A guarantee that is out of reach gets the most energy that helps, and the link lives on."""

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports
from gnuradio.mimopilot.loop import schedule
from gnuradio.mimopilot.loop.framing import Framing
from gnuradio.mimopilot.loop.options import Options
from gnuradio.mimopilot.loop.records import PilotFeedback, Pilots
from gnuradio.mimopilot.support.faults import FaultLog

from support.air import frames_in
from support.graphs import Sinks, Unreliable, feed, qpsk, run

FRAMES = 60


def closed_loop(rng, grid, accuracy, full_scale=None):
    """The valid frames, and the energy of the pilots that were fed back."""
    link = mp.Link(np.eye(2), np.eye(3), np.eye(2), freq_cov=grid and grid.freq_cov([0, 1]))
    layout = mp.FrameFormat(2, 8, ofdm=grid, lock_step=True, feedback_timeout=1)
    top, sender = gr.top_block(), mp.transmitter(link, layout, snr_db=20, full_scale=full_scale)
    air = mp.air_channel(link, layout, sender.full_scale, drift=0, seed=1)
    receiver, energies = mp.receiver(link, layout, accuracy=accuracy, guarantee="outage"), []

    def note(message):
        pilots = messages.read_pilots(message, link).matrix
        energies.append(np.mean(np.sum(abs(pilots) ** 2, axis=(-2, -1))))
        return [message]

    feed(top, qpsk(rng, 2, FRAMES * layout.symbols_per_frame), sender)
    connect_ports(top, sender, air, 2)
    connect_ports(top, air, receiver, 3)
    top.msg_connect(receiver, "feedback", relay := Unreliable(note), "in")
    top.msg_connect(relay, "out", sender, "feedback")
    sinks = Sinks(top, receiver, 2)
    run(top)
    return frames_in(sinks, layout.symbols_per_frame), energies, sender.full_scale


@pytest.mark.parametrize("grid", [None, mp.Ofdm(16, 4)])
def test_the_energy_stops_where_the_dac_does(grid, rng, capfd):
    frames, energies, full_scale = closed_loop(rng, grid, accuracy=1e7)
    assert len(frames) == FRAMES
    assert 0.3 * full_scale**2 < energies[-1] < 2 * 2 * full_scale**2 * 1.6
    assert "out of reach" in "".join(capfd.readouterr())


def test_an_accuracy_that_the_dac_allows_gets_its_energy(rng, capfd):
    _, energies, _ = closed_loop(rng, None, accuracy=1000, full_scale=1000)
    link = mp.Link(np.eye(2), np.eye(3), np.eye(2))
    needed = mp.design_pilots(link, mp.Objective.channel(), accuracy=1000, guarantee="outage")
    assert energies[-1] == pytest.approx(needed.energy, rel=0.05)
    assert "out of reach" not in "".join(capfd.readouterr())


@pytest.mark.parametrize("timing", ["wire", "air"])
def test_quantised_reports_do_not_ask_for_ever_more(timing, caplog):
    keys = {"users": 2, "n_tx": 3, "feedback_bits": 2, "data_length": 8, "drift": 0.3}
    result = mp.simulate(**keys, pilots="channel", accuracy=30, frames=40, timing=timing)
    energies = np.sum(abs(result.pilots) ** 2, axis=(1, 2))
    assert energies.max() < 1e5
    assert result.served[-10:].mean() > 0.7
    assert "out of reach" in caplog.text


def test_the_first_pilots_return_when_the_feedback_stops(monkeypatch):
    link, now = mp.Link(np.eye(2), np.eye(2), np.eye(2)), [0.0]
    monkeypatch.setattr(schedule, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    framing = Framing(link, mp.FrameFormat(2, 4, feedback_timeout=5), Options(), FaultLog())
    symbols, samples = np.ones((2, 4), np.complex64), np.empty((2, 6), np.complex64)

    def sent_at(seconds):
        now[0] = seconds
        return framing.write(symbols, samples, 1).pilots.matrix[0]

    first = sent_at(0)
    framing.take(PilotFeedback(0, Pilots.of(3 * np.eye(2), 0)))
    np.testing.assert_array_equal(sent_at(4.9), 3 * np.eye(2))
    np.testing.assert_array_equal(sent_at(5.1), first)
    framing.take(PilotFeedback(2, Pilots.of(2 * np.eye(2), 2)))
    np.testing.assert_array_equal(sent_at(5.2), 2 * np.eye(2))
