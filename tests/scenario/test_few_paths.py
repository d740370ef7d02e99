"""Channels of a few paths, and the sparse estimator in the loop."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.channel.fading import Fading
from gnuradio.mimopilot.design.angles import angle_pilots
from gnuradio.mimopilot.design.training import Training
from gnuradio.mimopilot.dsp.estimators import Sparse

from support.graphs import Loop, qpsk, run, run_scenario

LINK = mp.Link(2 * mp.ula(8, 25, 10), mp.exponential(3, 0.5j), np.eye(2))
SMALL = {"tx_cov": "ula(8, 10, 20)", "path_count": 1, "pilot_length": 3, "estimator": "sparse"}


def rank(rows):
    return np.linalg.matrix_rank(rows.reshape(-1, rows.shape[-1]), tol=1e-3)


def test_paths_follow_the_statistics_and_are_few():
    fading = Fading(LINK, 0, "independent", 0, path_count=2)
    ahead, h = fading.peek(5), np.concatenate([fading.draw(2), fading.draw(7998)])
    assert h[:5] == pytest.approx(ahead, abs=1e-5)
    assert np.einsum("fai,faj->ij", h.conj(), h) / 24000 == pytest.approx(LINK.tx_cov, abs=0.08)
    assert np.einsum("fai,fbi->ab", h, h.conj()) / 128000 == pytest.approx(LINK.rx_cov, abs=0.04)
    assert (rank(h[0]), rank(h[:2])) == (2, 4)


@pytest.mark.parametrize(
    "motion", [{"drift": 0.5}, {"doppler": 0.2, "fading": "block"}, {"fft_size": 16, "drift": 1}]
)
def test_a_channel_that_moves_keeps_its_angles(motion):
    h = mp.simulate(**motion, n_tx=6, n_rx=1, path_count=3, pilots="white", frames=8).channel
    assert rank(h) == 3


def test_the_benchmark_from_channels_that_are_drawn_here(rng):
    def rays(degrees):
        return np.exp(1j * np.pi * np.sin(np.radians(degrees))[..., None] * np.arange(64))

    gains = rng.normal(size=(50, 2, 2, 2)).view(complex) / 2
    channels = (gains * rays(rng.uniform(-30, 30, (50, 2, 2)))).sum(axis=2)
    sector = rays(np.linspace(-30, 30, 1000))
    keys = {"users": 2, "tx_cov": sector.conj().T @ sector / 1000, "channel_file": channels}
    keys |= {"pilot_length": 8, "power_db": 10, "feedback_bits": 4, "own_frame_csi": True}
    perfect, designed, white = (
        mp.simulate(**keys | {"estimator": "sparse"} | changes).report["sum_rate"]
        for changes in ({"estimator": "perfect"}, {}, {"pilots": "white"})
    )
    # Perfect knowledge has a mean of 15.8, so this is 14.3 without the luck of so few channels.
    assert designed > perfect - 1.5
    assert designed > white + 0.5


@pytest.mark.parametrize("more", [{}, {"fft_size": 16}, {"pilot_period": 8, "data_length": 16}])
def test_users_get_beams_from_their_own_frame(more):
    keys = {"users": 2, "drift_model": "independent", "frames": 10, "energy": 1e4, "snr_db": 30}
    own, late = (
        mp.simulate(**keys | more, estimator="mmse", own_frame_csi=flag).report
        for flag in (True, False)
    )
    assert [(user["served_frames"], user["csi_age"]) for user in own["users"]] == [(10, 0)] * 2
    assert own["sum_rate"] > 15 > 5 > late["sum_rate"]


@pytest.mark.parametrize(
    "more",
    [
        {"n_rx": 2, "mode": "precode"},
        {"n_rx": 1, "mode": "precode", "timing": "air", "learn": True},
        {"n_rx": 1, "mode": "precode", "pilot_period": 16, "data_length": 32},
        {"users": [{"n_rx": 2}, {"path_count": 2}], "feedback_bits": 6},
    ],
)
def test_it_works_in_every_kind_of_loop(more):
    keys = SMALL | more | {"drift_model": "independent", "energy": 3000, "frames": 8}
    assert mp.simulate(**keys, precoder="power_limited").report["nmse_db"] < -12


def test_it_gives_the_same_as_a_users_class():
    keys = SMALL | {"n_rx": 2, "mode": "precode", "precoder": "regularized", "pilots": "white"}
    ours, theirs = (mp.simulate(**keys | {"estimator": e}, frames=4) for e in ("sparse", Sparse))
    assert theirs.received == pytest.approx(ours.received, abs=1e-3)


def test_the_part_blocks_send_the_pilots_for_angles(rng):
    layout = mp.FrameFormat(2, 20, lock_step=True)
    top = Loop(LINK, layout, qpsk(rng, 8, 80), estimator="sparse", channel={"path_count": 1})
    run(top)
    assert top.sent.data()[:, -22:-20] == pytest.approx(
        angle_pilots(LINK, Training(energy=20)), abs=1e-3
    )


def test_what_it_cannot_do_is_refused():
    for more in ({}, {"pilots": "white"}, {"users": 2}):
        with pytest.raises(ValueError, match="'sparse' needs a flat link"):
            mp.simulate(estimator="sparse", fft_size=16, **more)
    with pytest.raises(ValueError, match="path_count needs the tx_cov of a linear array"):
        mp.simulate(path_count=2, tx_cov=np.diag([2.0, 1.0]))
    for more in ({}, {"users": 2}, {"timing": "air"}):
        with pytest.raises(ValueError, match="path_count needs one tx_cov for all taps"):
            mp.simulate(path_count=2, fft_size=16, profile="cdl-a", **more)


def test_the_flowgraph_agrees_with_the_simulation():
    keys = SMALL | {"users": 2, "own_frame_csi": True, "feedback_bits": 4, "frames": 6}
    assert run_scenario(**keys).sum_rate == pytest.approx(mp.simulate(**keys).report["sum_rate"])
