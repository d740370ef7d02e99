"""Figures 1, 2, 3 and 7, whose weights do not depend on the channel."""

import numpy as np

from ...design.objective import Objective
from ...design.pilots import assess_pilots, design_pilots
from ...dsp.estimator import estimate_channel
from ...model.link import Link
from ...support.linalg import Array, from_db, powers, to_db
from . import setting
from .chart import Chart, Panel
from .setting import ACCURACY, by_scheme, equal_energy_pilots, l_optimality, paper_link, title

_ACCURACIES = np.arange(-15, 15.1, 2.5)


def figure_1(runs: int) -> Chart:
    link, goal = paper_link(4, 2, 6), Objective.channel()
    random = np.random.default_rng(setting.SEED)
    channels = setting.draw_channels(link, random, 50 * runs)
    noise = setting.draw_noise(link, random, 50 * runs)

    def nmse_db(pilots: Array) -> float:
        errors = estimate_channel(link, pilots, channels @ pilots + noise) - channels
        return to_db(np.mean(powers(errors).sum(axis=(1, 2)) / powers(channels).sum(axis=(1, 2))))

    points = []
    for accuracy in _ACCURACIES:
        schemes = equal_energy_pilots(link, "mmse", accuracy, goal, goal)
        del schemes[setting.AVERAGE]  # which is the channel-MSE design here
        points.append({name: nmse_db(pilots) for name, pilots in schemes.items()})
    panel = Panel(ACCURACY, _ACCURACIES, "NMSE (dB)", by_scheme(points))
    return Chart(title("Figure 1: channel estimation, MMSE", link), [panel])


def figure_2(runs: int) -> Chart:
    return _weighted_cost("Figure 2: L-optimality, MVU", paper_link(6, 6, 8, False), "mvu")


def figure_3(runs: int) -> Chart:
    return _weighted_cost("Figure 3: L-optimality, MMSE", paper_link(3, 3, 4), "mmse")


def figure_7(runs: int) -> Chart:
    link = paper_link(6, 6, 8, False)
    goal = l_optimality(link)
    # The mean cost of MVU falls with the energy, so the outage is about a half at this one.
    middle = round(to_db(design_pilots(link, goal, "mvu", energy=1).expected_cost))
    energies, points = middle + np.arange(-3, 8.1, 0.5), []
    for energy in map(from_db, energies):
        ellipsoid = design_pilots(link, goal, "mvu", energy=energy, guarantee="ellipsoid").pilots
        schemes = {setting.ELLIPSOID: ellipsoid} | setting.rivals(link, "mvu", energy, goal)
        assessed = {name: assess_pilots(link, goal, p, "mvu") for name, p in schemes.items()}
        points.append({name: design.outage(1) for name, design in assessed.items()})
    panel = Panel("energy (dB)", energies, "Pr{J > 1}", by_scheme(points), log_y_from=1e-5)
    return Chart(title("Figure 7: outage of L-optimality, MVU", link), [panel])


def _weighted_cost(subject: str, link: Link, estimator: str) -> Chart:
    goal, points = l_optimality(link), []
    for accuracy in _ACCURACIES:
        schemes = equal_energy_pilots(link, estimator, accuracy, goal, goal)
        assessed = {name: assess_pilots(link, goal, p, estimator) for name, p in schemes.items()}
        points.append({name: to_db(design.expected_cost) for name, design in assessed.items()})
    panel = Panel(ACCURACY, _ACCURACIES, "mean weighted cost (dB)", by_scheme(points))
    return Chart(title(subject, link), [panel])
