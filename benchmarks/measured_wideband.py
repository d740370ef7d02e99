"""The estimators across subcarriers on measured data, which docs/results/estimates.md credits."""

from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.model.link import statistics
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.results import Recording
from gnuradio.mimopilot.scenario.simulation import run_loop
from gnuradio.mimopilot.support.linalg import Array, powers, to_db

from .harness import print_head, print_row

_PREFIXES = {"wifi_4x4_80mhz": 32, "wifi_2x2_walk": 8}
_AHEAD = 1, 4, 10


def run(data: Path) -> None:
    if not data.is_dir():
        print(f"Skipped, since there is no folder {data}.")
        return
    print_head("NMSE (dB)", *(f"`{name}`" for name in _PREFIXES))
    captures = [Capture(data, name) for name in _PREFIXES]
    for scheme in captures[0].schemes:
        print_row(scheme, *(f"{each.nmse_db(**each.schemes[scheme]):.1f}" for each in captures))
    print()
    print_head("NMSE (dB) on other antennas or bursts", "Kronecker", "clusters")
    for name, errors in elsewhere(data).items():
        print_row(name, *(f"{error:.1f}" for error in errors))
    print()
    prefixes = 8, 16, 20, 24, 32, 40, 48, 64
    print_head("prefix", *prefixes)
    print_row("NMSE (dB)", *(f"{captures[0].nmse_db(cyclic_prefix=n):.1f}" for n in prefixes))
    print()
    print_head("forecast NMSE (dB), frames ahead", *_AHEAD)
    for name, errors in walk_forecasts(data).items():
        print_row(name, *(f"{error:.1f}" for error in errors))
    print()
    print_head("symbol errors", *"abcde", "in all")
    counts = np.array([symbol_errors(data / f"iq_8x2_{burst}.npz") for burst in "abcde"]).T
    for name, row in zip(("least squares, zero forcing", "MMSE, Wiener"), counts, strict=True):
        print_row(name, *row, row.sum())


