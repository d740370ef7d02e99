"""Moving channels in the loop: the Doppler found, the lag measured, and the bound."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.loop.estimation import Estimation
from gnuradio.mimopilot.loop.options import Estimating
from gnuradio.mimopilot.loop.records import Pilots, Precoder, Run
from gnuradio.mimopilot.support.faults import FaultLog

from support.cases import db, power
from support.graphs import Loop, qpsk, run, run_scenario

LINK = mp.Link(mp.exponential(3, 0.4j), mp.exponential(2, -0.3), np.eye(4))
PRECODED = {"n_tx": 3, "n_rx": 2, "mode": "precode", "own_frame_csi": False, "data_length": 20}


def median_mse_db(result):
    return db(np.median((abs(result.received - result.sent) ** 2).mean(axis=(1, 2))[100:]))


@pytest.mark.parametrize(
    "path",
    [
        {},
        {"timing": "air", "cfo": 0.01},
        {
            "timing": "air",
            "fft_size": 32,
            "cyclic_prefix": 4,
            "cfo": 0.3,
            "clock_ppm": 20,
            "data_length": 2,
        },
    ],
)
def test_prediction_precodes_better_than_first_order_tracking(path):
    keys = PRECODED | {"doppler": 0.02, "lag": 4, "snr_db": 25, "energy": 1000, "frames": 250}
    predicted, first_order = (
        mp.simulate(**keys | path, pilots="white", estimator=name)
        for name in ("tracking", "first_order")
    )
    assert median_mse_db(predicted) < median_mse_db(first_order) - 4
    assert predicted.report["doppler"] == pytest.approx(0.02, rel=0.4)
    assert first_order.report["doppler"] == 0


def test_the_forecast_is_for_the_age_at_which_feedback_is_used():
    channels, pilots = mp.draw_channels(LINK, 320, doppler=0.01), mp.white_pilots(LINK, 1e4)
    received = channels @ pilots + mp.draw_noise(LINK, 320)
    stage = Estimation(LINK, mp.FrameFormat(4, 20), Estimating(0.01, "tracking"), FaultLog())
    for frame in range(300):
        age = 500 if frame % 10 == 0 else 7 if frame > 200 else 3  # a few are very late
        made = Precoder(np.eye(3, 2), "plain", 1, frame - age)
        known = Run(frame, 1, 15, Pilots.of(pilots), made)
        _, (feedback,) = stage.observe(known, received[frame : frame + 1], True, True)
    errors = [power(feedback.csi.forecast.mean - later) for later in channels[299:]]
    assert np.argmin(errors) == stage.report()["lag"] == 7


def test_pilots_that_never_change_show_no_lag():
    stage = Estimation(LINK, mp.FrameFormat(4, 20), Estimating(0.01, "mmse"), FaultLog())
    fixed = Pilots.of(mp.white_pilots(LINK, 10), frame=0)
    stage.observe(Run(5, 200, 15, fixed), np.ones((200, 2, 4)), True, True)
    assert stage.report()["lag"] == 1


def test_a_free_loop_measures_its_own_lag(rng):
    layout = mp.FrameFormat(4, 20, lag=50, max_in_flight=3, feedback_timeout=600)
    top = Loop(LINK, layout, qpsk(rng, 2, 300 * 20), True, "tracking", channel={"doppler": 0.01})
    run(top)
    assert 1 <= top.estimator.report()["lag"] <= 3
    assert top.estimator.report()["doppler"] == pytest.approx(0.01, rel=0.5)


@pytest.mark.parametrize("path", [{}, {"timing": "air", "cfo": 0.01}, {"fft_size": 16}])
def test_perfect_knowledge_leaves_only_noise_however_late_the_feedback(path):
    keys = PRECODED | path | {"doppler": 0.1, "lag": 3, "frames": 20, "snr_db": 30}
    result = run_scenario(**keys, precoder="plain", estimator="perfect", energy=1e5)
    assert db(power((result.received - result.sent)[3:])) == pytest.approx(-30, abs=1.5)
    assert result.nmse_db < -80


@pytest.mark.parametrize("precode", [False, True])
def test_the_estimator_block_passes_on_the_true_channel(precode, rng):
    layout = mp.FrameFormat(4, 20, lock_step=True, own_frame_csi=precode)
    channels, symbols = mp.draw_channels(LINK, 30), qpsk(rng, 3 - precode, 30 * 20)
    replay = {"channels": channels, "channel_output": True}
    top = Loop(LINK, layout, symbols, precode, "perfect", channel=replay)
    top.connect((top.channel, 2), (top.estimator, 2))
    run(top)
    np.testing.assert_array_equal(
        top.estimates.data()[0, : channels.size], channels.astype("F").ravel()
    )
    if precode:
        assert db(power(top.received.data() - symbols)) < -12


def test_a_receiver_cannot_be_perfect():
    with pytest.raises(ValueError, match="estimator must be"):
        mp.receiver(LINK, mp.FrameFormat(4, 20), estimator="perfect")
