"""Precoders, and what their receiver has to undo."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..bindings import kernels
from ..model.belief import Belief, marginal
from ..model.eigenbeams import eigen_matrix
from ..model.link import Link, noise_power
from ..support import checks
from ..support.foreign import Foreign
from ..support.limits import MAX_DB
from ..support.linalg import Array, adjoint, from_db, hermitian_power, powers, squared_norm, to_db
from .streams import Streams

MODES = {"equalize": "Equalize", "precode": "Precode"}
FORMS = {"plain": "Plain", "power_limited": "Power-limited", "regularized": "Regularized"}
PARTING, MIXING = "parting", "mixing"  # the forms of a user's precoder
EIGEN_FORMS = EIGEN, LOADED = "eigen", "eigen_loaded"  # the second for a modulation on each beam
PRECODERS = FORMS | {EIGEN: "Eigenbeams"}
_LEAKAGE = 0.1  # the most of the power that reaches other antennas from one that parts the streams
_ROUNDING = 1.001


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


class OurPrecoder:
    """A form of zero forcing, or eigenbeams."""

    def __init__(self, link: Link, form: str = "plain") -> None:
        if form in FORMS and link.n_tx < link.n_rx:
            raise ValueError(
                f"precoding needs n_tx >= n_rx, not {link.n_tx} < {link.n_rx}: use mode equalize, "
                "or the precoder eigen"
            )
        self._link, self.form = link, form

    def set_link(self, link: Link) -> None:
        self._link = link

    def matrix(self, belief: Belief, snr_db: float) -> Array:
        if self.form in EIGEN_FORMS:
            return eigen_matrix(self._link, belief, from_db(snr_db), self.form == EIGEN)
        doubt = None
        if self.form == "regularized":  # which may come from a message, and be no covariance
            doubt = hermitian_power(belief.tx_doubt(), 1.0)
        snr_db = float(np.clip(snr_db - to_db(noise_power(self._link)), -MAX_DB, MAX_DB))
        return precoding_matrix(belief.mean, self.form, snr_db, doubt)


class ForeignPrecoder:
    """A user's, whose `form` says whether its last matrix parts the streams, as zero forcing does.

    Each antenna then takes its own stream, so that a race compares precoders and not receivers.
    """

    def __init__(self, link: Link, make: Any) -> None:
        self._own, self.form = Foreign(make, link, "matrix"), MIXING
        self.set_link = self._own.set_link

    def matrix(self, belief: Belief, snr_db: float) -> Array:
        own, (*band, n_rx, n_tx) = self._own, belief.mean.shape
        found = own.call("matrix", marginal(belief), snr_db)
        matrix = own.array("matrix", found, (*band, n_tx, min(n_tx, n_rx)))
        unit, power = matrix.size / n_tx, squared_norm(matrix) / _ROUNDING
        if power > unit and power > squared_norm(np.linalg.pinv(belief.mean)):
            raise own.fault(
                "matrix",
                f"its mean power per stream may be 1, or that of plain zero forcing, not "
                f"{squared_norm(matrix) / unit:.4g}",
            )
        heard = belief.mean @ matrix
        apart = squared_norm(heard.diagonal(0, -2, -1)) >= (1 - _LEAKAGE) * squared_norm(heard)
        self.form = PARTING if apart and n_rx <= n_tx else MIXING
        return matrix


def precoder_for(choice: Any, link: Link) -> OurPrecoder | ForeignPrecoder:
    """One of ours by its name, or a user's."""
    return (OurPrecoder if isinstance(choice, str) else ForeignPrecoder)(link, choice)


def stream_count(link: Link, mode: str) -> int:
    return link.n_tx if mode == "equalize" else min(link.n_tx, link.n_rx)


def precode(precoder: Array, symbols: Streams, target: Streams, frames: int, length: int) -> bool:
    """`length` symbols go through each matrix in turn. Returns whether some were not finite."""
    if len(precoder) == 1:  # which is quicker
        frames, length = 1, frames * length
    matrices, layout = precoder if frames == 1 else np.tile(precoder, (frames, 1, 1)), (0, length)
    return kernels.mix(matrices, symbols, layout, target, layout, len(matrices), length) > 0


def own_gains(channels: Array, precoder: Array, amplitude: float = 1.0) -> Array:
    """What each antenna must be multiplied by, or 0 if its stream does not arrive."""
    expected = np.nan_to_num(channels, posinf=0, neginf=0).astype(complex)
    own = amplitude * (expected * precoder.swapaxes(-1, -2)).sum(axis=-1)
    carried = powers(own) > np.maximum(1e-12 * powers(own).max(axis=-1, keepdims=True), 1e-60)
    return np.divide(1, own, np.zeros_like(own), where=carried)
