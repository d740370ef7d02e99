"""Figures 4, 5, 6, 8 and 9, in which the pilots are designed from the previous estimate."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import erfc

from ...design.applications import equalizer_cost, zero_forcing_cost
from ...design.objective import Objective
from ...design.pilots import design_pilots
from ...design.white import white_pilots
from ...dsp.estimator import estimate_channel
from ...model.link import Link
from ...support.linalg import Array, from_db, to_db
from . import setting
from .chart import Chart, Panel
from .setting import ACCURACY, SNR_DB, by_scheme, paper_link, title

_ACCURACIES = np.arange(-20, 10.1, 5)
_FIRST_ENERGY = 1e4  # of the white pilots that start each run

_zero_forcing = partial(Objective.zero_forcing, snr_db=SNR_DB)
_zero_forcing_cost = partial(zero_forcing_cost, snr_db=SNR_DB)


class Runs:
    """Independent runs of three frames, on the same random numbers for every scheme.

    The first frame has white pilots. In the others each scheme designs from its own last estimate,
    taken at its word as in the paper. The last frame is scored, under `draws` draws of its noise.
    """

    def __init__(
        self, link: Link, estimator: str, goal: Callable[..., Objective], runs: int, draws: int = 8
    ) -> None:
        self.link, self._estimator, self._goal = link, estimator, goal
        random = np.random.default_rng(setting.SEED)
        steps = setting.draw_channels(link, random, runs, 3)
        steps[:, 1:] *= setting.DRIFT
        self._channels = steps.cumsum(axis=1)
        self._noise = setting.draw_noise(link, random, runs, 3, draws)
        self.channels = self._channels[:, -1:]  # of the last frame, (runs, 1, n_rx, n_tx)
        white = white_pilots(link, _FIRST_ENERGY)
        self.first_estimates = [self._estimate(white, run, 0)[0] for run in range(runs)]

    def estimates(self, accuracy_db: float) -> dict[str, Array]:
        """Each scheme's estimates of the last frame, (runs, draws, n_rx, n_tx)."""
        last = []
        for run, first in enumerate(self.first_estimates):
            known = dict.fromkeys(setting.SCHEMES, first[None])
            for frame in (1, 2):
                goals = (self._goal(known[s][0]) for s in (setting.ELLIPSOID, setting.AVERAGE))
                sent = setting.equal_energy_pilots(self.link, self._estimator, accuracy_db, *goals)
                known = {scheme: self._estimate(p, run, frame) for scheme, p in sent.items()}
            last.append(known)
        return by_scheme(last)

    def _estimate(self, pilots: Array, run: int, frame: int) -> Array:
        received = self._channels[run, frame] @ pilots + self._noise[run, frame]
        return estimate_channel(self.link, pilots, received, self._estimator)


def figure_4(runs: int) -> Chart:
    link = paper_link(4, 2, 6, False)
    goal = partial(Objective.equalizer, snr_db=SNR_DB, regime="high")
    few = Runs(link, "mmse", goal, runs // 8, 64)  # no theorem gives the ellipsoid design here
    panels = _cost_panels(few, "J_CE", partial(equalizer_cost, link, snr_db=SNR_DB))
    return Chart(title("Figure 4: equalization, MMSE", link), panels)


def figure_5(runs: int) -> Chart:
    link = paper_link(5, 5, 7, False)
    panels = _cost_panels(Runs(link, "mvu", _zero_forcing, runs), "J_ZF", _zero_forcing_cost)
    return Chart(title("Figure 5: zero forcing, MVU", link), panels)


def figure_6(runs: int) -> Chart:
    trials = _sixth_figures_runs(runs)
    panels = [*_cost_panels(trials, "J_ZF", _zero_forcing_cost), _untrained_panel(trials)]
    return Chart(title("Figure 6: zero forcing, MMSE", trials.link), panels)


def qpsk_ber(responses: Array, snr_db: float) -> float:
    """The exact BER of y = sqrt(snr) G x + v, over a stack of G, for noise of unit power."""
    signs = np.array([*itertools.product((1, -1), repeat=2 * responses.shape[-1])], float)
    symbols = signs[: len(signs) // 2].view(complex)  # the other half mirrors these
    margins = (symbols @ responses.swapaxes(-1, -2)).view(float) * symbols.view(float)
    return float(erfc(margins * (from_db(snr_db) / 2) ** 0.5).mean() / 2)


def _sixth_figures_runs(runs: int) -> Runs:
    return Runs(paper_link(4, 4, 6), "mmse", _zero_forcing, runs)


def _cost_panels(trials: Runs, name: str, cost: Callable[[Array, Array], Array]) -> list[Panel]:
    costs = [
        {scheme: cost(trials.channels, h) for scheme, h in trials.estimates(accuracy).items()}
        for accuracy in _ACCURACIES
    ]
    panels = []
    for label, average in (("mean", np.mean), ("median", np.median)):
        points = [{scheme: to_db(average(c)) for scheme, c in at.items()} for at in costs]
        panels.append(Panel(ACCURACY, _ACCURACIES, f"{label} {name} (dB)", by_scheme(points)))
    return panels


def _untrained_panel(trials: Runs) -> Panel:
    accuracies = np.arange(-80, -34.9, 5)
    goals = [_zero_forcing(estimate) for estimate in trials.first_estimates]
    shares = [
        np.mean([design_pilots(trials.link, goal, accuracy=level).energy == 0 for goal in goals])
        for level in 10 ** (accuracies / 10)
    ]
    curves = {setting.ELLIPSOID: np.array(shares)}
    return Panel(ACCURACY, accuracies, "share of runs that need no training", curves)


def _ber_chart(name: str, accuracy_db: float, runs: int) -> Chart:
    trials, snrs = _sixth_figures_runs(runs), np.arange(0, 16.1, 2)
    estimates = trials.estimates(accuracy_db) | {"clairvoyant": trials.channels}
    curves = {}
    for scheme, estimate in estimates.items():
        responses = trials.channels @ np.linalg.pinv(estimate)
        curves[scheme] = np.array([qpsk_ber(responses, snr) for snr in snrs])
    subject = f"{name}: QPSK with zero forcing, at accuracy {accuracy_db} dB"
    panel = Panel("SNR (dB)", snrs, "BER", curves, log_y_from=1e-7)
    return Chart(title(subject, trials.link), [panel])


figure_8, figure_9 = partial(_ber_chart, "Figure 8", -10), partial(_ber_chart, "Figure 9", 5)
