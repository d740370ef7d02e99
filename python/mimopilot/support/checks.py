"""Checks on arguments. Each returns the plain value, or raises a ValueError that names it."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .limits import MAX_DB
from .linalg import Array, adjoint

# Four printed digits leave each entry of a covariance this far out, as a part of the largest.
_ROUNDING = 1e-3


def integer(name: str, value: Any, low: int, high: int) -> int:
    if not (_is_real(value) and low <= value <= high and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {show(value)}")
    return int(value)


def number(name: str, value: Any, low: float, high: float) -> float:
    if not (_is_real(value) and low <= value <= high):
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {show(value)}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not (_is_real(value) and 0 < value < 1e300):
        raise ValueError(f"{name} must be a finite number above 0, not {show(value)}")
    return float(value)


def probability(name: str, value: Any) -> float:
    if not (_is_real(value) and 0 < value < 1):
        raise ValueError(f"{name} must lie between 0 and 1, both excluded, not {show(value)}")
    return float(value)


def decibels(name: str, value: Any) -> float:
    return number(name, value, -MAX_DB, MAX_DB)


def sendable_energy(value: Any) -> float:
    """A pilot energy whose samples single precision can hold."""
    return number("energy", value, 1e-20, 1e20)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (numbers.Integral, np.bool_)) or value not in (0, 1):
        raise ValueError(f"{name} must be true or false, not {show(value)}")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        fault = f"{name} must be one of {', '.join(options)}, not {show(value)}"
        raise ValueError(fault + suggestion(value, options))
    return value


def suggestion(word: Any, options: Collection[str]) -> str:
    """The end of a sentence that offers the nearest option, if one is near."""
    near = isinstance(word, str) and difflib.get_close_matches(word[:80].lower(), options, n=1)
    return f"; did you mean {near[0]}?" if near else ""


def instance(name: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}, not {show(value)}")
    return value


def array(name: str, value: Any, dtype: type = complex, finite: bool = True) -> Array:
    """Complex numbers, in any shape. The result may be the value itself."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length") from None
    if given.dtype == object and given.ndim and any(isinstance(row, list) for row in given.flat):
        raise ValueError(f"{name} must have rows of equal length")  # as NumPy before 1.24 has them
    if given.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, not {show(value)}")
    with np.errstate(over="ignore"):
        result: Array = given.astype(dtype, order="C", copy=False)
    if finite and not np.isfinite(result.reshape(-1).view(result.real.dtype)).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return result


def reals(name: str, value: Any, count: int | None, low: float, high: float) -> Array:
    """A vector of real numbers, which may come as one row or one column."""
    given = array(name, value)
    is_vector = given.size and given.size == max(given.shape, default=1) == (count or given.size)
    if not is_vector or given.imag.any() or not low <= given.real.min() <= given.real.max() <= high:
        wanted = f"{count or 'some'} real numbers from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {wanted}, not {show(value)}")
    return given.real.ravel().copy()


def shaped(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    """A copy of an array that must have this shape."""
    result = array(name, value)
    if result.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {result.shape}")
    return result.copy()


def stack(name: str, value: Any, shape: tuple[int | None, ...], **options: Any) -> Array:
    """An array of this shape, or many along any leading axes. None stands for any length."""
    result = array(name, value, **options)
    last = result.shape[-len(shape) :]
    if len(last) < len(shape) or any(n not in (None, m) for n, m in zip(shape, last, strict=True)):
        wanted = ", ".join(str(n or "length") for n in shape)
        raise ValueError(f"{name} must have shape (..., {wanted}), not {result.shape}")
    return result


def matrix(name: str, value: Any, rows: int | None = None, columns: int | None = None) -> Array:
    result = array(name, value)
    if result.ndim != 2 or result.size == 0:
        raise ValueError(f"{name} must be a matrix, not of shape {result.shape}")
    return shaped(name, result, (rows or result.shape[0], columns or result.shape[1]))


def semidefinite(name: str, value: Any, largest: int) -> Array:
    """A Hermitian positive semidefinite matrix. The faults that rounding leaves are mended."""
    has_rows = isinstance(value, Collection) and getattr(value, "shape", None) != ()
    if has_rows and len(value) > largest:
        raise ValueError(f"{name} may have {largest} rows at most, not {len(value)}")
    result = matrix(name, value)
    if result.shape[0] != result.shape[1]:
        raise ValueError(f"{name} must be square, not of shape {result.shape}")
    rounding = _ROUNDING * np.abs(result).max()
    if np.abs(result - adjoint(result)).max() > rounding:
        raise ValueError(f"{name} must be Hermitian: equal to its conjugate transpose")
    result = (result + adjoint(result)) / 2
    values, vectors = np.linalg.eigh(result)
    if values[0] < -rounding * math.sqrt(len(result)):
        found = f"has the eigenvalue {values[0]:.3g}"
        raise ValueError(f"{name} must be positive semidefinite, but {found}")
    if values[0] < -1e-14 * values[-1]:
        # The size of a negative eigenvalue shows how little the small ones can be trusted.
        result = (vectors * np.maximum(values, -values[0])) @ adjoint(vectors)
    return result


def error_covs(name: str, value: Any, leading: tuple[int, ...], size: int) -> Array:
    """Covariances for the last few of the leading axes, as a flat stack that is used in turn."""
    covs = stack(name, value, (size, size))
    if covs.size > size * size and covs.shape[:-2] != leading[len(leading) + 2 - covs.ndim :]:
        try:
            covs = np.broadcast_to(covs, (*leading, size, size))
        except ValueError:
            wanted = f"the leading axes {leading} or none"
            raise ValueError(f"{name} must have {wanted}, not {covs.shape[:-2]}") from None
    covs = covs.reshape(-1, size, size)
    rounding = _ROUNDING * np.abs(covs).max(axis=(1, 2), initial=0)
    asymmetry = np.abs(covs - adjoint(covs)).max(axis=(1, 2), initial=0)
    if (np.maximum(asymmetry, -np.linalg.eigvalsh(covs)[:, 0]) > rounding).any():
        raise ValueError(f"{name} must be Hermitian and positive semidefinite")
    return covs


@contextmanager
def reworded(before: str = "", after: str = "", kinds: Any = ValueError) -> Iterator[None]:
    """An error of these kinds becomes a ValueError with more words around its own."""
    try:
        yield
    except kinds as error:
        text = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{before}{text}{after}") from None


def show(value: Any) -> str:
    """A value for an error message: short, and on one line."""
    if isinstance(value, np.generic):
        value = value.item()
    return " ".join(reprlib.repr(value).split())


def _is_real(value: Any) -> bool:
    is_plain = type(value) in (float, int)  # which is much quicker to find out
    return is_plain or (isinstance(value, numbers.Real) and not isinstance(value, bool))
