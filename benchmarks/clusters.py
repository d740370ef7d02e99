"""What it gains to know each delay's directions, and what a large array on a CDL channel costs."""

import resource
import time
from itertools import product

import numpy as np
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design.average import least_mean_cost
from gnuradio.mimopilot.design.objective import weight_of
from gnuradio.mimopilot.design.problem import Problem
from gnuradio.mimopilot.model.link import changed, modes_of
from gnuradio.mimopilot.model.users import stacked, stacked_belief
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.simulation import run_loop
from gnuradio.mimopilot.support.linalg import Array, adjoint, powers

from .harness import print_head, print_row

_ANTENNAS, _USERS, _CLUSTERS, _POWER, _SYMBOLS = 32, 4, 6, 100, 28
_LENGTHS, _CELLS, _FRAMES = (1, 2, 3, 4, 6), 6, 30


def gains() -> None:
    """Sum rates on independent frames, each with beams from its own pilots."""
    cells = [Cell(seed) for seed in range(_CELLS)]
    print_head("statistics", "rank", "white (best B)", "designed (best B)", "perfect knowledge")
    for name, knows in (("their Kronecker fit", False), ("the clusters", True)):
        rank = np.mean([modes_of(u).taps.size for cell in cells for u in cell.links(1, knows)])
        best = []
        for designs in (False, True):
            rates = np.array([[cell.rate(n, knows, designs) for cell in cells] for n in _LENGTHS])
            index = rates.mean(axis=1).argmax()
            best.append(f"{_mean(rates[index])} ({_LENGTHS[index]})")
        print_row(name, f"{rank:.0f}", *best, _mean([c.sum_rate(c.channels) for c in cells]))


def _mean(rates: Array) -> str:
    return f"{np.mean(rates):.1f} ± {np.std(rates, ddof=1) / len(rates) ** 0.5:.1f}"


class Cell:
    """Users within 50 degrees of broadside, whose clusters lie about them and within the prefix."""

    def __init__(self, seed: int) -> None:
        rng, self._users = np.random.default_rng(seed), []
        for centre in rng.uniform(-50, 50, _USERS):
            delays = rng.uniform(0, 12, _CLUSTERS)
            covs = [mp.ula(_ANTENNAS, angle, 3) for angle in rng.normal(centre, 15, _CLUSTERS)]
            shapes = mp.Ofdm().tap_shapes(delays, np.exp(-delays / 4))
            self._users.append(mp.Link(covs, [[1]], [[1]], tap_shapes=shapes))
        drawn = [mp.draw_channels(u, _FRAMES, rng.integers(2**32)) for u in self._users]
        self.channels = np.concatenate(drawn, axis=-2)

    def links(self, length: int, knows_clusters: bool) -> list[mp.Link]:
        links = [changed(user, noise_time_cov=np.eye(length)) for user in self._users]
        return links if knows_clusters else [changed(u, tx_cov=u.tx_cov) for u in links]

    def rate(self, length: int, knows_clusters: bool, designs: bool) -> float:
        links = self.links(length, knows_clusters)
        whole, energy = stacked(links), _POWER * length
        pilots = mp.white_pilots(whole, energy)
        if designs:
            priors = [modes_of(link).prior for link in links]
            prior = stacked_belief(priors, np.ones((_USERS, 1)), np.ones(_USERS))
            problem = Problem(whole, weight_of(mp.Objective.channel(), whole), "mmse", prior)
            pilots = least_mean_cost(problem, energy, quick=True)[0]
        received = self.channels @ pilots + mp.draw_noise(whole, _FRAMES)
        rows = [mp.estimate_channel(u, pilots, received[..., [i], :]) for i, u in enumerate(links)]
        return (1 - length / _SYMBOLS) * self.sum_rate(np.concatenate(rows, axis=-2))

    def sum_rate(self, estimates: Array) -> float:
        """With regularized beams of equal power."""
        gram = estimates @ adjoint(estimates) + _USERS / _POWER * np.eye(_USERS)
        beams = adjoint(np.linalg.solve(gram, estimates))
        heard = powers(self.channels @ (beams / np.linalg.norm(beams, axis=-2, keepdims=True)))
        own = heard.diagonal(0, -2, -1)
        return float(np.log2(1 + own / (heard.sum(axis=-1) - own + _USERS / _POWER)).sum(-1).mean())


def large_array() -> None:
    """CPU time of the base station, the channels and the users together, after the first frame."""
    print_head("64 antennas, 4 users", "delay_spread", "largest rank", "s per frame", "MB so far")
    for spread, letter in product((0.1, 2), "cdeab"):
        keys = {"n_tx": 64, "users": 4, "fft_size": 64, "pilot_length": 2, "estimator": "tracking"}
        keys |= {"profile": f"cdl-{letter}", "delay_spread": spread, "power_db": 20}
        seconds = []
        for frames in (1, 7):
            scenario, start = scenario_of(**keys, frames=frames), time.process_time()
            run_loop(scenario)
            seconds.append(time.process_time() - start)
        rank = max(modes_of(user.link).taps.size for user in scenario.users)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print_row(f"`cdl-{letter}`", spread, rank, f"{(seconds[1] - seconds[0]) / 6:.2f}", memory)
