"""What holds for every kind of request: limits, scale, repeatability, and clear refusals."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from hypothesis import given, settings
from hypothesis import strategies as st

from support import dense
from support.cases import (
    changed,
    covariance,
    exponential_link,
    generators,
    random_link,
    random_objective,
    table_link,
)

REQUESTS = [{"energy": 10}, {"accuracy": 2}, {"accuracy": 2, "guarantee": "outage"}]


@settings(max_examples=8)
@given(generators, st.sampled_from(["mvu", "mmse"]), st.sampled_from(["peak", "antenna", "both"]))
def test_designing_within_limits_beats_scaling_down(rng, estimator, kind):
    link = random_link(rng, 3, 2, 4)
    objective, weight = random_objective(rng, link)
    free = mp.design_pilots(link, objective, estimator, energy=12).pilots
    peak = None if kind == "antenna" else 0.7 * abs(free).max()
    antenna = None if kind == "peak" else 0.8 * (abs(free) ** 2).sum(axis=1).max()
    design = mp.design_pilots(
        link, objective, estimator, energy=12, peak=peak, antenna_energy=antenna
    )
    powers = abs(design.pilots) ** 2
    assert powers.sum() <= 12 * (1 + 1e-9)
    assert powers.max() <= (peak or np.inf) ** 2 * (1 + 1e-9)
    assert powers.sum(axis=1).max() <= (antenna or np.inf) * (1 + 1e-9)
    scaled = free * (0.7 if peak else np.sqrt(0.8))
    assert design.expected_cost < 0.99 * dense.mean_cost(link, scaled, estimator, weight)


@pytest.mark.parametrize("guarantee", ["ellipsoid", "outage"])
def test_a_promise_is_kept_within_limits_or_refused(guarantee, rng):
    link = exponential_link(3, 2, 5)
    objective, _ = random_objective(rng, link)
    request = {"accuracy": 2, "guarantee": guarantee}
    free = mp.design_pilots(link, objective, **request)
    peak = 0.85 * abs(free.pilots).max()
    design = mp.design_pilots(link, objective, peak=peak, **request)
    assert abs(design.pilots).max() <= peak * (1 + 1e-8)
    assert design.outage() <= 0.01
    assert free.energy * 0.999 < design.energy < free.energy * 1.5
    dual = mp.design_pilots(link, objective, energy=design.energy, guarantee=guarantee, peak=peak)
    assert abs(dual.pilots).max() <= peak * (1 + 1e-8)
    assert dual.accuracy == pytest.approx(2, rel=0.03)
    with pytest.raises(ValueError, match=r"accuracy 2 is out of reach.*peak"):
        mp.design_pilots(link, objective, peak=peak / 10, **request)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("estimator", ["mvu", "mmse"])
@pytest.mark.parametrize("request_", REQUESTS)
@pytest.mark.parametrize("white_weight", [False, True])
def test_scaling_all_inputs_changes_nothing_but_scale(
    scale, estimator, request_, white_weight, rng
):
    link = random_link(rng, 3, 2, 4)
    tx, rx = np.eye(3) if white_weight else covariance(rng, 3), covariance(rng, 2)
    plain = mp.design_pilots(link, mp.Objective.weighted(tx, rx), estimator, **request_)
    covs = (link.tx_cov, link.rx_cov, link.noise_time_cov, link.noise_rx_cov)
    if "accuracy" in request_:
        request_ = request_ | {"accuracy": request_["accuracy"] / scale**4}
    scaled = mp.design_pilots(
        mp.Link(*(scale * cov for cov in covs)),
        mp.Objective.weighted(scale * tx, scale * rx),
        estimator,
        **request_,
    )
    assert scaled.method == plain.method
    assert scaled.energy == pytest.approx(plain.energy, rel=1e-3)
    assert scaled.expected_cost / scale**4 == pytest.approx(plain.expected_cost, rel=5e-3)


@pytest.mark.parametrize("request_", [*REQUESTS, {"energy": 10, "peak": 0.8}])
@pytest.mark.parametrize("estimator", ["mvu", "mmse"])
@pytest.mark.parametrize("noise_r", [0, 0.8j])
def test_pilots_repeat_and_move_little_when_the_input_does(request_, estimator, noise_r, rng):
    link = changed(
        table_link(3, 2), noise_time_cov=mp.exponential(5, noise_r), noise_rx_cov=np.eye(2)
    )
    tx, rx, nudge = covariance(rng, 3), covariance(rng, 2), 1e-4 * covariance(rng, 3)
    first, again, moved = (
        mp.design_pilots(link, mp.Objective.weighted(w, rx), estimator, **request_).pilots
        for w in (tx, tx, tx + nudge)
    )
    np.testing.assert_array_equal(first, again)
    assert np.linalg.norm(moved - first) < 0.03 * np.linalg.norm(first)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "either energy"),
        ({"energy": 1, "accuracy": 1}, "either energy"),
        ({"energy": -1}, "energy must be a finite number above 0"),
        ({"energy": np.nan}, "energy"),
        ({"accuracy": 1, "confidence": 99}, "confidence must lie between 0 and 1"),
        ({"accuracy": 1, "guarantee": "outtage"}, "guarantee .* did you mean outage"),
        ({"energy": 1, "estimator": "ls"}, "estimator must be one of mvu, mmse"),
        ({"energy": 1, "estimator": "mvu"}, "pilot_length >= 3.* use 'mmse'"),
        ({"energy": 1, "peak": 0}, "peak"),
        ({"energy": 1, "antenna_energy": [1, 2]}, "antenna_energy .* 3 of them"),
    ],
)
def test_an_impossible_request_says_what_to_change(arguments, words):
    with pytest.raises(ValueError, match=words):
        mp.design_pilots(exponential_link(3, 2, 2), mp.Objective.channel(), **arguments)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: mp.Objective.weighted(np.diag([1, 1, -1])), "tx_weight .*semidefinite"),
        (lambda: mp.Objective.weighted(np.eye(2)), r"tx_weight .*\(3, 3\)"),
        (lambda: mp.Objective.full(np.zeros((6, 6))), "weight .*zero"),
        (lambda: mp.Objective.equalizer(np.ones((3, 2)), 10), r"channel .*\(2, 3\)"),
        (lambda: mp.Objective.zero_forcing(np.ones((3, 2))), "n_tx >= n_rx"),
        (lambda: "channel", "objective"),
    ],
)
def test_a_bad_objective_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        mp.design_pilots(exponential_link(3, 2, 4), make(), energy=1)
