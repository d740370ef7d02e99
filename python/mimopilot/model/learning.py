"""Learning the statistics of a link from samples of its channel and of its noise."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks, limits
from ..support.linalg import Array, adjoint, hermitian_power, powers, squared_norm
from .band_learning import fit_spectrum, likely_grid, main_shapes, scattered, within
from .link import Link, changed, modes_of, taps_of
from .noise_process import toeplitz
from .ofdm import Ofdm, responses
from .taps import Taps

_MAX_ORDER = 16
_CLUSTER_STEPS = 12


class Learnt(NamedTuple):
    """A link, and how far the sample covariances lie from its Kronecker products.

    A misfit is a relative Frobenius distance, so 0 is a perfect fit. It includes the sampling
    error, and is None for a part that was not learnt. The channel's is relative to its second
    moment, which has the mean in it, so a static channel fits well.
    """

    link: Link
    channel_misfit: float | None
    noise_misfit: float | None


def learn_link(
    channels: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    *,
    pilot_length: int | None = None,
    pilots: ArrayLike | None = None,
    n_tx: int | None = None,
    ofdm: Ofdm | None = None,
    clusters: bool = False,
) -> Learnt:
    """Fit Kronecker statistics, shrunk towards the identity as far as few samples call for.

    Args:
        channels: (frames, [K,] n_rx, n_tx). Without them the channel is white, with unit power.
        noise: a recording (n_rx, samples), or pieces of one (pieces, n_rx, samples). On a
            wideband link it is (pieces, K, n_rx, OFDM symbols), after the FFT. Without it the
            noise is white, with unit power.
        pilot_length: B, the size of the noise_time_cov to return. n_tx + 2 if left out.
        pilots: if `channels` are MVU estimates, the pilots that they came from. Their error is
            then taken off the statistics.
        n_tx: the transmit antennas, if there are no `channels`. n_rx if left out.
        ofdm: where the K subcarriers lie. It helps when the channels are few, as freq_cov then
            leans on their delay profile. If left out, the default grid of K or one without gaps.
        clusters: give each delay its own directions, as a Link with tap_shapes.
    """
    samples = None if channels is None else _stack("channels", channels, "frames", "n_tx")
    slots = None if noise is None else _stack("noise", noise, "pieces", "samples")
    if samples is not None:
        *band, n_rx, n_tx = samples.shape[1:]
    elif slots is not None:
        *band, n_rx, _ = slots.shape[1:]
    else:
        raise ValueError("give channels, noise or both")
    n_tx = checks.integer("n_tx", n_rx if n_tx is None else n_tx, 1, limits.MAX_ANTENNAS)
    grid = _grid(band, ofdm)
    if checks.flag("clusters", clusters) and (grid is None or samples is None):
        raise ValueError("clusters needs channels with subcarriers, (frames, K, n_rx, n_tx)")
    sent = None if pilots is None else _pilots(pilots, band, n_tx, pilot_length)
    if pilot_length is None:
        pilot_length = n_tx + 2 if sent is None else sent.shape[-1]
    length = checks.integer("pilot_length", pilot_length, 1, limits.MAX_PILOT_LENGTH)

    known = {"noise_time_cov": np.eye(length), "noise_rx_cov": np.eye(n_rx)}
    noise_misfit = None
    if slots is not None:
        slots = slots[None] if band and slots.shape[:-1] == (*band, n_rx) else slots
        if (antennas := slots.shape[-2]) != n_rx:
            raise ValueError(f"noise must have {n_rx} antennas as channels do, not {antennas}")
        if list(slots.shape[1:-2]) != band:
            wanted = ", ".join(map(str, [*band, n_rx]))
            raise ValueError(
                f"noise must have shape (pieces, {wanted}, samples) to go with channels, "
                f"not {slots.shape}"
            )
        known = noise_statistics(slots, length)
        noise_misfit = _noise_misfit(slots, known)
    if samples is None:
        link = Link(np.eye(n_tx), np.eye(n_rx), **known, freq_cov=grid.freq_cov() if grid else None)
        return Learnt(link, None, noise_misfit)

    mean = _shrunk_mean(samples)
    spread = samples - mean
    tx, rx = second_moments(spread.reshape(-1, n_rx, n_tx))
    errors = None
    if sent is not None:
        errors = np.linalg.inv(sent @ np.linalg.inv(known["noise_time_cov"]) @ adjoint(sent))
        errors = errors * np.reshape(known.get("noise_spectrum", 1), (-1, 1, 1))
        error, count = errors.mean(axis=0), spread.size // (n_rx * n_tx)
        tx = _less(tx, error * np.trace(known["noise_rx_cov"]).real, count)
        rx = _less(rx, known["noise_rx_cov"] * np.trace(error).real, count)
        errors = np.trace(errors, axis1=1, axis2=2).real * np.trace(known["noise_rx_cov"]).real
    looks = float(len(samples))
    if grid:
        known["freq_cov"], mean, kept = _fit_band(grid, spread, mean, errors, independent(tx, rx))
        tx, rx = kept * tx, kept * rx
        looks *= independent(known["freq_cov"])
    link = Link(*kronecker_fit(tx, rx, looks), mean=mean, **known)
    if grid and clusters and link.rx_cov.any():
        link = changed(link, **_fit_clusters(link, grid, spread))
    taps = modes_of(link).taps or taps_of(link)
    varying, whole = (taps.match(each) / math.prod(band) for each in (spread, samples))
    return Learnt(link, _misfit(varying, modes_of(link).cov, link.rx_cov, whole), noise_misfit)


def _fit_band(
    grid: Ofdm, spread: Array, mean: Array, errors: Array | None, entries: float
) -> tuple[Array, Array, float]:
    """F with a unit mean diagonal and a low rank, the mean in the same few shapes, and the part
    of the spread's power that they hold. That is little where the spread is only noise.

    `errors` has the power of each subcarrier's error, and `entries` counts the independent entries
    of a matrix.
    """
    frames, count, _, n_tx = spread.shape
    columns, steady = spread.swapaxes(0, 1).reshape(count, -1), mean.reshape(count, -1)
    moment = columns @ adjoint(columns) / frames
    if errors is not None:
        moment = _less(moment, np.diag(errors), columns.shape[1])
    if not (power := np.trace(moment).real) > 0:
        return grid.freq_cov(), mean, 1.0
    paths = scattered(grid, columns if columns.shape[1] < count else hermitian_power(moment, 0.5))
    cov = shrunk(moment / power, frames * entries, 0, paths @ adjoint(paths))
    most = limits.MAX_COEFFICIENTS // n_tx
    shapes = main_shapes(power * cov + steady @ adjoint(steady), n_tx, most)
    cov = within(shapes, cov + 1e-9 * np.eye(count))
    steady, kept = shapes @ (adjoint(shapes) @ steady), float(np.trace(cov).real)
    return cov * (count / kept), steady.reshape(mean.shape), kept


def _fit_clusters(link: Link, grid: Ofdm, spread: Array) -> dict[str, Array]:
    """A tap at each half sample of delay, with the covariances that make `spread` likeliest.

    Its second moment is first shrunk towards the Kronecker `link`, where the steps also start.
    Each solves a Riccati equation, as in multichannel NMF, and cannot lower the likelihood.
    """
    band, n_tx = taps_of(link), link.n_tx
    assert isinstance(band, Taps)
    rows = band.match(hermitian_power(link.rx_cov, -0.5, 1e-3) @ spread).reshape(-1, band.size)
    moment, prior = adjoint(rows) @ rows / squared_norm(rows), band.cov(link.tx_cov)
    power = np.trace(prior).real
    moment = shrunk(moment, len(rows), 0, prior / power)
    paths = responses(grid, np.arange(-grid.fft_size, grid.fft_size) / 2).T @ band.shapes.conj()
    shares = powers(paths) @ band.powers
    count = min(3 * len(band.powers), limits.MAX_TAP_DIRECTIONS // n_tx)
    strongest = np.sort(np.argsort(-shares)[:count])
    paths, shares = paths[strongest] / len(band.shapes), shares[strongest] / shares[strongest].sum()
    pairs = paths.conj()[:, :, None] * paths[:, None]  # what each adds to the shapes' covariance
    covs, floor = shares[:, None, None] * link.tx_cov / n_tx, 1e-6 * np.eye(band.size) / band.size

    def seen_by_taps(matrix: Array) -> Array:
        blocks = matrix.reshape(-1, n_tx, len(band.powers), n_tx)
        return np.tensordot(pairs.conj(), blocks, ((1, 2), (0, 2)))

    for _ in range(_CLUSTER_STEPS):
        model = np.tensordot(pairs, covs, (0, 0)).swapaxes(1, 2).reshape(moment.shape)
        inverse = np.linalg.inv(model + floor)
        found = covs @ seen_by_taps(inverse @ moment @ inverse) @ covs
        root, whitener = (hermitian_power(seen_by_taps(inverse), e, 1e-12) for e in (0.5, -0.5))
        covs = whitener @ hermitian_power(root @ found @ root, 0.5) @ whitener
    gain = power / (powers(paths).sum(axis=1) @ np.trace(covs, axis1=1, axis2=2).real)
    return {"tap_shapes": band.shapes @ paths.T, "tx_cov": gain * covs}


def independent(*covs: Array) -> float:
    """How many independent entries those of a Kronecker product are worth."""
    return math.prod(1 / squared_norm(cov / np.trace(cov).real) for cov in covs if cov.any())


def second_moments(stack: Array) -> tuple[Array, Array]:
    """The means of H^H H and of H H^H."""
    rows = stack.reshape(-1, stack.shape[2])
    columns = stack.swapaxes(1, 2).reshape(-1, stack.shape[1])
    return adjoint(rows) @ rows / len(stack), columns.T @ columns.conj() / len(stack)


def distinct_count(stack: Array, tx: Array, rx: Array) -> float:
    """How many independent matrices a stack is worth: 1 if they differ only in gain and phase.

    The fewer there are, the more their sample covariance exceeds its Kronecker fit in norm.
    `tx` and `rx` are its second_moments().
    """
    power = np.trace(tx).real
    if not power > 0:
        return len(stack)
    fitted = squared_norm(tx / power) * squared_norm(rx / power)
    excess = _squared_norm_of_covariance(stack / power**0.5) - fitted
    return float(np.clip((1 - fitted) / max(excess, 1e-12), 1, len(stack)))


def kronecker_fit(tx: Array, rx: Array, count: float, least: float = 0.0) -> tuple[Array, Array]:
    """R_T with unit mean diagonal, and R_R, from the second moments of `count` matrices.

    Each moves at least the part `least` of the way to the identity.
    """
    power = np.trace(tx).real
    if power <= 0:
        return np.eye(len(tx)), np.zeros_like(rx)
    tx, rx = tx / power, rx / np.trace(rx).real
    # Correlation at one end lowers the number of independent looks at the other.
    tx_looks, rx_looks = count / squared_norm(rx), count / squared_norm(tx)
    return shrunk(tx, tx_looks, least) * len(tx), shrunk(rx, rx_looks, least) * power / len(tx)


def noise_statistics(slots: Array, length: int) -> dict[str, Array]:
    """A Link's arguments for the noise, from pieces of it, (pieces, [K,] n_rx, samples)."""
    known = {"noise_spectrum": fit_spectrum(slots)} if slots.ndim == 4 else {}
    known["noise_time_cov"], known["noise_rx_cov"] = _fit_noise(_levelled(slots, known), length)
    return known


