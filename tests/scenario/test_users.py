"""A base station and its users, as scenarios."""

import csv

import numpy as np
import pytest
from gnuradio import mimopilot as mp

from support.cases import gaussian
from support.commands import output, refusal, report
from support.graphs import run_scenario

TWO = [
    {"tx_cov": "ula(5, -35, 10)", "noise_time_cov": "0.7@0.8", "noise_rx_cov": [[3]]},
    {"tx_cov": "0.6@-1", "rx_cov": "exponential(2, 0.5@2)", "noise_rx_cov": "0.4@1", "drift": 0.05},
]
CELL = {"users": TWO, "pilot_length": 3, "snr_db": 20, "frames": 40, "data_length": 64}
BAND = {"fft_size": 16, "cyclic_prefix": 2, "data_length": 16, "frames": 14, "pilot_length": 2}


def test_the_rate_is_that_of_zero_forcing_on_the_true_channels():
    result = mp.simulate(**CELL | {"data_length": 512, "reference_length": 64}, estimator="perfect")
    beams = np.linalg.pinv(result.channel[1:].astype(complex))
    sinrs = 100 / (abs(beams) ** 2).sum(axis=1) / [3, 1, 1]
    assert result.report["sum_rate"] == pytest.approx(np.log2(1 + sinrs).sum() / 40, abs=0.15)
    first = result.report["users"][0]
    assert first["sinr_db"] == pytest.approx(10 * np.log10(sinrs[:, 0]).mean(), abs=0.3)
    assert result.served.tolist() == [[False, False]] + [[True, True]] * 39
    assert result.valid.all()


def test_each_estimate_is_the_users_own_mmse_estimate():
    keys = {"estimator": "mmse", "pilots": "channel", "energy": 10, "frames": 400, "drift": 1}
    result = mp.simulate(**CELL | keys | {"users": [TWO[0], TWO[1] | {"drift": 1}]})
    link = mp.Link(mp.ula(5, -35, 10), [[1]], mp.exponential(3, 0.7 * np.exp(0.8j)), [[3]])
    expected = mp.assess_pilots(link, mp.Objective.channel(), result.pilots[-1]).expected_cost
    errors = abs(result.estimate - result.channel)[5:, 0] ** 2
    assert errors.sum(axis=1).mean() == pytest.approx(expected, rel=0.12)


def test_quantisation_counts_as_noise_so_more_energy_does_no_harm():
    weak, strong = (
        mp.simulate(**CELL | {"frames": 80}, feedback_bits=2, energy=energy).report
        for energy in (1e3, 1e7)
    )
    assert weak["nmse_db"] < -12
    assert strong["nmse_db"] < weak["nmse_db"] + 1
    assert [user["feedback_bits_per_frame"] for user in strong["users"]] == [12, 24]


@pytest.mark.parametrize(
    "keys",
    [{"lag": 3, "feedback_bits": 3}, {"code_rate": "auto", "data_length": 200}, {"timing": "air"}],
    ids=str,
)
def test_the_flowgraph_gives_the_same_bits(keys):
    looped, flowing = mp.simulate(**CELL | keys), run_scenario(**CELL | keys)
    for name in ("channel", "estimate", "pilots", "sent", "received", "valid", "served"):
        np.testing.assert_array_equal(getattr(flowing, name), getattr(looped, name), err_msg=name)
    assert flowing.users == looped.report["users"]


@pytest.mark.parametrize("band", [{}, BAND], ids=["flat", "ofdm"])
def test_over_the_air_each_user_has_its_own_offsets(band):
    offsets = {"cfo": 0.02, "delay": 40.3, "clock_ppm": 20}, {"cfo": -0.11, "delay": 7.6}
    spreads = ({"delay_spread": 0.2}, {}) if band else ({}, {})
    users = [user | spread for user, spread in zip(TWO, spreads, strict=True)]
    keys = CELL | band | {"feedback_bits": 4, "energy": 300}
    wire = mp.simulate(**keys | {"users": users}).report
    apart = [user | more for user, more in zip(users, offsets, strict=True)]
    air = mp.simulate(**keys | {"users": apart}, timing="air").report
    assert air["lost_frames"] == 0
    assert air["sum_rate"] > 0.85 * wire["sum_rate"] > 6


@pytest.mark.parametrize("estimator", ["tracking", "perfect"])
def test_two_users_in_one_direction_take_turns_and_harm_nobody(estimator):
    def users_of(*angles):
        cell = [{"tx_cov": mp.ula(6, angle, spread)} for angle, spread in angles]
        return mp.simulate(**CELL | {"users": cell}, estimator=estimator).report["users"]

    alone = users_of((-40, 10), (20, 0))
    other, *twins = users_of((-40, 10), (20, 0), (20, 0))
    assert other["rate"] > alone[0]["rate"] - 0.3
    assert all(18 < twin["served_frames"] < 22 and twin["sinr_db"] > 10 for twin in twins)