class Capture:
    """A Wi-Fi file. Statistics are learnt on its first half, and its second is replayed."""

    def __init__(self, data: Path, name: str) -> None:
        axes = np.load(data / f"{name}_axes.npz")
        grid = mp.Ofdm(int(axes["fft_size"]), _PREFIXES[name], axes["subcarriers"])
        known, unseen = np.array_split(np.load(data / f"{name}.npy"), 2)
        self._keys = vars(grid) | {"channel_file": unseen, "pilots": "white", "energy": 40}
        self._keys |= {"pilot_length": 1, "data_length": 1}
        # Random phases hide the mean, which would give a static channel away without any pilots.
        turns = np.exp(2j * np.pi * np.arange(len(known)) / len(known))[:, None, None, None]
        learnt, with_mean = (
            statistics(mp.learn_link(channels, pilot_length=1, ofdm=grid).link)
            for channels in (known * turns, known)
        )
        clusters = mp.learn_link(known * turns, pilot_length=1, ofdm=grid, clusters=True)
        self.schemes: dict[str, dict[str, Any]] = {
            "least squares on n_tx symbols": {"estimator": "mvu", "pilot_length": known.shape[-1]},
            "MMSE, nothing learnt": {},
            "MMSE, learning as it runs": {"learn": True},
            "MMSE, learnt covariances": learnt,
            "the same, designed pilots": learnt | {"pilots": "channel"},
            "MMSE, learnt clusters": statistics(clusters.link),
            "clusters, designed pilots": statistics(clusters.link) | {"pilots": "channel"},
            "tracking, nothing learnt": {"estimator": "tracking"},
            "tracking, learnt covariances": learnt | {"estimator": "tracking"},
            "MMSE, learnt covariances and mean": with_mean,
        }

    def nmse_db(self, **keys: Any) -> float:
        """Over the last third of the replay, when learning and tracking have begun to act."""
        scenario = scenario_of(**self._keys | keys)
        run_loop(scenario, recording := Recording(scenario))
        true, estimate = (
            recording.arrays[name][-(scenario.frames // 3) :] for name in ("channel", "estimate")
        )
        return float(to_db(powers(estimate - true).sum() / powers(true).sum()))


def elsewhere(data: Path) -> dict[str, list[float]]:
    """The halves of a file have almost one channel. Here each part is new to what was learnt: a
    receive antenna to the others, or in the uplink, turned round, burst e to a to d and back."""
    found = {}
    for name in (*_PREFIXES, "uplink_8x2users"):
        axes, channels = np.load(data / f"{name}_axes.npz"), np.load(data / f"{name}.npy")
        grid = mp.Ofdm(int(axes["fft_size"]), 8, axes["subcarriers"])
        if name in _PREFIXES:
            channels = channels[:: len(channels) // 8]
            rows = range(channels.shape[2])
            splits = [(np.delete(channels, row, 2), channels[:, :, [row]]) for row in rows]
        else:
            splits = [parts := np.split(channels.swapaxes(2, 3), [4]), parts[::-1]]
        found[name] = [
            float(to_db(np.mean([_error(grid, *split, clusters) for split in splits])))
            for clusters in (False, True)
        ]
    return found


def _error(grid: mp.Ofdm, known: Array, unseen: Array, clusters: bool) -> float:
    known, unseen = (np.concatenate(np.split(h, h.shape[2], 2)) for h in (known, unseen))
    link = mp.learn_link(np.r_[known, -known], pilot_length=1, ofdm=grid, clusters=clusters).link
    pilots, unseen = mp.white_pilots(link, 40), np.tile(unseen, (10, 1, 1, 1))
    received = unseen @ pilots + mp.draw_noise(link, len(unseen))
    return powers(mp.estimate_channel(link, pilots, received) - unseen).sum() / powers(unseen).sum()


def walk_forecasts(data: Path) -> dict[str, Array]:
    """With nothing learnt, over the last three quarters of the walk."""
    channels, axes = np.load(data / "wifi_2x2_walk.npy"), np.load(data / "wifi_2x2_walk_axes.npz")
    grid = mp.Ofdm(int(axes["fft_size"]), _PREFIXES["wifi_2x2_walk"], axes["subcarriers"])
    link = mp.Link(np.eye(2), np.eye(2), np.eye(1), freq_cov=grid.freq_cov())
    pilots, count = mp.white_pilots(link, 40), len(channels) - max(_AHEAD)
    received = channels[:count] @ pilots + mp.draw_noise(link, count)
    true = np.array([channels[ahead:][:count] for ahead in _AHEAD]).swapaxes(0, 1)
    guesses = {
        "holding the last MMSE estimate": mp.estimate_channel(link, pilots, received)[:, None]
    }
    first_order, predicted = (
        _tracked(mp.Tracker(link, predict=it), pilots, received) for it in (False, True)
    )
    guesses["holding the tracker's last estimate"] = predicted[:, :1]
    guesses["first-order forecast"] = first_order[:, 1:]
    guesses["the tracker's forecast"] = predicted[:, 1:]
    return {
        name: to_db(
            powers(guess - true)[count // 4 :].mean(axis=(0, 2, 3, 4)) / powers(true).mean()
        )
        for name, guess in guesses.items()
    }


def _tracked(tracker: mp.Tracker, pilots: Array, received: Array) -> Array:
    """After each frame, its estimate and then the forecasts."""
    rows = []
    for frame in received:
        tracker.update(pilots, frame)
        rows.append([tracker.forecast(ahead).mean for ahead in (0, *_AHEAD)])
    return np.array(rows)


def symbol_errors(path: Path) -> tuple[int, int]:
    """In a recorded burst: by least squares and zero forcing, and by the library."""
    burst = np.load(path)
    grid = mp.Ofdm(int(burst["fft_size"]), int(burst["cp_len"]), burst["subcarriers"])

    def spectra(starts: Array) -> Array:
        windows = burst["samples"][:, starts[:, None] + np.arange(grid.fft_size)]
        return np.fft.fft(windows)[..., grid.subcarriers].transpose(2, 0, 1)

    heard, data = spectra(burst["training_start"]), spectra(burst["data_start"])
    pilots, sent = (burst[key].transpose(1, 2, 0) for key in ("training", "data"))
    known, points = np.isin(grid.subcarriers, burst["pilot_subcarriers"]), burst["constellation"]

    def errors(symbols: Array) -> int:
        """Each user's phase is corrected from the pilot subcarriers of each symbol."""
        turned = symbols * np.exp(-1j * np.angle((symbols * sent.conj())[known].sum(axis=0)))
        found, true = (abs(s[~known, ..., None] - points).argmin(axis=-1) for s in (turned, sent))
        return int((found != true).sum())

    # Each training symbol is sent twice, so the differences are noise.
    noise = (heard[..., ::2] - heard[..., 1::2]).transpose(2, 0, 1)[..., None] / 2**0.5
    link = mp.learn_link(noise=noise, n_tx=2, pilot_length=4, ofdm=grid).link
    gain = powers(heard).mean() / powers(pilots).sum(axis=1).mean()
    link = mp.Link(**statistics(link) | {"rx_cov": gain * link.rx_cov})
    estimate, doubt = mp.estimate_channel(link, pilots, heard, with_doubt=True)
    snr_db = float(to_db(powers(points).mean()))
    symbols, _ = mp.equalize(link, estimate, data, snr_db, unbiased=True, doubt=doubt)
    plain = np.linalg.pinv(heard @ np.linalg.pinv(pilots)) @ data
    return errors(plain), errors(symbols * powers(points).mean() ** 0.5)
