import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.bindings import kernels
from gnuradio.mimopilot.channel.fading import Fading

from support import dense
from support.cases import changed, covariance, db, draw, exponential_link, gaussian, power

LINK = exponential_link(3, 5, 4)
PILOTS = mp.white_pilots(LINK, 20)


def observe(rng, channels, link=LINK):
    return channels @ PILOTS + draw(rng, link.noise_rx_cov, link.noise_time_cov, len(channels))


def fade(drift, frames, seed=1, link=LINK):
    return Fading(link, drift, "stationary", seed).draw(frames)


def dense_kalman(link, drift, received, sent=None):
    prior = dense.channel_cov(link)
    state, cov, estimates = dense.vec(link.mean), prior, []
    for y, pilots in zip(dense.vec(received), sent or [PILOTS] * len(received), strict=True):
        p = dense.regressor(link, pilots)
        state = dense.vec(link.mean) + np.sqrt(1 - drift**2) * (state - dense.vec(link.mean))
        cov = (1 - drift**2) * cov + drift**2 * prior
        state = state + dense.gain(link, pilots, "mmse", cov) @ (y - p @ state)
        cov = dense.error_cov(link, pilots, "mmse", cov)
        estimates.append(state)
    return dense.unvec(np.array(estimates), link.n_rx), cov


def test_one_filter_of_the_bank_is_the_dense_kalman_filter(rng, simd_path, monkeypatch):
    make = kernels.Tracker
    monkeypatch.setattr(kernels, "Tracker", lambda *model: make(*model[:3], [0.05], [1.0], [0.2]))
    link = changed(LINK, mean=gaussian(rng, 5, 3))
    received = observe(rng, fade(0.05, 30, link=link))
    tracker = mp.Tracker(link)
    expected, cov = dense_kalman(link, 0.05, received)
    np.testing.assert_allclose(tracker.update(PILOTS, received), expected, atol=1e-9)
    np.testing.assert_allclose(tracker.forecast(0).covariance(), cov, atol=1e-9)


@pytest.mark.parametrize(("stay", "tolerance"), [(3, 1e-9), (40, 0.01)])
def test_new_pilots_are_exact_and_lasting_ones_nearly_so(stay, tolerance, rng, monkeypatch):
    make = kernels.Tracker
    monkeypatch.setattr(kernels, "Tracker", lambda *model: make(*model[:3], [0.05], [1.0], []))
    link = changed(LINK, mean=gaussian(rng, 5, 3))
    sent = [pilots for pilots in gaussian(rng, 4, 3, 4) for _ in range(stay)]
    noise = draw(rng, link.noise_rx_cov, link.noise_time_cov, len(sent))
    received, tracker = fade(0.05, len(sent), link=link) @ sent + noise, mp.Tracker(link)
    expected, cov = dense_kalman(link, 0.05, received, sent)
    found = np.array([tracker.update(*frame) for frame in zip(sent, received, strict=True)])
    error = np.trace(cov).real / len(cov)
    assert power(found - expected) < tolerance * error
    assert power(tracker.forecast(0).covariance() - cov) < tolerance * power(cov)


@pytest.mark.parametrize("drift", [0.002, 0.02, 0.2])
def test_it_finds_the_drift_and_nearly_matches_a_filter_that_knows_it(drift, rng):
    channels = fade(drift, 1500)
    received, tracker = observe(rng, channels), mp.Tracker(LINK, 0.01)
    errors = (tracker.update(PILOTS, received) - channels)[500:]
    assert (
        db(power(errors) / power((dense_kalman(LINK, drift, received)[0] - channels)[500:])) < 0.7
    )
    assert 0.4 < tracker.drift / drift < 2.5
    assert tracker.doppler == 0


@pytest.mark.parametrize("drift", [0.03, 0.3, 1])
def test_the_reported_covariance_is_that_of_the_error(drift, rng):
    channels, tracker = fade(drift, 8000), mp.Tracker(LINK, drift)
    errors, reported = [], 0
    for channel, y in zip(channels, observe(rng, channels), strict=True):
        errors.append(dense.vec(tracker.update(PILOTS, y) - channel))
        reported = reported + tracker.forecast(0).covariance() / len(channels)
    measured = np.array(errors).T @ np.conj(errors) / len(errors)
    assert np.trace(measured).real == pytest.approx(np.trace(reported).real, rel=0.07)
    assert np.linalg.norm(measured - reported) < 0.15 * np.linalg.norm(reported)


def test_the_covariance_stays_positive_over_a_million_frames(rng):
    link = mp.Link(mp.exponential(2, 0.99j), mp.exponential(2, -0.9), mp.exponential(2, 0.5j))
    fading, tracker = Fading(link, 0.001, "stationary", 1), mp.Tracker(link, 0.001)
    for _ in range(100):
        pilots = 10 ** rng.uniform(-1, 4) * gaussian(rng, 2, 1) @ gaussian(rng, 1, 2)
        channels = fading.draw(10_000)
        noise = draw(rng, link.noise_rx_cov, link.noise_time_cov, 10_000)
        assert np.isfinite(tracker.update(pilots, channels @ pilots + noise)).all()
        assert np.linalg.eigvalsh(tracker.forecast(0).covs).min() > 0


