"""One choice among equally good pilots, so that a small change of input moves them little."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..bindings import kernels
from ..model.link import Link, band_shape, modes_of
from ..support.linalg import Array, adjoint, nearest_unitary, squared_norm
from .problem import Problem
from .white import unit_white, white_pilots


def stable_eigh(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues in falling order, and vectors that rounding cannot turn where values repeat."""
    values, vectors = np.linalg.eigh(matrix)
    # The vectors of a real matrix are real, and could not take the complex ones chosen for a tie.
    values, vectors = values[..., ::-1], vectors[..., ::-1].astype(complex)
    reference = unit_white(*matrix.shape[-2:])
    for tie in _ties(values, 1e-12):
        tied = vectors[..., tie]
        vectors[..., tie] = tied @ nearest_unitary(adjoint(tied) @ reference[:, tie])
    return values, vectors


def canonical_pilots(problem: Problem, z: Array, energy: float | None = None) -> Array:
    """The pilots of least energy for Z Z^H (Theorem 1) that lie nearest to white pilots.

    The columns of Z must be orthogonal, and in falling order of norm. Given an `energy`, the pilots
    are scaled to it.
    """
    modes = problem.modes
    noise = modes.time_modes, modes.noise_powers, modes.noise_levels
    return kernels.canonical_pilots(z, _white_on_modes(problem.link), *noise, energy)


def in_phase(columns: Array, reference: Array) -> Array:
    """Each column with the phase that takes it nearest to that of the reference."""
    return columns * np.exp(1j * np.angle((columns.conj() * reference).sum(axis=-2, keepdims=True)))


def ordered(z: Array) -> Array:
    """The same Z Z^H, from orthogonal columns in falling order of norm."""
    directions, amplitudes, _ = np.linalg.svd(z, full_matrices=False)
    return directions * amplitudes[..., None, :]


def energy_of(pilots: Array) -> float:
    """tr(P P^H), or its mean over the subcarriers."""
    return squared_norm(pilots) / math.prod(pilots.shape[:-2])


def with_energy(pilots: Array, energy: float) -> Array:
    return pilots * np.sqrt(energy / energy_of(pilots))


@lru_cache(maxsize=4)
def _white_on_modes(link: Link) -> Array:
    white = white_pilots(link, 1) if band_shape(link) else unit_white(link.n_tx, link.pilot_length)
    return white @ modes_of(link).time_modes


def _ties(values: Array, tolerance: float) -> Iterator[slice]:
    """The runs of two or more equal values in a sorted vector, or in all of a stack of them."""
    rows, start = values.reshape(-1, values.shape[-1]).tolist(), 0
    for end in range(1, len(rows[0]) + 1):
        for row in rows:
            if end == len(row) or abs(row[end] - row[start]) > tolerance * abs(row[start]):
                if end - start > 1:
                    yield slice(start, end)
                start = end
                break
