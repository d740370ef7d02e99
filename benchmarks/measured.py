"""The estimators and designs on measured channels, which docs/results/estimates.md credits."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.channel.noise import Channel
from gnuradio.mimopilot.model.link import STATISTICS
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.simulation import run_loop
from gnuradio.mimopilot.support.linalg import Array, powers

from .harness import print_head, print_row

_SUBCARRIERS = {"wifi_4x4": 117, "wifi_3rx_2tx": 30, "wifi_2x2_room": 28}
_SCHEMES: dict[str, dict[str, Any]] = {
    "least squares": {"pilots": "white", "estimator": "mvu", "noise_time_cov": "identity"},
    "MMSE": {"pilots": "white"},
    "designed pilots": {"pilots": "channel"},
    "tracking": {"pilots": "channel", "estimator": "tracking"},
}


def run(data: Path) -> None:
    if not data.is_dir():
        print(f"Skipped, since there is no folder {data}: --data names another.")
        return
    print_head("NMSE (dB)", "noise", *_SCHEMES)
    for name, count in _SUBCARRIERS.items():
        subcarriers = np.split(np.load(data / f"{name}.npy"), count)
        known, unseen = (np.concatenate(subcarriers[first::2]) for first in (0, 1))
        for kind, noise in _noises(data, known.shape[1]).items():
            heard, later = np.split(noise, 2, axis=1)
            figures = _nmse_db(mp.learn_link(known, heard).link, unseen, later)
            print_row(f"`{name}`", kind, *(f"{figure:.1f}" for figure in figures))


def _noises(data: Path, n_rx: int) -> dict[str, Array]:
    """Recordings of unit power."""

    def drawn(r: float) -> Array:
        time_cov, rx_cov = (mp.exponential(n, r * np.exp(1j * a)) for n, a in ((2, 0.8), (n_rx, 2)))
        link, noise = mp.Link([[1]], rx_cov, time_cov, rx_cov), np.empty((n_rx, 2**17), "F")
        Channel(link, 2**17, 0).propagate(np.zeros((1, n_rx, 1)), np.zeros_like(noise[:1]), noise)
        return noise

    recorded = np.load(data / "interference_8rx.npy")[:n_rx]
    recorded /= powers(recorded).mean() ** 0.5
    return {"white": drawn(0), "modelled": drawn(0.9), "recorded": recorded}


def _nmse_db(link: mp.Link, channels: Array, noise: Array) -> list[float]:
    settings = {name: getattr(link, name) for name in STATISTICS}
    settings |= {"pilot_length": link.pilot_length, "energy": 10, "data_length": 1}
    with tempfile.TemporaryDirectory() as folder:
        for key, array in (("channel_file", channels), ("noise_file", noise)):
            settings[key] = Path(folder, f"{key}.npy")
            np.save(settings[key], array)
        return [run_loop(scenario_of(**settings | s))["nmse_db"] for s in _SCHEMES.values()]
