"""The library on arrays, in one thread, against Sionna and against a plain copy."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.bindings import kernels
from gnuradio.mimopilot.channel.fading import Fading
from gnuradio.mimopilot.channel.noise import Channel
from gnuradio.mimopilot.support.linalg import adjoint, from_db, hermitian_power, powers

from .harness import ENERGY, SNR_DB, WORKS, Work, calling, gaussian, print_head, print_races, race

_PYTHON = Path(__file__).parents[1] / "build" / "sionna" / "bin" / "python"
_SAMPLES = 2**18  # per antenna, in each call
_OFDM_WORKS = Work(2, 22, 64), Work(4, 24, 64)


class Sionna:
    def __init__(self, process: Any, folder: str) -> None:
        self._process, self._folder = process, Path(folder)

    def give(self, **arrays: Any) -> None:
        single: Any = {name: np.asarray(a, np.complex64, "C") for name, a in arrays.items()}
        np.savez(self._folder / "in.npz", **single)

    def rate(self, task: str, samples: int = _SAMPLES) -> float:
        print(task, self._folder, file=self._process.stdin, flush=True)
        return samples * float(self._process.stdout.readline())

    def result(self) -> np.ndarray:
        return np.load(self._folder / "out.npy")


def run() -> None:
    print_head("ratio (ours / theirs, MS/s per antenna)", *WORKS)
    print_races("applying a matrix in cache / copying", _mix)
    if not _PYTHON.exists():
        print("\nSionna is skipped, since it is not installed: `./dev sionna` installs it.")
        return
    command = _PYTHON, Path(__file__).with_name("sionna_side.py")
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as side,
    ):
        sionna = Sionna(side, folder)
        print_races("estimate and equalize / Sionna", partial(_receive, sionna))
        print_races("channel with coloured noise / Sionna", partial(_propagate, sionna))
        _check_precoder(sionna)
        print()
        print_head("OFDM: ratio (ours / theirs, MS/s per antenna)", *_OFDM_WORKS)
        for name, one in (
            ("estimate and equalize / Sionna's LMMSE blocks", _receive_ofdm),
            ("the same / a ready-made dense estimator and `lmmse_matrix`", _receive_band),
        ):
            print_races(name, partial(one, sionna), _OFDM_WORKS)
    print("\nThe equalizer and the regularized precoder agree with Sionna's.")


def _mix(work: Work) -> str:
    matrix = gaussian(1, work.antennas, work.antennas)
    source, target = gaussian(2, work.antennas, work.length)
    again = source, (0, 0), target, (0, 0), _SAMPLES // work.length, work.length
    return race(
        calling(lambda: kernels.mix(matrix, *again), _SAMPLES),
        calling(lambda: kernels.copy(*again), _SAMPLES),
    )


def _receive(sionna: Sionna, work: Work) -> str:
    link, frames = work.link(), _SAMPLES // work.length
    pilots, received = mp.white_pilots(link, ENERGY), 5 * gaussian(frames, link.n_rx, work.length)
    slots, data = (part.copy() for part in np.split(received, [link.pilot_length], axis=2))

    def ours() -> np.ndarray:
        estimates = mp.estimate_channel(link, pilots, slots)
        return mp.equalize(link, estimates, data, SNR_DB, form="per_sample")[0]

    # Sionna gets the dense MMSE estimator ready made, for matrices flattened row by row.
    prior, sent = np.kron(link.rx_cov, link.tx_cov.T), np.kron(np.eye(link.n_rx), pilots.T)
    noise = np.kron(link.noise_rx_cov, link.noise_time_cov.T)
    estimator = prior @ adjoint(sent) @ np.linalg.inv(sent @ prior @ adjoint(sent) + noise)
    sionna.give(
        pilot_slots=slots,
        data=data,
        estimator=estimator.T,
        amplitude=from_db(SNR_DB) ** 0.5,
        noise_cov=link.noise_rx_cov,
    )
    result = race(calling(ours, _SAMPLES), partial(sionna.rate, "receive"))
    np.testing.assert_allclose(ours(), sionna.result(), atol=1e-3 * abs(ours()).max())
    return result


class _OfdmFrames:
    """QPSK frames in white noise, with one pilot symbol for each antenna, as Sionna needs them."""

    def __init__(self, work: Work, frames: int) -> None:
        grid, n, rng = mp.Ofdm(work.fft_size or 0), work.antennas, np.random.default_rng(0)
        flat, freq_cov = work.link(), grid.freq_cov()
        self.link = mp.Link(flat.tx_cov, flat.rx_cov, np.eye(n), freq_cov=freq_cov)
        self.samples = frames * work.length * (grid.fft_size + grid.cyclic_prefix)
        self.amplitude = from_db(SNR_DB) ** 0.5
        self.pilots = np.tile((ENERGY / n) ** 0.5 * np.eye(n), (len(freq_cov), 1, 1))

        def white(columns: int) -> np.ndarray:
            return rng.normal(0, 0.5**0.5, (frames, len(freq_cov), n, 2 * columns)).view(complex)

        rx_root, tx_root, root = (
            hermitian_power(cov, 0.5) for cov in (flat.rx_cov, flat.tx_cov, freq_cov)
        )
        self.channels = channels = rx_root @ np.einsum("kl,flij->fkij", root, white(n)) @ tx_root
        self.sent = np.sign(white(work.length - n).view(float)).view(complex) * 0.5**0.5
        self.slots = (channels @ self.pilots + white(n)).astype(np.complex64)
        data = self.amplitude * channels @ self.sent + white(work.length - n)
        self.data = data.astype(np.complex64)


def _receive_ofdm(sionna: Sionna, work: Work) -> str:
    """Both count the error of their estimates as noise. Sionna takes seconds, so it runs once."""
    frames = _OfdmFrames(work, 32)
    link, scale = frames.link, 1 / frames.amplitude

    def ours() -> tuple[np.ndarray, np.ndarray]:
        estimates, doubt = mp.estimate_channel(link, frames.pilots, frames.slots, with_doubt=True)
        return mp.equalize(link, estimates, frames.data, SNR_DB, doubt=doubt)[0], estimates

    sionna.give(
        received=scale * np.moveaxis(np.block([frames.slots, frames.data]), 1, -1)[:, None],
        pilots=scale * np.moveaxis(frames.pilots, 0, -1),
        freq_cov=link.freq_cov,
        rx_cov=link.rx_cov,
        noise=scale**2,
    )
    rate = partial(sionna.rate, "ofdm", frames.samples)
    result = race(calling(ours, frames.samples), rate, rounds=1)
    theirs = np.split(sionna.result(), [frames.sent[0].size], axis=1)
    truths = {"symbols": frames.sent, "channels": frames.channels}
    for (name, true), our, their in zip(truths.items(), ours(), theirs, strict=True):
        their = np.moveaxis(their.reshape(np.moveaxis(true, 1, -1).shape), -1, 1)
        errors = (f"{10 * np.log10(powers(side - true).mean()):.2f}" for side in (our, their))
        result += f", MSE of {name} {' / '.join(errors)} dB"
    return result


def _receive_band(sionna: Sionna, work: Work) -> str:
    """The leanest that Sionna's parts allow. It takes the estimates as exact."""
    frames = _OfdmFrames(work, 256)
    link, gain = frames.link, frames.pilots[0, 0, 0]

    def ours() -> np.ndarray:
        estimates = mp.estimate_channel(link, frames.pilots, frames.slots)
        return mp.equalize(link, estimates, frames.data, SNR_DB)[0]

    prior = np.kron(np.asarray(link.freq_cov), np.kron(link.rx_cov, link.tx_cov.T))
    estimator = gain * prior @ np.linalg.inv(gain**2 * prior + np.eye(len(prior)))
    sionna.give(
        pilot_slots=frames.slots,
        data=frames.data,
        estimator=frames.amplitude * estimator.T,
        noise_cov=link.noise_rx_cov,
    )
    theirs = partial(sionna.rate, "receive_band", frames.samples)
    result = race(calling(ours, frames.samples), theirs)
    np.testing.assert_allclose(ours(), sionna.result(), atol=1e-3 * abs(ours()).max())
    return result


