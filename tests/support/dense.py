"""The paper's formulas as printed, on dense matrices. They share no code with the product."""

import numpy as np
from scipy import linalg, stats


def adjoint(a):
    return np.swapaxes(a.conj(), -1, -2)


def vec(matrices):
    return np.swapaxes(matrices, -1, -2).reshape(*matrices.shape[:-2], -1)


def unvec(vectors, rows):
    return np.swapaxes(vectors.reshape(*vectors.shape[:-1], -1, rows), -1, -2)


def channel_cov(link):
    return np.kron(link.tx_cov.T, link.rx_cov)


def noise_cov(link):
    return np.kron(link.noise_time_cov.T, link.noise_rx_cov)


def regressor(link, pilots):
    return np.kron(pilots.T, np.eye(link.n_rx))


def gain(link, pilots, estimator, prior=None):
    """K such that the estimate is mean + K (vec Y - regressor mean)."""
    p, s = regressor(link, pilots), noise_cov(link)
    if estimator == "mvu":
        return np.linalg.solve(adjoint(p) @ np.linalg.solve(s, p), adjoint(np.linalg.solve(s, p)))
    r = channel_cov(link) if prior is None else prior
    return adjoint(np.linalg.solve(p @ r @ adjoint(p) + s, p @ r))


def estimate(link, pilots, received, estimator):
    residual = vec(received - link.mean @ pilots)
    return link.mean + unvec(residual @ gain(link, pilots, estimator).T, link.n_rx)


def error_cov(link, pilots, estimator, prior=None):
    k = gain(link, pilots, estimator, prior)
    missed = np.eye(len(k)) - k @ regressor(link, pilots)
    r = channel_cov(link) if prior is None else prior
    return k @ noise_cov(link) @ adjoint(k) + missed @ r @ adjoint(missed)


def mean_cost(link, pilots, estimator, weight):
    return np.trace(weight @ error_cov(link, pilots, estimator)).real


def spectrum(link, pilots, estimator, weight):
    return np.linalg.eigvals(weight @ error_cov(link, pilots, estimator)).real.clip(0)


def ellipsoid_level(link, pilots, estimator, weight, confidence):
    """The largest cost on the confidence ellipsoid."""
    radius = stats.chi2.ppf(confidence, 2 * link.n_tx * link.n_rx) / 2
    return radius * spectrum(link, pilots, estimator, weight).max()


def outage(eigenvalues, limit):
    """Pr{J > limit}, as the survival of a chain of exponential stages."""
    rates = 1 / eigenvalues[eigenvalues > 1e-9 * eigenvalues.max()]
    return linalg.expm((np.diag(rates[:-1], 1) - np.diag(rates)) * limit)[0].sum()


def wiener_filters(link, r, channel, power, points=2048):
    """F and the spectrum of the noise, over frequency, for exponential noise."""
    omega = 2 * np.pi * np.arange(points) / points
    density = (1 - abs(r) ** 2) / abs(1 - r * np.exp(-1j * omega)) ** 2
    noise = density[:, None, None] * link.noise_rx_cov
    return adjoint(channel) @ np.linalg.inv(channel @ adjoint(channel) + noise / power), noise
