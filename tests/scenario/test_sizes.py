"""Sizes within the limits fit in memory, and those beyond are refused before any work."""

import tracemalloc

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design.planner import Planner
from gnuradio.mimopilot.model import taps
from gnuradio.mimopilot.model.link import modes_of

from support.cases import gaussian


def test_memory_follows_the_covariances_and_not_the_taps_times_the_subcarriers():
    keys = {"fft_size": 256, "cyclic_prefix": 16, "n_tx": 16, "frames": 1, "data_length": 1}
    tracemalloc.start()
    try:
        mp.simulate(**keys, pilots="channel")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 200e6  # all the terms of one sum over subcarriers would take 280 MB


def test_sums_over_subcarriers_are_the_same_in_pieces(rng, monkeypatch):
    link = mp.Link(np.eye(3), np.eye(2), np.eye(3), freq_cov=mp.Ofdm(16, 2).freq_cov([0, 1.5]))
    shapes = modes_of(link).taps
    weights, covs = gaussian(rng, 2, 12, 3, 3), gaussian(rng, 2, 6, 6)
    spread = np.array([np.kron(row[:, None], np.eye(3)) for row in shapes.shapes])
    monkeypatch.setattr(taps, "_PIECE", 100)
    lifted = np.einsum("kai,nkij,kbj->nab", spread, weights, spread.conj())
    np.testing.assert_allclose(shapes.lift(weights), lifted)
    marginals = np.einsum("kai,nab,kbj->nkij", spread.conj(), covs, spread)
    np.testing.assert_allclose(shapes.marginals(covs), marginals)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fft_size": 256, "n_tx": 64}, "n_tx squared may be"),
        ({"fft_size": 64, "n_tx": 64, "n_rx": 2, "estimator": "tracking"}, "1024 at most"),
        ({"fft_size": 64, "n_tx": 16, "n_rx": 128, "estimator": "tracking"}, "256 at most"),
        ({"fft_size": 64, "n_tx": 64, "users": 2}, "1024 at most"),
        ({"fft_size": 1024, "data_length": 3000, "frames": 1}, "data_length is too large"),
    ],
)
def test_a_size_beyond_the_limits_is_refused_before_anything_is_designed(keys, words, monkeypatch):
    monkeypatch.delattr(Planner, "plan")
    with pytest.raises(ValueError, match=words):
        mp.simulate(**{"pilots": "channel", "frames": 1} | keys)
