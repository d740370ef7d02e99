"""How the time per frame grows with the users of a base station."""

import time
from statistics import median

import numpy as np
from gnuradio import mimopilot as mp

from .harness import print_head, print_row

_USERS, _ANTENNAS, _FRAMES = (2, 4, 8, 16), 32, 60


def run() -> None:
    print_head(f"{_ANTENNAS} antennas, 4 pilots of 2 bits", *(f"{n} users" for n in _USERS))
    times = [
        median(column) for column in zip(*([*map(_seconds, _USERS)] for _ in range(3)), strict=True)
    ]
    print_row("ms per frame", *(f"{1e3 * seconds:.1f}" for seconds in times))
    print_row("against 2 users", *(f"{seconds / times[0]:.1f}x" for seconds in times))


def _seconds(users: int) -> float:
    """For the base station, the channels and all users together."""
    links = [{"tx_cov": mp.ula(_ANTENNAS, angle, 5)} for angle in np.linspace(-55, 55, users)]
    start = time.perf_counter()
    mp.simulate(users=links, pilot_length=4, feedback_bits=2, frames=_FRAMES, snr_db=20)
    return (time.perf_counter() - start) / _FRAMES
