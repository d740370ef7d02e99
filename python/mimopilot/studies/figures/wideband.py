"""The sum rate of two users on an OFDM link, with few pilot symbols and with many."""

from collections.abc import Iterator

import numpy as np

from ...design.planner import Planner
from ...design.training import Training
from ...dsp.estimator import frame_estimator
from ...dsp.precoder import precoding_matrix
from ...dsp.tracker import Tracker
from ...model.belief import Belief, aged
from ...model.csi import Csi
from ...model.link import Link, changed, exponential, modes_of
from ...model.ofdm import Ofdm, responses
from ...support.linalg import Array, from_db, powers
from . import setting
from .chart import Chart, Panel

_FRAMES, _ENERGY, _SNR_DB, _DRIFT = 14, 10.0, 20.0, 0.03
_GRID, _DELAYS = Ofdm(), np.arange(8)
_POWERS = np.exp(-_DELAYS / 1.5) / np.exp(-_DELAYS / 1.5).sum()

# The transmit antennas, their correlation, and the noise in the lowest quarter of the band.
_LINKS = {
    "8 tx, r = 0.9": (8, 0.9, 1),
    "the same, partly jammed": (8, 0.9, 100),
    "4 tx, r = 0.5": (4, 0.5, 1),
}
# The objective, the estimator, and whether there is a pilot symbol for each antenna or just one.
_SCHEMES = {
    "1 for the rate, tracking": ("rate", "tracking", False),
    "n_tx white, tracking": ("white", "tracking", True),
    "1 for the rate, MMSE": ("rate", "mmse", False),
    "1 for the channel, MMSE": ("channel", "mmse", False),
    "1 white, MMSE": ("white", "mmse", False),
    "n_tx white, MMSE": ("white", "mmse", True),
    "n_tx white, least squares": ("white", "mvu", True),
}


def wideband(runs: int) -> Chart:
    """Each frame from a cold start, precoded from its own pilots. Few runs draw only one link."""
    panels = []
    for name, (n_tx, r, jamming) in list(_LINKS.items())[: 1 if runs < 100 else None]:
        link = Link(
            exponential(n_tx, r * np.exp(0.5j)),
            np.eye(2),
            np.eye(n_tx),
            freq_cov=_GRID.freq_cov(_DELAYS, _POWERS),
            noise_spectrum=np.repeat([jamming, 1, 1, 1], len(_GRID.subcarriers) // 4),
        )
        channels = _channels(link, max(runs // 64, 2))
        curves = {"perfect knowledge": _sum_rates(link, channels, channels)}
        for scheme, (goal, estimator, is_long) in _SCHEMES.items():
            used = link if is_long else changed(link, noise_time_cov=np.eye(1))
            planner = Planner(used, Training(goal, energy=_ENERGY))
            random = np.random.default_rng(setting.SEED + 1)
            estimates = [list(_loop(used, planner, estimator, run, random)) for run in channels]
            curves[scheme] = _sum_rates(link, channels, np.array(estimates))
        panels.append(Panel("frame", np.arange(_FRAMES) + 1, f"{name}: sum rate (bits)", curves))
    return Chart("Pilot symbols and sum rate per subcarrier (2 users, 52 subcarriers)", panels)


def _channels(link: Link, runs: int) -> Array:
    """(runs, frames, K, n_rx, n_tx)"""
    random = np.random.default_rng(setting.SEED)
    paths = setting.draw_channels(link, random, _FRAMES, runs, len(_DELAYS))
    for frame in range(1, _FRAMES):
        paths[frame] = (1 - _DRIFT**2) ** 0.5 * paths[frame - 1] + _DRIFT * paths[frame]
    return np.einsum("kl,frlab->rfkab", responses(_GRID, _DELAYS) * _POWERS**0.5, paths)


def _loop(
    link: Link, planner: Planner, estimator: str, channels: Array, random: np.random.Generator
) -> Iterator[Array]:
    """The estimate of each frame."""
    modes, tracker = modes_of(link), Tracker(link, _DRIFT)
    pilots, linear = planner.first(link, estimator, _SNR_DB), None
    for channel in channels:
        noise = modes.noise_levels**0.5 * setting.draw_noise(link, random, len(channel))
        received = channel @ pilots + noise
        if estimator == "tracking":
            estimate, forecast = tracker.update(pilots, received), tracker.forecast()
        else:
            if linear is None or linear.pilots is not pilots:
                linear = frame_estimator(link, pilots, estimator)
            estimate = linear(received[None])[0]
            forecast = aged(Belief(estimate, modes.basis, linear.covs), modes.prior, _DRIFT, 1)
        yield estimate
        jumps = tracker.jump_chance if estimator == "tracking" else 0.0
        pilots = planner.plan(Csi(link, estimator, _SNR_DB, estimate, forecast, jumps))


def _sum_rates(link: Link, channels: Array, estimates: Array) -> Array:
    """In each frame, with zero-forcing beams of unit norm."""
    beams = precoding_matrix(estimates)
    heard = from_db(_SNR_DB) * powers(channels @ beams) / powers(beams).sum(axis=-2, keepdims=True)
    own = heard.diagonal(axis1=-2, axis2=-1)
    rest = heard.sum(axis=-1) - own + modes_of(link).noise_levels[..., 0]
    return np.log2(1 + own / rest).sum(axis=-1).mean(axis=(0, 2))