def _fit_noise(slots: Array, length: int) -> tuple[Array, Array]:
    """S_Q with unit diagonal, and S_R, from pieces of noise (pieces, n_rx, samples)."""
    if not slots.any():
        raise ValueError("noise must not be all zeros")
    count = slots.shape[0] * slots.shape[2]
    columns = slots.swapaxes(1, 2).reshape(count, -1)
    rx = columns.T @ columns.conj() / count
    power = np.trace(rx).real
    rows = hermitian_power(rx, -0.5, 1e-3) @ slots
    lags = _autocorrelation(rows.reshape(-1, slots.shape[2]), length)
    looks = count / (2 * powers(lags).sum() - 1)
    return toeplitz(lags), power * shrunk(rx / power, looks, 1e-9)


def _autocorrelation(rows: Array, length: int) -> Array:
    """Burg's method, which stays definite and unbiased on short pieces. It stops at the order
    where the description length would grow."""
    lags, taps, error = [1 + 0j], np.ones(1, complex), 1.0
    forward = backward = rows
    for _ in range(min(length - 1, rows.shape[1] - 1, _MAX_ORDER)):
        forward, backward = forward[:, 1:], backward[:, :-1]
        both = squared_norm(forward) + squared_norm(backward)
        reflection = -2 * np.vdot(backward, forward) / (both * (1 + 1 / forward.size) + 1e-300)
        if abs(reflection) ** 2 * forward.size < np.log(forward.size + 2):
            break
        forward, backward = forward + reflection * backward, backward + reflection.conj() * forward
        lags.append(-reflection * error - taps[1:] @ lags[:0:-1])
        taps = np.append(taps, 0) + reflection * np.append(0, taps[::-1].conj())
        error *= 1 - float(abs(reflection)) ** 2
    while len(lags) < length:
        lags.append(-taps[1:] @ lags[: -len(taps) : -1])
    return np.array(lags)


