"""The statistics of a MIMO link."""

from __future__ import annotations

import math
import numbers
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks, limits
from ..support.linalg import Array, adjoint, frozen, hermitian_power, powers
from .belief import Belief, belief_over
from .noise_process import NoiseProcess, toeplitz
from .taps import KroneckerTaps, OneTap, Taps, check_rank, directed_taps, fewest_taps

# A direction without noise would give a perfect estimate for no energy.
_NOISE_FLOOR = 1e-12


def exponential(size: int, r: complex) -> Array:
    """The exponential correlation model: r^(j-i) at (i, j) above the diagonal, with |r| <= 1."""
    size = checks.integer("size", size, 1, limits.MAX_PILOT_LENGTH)
    if not isinstance(r, numbers.Complex) or not abs(r) <= 1 + 1e-12:
        raise ValueError(f"r must be a complex number with |r| <= 1, not {checks.show(r)}")
    return toeplitz(complex(r) ** np.arange(size))


STATISTICS = ("tx_cov", "rx_cov", "noise_time_cov", "noise_rx_cov", "mean")  # Link's arguments
WIDEBAND_STATISTICS = ("freq_cov", "noise_spectrum", "tap_shapes")  # only a wideband one's


class Link:
    """The statistics of the channel and of the noise, for pilots received as Y = H P + N.

    H = mean + R_R^1/2 W R_T^1/2 and N = S_R^1/2 W' S_Q^1/2, where W and W' are white. The sizes
    follow from the shapes, any covariance may be singular, and a link never changes.

    Args:
        tx_cov: R_T, (n_tx, n_tx). With tap_shapes, one for each tap, (C, n_tx, n_tx).
        rx_cov: R_R, (n_rx, n_rx).
        noise_time_cov: S_Q, (pilot_length, pilot_length).
        noise_rx_cov: S_R, (n_rx, n_rx). The identity if left out.
        mean: the Rician mean, (n_rx, n_tx). Zero if left out.
        freq_cov: F, (K, K), which makes the link wideband. Each of the K subcarriers then has a
            channel and pilots of its own, with E[H_k H_l^H] proportional to F[k, l]. All arrays
            gain an axis of K just before their matrix axes, which `mean` may leave out.
        noise_spectrum: the factor on the noise of each subcarrier, (K,). Ones if left out.
        tap_shapes: in place of freq_cov, (K, C), for taps that each have their own directions:
            H_k = mean + sum_c tap_shapes[k, c] R_R^1/2 W_c tx_cov[c]^1/2. The attribute `tap_covs`
            then has that stack, and `tx_cov` and `freq_cov` its Kronecker fit.
    """

    def __init__(
        self,
        tx_cov: ArrayLike,
        rx_cov: ArrayLike,
        noise_time_cov: ArrayLike,
        noise_rx_cov: ArrayLike | None = None,
        mean: ArrayLike | None = None,
        freq_cov: ArrayLike | None = None,
        noise_spectrum: ArrayLike | None = None,
        tap_shapes: ArrayLike | None = None,
    ) -> None:
        self.tap_shapes = self.tap_covs = None
        if tap_shapes is not None:
            if freq_cov is not None:
                raise ValueError("give either freq_cov or tap_shapes")
            self.tap_shapes, self.tap_covs = _checked_taps(tap_shapes, tx_cov)
            tx_cov, freq_cov = _kronecker_fit(self.tap_shapes, self.tap_covs)
        self.tx_cov = frozen(checks.semidefinite("tx_cov", tx_cov, limits.MAX_ANTENNAS))
        self.rx_cov = frozen(checks.semidefinite("rx_cov", rx_cov, limits.MAX_ANTENNAS))
        self.n_tx, self.n_rx = len(self.tx_cov), len(self.rx_cov)
        self.noise_time_cov = _noise_cov("noise_time_cov", noise_time_cov, limits.MAX_PILOT_LENGTH)
        self.pilot_length = len(self.noise_time_cov)
        if noise_rx_cov is None:
            noise_rx_cov = np.eye(self.n_rx)
        self.noise_rx_cov = _noise_cov("noise_rx_cov", noise_rx_cov, limits.MAX_ANTENNAS)
        if len(self.noise_rx_cov) != self.n_rx:
            raise ValueError(
                f"noise_rx_cov must have the shape of rx_cov, {self.rx_cov.shape}, "
                f"not {self.noise_rx_cov.shape}"
            )
        self.freq_cov, self.noise_spectrum = _spectra(freq_cov, noise_spectrum)
        shape = (*(() if self.freq_cov is None else self.freq_cov.shape[:1]), self.n_rx, self.n_tx)
        if (entries := math.prod(shape) * self.n_tx) > limits.MAX_LINK_ENTRIES:
            raise ValueError(
                f"the subcarriers times n_rx times n_tx squared may be {limits.MAX_LINK_ENTRIES} "
                f"at most, not {entries}: use fewer subcarriers or antennas"
            )
        given = np.zeros(shape) if mean is None else checks.array("mean", mean)
        given = np.broadcast_to(given, shape) if given.shape == shape[-2:] else given
        self.mean = frozen(checks.shaped("mean", given, shape))
        self._band = OneTap() if self.freq_cov is None else KroneckerTaps(self.freq_cov, self.mean)
        self._taps: Taps | None = None
        if isinstance(band := self._band, KroneckerTaps):
            if self.tap_shapes is None or self.tap_covs is None:
                self._taps = fewest_taps(band, self.tx_cov, self.mean)
            else:
                self._taps = directed_taps(band, self.tap_shapes, self.tap_covs, self.mean)
        _check_coefficients(self, limits.MAX_COEFFICIENTS, limits.MAX_LINK_ENTRIES, "a link")

    def __repr__(self) -> str:
        band = "" if self.freq_cov is None else f" on {len(self.freq_cov)} subcarriers"
        return f"<Link of {self.n_tx} tx and {self.n_rx} rx, with {self.pilot_length} pilots{band}>"

    @cached_property
    def _modes(self) -> Modes:
        return Modes(self)


