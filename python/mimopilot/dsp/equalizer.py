"""The Wiener equalizer."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..bindings import kernels
from ..model.belief import Belief, Estimates
from ..model.link import Link, band_shape, modes_of
from ..support import checks
from ..support.linalg import Array, from_db
from .streams import Data, Streams, as_streams, empty_streams

FORMS = {"wiener": "Wiener filter", "per_sample": "Per-sample matrix"}


class WienerEqualizer:
    def __init__(self, link: Link, form: str = "wiener", unbiased: bool = False) -> None:
        self._form, self._unbiased = form, unbiased
        self.set_link(link)

    def set_link(self, link: Link) -> None:
        self._modes = modes = modes_of(link)
        self._noise_levels, whitener = np.ravel(modes.noise_levels), modes.noise_process.whitener
        self._time_whitener = whitener if self._form == "wiener" else whitener[:1, :1].copy()

    def detect(self, belief: Belief, received: Array, snr_db: float) -> tuple[Array, Array]:
        return self.on_arrays(Estimates(belief.mean, belief.rx_doubt()), received, snr_db)

    def on_arrays(
        self, estimates: Estimates, received: Array, snr_db: float
    ) -> tuple[Array, Array]:
        """With the same leading axes on the channels and the samples."""
        *leading, n_rx, length = received.shape
        samples = np.ascontiguousarray(received, np.complex64).reshape(-1, n_rx, length)
        symbols = empty_streams(estimates.channels.shape[-1], len(samples) * length)
        data = Data(*as_streams(samples), length)
        variances, damaged = self(estimates, snr_db, data, symbols, None)
        if damaged:  # only now is the search worth a pass of its own
            checks.array("received", samples, np.complex64)
        return np.moveaxis(symbols.reshape(-1, *leading, length), 0, -2), variances

    def __call__(
        self, estimates: Estimates, snr_db: float, data: Data, target: Streams, streams: int | None
    ) -> tuple[Array, int]:
        """Equalize the data of many frames, if only the first `streams` were sent.

        Returns the variances, and how many pieces failed.
        """
        channels, covs = estimates
        if streams is not None and streams < channels.shape[-1]:
            channels = channels * (np.arange(channels.shape[-1]) < streams)
        variances, damaged = kernels.equalize(
            channels.reshape(-1, *channels.shape[-2:]),
            self._modes.rx_whitener,
            self._time_whitener,
            from_db(snr_db) ** 0.5,
            self._unbiased,
            None if covs is None else covs.reshape(-1, *covs.shape[-2:]),
            self._noise_levels,
            data.source,
            data.layout,
            target,
            data.length,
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
    checks.instance("link", link, Link)
    form, unbiased = checks.choice("form", form, FORMS), checks.flag("unbiased", unbiased)
    channels = checks.stack("channel", channel, link.mean.shape, dtype=np.complex64)
    frame = (*link.mean.shape[:-1], None)
    samples = checks.stack("received", received, frame, dtype=np.complex64, finite=False)
    leading = samples.shape[:-2]
    if channels.shape[:-2] not in (band_shape(link), leading):
        raise ValueError(f"channel must have the leading axes {leading}, not {channels.shape[:-2]}")
    covs = None if doubt is None else checks.error_covs("doubt", doubt, leading, link.n_rx)
    estimates = Estimates(np.broadcast_to(channels, (*leading, link.n_rx, link.n_tx)), covs)
    snr_db = checks.decibels("snr_db", snr_db)
    return WienerEqualizer(link, form, unbiased).on_arrays(estimates, samples, snr_db)