def test_it_starts_again_after_a_jump(rng):
    runs = np.array([fade(0.01, 30, seed) for seed in range(60)])
    received = observe(rng, runs.reshape(-1, 5, 3)).reshape(60, 30, 5, 4)
    tracked = mp.Tracker(LINK).update(PILOTS, received) - runs
    told = np.array([dense_kalman(LINK, 0.01, run)[0] for run in received]) - runs
    for frames in (slice(0, 1), slice(1, 5), slice(5, 30)):
        assert db(power(tracked[:, frames]) / power(told[:, frames])) < 0.5


@pytest.mark.parametrize("rician", [False, True])
def test_a_new_phase_on_every_frame_costs_little(rician, rng):
    link = changed(LINK, mean=rician * gaussian(rng, 5, 3))
    channels = fade(0.01, 2000, link=link)
    turned = channels * np.exp(2j * np.pi * rng.random((2000, 1, 1)))
    steady, random = (
        power(mp.Tracker(link).update(PILOTS, observe(rng, h)) - h) for h in (channels, turned)
    )
    assert db(random / steady) < 2


@pytest.mark.parametrize("energy", [0.5, 20])
def test_independent_frames_lose_nothing_to_speak_of(energy, rng):
    channels, pilots = fade(1, 1000), mp.white_pilots(LINK, energy)
    received = channels @ pilots + draw(rng, LINK.noise_rx_cov, LINK.noise_time_cov, 1000)
    tracked = power(mp.Tracker(LINK, 0.01).update(pilots, received) - channels)
    assert db(tracked / power(mp.estimate_channel(LINK, pilots, received) - channels)) < 0.1


def test_missed_frames_and_lag_widen_the_doubt(rng):
    channels = fade(0.03, 20_000)[::10]
    tracker = mp.Tracker(LINK, 0.03)
    misses, expected = [], []
    for channel, y in zip(channels, observe(rng, channels), strict=True):
        forecast = tracker.forecast(10)
        misses.append(np.sum(abs(forecast.mean - channel) ** 2))
        expected.append(np.trace(forecast.tx_doubt()).real)
        tracker.update(PILOTS, y, elapsed=10)
    assert tracker.drift == pytest.approx(0.03, rel=0.2)
    assert np.mean(misses[20:]) == pytest.approx(np.mean(expected[20:]), rel=0.1)


def test_new_statistics_keep_what_was_tracked(rng):
    channels, tracker = fade(0.003, 201), mp.Tracker(LINK, 0.003)
    received = observe(rng, channels)
    before = power(tracker.update(PILOTS, received[:200])[-1] - channels[199])
    tracker.set_link(changed(LINK, rx_cov=LINK.rx_cov + 0.1 * covariance(rng, 5)))
    assert power(tracker.update(PILOTS, received[200]) - channels[200]) < 1.5 * before


def test_pilots_designed_against_the_forecast_train_what_is_least_known(rng):
    tracker, lopsided = mp.Tracker(LINK), PILOTS * [[1], [1], [0]]
    for channel in fade(0.01, 50):
        tracker.update(
            lopsided, channel @ lopsided + draw(rng, LINK.noise_rx_cov, LINK.noise_time_cov, 1)
        )
    design = mp.design_pilots(LINK, mp.Objective.channel(), energy=1, prior=tracker.forecast())
    assert np.linalg.norm(design.pilots[2]) ** 2 > 0.95


def test_pilots_that_change_after_a_long_time_cost_a_wideband_tracker_little(rng):
    """Against a dense Kalman filter for a still channel, which keeps every correlation."""
    grid = mp.Ofdm()
    link = mp.Link(mp.exponential(2, 0.5j), np.eye(1), np.eye(1), freq_cov=grid.freq_cov())
    prior = np.kron(link.freq_cov, link.tx_cov.T)
    values, vectors = np.linalg.eigh(prior)
    root = vectors * values.clip(0) ** 0.5
    channel, tracker = (root @ gaussian(rng, 104)).reshape(52, 1, 2), mp.Tracker(link, 0.001, False)
    information, errors = np.eye(104, dtype=complex), []
    for _ in range(8):
        pilots = gaussian(rng, 52, 2, 1)
        estimates = tracker.update(pilots, channel @ pilots + gaussian(rng, 20, 52, 1, 1))
        seen = (pilots * root.reshape(52, 2, 104)).sum(axis=1)
        information += 20 * seen.conj().T @ seen
        least = np.trace(root @ np.linalg.solve(information, root.conj().T)).real
        errors.append(np.sum(abs(estimates[-1] - channel) ** 2) / least)
    assert 0.6 < np.mean(errors) < 1.6, errors