class Modes:
    """A link in the coordinates where its estimation problem falls apart.

    `to_modes` turns the antennas into receive modes. These have independent noise of unit power,
    and independent rows of the channel with the covariances rx_gains[k] R_T.
    """

    def __init__(self, link: Link) -> None:
        self.rx_whitener = hermitian_power(link.noise_rx_cov, -0.5, _NOISE_FLOOR)
        self.noise_root = hermitian_power(link.noise_rx_cov, 0.5, _NOISE_FLOOR)
        self.rx_root = hermitian_power(link.rx_cov, 0.5)
        self.tx_root = hermitian_power(link.tx_cov, 0.5)
        rotation, amplitudes, _ = np.linalg.svd(self.rx_whitener @ self.rx_root)
        self.rx_gains = amplitudes**2
        self.to_modes = adjoint(rotation) @ self.rx_whitener
        self.basis = self.noise_root @ rotation
        # The statistics of the coefficients: the channel's own entries, or those of its taps.
        self.taps = link._taps
        self._mean, self.channels = link.mean, (self.taps or OneTap()).expand
        self.mean, self.cov, self.root = link.mean, link.tx_cov, self.tx_root
        self.noise_levels: Any = 1.0
        if self.taps and link.noise_spectrum is not None:
            self.mean = self.taps.match(link.mean) / len(link.mean)
            self.cov, self.root = self.taps.cov(link.tx_cov), self.taps.cov(self.tx_root, 0.5)
            self.noise_levels = link.noise_spectrum[:, None, None]

        noise_powers, self.time_modes = np.linalg.eigh(link.noise_time_cov)
        self.noise_powers = np.maximum(noise_powers, _NOISE_FLOOR * noise_powers[-1])  # ascending
        self.time_whitener = self.time_modes / np.sqrt(self.noise_powers)
        self.noise_process = NoiseProcess(link.noise_time_cov)

    @cached_property
    def prior(self) -> Belief:
        return self.belief(self._mean, self.rx_gains[:, None, None] * self.cov)

    @cached_property
    def noise_densities(self) -> Array:
        """At evenly spaced frequencies, ([K, 1,] frequencies)."""
        return self.noise_process.spectrum * self.noise_levels

    def belief(self, mean: Array, covs: Array) -> Belief:
        """From a channel, and the covariance of its coefficients in each mode."""
        return belief_over(self.taps, mean, self.basis, covs)

    def whiten(self, pilots: Array) -> Array:
        """Pilots as they are against noise that is white, with unit power."""
        whitened = pilots @ self.time_whitener
        return whitened if self.taps is None else whitened / self.noise_levels**0.5


def modes_of(link: Link) -> Modes:
    """The modes of a link, which are worked out once."""
    return link._modes


def taps_of(link: Link) -> KroneckerTaps | OneTap:
    """Those of its freq_cov, with all directions. modes_of(link).taps may have fewer."""
    return link._band


def fading_power(link: Link) -> float:
    """The mean power of an entry of H, less that of its mean."""
    spread = np.trace(link.tx_cov).real * np.trace(link.rx_cov).real
    spread *= 1 if link.freq_cov is None else np.trace(link.freq_cov).real
    return float(spread) / link.mean.size


def channel_power(link: Link) -> float:
    return fading_power(link) + float(np.vdot(link.mean, link.mean).real) / link.mean.size


def noise_power(link: Link) -> float:
    """The mean power of the noise in one sample of one antenna."""
    level = 1 if link.noise_spectrum is None else link.noise_spectrum.mean()
    in_space = link.noise_rx_cov.diagonal().real.mean()
    in_time = link.noise_time_cov.diagonal().real.mean()
    return float(level * in_space * in_time)


def noise_covs(link: Link) -> Array:
    """Of one sample, (K, n_rx, n_rx)."""
    levels = np.reshape(modes_of(link).noise_levels, (-1, 1, 1))
    return levels * link.noise_rx_cov * link.noise_time_cov.diagonal().real.mean()


def band_shape(link: Link) -> tuple[int, ...]:
    """The axes that a link's arrays have before their matrix axes: (K,), or none if it is flat."""
    return link.mean.shape[:-2]


