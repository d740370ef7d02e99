"""Taps with directions of their own, against the dense covariance of the whole channel."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.design.criteria import mean_criterion
from gnuradio.mimopilot.design.objective import weight_of
from gnuradio.mimopilot.design.problem import Problem
from gnuradio.mimopilot.model.link import changed, modes_of, statistics
from gnuradio.mimopilot.model.users import stacked, stacked_belief
from scipy.linalg import block_diag

from support.commands import report

GRID = mp.Ofdm(16, 4, [-5, -2, -1, 1, 3, 6])


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5


def clustered(rng, n_rx=2, delays=(0, 1.3, 3), with_mean=True):
    roots = gaussian(rng, len(delays), 4, 2)
    return mp.Link(
        roots @ roots.conj().swapaxes(1, 2),
        mp.exponential(n_rx, 0.6j),
        mp.exponential(2, 0.4 - 0.3j),
        mp.exponential(n_rx, -0.2 + 0.5j),
        mean=gaussian(rng, 6, n_rx, 4) if with_mean else None,
        noise_spectrum=rng.uniform(0.5, 2, 6),
        tap_shapes=GRID.tap_shapes(delays),
    )


def vec(matrices):
    return matrices.swapaxes(-1, -2).ravel()


def dense_posterior(link, pilots):
    """The gain from the pilots received, the regressor and the error covariance."""
    cov = sum(
        np.kron(np.kron(np.outer(shape, shape.conj()), tx.T), link.rx_cov)
        for shape, tx in zip(link.tap_shapes.T, link.tap_covs, strict=True)
    )
    seen = block_diag(*(np.kron(each.T, np.eye(link.n_rx)) for each in pilots))
    noise = np.kron(np.kron(np.diag(link.noise_spectrum), link.noise_time_cov.T), link.noise_rx_cov)
    gain = cov @ seen.conj().T @ np.linalg.inv(seen @ cov @ seen.conj().T + noise)
    return gain, seen, cov - gain @ seen @ cov


@pytest.mark.parametrize("seed", range(3))
def test_estimate_tracker_and_design_agree_with_the_dense_formulas(seed):
    link = clustered(rng := np.random.default_rng(seed), with_mean=bool(seed))
    pilots, received = gaussian(rng, 6, 4, 2), gaussian(rng, 6, 2, 2)
    gain, seen, error = dense_posterior(link, pilots)
    wanted = vec(link.mean) + gain @ (vec(received) - seen @ vec(link.mean))
    np.testing.assert_allclose(vec(mp.estimate_channel(link, pilots, received)), wanted, atol=1e-9)
    assert modes_of(link).taps.size == 6 + 2 * bool(seed)
    if not seed:  # a tracker also fits the phase of a mean
        tracker = mp.Tracker(link)
        np.testing.assert_allclose(vec(tracker.update(pilots, received)), wanted, atol=1e-9)
        blocks = error.reshape(6, 8, 6, 8)[range(6), :, range(6)]
        np.testing.assert_allclose(tracker.forecast(0).covariance(), blocks, atol=1e-9)
    design = mp.design_pilots(link, mp.Objective.channel(), energy=5)
    cost, white = (
        dense_posterior(link, each)[2].trace().real
        for each in (design.pilots, mp.white_pilots(link, 5))
    )
    assert design.expected_cost == pytest.approx(cost)
    assert cost < 0.9 * white


def test_taps_with_one_tx_cov_are_the_kronecker_link():
    rng, tx_cov, delays = np.random.default_rng(0), mp.exponential(3, 0.5j), [0, 2]
    plain = mp.Link(tx_cov, [[1]], np.eye(2), freq_cov=GRID.freq_cov(delays))
    tapped = mp.Link([tx_cov] * 2, [[1]], np.eye(2), tap_shapes=GRID.tap_shapes(delays))
    pilots, received = gaussian(rng, 6, 3, 2), gaussian(rng, 6, 1, 2)
    np.testing.assert_allclose(*(mp.estimate_channel(x, pilots, received) for x in (plain, tapped)))
    np.testing.assert_allclose(tapped.freq_cov, plain.freq_cov, atol=1e-12)
    np.testing.assert_allclose(tapped.tx_cov, tx_cov)


def test_narrow_directions_lower_the_rank_of_a_large_kronecker_link():
    link = mp.Link(mp.ula(32, 20, 2), [[1]], [[1]], freq_cov=mp.Ofdm().freq_cov())
    taps = modes_of(link).taps
    assert taps.size < 0.3 * 32 * len(taps.powers)
    found = taps.marginals(modes_of(link).cov)
    np.testing.assert_allclose(found, np.broadcast_to(link.tx_cov, found.shape), atol=1e-4)


def test_users_are_designed_for_on_their_own_taps():
    rng = np.random.default_rng(0)
    users = [clustered(rng, 1, delays, False) for delays in ((0, 2), (0.5, 1, 4))]
    users = [changed(u, noise_spectrum=np.ones(6)) for u in users]
    link, pilots = stacked(users), gaussian(rng, 6, 4, 2)
    prior = stacked_belief([modes_of(u).prior for u in users], np.ones((2, 1)), [1, 1])
    problem = Problem(link, weight_of(mp.Objective.channel(), link), "mmse", prior)
    z, step = problem.whiten(pilots), 1e-6 * gaussian(rng, 6, 4, 2)
    value, gradient = mean_criterion(problem)(z)
    assert np.exp(value) == pytest.approx(sum(dense_posterior(u, pilots)[2].trace() for u in users))
    change = mean_criterion(problem)(z + step)[0] - value
    assert change == pytest.approx(2 * np.vdot(gradient, step).real, rel=1e-3)


def test_a_message_carries_either_kind_of_link_to_a_reader_of_either():
    tapped = clustered(np.random.default_rng(0))
    links = tapped, changed(tapped, tx_cov=tapped.tx_cov)
    for sent in links:
        for own in links:
            found = statistics(messages.LinkReader(own)(messages.link_message(sent)))
            assert found.keys() == statistics(sent).keys()
            for name, array in statistics(sent).items():
                np.testing.assert_allclose(found[name], array, atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"tx_cov": np.eye(4)}, "a matrix for each column"),
        ({"freq_cov": np.eye(6)}, "either freq_cov or tap_shapes"),
        ({"tx_cov": np.zeros((3, 4, 4))}, "above zero"),
        ({"tx_cov": -np.ones((3, 4, 4))}, "semidefinite"),
        ({"tap_shapes": np.full((6, 3), np.nan)}, "finite"),
    ],
)
def test_bad_taps_are_refused(changes, text):
    with pytest.raises(ValueError, match=text):
        mp.Link(**statistics(clustered(np.random.default_rng(0))) | changes)


def test_learnt_clusters_come_near_the_truth_and_can_be_saved_and_run(tmp_path):
    grid, covs = mp.Ofdm(32, 8), [mp.ula(8, angle, 2) for angle in (-40, 5, 35)]
    link = mp.Link(covs, mp.exponential(2, 0.3j), [[1]], tap_shapes=grid.tap_shapes([0, 2.3, 5]))
    known, unseen = mp.draw_channels(link, 200), mp.draw_channels(link, 200, seed=1)
    np.save(tmp_path / "h.npy", known)
    saved, sizes = tmp_path / "link.yml", ("--pilot-length", 1, "--fft-size", 32)
    misfit = report("learn", tmp_path / "h.npy", "--clusters", "--out", saved, *sizes)
    fit = mp.learn_link(known, pilot_length=1, ofdm=grid)
    pilots = mp.white_pilots(link, 100)
    received = unseen @ pilots + mp.draw_noise(link, 200)
    true, learnt, kronecker = (
        np.mean(abs(mp.estimate_channel(each, pilots, received) - unseen) ** 2)
        for each in (link, mp.load_link(saved), fit.link)
    )
    assert learnt < 2.5 * true
    assert learnt < 0.8 * kronecker
    assert misfit["channel_misfit"] < 0.4 * fit.channel_misfit
    assert report("run", saved, "frames=2", "pilots=white")["lost_frames"] == 0


@pytest.mark.parametrize("timing", ["wire", "air"])
def test_a_base_station_gains_from_knowing_its_users_clusters(timing):
    keys = {"fft_size": 64, "n_tx": 8, "users": 2, "profile": "cdl-d", "delay_spread": 1}
    keys |= {"pilot_length": 1, "frames": 6, "snr_db": 15, "timing": timing, "estimator": "mmse"}
    known, unknown = (
        mp.simulate(**keys, assume=assume).report for assume in (None, {"profile": "exponential"})
    )
    assert known["lost_frames"] == 0
    assert known["nmse_db"] < unknown["nmse_db"] - 3
