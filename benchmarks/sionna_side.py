"""Sionna's side of the array benchmarks. It runs in an environment of its own.

For each line `task folder` it does the task on folder/in.npz for a tenth of a second, writes the
result to folder/out.npy, and prints the calls per second.
"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sionna.phy.mimo import lmmse_matrix, rzf_precoding_matrix
from sionna.phy.utils import complex_normal


def receive(pilot_slots: Any, data: Any, estimator: Any, amplitude: Any, noise_cov: Any) -> Any:
    frames, n_rx, _ = data.shape
    channels = (pilot_slots.reshape(frames, -1) @ estimator).reshape(frames, n_rx, -1)
    return lmmse_matrix(amplitude * channels, noise_cov) @ data


def propagate(sent: Any, rx_root: Any, tx_root: Any, noise_root: Any) -> Any:
    channels = rx_root @ complex_normal((len(sent), len(rx_root), len(tx_root))) @ tx_root
    return channels @ sent + noise_root @ complex_normal(sent.shape)


def precode(channels: Any, loading: Any) -> Any:
    return rzf_precoding_matrix(channels, loading)


def serve() -> None:
    torch.set_num_threads(1)
    tasks: dict[str, Any] = {"receive": receive, "propagate": propagate, "precode": precode}
    for line in sys.stdin:
        name, folder = line.rstrip("\n").split(" ", 1)
        given = {k: torch.from_numpy(v) for k, v in np.load(Path(folder, "in.npz")).items()}
        with torch.inference_mode():
            np.save(Path(folder, "out.npy"), tasks[name](**given).resolve_conj().numpy())
            start, calls = time.perf_counter(), 0
            while (elapsed := time.perf_counter() - start) < 0.1:
                tasks[name](**given)
                calls += 1
        print(calls / elapsed, flush=True)


if __name__ == "__main__":
    serve()