def channel_shape(link: Link) -> tuple[int, int, int]:
    """(K, n_rx, n_tx). Inside the ends, a flat link has one subcarrier."""
    return link.mean.size // (link.n_rx * link.n_tx), link.n_rx, link.n_tx


def pilot_shape(link: Link) -> tuple[int, ...]:
    return (*band_shape(link), link.n_tx, link.pilot_length)


def statistics(link: Link) -> dict[str, Array]:
    """The arguments that make this link."""
    found = {name: getattr(link, name) for name in STATISTICS + WIDEBAND_STATISTICS}
    if link.tap_covs is not None:
        found |= {"tx_cov": link.tap_covs, "freq_cov": None}
    return {name: array for name, array in found.items() if array is not None}


def changed(link: Link, **changes: Any) -> Link:
    """A new freq_cov, or one tx_cov for all taps, is a change to the link's Kronecker fit."""
    if "tap_shapes" in changes:
        changes["freq_cov"] = None
    elif "freq_cov" in changes or np.ndim(changes.get("tx_cov", 0)) == 2:
        changes = {"tx_cov": link.tx_cov, "freq_cov": link.freq_cov, "tap_shapes": None} | changes
    return Link(**statistics(link) | changes)


def with_antennas(link: Link, n_tx: int, n_rx: int) -> Link:
    """The link between its first antennas."""
    if (n_tx, n_rx) == (link.n_tx, link.n_rx):
        return link
    rx = {name: getattr(link, name)[:n_rx, :n_rx] for name in ("rx_cov", "noise_rx_cov")}
    tx_cov = statistics(link)["tx_cov"][..., :n_tx, :n_tx]
    return changed(link, **rx, tx_cov=tx_cov, mean=link.mean[..., :n_rx, :n_tx])


def scaled(link: Link, channel: float, noise: float) -> Link:
    """The same link, with the power of its channel and of its noise multiplied."""
    covs = {"rx_cov": channel * link.rx_cov, "noise_rx_cov": noise * link.noise_rx_cov}
    return changed(link, **covs, mean=channel**0.5 * link.mean)


def check_trackable(link: Link, work: str) -> None:
    """For work that keeps several covariances of all the coefficients."""
    _check_coefficients(link, limits.MAX_TRACKED_COEFFICIENTS, limits.MAX_TRACKED_ENTRIES, work)


def _check_coefficients(link: Link, most: int, most_entries: int, work: str) -> None:
    if link._taps:
        check_rank(link._taps.size, min(most, math.isqrt(most_entries // link.n_rx)), work)


def _checked_taps(shapes: ArrayLike, covs: ArrayLike) -> tuple[Array, Array]:
    given, stack = checks.matrix("tap_shapes", shapes), checks.array("tx_cov", covs)
    checks.integer("the rows of tap_shapes", len(given), 1, limits.MAX_FFT_SIZE)
    if stack.ndim != 3 or len(stack) != given.shape[1]:
        raise ValueError(
            "tx_cov must have a matrix for each column of tap_shapes, "
            f"({given.shape[1]}, n_tx, n_tx), not the shape {stack.shape}"
        )
    checks.integer("the taps times n_tx", len(stack) * stack.shape[1], 1, limits.MAX_TAP_DIRECTIONS)
    mended = [checks.semidefinite("each of tx_cov", cov, limits.MAX_ANTENNAS) for cov in stack]
    return frozen(given), frozen(np.array(mended))


def _kronecker_fit(shapes: Array, covs: Array) -> tuple[Array, Array]:
    """R_T with a mean diagonal of 1, and F."""
    tx_cov = np.tensordot(powers(shapes).mean(axis=0), covs, 1)
    if not 0 < (power := tx_cov.diagonal().real.mean()) < math.inf:
        raise ValueError(f"tap_shapes and tx_cov must give a power above zero, not {power:g}")
    return tx_cov / power, shapes * covs.diagonal(0, 1, 2).real.mean(axis=1) @ adjoint(shapes)


def _spectra(freq_cov: Any, noise_spectrum: Any) -> tuple[Array | None, Array | None]:
    if freq_cov is None:
        if noise_spectrum is not None:
            raise ValueError("noise_spectrum needs freq_cov, such as Ofdm().freq_cov()")
        return None, None
    size = len(freq_cov) if isinstance(freq_cov, (list, tuple)) else (*np.shape(freq_cov), 1)[0]
    checks.integer("the size of freq_cov", size, 1, limits.MAX_FFT_SIZE)
    levels = np.ones(size) if noise_spectrum is None else noise_spectrum
    cov = checks.matrix("freq_cov", freq_cov, size, size)
    return frozen(cov), frozen(checks.reals("noise_spectrum", levels, size, 1e-30, 1e30))


def _noise_cov(name: str, value: Any, largest: int) -> Array:
    cov = checks.semidefinite(name, value, largest)
    if not cov.any():
        raise ValueError(f"{name} must not be zero; for little noise, raise the energy instead")
    return frozen(cov)