def shrunk(cov: Array, looks: float, least: float, target: Array | None = None) -> Array:
    """Ledoit and Wolf's shrinkage, for a Gaussian sample covariance of unit trace."""
    target = np.eye(len(cov)) / len(cov) if target is None else target
    part = min(max(1 / (1 + looks * squared_norm(cov - target)), least), 1)
    return (1 - part) * cov + part * target


def _shrunk_mean(samples: Array) -> Array:
    """The sample mean, less the power that chance alone would give it."""
    mean = samples.mean(axis=0)
    if len(samples) < 3 or not mean.any():
        return np.zeros_like(mean)
    chance = squared_norm(samples - mean) / (len(samples) * (len(samples) - 1))
    return mean * max(1 - 2 * chance / squared_norm(mean), 0)


def _less(moment: Array, error: Array, count: int) -> Array:
    """moment - error, leaving in each direction at least what the samples could not tell from 0."""
    root, whitener = hermitian_power(error, 0.5), hermitian_power(error, -0.5, 1e-15)
    values, vectors = np.linalg.eigh(whitener @ moment @ whitener)
    return root @ (vectors * np.maximum(values - 1, 0.5 / count**0.5)) @ adjoint(vectors) @ root


def _misfit(stack: Array, right: Array, left: Array, with_mean: Array | None = None) -> float:
    most = limits.MAX_DENSE_ENTRIES
    step = -(-len(stack) // most) if stack[0].size > most else 1
    stack = stack[::step]
    sample = _squared_norm_of_covariance(stack)
    whole = sample if with_mean is None else _squared_norm_of_covariance(with_mean[::step])
    shared = float(np.vdot(stack, left @ stack @ right).real) / len(stack)
    distance = sample - 2 * shared + squared_norm(left) * squared_norm(right)
    return float(np.sqrt(max(distance, 0) / whole)) if whole else 0.0


def _squared_norm_of_covariance(stack: Array) -> float:
    flat = stack.reshape(len(stack), -1)
    gram = flat @ adjoint(flat) if len(flat) < flat.shape[1] else adjoint(flat) @ flat
    return squared_norm(gram) / len(flat) ** 2


def _noise_misfit(slots: Array, known: dict[str, Array]) -> float:
    pieces = _levelled(slots, known)
    span = min(len(known["noise_time_cov"]), pieces.shape[2])
    windows = pieces[:, :, : pieces.shape[2] // span * span].reshape(*pieces.shape[:2], -1, span)
    stack = windows.swapaxes(1, 2).reshape(-1, pieces.shape[1], span)
    return _misfit(stack, known["noise_time_cov"][:span, :span], known["noise_rx_cov"])


def _levelled(slots: Array, known: dict[str, Array]) -> Array:
    """Each subcarrier's noise as one more piece, with the spectrum taken off."""
    levels = np.reshape(known.get("noise_spectrum", 1), (-1, 1, 1))
    return (slots / levels**0.5).reshape(-1, *slots.shape[-2:])


def _grid(band: list[int], ofdm: Ofdm | None) -> Ofdm | None:
    if ofdm is None:
        if not band:
            return None
        count = checks.integer("the number of subcarriers", band[0], 1, limits.MAX_FFT_SIZE)
        return likely_grid(count)
    if band != [len(checks.instance("ofdm", ofdm, Ofdm).subcarriers)]:
        raise ValueError(
            f"the grid has {len(ofdm.subcarriers)} subcarriers, but the samples have "
            f"{band[0] if band else 'no axis for them'}: set fft_size and subcarriers to match"
        )
    return ofdm


def _pilots(pilots: ArrayLike, band: list[int], n_tx: int, length: int | None) -> Array:
    sent = checks.stack("pilots", pilots, (n_tx, length))
    sent = checks.shaped("pilots", sent, (*band[: sent.ndim - 2], *sent.shape[-2:]))
    if not sent.size or np.min(np.linalg.matrix_rank(sent, 1e-6 * abs(sent).max())) < n_tx:
        raise ValueError(f"pilots must have rank {n_tx} to give MVU estimates")
    return np.broadcast_to(sent, (*band, *sent.shape[-2:]))


def _stack(name: str, value: ArrayLike, first: str, last: str) -> Array:
    stack = checks.array(name, value)
    stack = stack[None] if stack.ndim == 2 else stack
    if stack.ndim not in (3, 4) or not stack.size or stack.shape[-2] > limits.MAX_ANTENNAS:
        raise ValueError(
            f"{name} must have shape ({first}, n_rx, {last}) or ({first}, K, n_rx, {last}), "
            f"with n_rx <= {limits.MAX_ANTENNAS}, not {stack.shape}"
        )
    return stack
