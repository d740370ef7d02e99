"""Zero-forcing precoders, and what their receiver has to undo."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..bindings import kernels
from ..model.csi import Csi
from ..model.link import Link, band_shape, noise_power
from ..support import checks
from ..support.linalg import Array, adjoint, from_db, hermitian_power, powers, to_db
from .streams import Streams

MODES = {"equalize": "Equalize", "precode": "Precode"}
FORMS = {"plain": "Plain", "power_limited": "Power-limited", "regularized": "Regularized"}


def precoding_matrix(
    channel: ArrayLike, form: str = "plain", snr_db: float = 0.0, doubt: ArrayLike | None = None
) -> Array:
    """Psi, (..., n_tx, n_rx), for channels (..., n_rx, n_tx) with n_tx >= n_rx.

    "plain" is the paper's pseudo-inverse, whose power has no bound. "power_limited" scales it to
    unit power per stream. "regularized" is (H^H H + doubt + I / snr)^-1 H^H, scaled likewise, where
    `doubt` is E[D^H D] of the channel's error D, as Belief.tx_doubt() gives it.
    """
    h = checks.array("channel", channel)
    if h.ndim < 2 or not 0 < h.shape[-2] <= h.shape[-1]:
        raise ValueError(f"channel must have shape (..., n_rx, n_tx >= n_rx), not {h.shape}")
    checks.choice("form", form, FORMS)
    loading = 1 / from_db(checks.decibels("snr_db", snr_db)) if form == "regularized" else 0.0
    if doubt is not None and form != "regularized":
        raise ValueError(f"doubt needs the form 'regularized', not {form!r}")
    whitener = np.eye(h.shape[-1])
    if doubt is not None:  # in coordinates where the error and the loading add up to the loading
        covs = checks.error_covs("doubt", doubt, h.shape[:-2], h.shape[-1])
        covs = np.resize(covs, (*h.shape[:-2], *whitener.shape))
        whitener = hermitian_power(whitener + covs / loading, -0.5, 1e-15)
        h = h @ whitener
    left, amplitudes, right = np.linalg.svd(h, full_matrices=False)
    # A mode below the rounding of single precision, or beyond its range, is left out.
    kept = amplitudes > np.maximum(1e-7 * amplitudes[..., :1], 1e-25)
    gains = np.divide(amplitudes, amplitudes**2 + loading, np.zeros_like(amplitudes), where=kept)
    matrix = whitener @ adjoint((left * gains[..., None, :]) @ right)
    if form == "plain":
        return matrix
    power = powers(matrix).sum(axis=(-2, -1), keepdims=True) / h.shape[-2]
    return matrix / np.sqrt(np.maximum(power, 1e-300))


def check_precodable(link: Link) -> None:
    if link.n_tx < link.n_rx:
        raise ValueError(
            f"precoding needs n_tx >= n_rx, not {link.n_tx} < {link.n_rx}: use mode equalize"
        )


def stream_count(link: Link, mode: str) -> int:
    if checks.choice("mode", mode, MODES) == "equalize":
        return link.n_tx
    check_precodable(link)
    return link.n_rx


def precode(precoder: Array, symbols: Streams, target: Streams, frames: int, length: int) -> bool:
    """`length` symbols go through each matrix in turn. Returns whether some were not finite."""
    if precoder.ndim == 2:
        return kernels.mix(precoder[None], symbols, (0, 0), target, (0, 0), 1, frames * length) > 0
    matrices, layout = np.tile(precoder, (frames, 1, 1)), (0, length)
    return kernels.mix(matrices, symbols, layout, target, layout, len(matrices), length) > 0


def precoder_for(csi: Csi, form: str, own_frame: bool) -> Array:
    snr_db = float(np.clip(csi.snr_db - to_db(noise_power(csi.link)), -150, 150))
    channel = csi.estimate if own_frame else csi.forecast.mean
    error_cov = None
    if form == "regularized":
        error_cov = csi.estimate_error_cov if own_frame else csi.forecast.tx_doubt()
    if error_cov is not None:  # which may come from a message, and be no covariance
        error_cov = hermitian_power(error_cov, 1.0)
    return precoding_matrix(channel, form, snr_db, error_cov).astype(np.complex64)


def blind_precoder(link: Link) -> Array:
    """Before any feedback, each stream takes an antenna of its own."""
    return np.tile(np.eye(link.n_tx, link.n_rx, dtype=np.complex64), (*band_shape(link), 1, 1))


def receive_precoded(
    channels: Array,
    precoder: Array,
    snr_db: float,
    source: Streams,
    layout: tuple[int, int],
    target: Streams,
    length: int,
) -> int:
    """Undo, on each antenna, the gain and phase that the estimate expects of its own stream."""
    gains = own_gains(channels, precoder, from_db(snr_db) ** 0.5)
    gains = gains.reshape(-1, gains.shape[-1])
    return kernels.scale(gains, source, layout, target, (0, length), len(gains), length)


def own_gains(channels: Array, precoder: Array, amplitude: float = 1.0) -> Array:
    """What each antenna must be multiplied by, or 0 if its stream does not arrive."""
    expected = np.nan_to_num(channels, posinf=0, neginf=0).astype(complex)
    own = amplitude * (expected * precoder.swapaxes(-1, -2)).sum(axis=-1)
    carried = powers(own) > np.maximum(1e-12 * powers(own).max(axis=-1, keepdims=True), 1e-60)
    return np.divide(1, own, np.zeros_like(own), where=carried)
