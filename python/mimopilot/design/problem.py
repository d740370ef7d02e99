"""One design problem, reduced to the receive modes of its link."""

from functools import cached_property

import numpy as np

from ..bindings import kernels
from ..model.belief import Belief, JointBelief
from ..model.link import Link, band_shape, modes_of
from ..model.taps import OneTap, Taps, TapsByMode
from ..support.limits import MAX_DENSE_ENTRIES, MAX_TRACKED_ENTRIES, QUICK_COEFFICIENTS
from ..support.linalg import Array, adjoint, hermitian_power, powers
from .weight import Weight

ESTIMATORS = ("mvu", "mmse")

# Relative to the largest, the eigenvalue below which a weight or pilots miss a direction.
NEGLIGIBLE = 1e-13


class Problem:
    """How the cost of an estimate depends on the pilots P.

    Only Z Z^H = P S_Q^-1 P^H matters, so the methods take whitened pilots Z of any width. Receive
    mode k is left with the error covariance (priors[k]^-1 + Z Z^H)^-1, or (Z Z^H)^-1 under MVU.
    With the chance `jump_chance`, the channel is new and `prior` gives way to that of the link.

    On a wideband link Z has an axis of subcarriers. MVU is then a stack of flat problems. MMSE is
    one "joint" problem on the coefficients of the taps, to which Z Z^H and the weight are lifted.
    """

    def __init__(
        self,
        link: Link,
        weight: Weight,
        estimator: str,
        prior: Belief | None = None,
        jump_chance: float = 0.0,
    ) -> None:
        self.link, self.weight, self.jump_chance = link, weight, jump_chance
        self.modes = modes_of(link)
        self.whiten = self.modes.whiten
        self.unbiased = estimator == "mvu"
        self.has_link_prior = prior is None
        _, self._basis, self.priors = prior or self.modes.prior
        self.band = band_shape(link)
        own = prior.taps if isinstance(prior, JointBelief) else self.modes.taps
        taps = None if self.unbiased else own
        self.is_joint, self.taps = bool(taps), taps or OneTap()
        self.noise = self.modes.noise_powers[: link.n_tx]  # only the quietest modes can matter
        # What each receive mode's error costs on each subcarrier, ([K,] n_rx, n_tx, n_tx).
        self.local_weights = self._on_band(kernels.mode_weights(self._basis, *weight), 3)

    @property
    def unknowns(self) -> int:
        """The complex numbers that the estimator has to find."""
        if self.unbiased:
            return self.link.mean.size
        rank = self.link.n_tx if isinstance(self.taps, OneTap) else self.taps.rank
        return rank * self.link.n_rx

    @property
    def has_equal_modes(self) -> bool:
        """Whether all receive modes have the same error: MVU, or R_R proportional to S_R."""
        gains = self.modes.rx_gains
        return self.unbiased or (self.has_link_prior and gains[-1] >= (1 - 1e-9) * gains[0])

    @property
    def is_large(self) -> bool:
        """Whether a search should give up its last per cent to end in seconds."""
        if self.is_joint:
            return self.unknowns > 40
        return self.link.n_tx * self.link.n_rx > 100 or self.unknowns > 4096

    @property
    def is_searchable(self) -> bool:
        size = self.priors.shape[-1]
        fits = size <= QUICK_COEFFICIENTS and self.priors.size <= MAX_TRACKED_ENTRIES
        return fits or not self.is_joint

    @cached_property
    def rx_weights(self) -> Array:
        """The receive factors of the weight, between the receive modes."""
        return adjoint(self._basis) @ self.weight.rx @ self._basis

    @cached_property
    def mode_weights(self) -> Array:
        """The weight on the error covariance of each receive mode."""
        weights = self.local_weights
        return self.taps.lift(weights.swapaxes(0, 1)) if self.is_joint else weights

    @cached_property
    def cases(self) -> tuple[Array, Array]:
        """Priors and their weights, which add up to the mean cost with the chance of a jump."""
        priors, weights, chance = self.priors, self.mode_weights, self.jump_chance
        if chance and not self.has_link_prior:
            # Pilots that served only the forecast would be blind in the frame of a jump.
            priors = np.concatenate([priors, self.modes.prior.covs])
            weights = np.concatenate([(1 - chance) * weights, chance * weights])
        if isinstance(self.taps, Taps):  # each case is dear, so equal ones are worth adding up
            new = np.append(True, ~np.isclose(priors[1:], priors[:-1], 1e-9, 0).all(axis=(1, 2)))
            return priors[new], np.add.reduceat(weights, np.flatnonzero(new))
        return priors, weights

    @cached_property
    def span(self) -> Array:
        """Orthonormal columns for the transmit directions that the weight cares about.

        A subcarrier with fewer of them than another has columns of zeros.
        """
        values, vectors = np.linalg.eigh(self.local_weights.sum(axis=-3))
        kept = values > NEGLIGIBLE * values[..., -1:]
        return (vectors * kept[..., None, :])[..., _anywhere(kept)]

    @property
    def prior_cost(self) -> float:
        """The mean cost without any pilots."""
        if self.unbiased:
            return np.inf if self.mode_weights.any() else 0.0
        return float(np.vdot(self.priors, self.mode_weights).real)

    def gradient(self, pulls: Array, z: Array) -> Array:
        """The derivative by conj(Z), of what changes by -sum_k tr(pulls[k] d information)."""
        return -self.taps.pulled(pulls, z)

    def identifies(self, z: Array) -> bool:
        """Whether the error is finite: MVU must train every direction that has weight."""
        if not self.unbiased:
            return True
        reached = _trained_directions(z)[0]
        missed: Array = self.span - reached @ (adjoint(reached) @ self.span)
        return bool(powers(missed).sum() < 1e-9)

    def error_roots(self, z: Array) -> Array:
        """Factors F_k of the error covariances F_k F_k^H, one for each receive mode."""
        if self.unbiased:
            directions, amplitudes = _trained_directions(z)
            root = (directions / amplitudes[..., None, :])[..., None, :, :]
            return np.broadcast_to(root, (*self.band, self.link.n_rx, *root.shape[-2:]))
        roots = self._prior_roots
        if self.is_joint:
            values, directions = np.linalg.eigh(roots @ self.taps.information(z) @ roots)
            roots = roots @ (directions / np.sqrt(1 + np.maximum(values, 0))[:, None, :])
            return np.broadcast_to(roots, self.priors.shape)
        directions, amplitudes, _ = np.linalg.svd(roots @ z)
        directions[:, :, : amplitudes.shape[1]] /= np.sqrt(1 + amplitudes**2)[:, None, :]
        return roots @ directions

    def mean_cost(self, z: Array) -> float:
        if not self.identifies(z):
            return np.inf
        roots = self.error_roots(z)
        return float(np.vdot(roots, self.mode_weights @ roots).real)

    def cost_matrices(self, roots: Array) -> Array:
        """A stack of Hermitian matrices whose eigenvalues are those of I_adm C.

        J is the sum of these eigenvalues, each times an exponential variate. There is one matrix
        per mode where the weight keeps the modes apart, and otherwise one for all.
        """
        if self._separate_weights is not None:
            return adjoint(roots) @ self._separate_weights @ roots
        *band, n_rx, rows, width = roots.shape
        half = adjoint(roots) @ self._coupled_weight.reshape(*band, n_rx, rows, n_rx * rows)
        whole = np.empty((*band, n_rx * width, n_rx, width), complex)
        half = half.reshape(*band, -1, n_rx, rows)
        np.matmul(half.swapaxes(-3, -2), roots, out=whole.swapaxes(-3, -2))
        return whole.reshape(*band, 1, n_rx * width, n_rx * width)

    def spectrum(self, pilots: Array) -> Array:
        """The eigenvalues of I_adm C, for pilots as they are sent."""
        if not self.identifies(z := self.whiten(pilots)):
            return np.array([np.inf])
        return np.maximum(np.linalg.eigvalsh(self.cost_matrices(self.error_roots(z))).ravel(), 0)

    def _on_band(self, array: Array, axes: int) -> Array:
        return np.broadcast_to(array, self.band + array.shape[-axes:]) if self.band else array

    @cached_property
    def _prior_roots(self) -> Array:
        if self.is_joint and self.has_link_prior:
            gains = self.modes.rx_gains[: 1 if self.has_equal_modes else None]
            return gains[:, None, None] ** 0.5 * self.modes.root
        return hermitian_power(self.priors, 0.5)

    @cached_property
    def _separate_weights(self) -> Array | None:
        rx = self.rx_weights
        if self.weight.is_kronecker and self.has_equal_modes and (self.unbiased or rx.ndim == 3):
            shares = np.linalg.eigvalsh(rx[..., 0, :, :])  # any rotation of the modes will do
            tx = self.taps.lift(self._on_band(self.weight.tx[..., 0, :, :], 2))
            return shares[..., None, None] * tx[..., None, :, :]
        coupling = np.abs(rx * (1 - np.eye(self.link.n_rx))).max()
        return self.mode_weights if coupling <= 1e-12 * np.abs(rx).max() else None

    @cached_property
    def _coupled_weight(self) -> Array:
        size = self.link.n_rx * self.mode_weights.shape[-1]
        if size > MAX_DENSE_ENTRIES:
            taps = " * the rank of freq_cov" if self.is_joint else ""
            raise ValueError(
                f"a guarantee or an outage for this weight needs n_tx * n_rx{taps} <= "
                f"{MAX_DENSE_ENTRIES}, not {size}; design for the mean cost with energy instead"
            )
        pairs = np.einsum("...tlk,...tij->...klij", self.rx_weights, self.weight.tx, optimize=True)
        pairs = self._on_band(pairs, 4)
        if self.is_joint:
            lift = self.taps.lift_pairs if isinstance(self.taps, TapsByMode) else self.taps.lift
            pairs = lift(np.moveaxis(pairs, 0, 2))
        return pairs.swapaxes(-3, -2).copy()


def _trained_directions(z: Array) -> tuple[Array, Array]:
    """Where a subcarrier has fewer than another, the rest are zeros of amplitude 1."""
    directions, amplitudes, _ = np.linalg.svd(z, full_matrices=False)
    trained = amplitudes > NEGLIGIBLE * amplitudes[..., :1]
    if trained.all():
        return directions, amplitudes
    directions, amplitudes = directions * trained[..., None, :], np.where(trained, amplitudes, 1)
    some = _anywhere(trained)
    return directions[..., some], amplitudes[..., some]


def _anywhere(flags: Array) -> Array:
    return np.asarray(flags.reshape(-1, flags.shape[-1]).any(axis=0))
