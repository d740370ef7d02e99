"""Designs across subcarriers, against the dense formulas over all of them together."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design.planner import Planner
from gnuradio.mimopilot.design.training import GOALS, Training
from gnuradio.mimopilot.model.csi import Csi
from gnuradio.mimopilot.model.link import changed
from scipy import stats
from scipy.linalg import block_diag
from scipy.optimize import minimize

from support import cases, dense
from support.cases import covariance, db, gaussian
from support.wideband import channel_cov, draw, draw_noise, flat_links, posterior, random_link

CHANNEL = mp.Objective.channel()


def random_objective(rng, link, kind):
    """An objective, and its weight over all subcarriers."""
    count, n_rx, n_tx = link.mean.shape
    if kind == "full":
        weights = [covariance(rng, n_tx * n_rx) for _ in range(count)]
        return mp.Objective.full(weights), block_diag(*weights)
    tx, rx = (np.array([covariance(rng, size) for _ in range(count)]) for size in (n_tx, n_rx))
    given = {"shared": (tx[0], rx[0]), "tx": (tx, rx[0]), "both": (tx, rx)}[kind]
    pairs = zip(
        np.broadcast_to(given[0], tx.shape), np.broadcast_to(given[1], rx.shape), strict=True
    )
    return mp.Objective.weighted(*given), block_diag(*(np.kron(t.T, r) for t, r in pairs))


def error_cov(link, pilots, estimator="mmse", prior=None):
    regressor = block_diag(*(dense.regressor(link, p) for p in pilots))
    noise = np.kron(np.diag(link.noise_spectrum), dense.noise_cov(link))
    information = dense.adjoint(regressor) @ np.linalg.solve(noise, regressor)
    if estimator == "mvu":
        return np.linalg.inv(information)
    prior = channel_cov(link) if prior is None else prior
    return np.linalg.solve(np.eye(len(prior)) + prior @ information, prior)


def spectrum(link, pilots, estimator, weight):
    return np.linalg.eigvals(weight @ error_cov(link, pilots, estimator)).real.clip(0)


def solver_best(rng, link, cost, energy, starts=2):
    """SciPy on finite differences. `energy` is one number, or a column for the antennas."""
    shape = len(link.mean), link.n_tx, link.pilot_length

    def log_cost(x):
        pilots = x.view(complex).reshape(shape)
        spent = (abs(pilots) ** 2).sum(axis=(0, 2) if np.ndim(energy) else None, keepdims=True)
        return np.log(cost(pilots * np.sqrt(energy * len(pilots) / spent)))

    points = rng.standard_normal((starts, 2 * np.prod(shape)))
    options = {"ftol": 1e-5}
    return np.exp(
        min(minimize(log_cost, x, method="L-BFGS-B", options=options).fun for x in points)
    )


def ofdm_link(n_tx=2, n_rx=2, length=2, r=0.8j, grid=None, **given):
    freq_cov = (grid or mp.Ofdm()).freq_cov(np.arange(5), 0.5 ** np.arange(5))
    covs = mp.exponential(n_tx, r), np.eye(n_rx), np.eye(length)
    return mp.Link(*covs, **{"freq_cov": freq_cov} | given)


def tracked(rng, link):
    tracker, pilots = mp.Tracker(link), mp.white_pilots(link, 3)
    estimate = tracker.update(pilots, draw(rng, link) @ pilots + draw_noise(rng, link))
    return Csi(link, "tracking", 20.0, estimate, tracker.forecast(), tracker.jump_chance)


@pytest.mark.parametrize("estimator", ["mvu", "mmse"])
@pytest.mark.parametrize("kind", ["shared", "tx", "both", "full"])
@pytest.mark.parametrize("equal_modes", [False, True])
def test_cost_and_outage_are_those_of_the_dense_formula(estimator, kind, equal_modes, rng):
    link = random_link(rng, 3, 2, 4, 4)
    link = changed(link, rx_cov=2 * link.noise_rx_cov) if equal_modes else link
    (objective, weight), pilots = random_objective(rng, link, kind), gaussian(rng, 4, 3, 4)
    design = mp.assess_pilots(link, objective, pilots, estimator)
    values = spectrum(link, pilots, estimator, weight)
    assert design.energy == pytest.approx((abs(pilots) ** 2).sum() / 4)
    assert design.expected_cost == pytest.approx(values.sum(), rel=1e-6)
    limit = 1.5 * values.sum()
    assert design.outage(1 / limit) == pytest.approx(dense.outage(values, limit), rel=1e-4)
    error = gaussian(rng, 4, 2, 3)
    stacked = dense.vec(error).ravel()
    assert objective.cost(link, error) == pytest.approx(np.vdot(stacked, weight @ stacked).real)


@pytest.mark.parametrize("energy", [0.3, 30])
@pytest.mark.parametrize(
    ("estimator", "length", "kind"),
    [("mmse", 1, "both"), ("mmse", 2, "full"), ("mmse", 3, "shared"), ("mvu", 3, "full")],
)
def test_the_mean_cost_is_within_3_per_cent_of_a_solver(estimator, length, kind, energy, rng):
    link = random_link(rng, 2, 3, length, 3)
    objective, weight = random_objective(rng, link, kind)

    def cost(pilots):
        return np.vdot(weight, error_cov(link, pilots, estimator)).real

    design = mp.design_pilots(link, objective, estimator, energy=energy)
    assert design.energy == pytest.approx(energy)
    assert cost(design.pilots) < 1.03 * solver_best(rng, link, cost, energy)


def test_a_forecast_is_designed_against_as_a_whole(rng):
    link = random_link(rng, 3, 2, 1, 4, freq_cov=covariance(rng, 4, 2), mean=np.zeros((2, 3)))
    tracker, first = mp.Tracker(link, 0), 3 * gaussian(rng, 4, 3, 1)
    received = draw(rng, link) @ first + draw_noise(rng, link)
    tracker.update(first, received)
    prior = posterior(link, first, received[None])[1]

    def cost(pilots):
        return np.trace(error_cov(link, pilots, prior=prior)).real

    design = mp.design_pilots(link, CHANNEL, energy=5, prior=tracker.forecast(0))
    assert design.expected_cost == pytest.approx(cost(design.pilots), rel=1e-3)
    assert design.expected_cost < 1.03 * solver_best(rng, link, cost, 5)
    with pytest.raises(ValueError, match="prior must come from a Tracker on the same link"):
        mp.design_pilots(
            changed(link, freq_cov=np.eye(4)), CHANNEL, energy=5, prior=tracker.forecast()
        )


@pytest.mark.parametrize("estimator", ["mvu", "mmse"])
def test_each_antenna_keeps_its_mean_energy(estimator, rng):
    link, most = random_link(rng, 2, 2, 2, 3), np.array([1.0, 4.0])
    objective, weight = random_objective(rng, link, "both")
    design = mp.design_pilots(link, objective, estimator, energy=9, antenna_energy=most)
    assert ((abs(design.pilots) ** 2).sum(axis=2).mean(axis=0) <= most * (1 + 1e-9)).all()
    best = solver_best(
        rng, link, lambda p: np.vdot(weight, error_cov(link, p, estimator)).real, most[:, None]
    )
    assert design.expected_cost < 1.03 * best


@pytest.mark.parametrize("guarantee", ["ellipsoid", "outage"])
@pytest.mark.parametrize("kind", ["both", "full"])
@pytest.mark.parametrize("estimator", ["mvu", "mmse"])
def test_a_guarantee_is_just_kept_and_no_solver_does_better(estimator, kind, guarantee, rng):
    link = random_link(rng, 2, 2, 2, 3, freq_cov=covariance(rng, 3, 2))
    objective, weight = random_objective(rng, link, kind)
    design = mp.design_pilots(link, objective, estimator, accuracy=2, guarantee=guarantee)
    values = spectrum(link, design.pilots, estimator, weight)
    assert dense.outage(values, 0.5) <= 0.01 * (1 + 1e-4)
    if guarantee == "outage":
        assert dense.outage(values, 0.5) == pytest.approx(0.01, rel=1e-3)
    else:
        radius = stats.chi2.ppf(0.99, 2 * (12 if estimator == "mvu" else 8)) / 2
        assert radius * values.max() == pytest.approx(0.5, rel=1e-4)
        best = solver_best(
            rng, link, lambda p: spectrum(link, p, estimator, weight).max(), design.energy, 1
        )
        assert values.max() < 1.03 * best
    dual = mp.design_pilots(link, objective, estimator, energy=design.energy, guarantee=guarantee)
    assert dual.accuracy == pytest.approx(2, rel=0.03)


def test_the_outage_is_what_the_estimator_meets(rng):
    link = random_link(rng, 3, 2, 2, 8, freq_cov=covariance(rng, 8, 3))
    design = mp.design_pilots(link, CHANNEL, accuracy=1, confidence=0.8, guarantee="outage")
    channels, noise = (np.array([f(rng, link) for _ in range(2000)]) for f in (draw, draw_noise))
    errors = mp.estimate_channel(link, design.pilots, channels @ design.pilots + noise) - channels
    assert np.mean(CHANNEL.cost(link, errors) > 1) == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(
    "wanted", [{"energy": 4}, {"accuracy": 1}, {"accuracy": 1, "guarantee": "outage"}]
)
def test_mvu_leaves_out_what_has_no_weight_on_a_subcarrier(wanted, rng):
    link = random_link(rng, 3, 2, 2, 3)
    weights = [covariance(rng, 3, 2), covariance(rng, 3, 1), np.zeros((3, 3))]
    design = mp.design_pilots(link, mp.Objective.weighted(weights), "mvu", **wanted)
    assert np.isfinite(design.expected_cost)
    assert np.linalg.matrix_rank(design.pilots, 1e-5).tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    "make",
    [
        lambda h, doubt: mp.Objective.equalizer(h, 10),
        lambda h, doubt: mp.Objective.equalizer(h, 10, "low"),
        lambda h, doubt: mp.Objective.equalizer(h, 10, "high"),
        lambda h, doubt: mp.Objective.zero_forcing(h, 10, doubt),
        lambda h, doubt: mp.Objective.rate(h, 10, doubt),
    ],
)
def test_an_application_costs_the_sum_over_its_subcarriers(make, rng):
    link = random_link(rng, 3, 2, 3, 4)
    (h, error), doubt = gaussian(rng, 2, 4, 2, 3), np.array([covariance(rng, 3) for _ in range(4)])
    flats = list(enumerate(flat_links(link)))
    each = sum(make(h[k], doubt[k]).cost(flat, error[k]) for k, flat in flats)
    assert make(h, doubt).cost(link, error) == pytest.approx(each)
    shared = sum(make(h[0], doubt[0]).cost(flat, error[k]) for k, flat in flats)
    assert make(h[0], doubt[0]).cost(link, error) == pytest.approx(shared)
    exact = sum(mp.equalizer_cost(flat, h[k], h[k] + error[k], 10) for k, flat in flats)
    assert mp.equalizer_cost(link, h, h + error, 10) == pytest.approx(exact)


def test_the_rate_objective_is_the_rate_that_small_errors_lose(rng):
    link = mp.Link(np.eye(4), np.eye(3), np.eye(4), np.diag([1, 2, 0.5]))
    h, errors = gaussian(rng, 3, 4), 1e-3 * gaussian(rng, 4000, 3, 4)
    beams = np.linalg.pinv(h) / np.linalg.norm(np.linalg.pinv(h), axis=0)

    def rate(channel):
        heard = 1000 * abs(channel @ beams) ** 2
        own = heard.diagonal(axis1=-2, axis2=-1)
        return np.log1p(own / (heard.sum(axis=-1) - own + [1, 2, 0.5])).sum(axis=-1)

    lost = rate(h) - np.mean([rate(h + errors), rate(h - errors)])
    assert mp.Objective.rate(h, 30).cost(link, errors).mean() == pytest.approx(lost, rel=0.03)


def test_the_rate_is_a_goal_on_a_flat_link_too(rng):
    link = cases.exponential_link(4, 2, 5)
    h, prior = gaussian(rng, 2, 4), mp.Tracker(link).forecast()
    csi = Csi(link, "mmse", 20.0, h, prior._replace(mean=h))
    rate, channel = (
        mp.assess_pilots(
            link,
            mp.Objective.rate(h, 20),
            Planner(link, Training(goal, energy=10, rule="paper")).plan(csi),
        ).expected_cost
        for goal in ("rate", "channel")
    )
    assert rate < 0.8 * channel


def test_papr_is_the_peak_in_time():
    link = ofdm_link(1, 1, 1)
    assert mp.assess_pilots(link, CHANNEL, np.ones((52, 1, 1))).papr_db == pytest.approx(db(52))
    assert mp.assess_pilots(link, CHANNEL, mp.white_pilots(link, 1)).papr_db < 3


@pytest.mark.parametrize(("n_tx", "length", "most_db"), [(2, 2, 4), (4, 1, 5.5)])
def test_the_free_phases_keep_the_peak_low(n_tx, length, most_db, rng):
    link = ofdm_link(n_tx, 2, length)
    design = mp.design_pilots(link, mp.Objective.rate(draw(rng, link), 20), energy=10)
    assert design.papr_db < most_db


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("estimator", ["mvu", "mmse", "tracking"])
@pytest.mark.parametrize("rule", ["doubt", "paper"])
def test_the_same_feedback_gives_the_same_pilots(goal, estimator, rule, rng):
    link = random_link(rng, 3, 2, 3, 6, mean=np.zeros((2, 3)))
    csi, other = (tracked(rng, link)._replace(estimator=estimator) for _ in range(2))
    fresh, used = (Planner(link, Training(goal, energy=5, rule=rule)) for _ in range(2))
    assert np.isfinite(used.first(link, estimator, 20)).all()
    used.plan(other)
    np.testing.assert_array_equal(fresh.plan(csi), used.plan(csi))
    assert (abs(fresh.plan(csi)) ** 2).sum() == pytest.approx(5 * 6)


@pytest.mark.parametrize(("n_tx", "length"), [(2, 2), (4, 1)])
def test_a_redesign_in_the_loop_is_nearly_the_full_design(n_tx, length, rng):
    link = ofdm_link(n_tx, 2, length, noise_spectrum=np.repeat([100, 1, 1, 1], 13))
    csi = tracked(rng, link)._replace(estimator="mmse")
    objective = mp.Objective.equalizer(csi.forecast.mean, csi.snr_db)
    quick = mp.assess_pilots(
        link, objective, Planner(link, Training("equalizer", energy=10)).plan(csi)
    )
    assert quick.expected_cost < 1.03 * mp.design_pilots(link, objective, energy=10).expected_cost


def test_one_subcarrier_is_the_flat_link(rng):
    flat = cases.exponential_link()
    objective = cases.random_objective(rng, flat)[0]
    costs = [
        mp.design_pilots(link, objective, energy=10).expected_cost
        for link in (flat, changed(flat, freq_cov=np.eye(1)))
    ]
    assert costs[1] == pytest.approx(costs[0], rel=1e-4)


def test_a_large_grid_gets_a_cheap_design_or_a_refusal():
    link = ofdm_link(8, 1, 8, freq_cov=np.eye(129))
    design = mp.design_pilots(link, CHANNEL, energy=2)
    flat = mp.design_pilots(flat_links(link)[0], CHANNEL, energy=2)
    assert design.expected_cost == pytest.approx(129 * flat.expected_cost, rel=1e-3)
    short = changed(link, noise_time_cov=np.eye(2))
    alike = changed(short, tx_cov=np.eye(8))
    assert Planner(alike, Training("channel", energy=2)).first(alike, "mmse", 0).shape == (
        129,
        8,
        2,
    )
    for refused in (
        lambda: mp.design_pilots(short, CHANNEL, energy=2),
        lambda: mp.design_pilots(link, CHANNEL, accuracy=2),
        lambda: Planner(link, Training("rate", energy=2)),
    ):
        with pytest.raises(ValueError, match="antennas may be 1024 at most"):
            refused()


@pytest.mark.parametrize(
    ("objective", "wanted", "message"),
    [
        (CHANNEL, {"peak": 1}, "peak needs a flat link"),
        (mp.Objective.weighted(np.ones((5, 2, 2))), {}, r"tx_weight .* \(2, 2\) or \(52, 2, 2\)"),
        (mp.Objective.rate(np.ones((5, 2, 2)), 0), {}, "channel must have shape"),
        (CHANNEL, {"estimator": "mvu"}, "needs pilot_length >= 2"),
    ],
)
def test_what_cannot_be_done_is_refused(objective, wanted, message):
    with pytest.raises(ValueError, match=message):
        mp.design_pilots(ofdm_link(length=1), objective, energy=1, **wanted)
