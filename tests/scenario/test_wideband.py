import re

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.channel.fading import Fading
from gnuradio.mimopilot.model.link import channel_power
from gnuradio.mimopilot.scenario.building import scenario_of

from support.cases import gaussian
from support.graphs import warnings_of

GRID = mp.Ofdm(32, 8)
COUNT = len(GRID.subcarriers)
SMALL = {"fft_size": 32, "n_tx": 2, "pilots": "white"}


def drawn(freq_cov, frames=20, seed=0):
    link = mp.Link(np.eye(2), np.eye(2), np.eye(4), freq_cov=freq_cov)
    return Fading(link, 1, "independent", seed).draw(frames)


def test_the_size_of_the_fft_is_enough():
    result = mp.simulate(fft_size=64, frames=3)
    assert result.channel.shape == result.estimate.shape == (3, 52, 4, 4)
    assert result.pilots.shape == (3, 52, 4, 6)
    assert result.sent.shape == result.received.shape == (3, 4, 52 * 12)
    assert result.report["nmse_db"] < -17
    assert result.report["ber"] < 0.05


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("[-3:-1, 1:2]", [-3, -2, -1, 1, 2]),
        ("-3..-2 5", [-3, -2, 5]),
        ("-4 : 3 : 4", [-4, -1, 2]),
        (["-2:-1", "7"], [-2, -1, 7]),
        (range(3), [0, 1, 2]),
    ],
)
def test_subcarriers_may_be_ranges(text, meant):
    assert scenario_of(fft_size=16, subcarriers=text).ofdm.subcarriers.tolist() == meant


@pytest.mark.parametrize("profile", ["tdl-a", "tdl-d"])
def test_a_profile_is_received_over_the_air(profile):
    keys = SMALL | {"fft_size": 64, "n_rx": 3, "profile": profile, "delay_spread": 0.5}
    report = mp.simulate(**keys, timing="air", cfo=3.3, frames=10).report
    assert report["lost_frames"] == 0
    assert report["nmse_db"] < -20


def test_interference_raises_the_noise_where_it_says():
    text = "interference(-2, 1, 20 dB) + interference(13,99,10)"
    levels = scenario_of(**SMALL, noise_spectrum=text).link.noise_spectrum
    raised = {k: level for k, level in zip(GRID.subcarriers, levels, strict=True) if level != 1}
    assert raised == {-2: 100, -1: 100, 1: 100, 13: 10}


def test_a_line_of_sight_is_the_mean():
    link = scenario_of(**SMALL, profile="TDL-D", delay_spread=0.5).link
    assert channel_power(link) == pytest.approx(1)
    np.testing.assert_allclose(link.mean**2, 0.888, atol=0.005)
    assert not scenario_of(**SMALL, profile="tdl_a", delay_spread=0.5).link.mean.any()


def test_a_profile_displaces_the_freq_cov_of_a_file(tmp_path):
    (tmp_path / "s.yml").write_text("fft_size: 32\nfreq_cov: 0.9\nsubcarriers: [-4:-1, 1:4]\n")
    assert scenario_of(tmp_path / "s.yml").link.freq_cov[0, 1] == 0.9
    np.testing.assert_allclose(scenario_of(tmp_path / "s.yml", delay_spread=0).link.freq_cov, 1)


