"""One redesign in the loop against SciPy, and the time that large designs take."""

import itertools
import time
import timeit
from functools import partial
from typing import Any

import numpy as np
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.bindings import kernels
from gnuradio.mimopilot.channel.fading import Fading
from gnuradio.mimopilot.design.applications import equalizer_weight
from gnuradio.mimopilot.design.average import numerical
from gnuradio.mimopilot.design.planner import Planner
from gnuradio.mimopilot.design.problem import Problem
from gnuradio.mimopilot.design.training import Training
from gnuradio.mimopilot.model.csi import Csi
from gnuradio.mimopilot.model.link import modes_of
from gnuradio.mimopilot.support.linalg import Array, adjoint, from_db
from gnuradio.mimopilot.support.threads import one_blas_thread
from scipy.optimize import minimize

from .harness import (
    ENERGY,
    SNR_DB,
    WORKS,
    Work,
    calling,
    gaussian,
    print_head,
    print_races,
    print_row,
    race,
)

_SIZES = (16, 16, 32), (64, 8, 64)
_BANDS = (2, 52, 16), (8, 256, 16), (8, 256, 32), (8, 256, 64)  # n_tx, subcarriers and taps


class DenseSearch:
    """L-BFGS on ln tr(I_adm (R^-1 + (P S_Q^-1 P^H)^T (x) S_R^-1)^-1), with its exact gradient."""

    def __init__(self, problem: Problem) -> None:
        link, self._n_tx = problem.link, problem.link.n_tx
        self._weight = sum(np.kron(tx.T, rx) for tx, rx in zip(*problem.weight, strict=True))
        self._known = np.linalg.inv(np.kron(link.tx_cov.T, link.rx_cov))
        self._time, self._rx = map(np.linalg.inv, (link.noise_time_cov, link.noise_rx_cov))
        arguments = problem.priors, problem.mode_weights, problem.noise, ENERGY
        z, modes = kernels.least_average_cost(*arguments, 1, 0, 0)[1], problem.modes
        self._start = z * problem.noise**0.5 @ adjoint(modes.time_modes[:, : z.shape[1]])

    def cost(self, flat: Array) -> tuple[float, Array]:
        norm, n_rx = np.linalg.norm(flat), len(self._rx)
        pilots = flat.view(complex).reshape(self._n_tx, -1) * (ENERGY**0.5 / norm)
        weighted = pilots @ self._time
        error = np.linalg.inv(self._known + np.kron((weighted @ adjoint(pilots)).T, self._rx))
        pull = (error @ self._weight @ error).reshape(self._n_tx, n_rx, self._n_tx, n_rx)
        slope = (np.einsum("iajb,ba->ji", pull, self._rx) @ weighted).ravel().view(float)
        slope *= -2 * ENERGY**0.5 / norm
        cost = np.vdot(self._weight, error).real
        return np.log(cost), (slope - flat * (flat @ slope) / norm**2) / cost

    def search(self, steps: int) -> float:
        start, options = self._start.ravel().view(float), {"maxiter": steps}
        return minimize(self.cost, start, jac=True, method="L-BFGS-B", options=options).fun


def run() -> None:
    print_head("ratio (ours / SciPy's, designs/s)", *(str(w).split(",")[0] for w in WORKS[:3]))
    for name, whole, stopped in (
        ("our search / SciPy, stopped once within 0.1 %", False, True),
        ("our search / SciPy with its own tolerances", False, False),
        ("our whole redesign / SciPy with its own tolerances", True, False),
    ):
        print_races(name, partial(_redesign, whole=whole, stopped=stopped), WORKS[:3])
    print()
    print_head("seconds", *(f"{n_tx}x{n_rx}, B = {length}" for n_tx, n_rx, length in _SIZES))
    requests: dict[str, dict[str, Any]] = {
        "least mean cost": {"energy": 1000},
        "ellipsoid": {"accuracy": 0.1},
        "exact outage": {"accuracy": 0.1, "guarantee": "outage"},
        "within a peak": {"energy": 1000, "peak": 1},
    }
    for name, request in requests.items():
        print_row(name, *(f"{_seconds(*size, request):.2f}" for size in _SIZES))
    print()
    wideband()


def wideband() -> None:
    """One redesign for the rate against a tracker's forecast, with one pilot symbol."""
    names = (f"{n_tx}x2, {count} subcarriers, {taps} taps" for n_tx, count, taps in _BANDS)
    print_head("seconds", *names)
    print_row("wideband redesign", *(f"{_wideband_seconds(*band):.3f}" for band in _BANDS))


def _wideband_seconds(n_tx: int, count: int, taps: int) -> float:
    grid, delays = mp.Ofdm(count * 5 // 4, taps, np.arange(count) - count // 2), np.arange(taps)
    freq_cov = grid.freq_cov(delays, np.exp(-4 * delays / taps))
    link = mp.Link(mp.exponential(n_tx, 0.9j), np.eye(2), np.eye(1), freq_cov=freq_cov)
    modes, tracker, planner = (
        modes_of(link),
        mp.Tracker(link),
        Planner(link, Training("rate", energy=10)),
    )
    pilots = mp.white_pilots(link, 10)
    channel = modes.channels(gaussian(2, len(modes.root)) @ modes.root)
    estimate = tracker.update(pilots, channel @ pilots + gaussian(count, 2)[:, :, None])
    csi = Csi(link, "tracking", SNR_DB, estimate, tracker.forecast(), tracker.jump_chance)
    with one_blas_thread:
        return min(timeit.repeat(partial(planner.plan, csi), number=1, repeat=3))


def _redesign(work: Work, whole: bool, stopped: bool) -> str:
    """A whole redesign also makes the weight from the estimate, and the pilots from the optimum."""
    link, ours, theirs = work.link(), [], []
    planner, prior = Planner(link, Training("equalizer", energy=ENERGY)), modes_of(link).prior
    for h in Fading(link, 1, "independent", 0).draw(8).astype(complex):
        csi = Csi(link, "mmse", SNR_DB, h, prior._replace(mean=h))
        problem = Problem(link, equalizer_weight(link, h, from_db(SNR_DB), "any"), "mmse")
        dense = DenseSearch(problem)
        enough = np.log(1.001) + dense.search(1000)
        if dense.cost(planner.plan(csi).ravel().view(float))[0] > enough:
            raise RuntimeError("our redesign is not within 0.1 % of the least cost")
        steps = next(n for n in itertools.count(1) if dense.search(n) <= enough)
        theirs.append(partial(dense.search, steps if stopped else 1000))
        search = partial(numerical, problem, ENERGY, quick=True)
        ours.append(partial(planner.plan, csi) if whole else search)
    return race(*(calling(partial(_all, jobs), len(jobs)) for jobs in (ours, theirs)), unit=1)


def _all(jobs: list[Any]) -> None:
    for job in jobs:
        job()


def _seconds(n_tx: int, n_rx: int, length: int, request: dict[str, Any]) -> float:
    """For a problem that no theorem covers."""
    link = Work(4, 1024).scenario(n_tx=n_tx, n_rx=n_rx, pilot_length=length).link
    factors = (gaussian(n, n + 1).astype(complex) for n in (n_tx, n_rx))
    goal = mp.Objective.weighted(*(g @ adjoint(g) / (2 * len(g)) for g in factors))
    if "peak" in request:  # 1.5 times the level of a mean sample
        request = request | {"peak": 1.5 * (request["energy"] / (n_tx * length)) ** 0.5}
    start = time.perf_counter()
    mp.design_pilots(link, goal, **request)
    return time.perf_counter() - start
