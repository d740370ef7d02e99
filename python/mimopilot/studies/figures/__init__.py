"""The paper's nine figures and our own, from computation alone."""

from collections.abc import Callable

from ...support.threads import one_blas_thread
from . import applications, beyond, estimation, goodput, speed, users, wideband
from .chart import Chart

# Each takes the number of Monte Carlo runs that it may make.
FIGURES: dict[str, Callable[[int], Chart]] = {
    "figure_1": estimation.figure_1,
    "figure_2": estimation.figure_2,
    "figure_3": estimation.figure_3,
    "figure_4": applications.figure_4,
    "figure_5": applications.figure_5,
    "figure_6": applications.figure_6,
    "figure_7": estimation.figure_7,
    "figure_8": applications.figure_8,
    "figure_9": applications.figure_9,
    "exact_outage": beyond.exact_outage,
    "tracking": beyond.tracking,
    "wideband": wideband.wideband,
    "speed": speed.speed,
    "motion": speed.motion,
    "goodput": goodput.goodput,
    "capacity": goodput.capacity,
    "users": users.users,
    "few_paths": users.few_paths,
}


def make_chart(name: str, quick: bool) -> Chart:
    with one_blas_thread:
        return FIGURES[name](40 if quick else 800)
