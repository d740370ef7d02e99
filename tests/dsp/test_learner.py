"""What a large array's structure adds to learning while the link runs."""

import numpy as np
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.dsp import learner

from support.cases import db, gaussian

LINEAR = mp.ula(32, 20, 10)
KEYS = {"n_rx": 2, "pilot_length": 8, "energy": 80, "frames": 60, "data_length": 8, "drift": 1}


def late_error_db(**keys):
    run = mp.simulate(**KEYS | {"pilots": "channel"} | keys)
    return db(np.mean(abs(run.estimate - run.channel)[-20:] ** 2))


def test_a_linear_array_is_learnt_in_a_few_dozen_frames():
    for keys in {}, {"pilot_length": 32, "drift": 0.05}:
        told, learnt = (late_error_db(tx_cov=LINEAR, learn=on, **keys) for on in (False, True))
        assert learnt < told + 1


def test_a_base_station_learns_where_its_users_are(monkeypatch):
    users = [{"tx_cov": mp.ula(32, angle, 8)} for angle in (-30, 20)]
    keys = {"users": users, "pilots": "rate", "pilot_length": 4, "drift": 0.2, "learn": True}
    with_angles = late_error_db(**keys)
    monkeypatch.setattr(learner, "_LEAST_ARRAY", 64)
    assert with_angles < late_error_db(**keys) - 1.5


def test_an_array_of_another_kind_is_learnt_as_well_as_without_angles(rng, monkeypatch):
    turn = np.linalg.qr(gaussian(rng, 32, 32))[0]
    keys = {"tx_cov": turn @ LINEAR @ turn.conj().T, "pilot_length": 32, "learn": True}
    with_angles = late_error_db(**keys)
    monkeypatch.setattr(learner, "_LEAST_ARRAY", 64)
    assert with_angles < late_error_db(**keys) + 0.1
