"""How often a link that runs free designs, and what that costs it."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design.planner import Planner
from gnuradio.mimopilot.design.training import Training
from gnuradio.mimopilot.loop.pace import Pace
from gnuradio.mimopilot.loop.records import CsiFeedback
from gnuradio.mimopilot.loop.redesign import Redesign
from gnuradio.mimopilot.model.csi import Csi
from gnuradio.mimopilot.support.faults import FaultLog

from support.cases import gaussian

ENERGY = 30


def designed_frames(channels, pace, rng, length, monkeypatch):
    """A tracked 6x2 link that precodes. Also gives the mean leakage that its errors cause."""
    link = mp.Link(np.eye(6), np.eye(2), np.eye(length))
    monkeypatch.setattr("gnuradio.mimopilot.loop.pace._LONGEST_WAITS", (2048, 2048))
    redesign = Redesign(link, Training("zero_forcing", ENERGY), FaultLog(), pace=pace)
    frames, leaks, plan = [], [], Planner.plan
    monkeypatch.setattr(Planner, "plan", lambda *given: frames.append(len(leaks)) or plan(*given))
    tracker, pilots = mp.Tracker(link, predict=False), mp.white_pilots(link, ENERGY)
    for frame, channel in enumerate(channels):
        estimate = tracker.update(pilots, channel @ pilots + gaussian(rng, 2, length))
        csi = Csi(link, "tracking", 10.0, estimate, tracker.forecast())
        if pace:
            pace.frames += 1
        pilots = redesign.answer(CsiFeedback(frame, csi)).pilots.matrix[0]
        leaks.append(mp.zero_forcing_cost(channel, estimate))
    monkeypatch.undo()
    return np.array(frames), np.mean(leaks[20:])


def drifting(rng, drift, frames):
    channels = [gaussian(rng, 2, 6)]
    for _ in range(frames - 1):
        channels.append((1 - drift**2) ** 0.5 * channels[-1] + drift * gaussian(rng, 2, 6))
    return channels


def test_a_still_channel_is_seldom_designed_for_but_a_jump_is_at_once(rng, monkeypatch):
    channels = [gaussian(rng, 2, 6)] * 700 + [gaussian(rng, 2, 6)] * 10
    frames, _ = designed_frames(channels, Pace(), rng, 6, monkeypatch)
    assert ((frames > 100) & (frames < 700)).sum() <= 20
    assert 700 in frames or 701 in frames


@pytest.mark.parametrize(("drift", "length"), [(0.01, 6), (0.03, 2), (0.1, 3)])
def test_little_is_lost_against_a_design_from_every_frame(drift, length, rng, monkeypatch):
    channels = drifting(rng, drift, 400)
    (some, paced), (every, best) = (
        designed_frames(channels, pace, np.random.default_rng(2), length, monkeypatch)
        for pace in (Pace(), None)
    )
    assert len(every) == 400
    assert len(some) < 100 or length < 6
    assert paced + 0.1 * 2 < 1.03 * (best + 0.1 * 2)  # beside the noise of two streams at 10 dB