def _propagate(sionna: Sionna, work: Work) -> str:
    """Sionna's noise is coloured in space alone, and ours in time too."""
    link, frames = work.link(), _SAMPLES // work.length
    channel, fading = Channel(link, work.length, 0), Fading(link, 1, "independent", 0)
    sent = gaussian(link.n_tx, _SAMPLES)
    covs = {"rx_root": link.rx_cov, "tx_root": link.tx_cov, "noise_root": link.noise_rx_cov}
    roots = {name: hermitian_power(cov, 0.5) for name, cov in covs.items()}
    sionna.give(sent=sent.reshape(frames, link.n_tx, -1), **roots)
    ours = calling(
        lambda: channel.propagate(fading.draw(frames), sent, np.empty_like(sent)), _SAMPLES
    )
    return race(ours, partial(sionna.rate, "propagate"))


def _check_precoder(sionna: Sionna) -> None:
    """Sionna gives each stream unit power, and we give it to their mean."""
    channels = gaussian(100, 3, 5)
    sionna.give(channels=channels, loading=1 / from_db(SNR_DB))
    sionna.rate("precode")
    ours = mp.precoding_matrix(channels, "regularized", SNR_DB)
    ours /= np.linalg.norm(ours, axis=1, keepdims=True)
    np.testing.assert_allclose(ours, sionna.result(), atol=1e-4)