def test_statistics_that_are_not_given_are_learnt():
    users = [{"tx_cov": mp.ula(8, angle, 3), "noise_rx_cov": [[2]]} for angle in (-30, 20)]
    keys = {"users": users, "pilot_length": 2, "drift": 0.3, "energy": 30, "frames": 200}
    told, learnt = (mp.simulate(**keys, data_length=8, learn=learn) for learn in (False, True))
    early, late, best = (
        np.mean(abs(result.estimate - result.channel)[frames] ** 2)
        for result, frames in ((learnt, np.s_[8:20]), (learnt, np.s_[120:]), (told, np.s_[120:]))
    )
    assert best < late < min(0.6 * early, 0.14)


def test_a_moving_user_is_predicted():
    users = [{"tx_cov": "0.5@1", "doppler": 0.01}, {"drift": 0.01}]
    keys = {"users": users, "n_tx": 3, "pilots": "white", "lag": 4, "frames": 200, "snr_db": 25}
    predicted, held = (mp.simulate(**keys, estimator=e).report for e in ("tracking", "first_order"))
    assert predicted["users"][0]["doppler"] == pytest.approx(0.01, rel=0.4)
    assert predicted["users"][0]["sinr_db"] > held["users"][0]["sinr_db"] + 3


def test_one_channel_file_has_the_rows_of_all_users(rng):
    channels = np.repeat(gaussian(rng, 1, 3, 4), 6, axis=0)
    result = mp.simulate(users=[{}, {"n_rx": 2}], channel_file=channels)
    np.testing.assert_allclose(result.channel, channels, rtol=1e-6)
    assert result.sent.shape == (6, 3, 256)


def test_users_and_seeds_share_no_channel():
    firsts = [mp.simulate(users=2, frames=1, seed=seed).channel[0] for seed in (0, 1)]
    assert len(np.unique(firsts)) == 16


def test_the_commands_take_users(tmp_path):
    users = "users=[{tx_cov: ula(4, -30, 10)}, {tx_cov: ula(4,30,10), feedback_bits: 3}]"
    assert report("run", users, "frames=5", "feedback_bits=2")["feedback_bits_per_frame"] == 60
    assert "SINR" in output("run", users, "frames=5", "code_rate=1/2")
    arguments = "--vary", "users=1,3", "--runs", 2, "--workers", 1, "--out", tmp_path
    output("sweep", "frames=10", "snr_db=25", "energy=1000", *arguments)
    with (tmp_path / "sweep.csv").open(encoding="utf-8-sig") as file:
        one, three = (float(row["sum_rate"]) for row in csv.DictReader(file))
    assert three > 1.5 * one


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["users=17"], "users must be a whole number from 1 to 16"),
        (["users=[]"], "the number of users"),
        (["users=5", "n_tx=4"], "n_tx = 4 antennas in all"),
        (["users=[{n_rx: 200}]"], "user 0: n_rx"),
        (["users=[{}, {energy: 3}]"], "user 1: energy is the same for all users"),
        (["users=[{}, 3]"], "user 1: it must be a mapping"),
        (["users=[{tx_cov: ula(4)}, {tx_cov: ula(6)}]"], "one n_tx, not 4 and 6"),
        (["users=[{cfo: 0.1}]"], "user 0: cfo needs timing=air"),
        (["users=2", "mode=equalize"], "mode must be precode"),
        (["users=2", "n_rx=3"], "n_rx has 3 receive antennas, but the users have 2"),
        (["users=2", "feedback_bits=0"], "feedback_bits must be a whole number from 1 to 16"),
        (["reference_length=4"], "reference_length needs users"),
    ],
)
def test_a_mistake_is_named(arguments, words):
    assert words in refusal("run", *arguments)


def test_a_guarantee_may_couple_the_users_of_a_wideband_link():
    """A weight that hardly couples them must cost what the diagonal one does."""
    keys = {"users": 2, "n_tx": 2, "fft_size": 16, "cyclic_prefix": 2, "frames": 3, "accuracy": 1}
    plain, coupled = (
        mp.simulate(**keys, rx_weight=[[2, part], [np.conj(part), 1]]).pilots for part in (0, 1e-3j)
    )
    assert np.sum(abs(coupled[1]) ** 2) == pytest.approx(np.sum(abs(plain[1]) ** 2), rel=0.02)
