"""The work that the benchmarks share, and how two ways of doing it are compared."""

import time
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.scenario import Scenario

SNR_DB, ENERGY = 15.0, 100.0

# Does some work once, and gives its rate.
Contestant = Callable[[], float]


class Work(NamedTuple):
    antennas: int
    length: int  # of a frame
    fft_size: int | None = None

    def __str__(self) -> str:
        return f"{self.antennas}x{self.antennas}, {'OFDM' if self.fft_size else self.length}"

    @property
    def pilot_length(self) -> int:
        return self.antennas if self.fft_size else max(6, self.antennas + 2)

    def scenario(self, **settings: Any) -> Scenario:
        covs = {"tx_cov": "0.6@0.5", "rx_cov": "0.5@-1", "noise_time_cov": "0.9@0.8"}
        sizes = {"n_tx": self.antennas, "pilot_length": self.pilot_length}
        sizes["data_length"] = self.length - self.pilot_length
        sizes |= {"fft_size": self.fft_size} if self.fft_size else {}
        return scenario_of(**covs | sizes | {"noise_rx_cov": "0.7@2"} | settings)

    def link(self) -> mp.Link:
        return self.scenario().link


WORKS = Work(4, 1024), Work(2, 1024), Work(8, 1024), Work(4, 64)


def gaussian(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((*shape, 2), "f").view("F")[..., 0]


def calling(function: Callable[[], object], items: float = 1, seconds: float = 0.1) -> Contestant:
    """The rate of a function that handles `items` in each call."""

    def contestant() -> float:
        start, calls = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - start) < seconds:
            function()
            calls += 1
        return calls * items / elapsed

    return contestant


def flowing(
    build: Callable[[], tuple[Any, Callable[[], float]]],
    clock: Callable[[], float] = time.perf_counter,
    seconds: tuple[float, float] = (0.2, 0.5),  # to settle, and to measure
) -> Contestant:
    """The steady rate of an endless flowgraph, which `build` gives with a count of its work."""

    def contestant() -> float:
        top, count = build()
        top.start()
        time.sleep(seconds[0])
        before, start = count(), clock()
        time.sleep(seconds[1])
        rate = (count() - before) / (clock() - start)
        top.stop()
        top.wait()
        return rate

    return contestant


def race(ours: Contestant, theirs: Contestant, unit: float = 1e6, rounds: int = 5) -> str:
    """The median ratio of interleaved runs, and the median rates behind it."""
    pairs = [(ours(), theirs()) for _ in range(rounds)]
    rates = (f"{float(f'{median(side) / unit:.3g}'):g}" for side in zip(*pairs, strict=True))
    return f"{median(a / b for a, b in pairs):.2f}x ({' / '.join(rates)})"


def print_head(*cells: object) -> None:
    print_row(*cells)
    print_row(*["---"] * len(cells))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_races(name: str, one: Callable[[Work], str], works: Sequence[Work] = WORKS) -> None:
    print_row(name, *map(one, works))
