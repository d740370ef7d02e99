"""The Wiener equalizer."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..bindings import kernels
from ..model.belief import Estimates
from ..model.link import Link, band_shape, modes_of
from ..support import checks
from ..support.linalg import Array, from_db
from .streams import Streams, as_streams, empty_streams

FORMS = {"wiener": "Wiener filter", "per_sample": "Per-sample matrix"}


class Equalizer:
    def __init__(self, link: Link, form: str, unbiased: bool) -> None:
        modes = modes_of(checks.instance("link", link, Link))
        checks.choice("form", form, FORMS)
        self._unbiased = checks.flag("unbiased", unbiased)
        self._rx_whitener = modes.rx_whitener
        self._noise_levels = np.ravel(modes.noise_levels)
        whitener = modes.noise_process.whitener
        self._time_whitener = whitener if form == "wiener" else whitener[:1, :1].copy()

    def __call__(
        self,
        estimates: Estimates,
        snr_db: float,
        source: Streams,
        layout: tuple[int, int],
        target: Streams,
        length: int,
    ) -> tuple[Array, int]:
        """Equalize `length` symbols per matrix. Returns the variances, and how many failed."""
        amplitude = from_db(snr_db) ** 0.5
        channels, covs = estimates
        variances, damaged = kernels.equalize(
            channels.reshape(-1, *channels.shape[-2:]),
            self._rx_whitener,
            self._time_whitener,
            amplitude,
            self._unbiased,
            None if covs is None else covs.reshape(-1, *covs.shape[-2:]),
            self._noise_levels,
            source,
            layout,
            target,
            length,
        )
        return variances.reshape(*channels.shape[:-2], channels.shape[-1]), damaged


def equalize(
    link: Link,
    channel: ArrayLike,
    received: ArrayLike,
    snr_db: float,
    *,
    form: str = "wiener",
    unbiased: bool = False,
    doubt: ArrayLike | None = None,
) -> tuple[Array, Array]:
    """Estimate unit-power symbols x from y = sqrt(lambda_x) H x + n, in single precision.

    Args:
        channel: H, (..., [K,] n_rx, n_tx).
        received: y, (..., [K,] n_rx, length).
        snr_db: lambda_x in decibels.
        form: "wiener" is the non-causal filter H^H (H H^H + Phi_n(w) / lambda_x)^-1. "per_sample"
            ignores the colour of the noise in time.
        unbiased: give each stream's own symbol the gain 1, as a demapper wants it.
        doubt: E[D D^H] of the error D of `channel`, (n_rx, n_rx) or (..., n_rx, n_rx), as
            estimate_channel() and Belief.rx_doubt() give it. lambda_x times it counts as further
            noise. Without it the channel is taken as exact, as in the paper.

    Returns:
        The symbols (..., n_tx, length), and the variance of their error (..., n_tx). An unbiased
        stream that the channel does not carry is zero, with infinite variance.
    """
    equalizer = Equalizer(link, form, unbiased)
    channels = checks.stack("channel", channel, link.mean.shape, dtype=np.complex64)
    frame = (*link.mean.shape[:-1], None)
    samples = checks.stack("received", received, frame, dtype=np.complex64, finite=False)
    leading, length = samples.shape[:-2], samples.shape[-1]
    if channels.shape[:-2] not in (band_shape(link), leading):
        raise ValueError(f"channel must have the leading axes {leading}, not {channels.shape[:-2]}")
    channels = np.broadcast_to(channels, (*leading, link.n_rx, link.n_tx)).reshape(
        -1, link.n_rx, link.n_tx
    )
    symbols = empty_streams(link.n_tx, len(channels) * length)
    source = as_streams(samples.reshape(len(channels), link.n_rx, length))
    error_covs = None if doubt is None else checks.error_covs("doubt", doubt, leading, link.n_rx)
    variance, damaged = equalizer(
        Estimates(channels, error_covs), checks.decibels("snr_db", snr_db), *source, symbols, length
    )
    if damaged:  # only now is the search worth a pass of its own
        checks.array("received", samples, np.complex64)
    frames = np.moveaxis(symbols.reshape(link.n_tx, *leading, length), 0, -2)
    return frames, variance.reshape(*leading, link.n_tx)