@pytest.mark.parametrize("order", ["frames,subcarriers,rx,tx", "rx,tx,subcarriers,frames"])
def test_the_usual_orders_of_axes_need_no_naming(order, rng, tmp_path):
    channels, ours = gaussian(rng, 200, COUNT, 2, 3), ["frames", "subcarriers", "rx", "tx"]
    np.save(tmp_path / "h.npy", channels.transpose([ours.index(axis) for axis in order.split(",")]))
    for axes in (None, order):
        read = scenario_of(fft_size=32, channel_file=tmp_path / "h.npy", channel_axes=axes)
        np.testing.assert_array_equal(read.channel_file, channels)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"delay_spread": 1}, "delay_spread needs fft_size"),
        ({"channel_file": np.ones((2, 5, 2, 2))}, "set fft_size"),
        ({"mean": np.ones((5, 2, 2))}, "set fft_size"),
        ({"timing": "air", "cfo": 1}, "cfo must be a number from -0.25 to 0.25"),
        (SMALL | {"timing": "air", "cfo": 5}, "cfo must be a number from -4 to 4"),
        (SMALL | {"cyclic_prefix": 33}, "cyclic_prefix must be a whole number from 0 to 32"),
        (SMALL | {"subcarriers": [1, 2, -1]}, "must ascend"),
        (SMALL | {"subcarriers": "3:1"}, "must ascend"),
        (SMALL | {"freq_cov": np.eye(5)}, "freq_cov has 5 subcarriers, but the grid has 26"),
        (SMALL | {"freq_cov": 0.5, "profile": "epa"}, "either freq_cov"),
        (SMALL | {"noise_spectrum": [1, 2]}, "noise_spectrum has 2 subcarriers"),
        (SMALL | {"noise_spectrum": "interference(20,30,3)"}, "where no subcarrier is"),
        (SMALL | {"noise_spectrum": "interference(1,3)"}, "interference(FIRST, LAST, DB)"),
        (SMALL | {"channel_file": np.ones((2, 5, 2, 2))}, "has 5 subcarriers"),
        (SMALL | {"channel_file": np.ones((9, 2, 2))}, "(frames, 26, n_rx, n_tx)"),
        (SMALL | {"profile": "etu", "sample_rate": 2e7}, "lower sample_rate"),
        (SMALL | {"profile": "tdl-f"}, "profile must be one of"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        scenario_of(**keys)


def test_a_short_prefix_gets_a_warning_that_names_its_cure():
    keys = SMALL | {"profile": "etu", "sample_rate": 4e6}
    (said,) = warnings_of(**keys)
    assert "cyclic_prefix=20" in said
    assert not warnings_of(**keys, cyclic_prefix=20)


def test_a_channel_file_is_checked_against_freq_cov():
    freq_cov = GRID.freq_cov([1, 3.5, 6])
    keys = SMALL | {"channel_file": drawn(freq_cov)}
    for fitting in ({}, {"freq_cov": freq_cov}, {"learn": True}):
        assert not warnings_of(**keys, **fitting)
    for wrong, words in (
        ({"freq_cov": freq_cov.conj()}, "the conjugate of freq_cov"),
        ({"cyclic_prefix": 1, "learn": True}, "lengthen cyclic_prefix"),
    ):
        (said,) = warnings_of(**keys, **wrong)
        assert words in said


def test_a_noise_file_is_checked_against_the_spectrum(rng):
    noise = gaussian(rng, 2, 40000)
    assert not warnings_of(**SMALL, noise_file=noise)
    (said,) = warnings_of(**SMALL, noise_file=noise, noise_spectrum="interference(1,2,13)")
    assert "far from noise_spectrum on 2 of 26" in said


@pytest.mark.parametrize("estimator", ["mmse", "tracking"])
def test_the_running_learner_comes_near_the_true_statistics(estimator):
    keys = SMALL | {"delay_spread": 0.5, "tx_cov": "0.9@1", "rx_cov": "0.6@2", "drift": 0.5}
    keys |= {"noise_spectrum": "interference(1,6,15)", "energy": 4, "silent_length": 4}

    def errors(**more):
        result = mp.simulate(**keys, estimator=estimator, **more)
        return (abs(result.estimate - result.channel) ** 2).mean(axis=(1, 2, 3))

    known, learnt = errors(), errors(learn=True)
    assert learnt[:19].mean() > 3 * known[:19].mean()
    assert learnt[60:].mean() < 1.5 * known[60:].mean()
