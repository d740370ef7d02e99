"""Sionna's side of the array benchmarks. It runs in an environment of its own.

For each line `task folder` it does the task on folder/in.npz for a tenth of a second, writes the
result to folder/out.npy, and prints the calls per second.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sionna.phy.mimo import StreamManagement, lmmse_matrix, rzf_precoding_matrix
from sionna.phy.ofdm import LMMSEChannelEstimator, LMMSEEqualizer, PilotPattern, ResourceGrid
from sionna.phy.utils import complex_normal


def receive(pilot_slots: Any, data: Any, estimator: Any, amplitude: Any, noise_cov: Any) -> Any:
    frames, n_rx, _ = data.shape
    channels = (pilot_slots.reshape(frames, -1) @ estimator).reshape(frames, n_rx, -1)
    return lmmse_matrix(amplitude * channels, noise_cov) @ data


def ofdm_receiver(
    received: Any, pilots: Any, freq_cov: Any, rx_cov: Any, noise: Any
) -> Callable[[], Any]:
    """LMMSE filters over frequency, space and time, then the LMMSE equalizer.

    `received` is (frames, 1, n_rx, symbols, K), and `pilots` is (n_tx, pilot symbols, K). The task
    gives each frame's MMSE symbols, followed by its channels.
    """
    (n_tx, pilot_length, subcarriers), symbols = pilots.shape, received.shape[-2]
    mask = torch.zeros(1, n_tx, symbols, subcarriers)
    mask[:, :, :pilot_length] = 1
    pattern = PilotPattern(mask, pilots.reshape(1, n_tx, -1))
    grid = ResourceGrid(symbols, subcarriers, 1.0, 1, n_tx, pilot_pattern=pattern)
    constant = torch.ones(symbols, symbols, dtype=received.dtype)
    estimator = LMMSEChannelEstimator(grid, constant, freq_cov, rx_cov, "f-s-t")
    equalizer = LMMSEEqualizer(grid, StreamManagement(np.ones((1, 1), int), n_tx))

    def task() -> Any:
        channels, doubt = estimator(received, noise.real)
        unbiased, variances = equalizer(received, channels, doubt, noise.real)
        parts = unbiased / (1 + variances), channels[..., -1, :]
        return torch.cat([part.flatten(1) for part in parts], 1)

    return task


def receive_band(pilot_slots: Any, data: Any, estimator: Any, noise_cov: Any) -> Any:
    frames, subcarriers, n_rx, _ = data.shape
    channels = (pilot_slots.reshape(frames, -1) @ estimator).reshape(frames, subcarriers, n_rx, -1)
    return lmmse_matrix(channels, noise_cov) @ data


def propagate(sent: Any, rx_root: Any, tx_root: Any, noise_root: Any) -> Any:
    channels = rx_root @ complex_normal((len(sent), len(rx_root), len(tx_root))) @ tx_root
    return channels @ sent + noise_root @ complex_normal(sent.shape)


def precode(channels: Any, loading: Any) -> Any:
    return rzf_precoding_matrix(channels, loading)


def serve() -> None:
    torch.set_num_threads(1)
    tasks: dict[str, Any] = {f.__name__: f for f in (receive, receive_band, propagate, precode)}
    for line in sys.stdin:
        name, folder = line.rstrip("\n").split(" ", 1)
        given = {k: torch.from_numpy(v) for k, v in np.load(Path(folder, "in.npz")).items()}
        with torch.inference_mode():
            task = ofdm_receiver(**given) if name == "ofdm" else partial(tasks[name], **given)
            np.save(Path(folder, "out.npy"), task().resolve_conj().numpy())
            start, calls = time.perf_counter(), 0
            while (elapsed := time.perf_counter() - start) < 0.1:
                task()
                calls += 1
        print(calls / elapsed, flush=True)


if __name__ == "__main__":
    serve()
