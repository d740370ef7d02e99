"""PMT dictionaries of numbers, words and arrays. Reading one checks every field."""

import math
from collections.abc import Callable, Collection
from functools import cache
from typing import Any

import numpy as np
import pmt

from ...bindings import kernels
from ...support.linalg import Array

symbol = cache(pmt.intern)
_size = cache(pmt.from_uint64)  # one object for each size, which a reader knows at a glance
_NIL = pmt.PMT_NIL
_LARGEST = 1e30


def pack(onto: Any = _NIL, /, **fields: Any) -> Any:
    """A dictionary, or `onto` with further fields, which itself stays as it is.

    Arrays are flattened row by row, and a field that is None is left out.
    """
    for name, value in fields.items():
        if value is not None:
            onto = pmt.dict_add(onto, symbol(name), to_pmt(value))
    return onto


@cache
def heading(kind: str, **sizes: int) -> Any:
    """What all messages of a kind begin with, for pack() to add to."""
    return pack(type=kind, **{name: _size(size) for name, size in sizes.items()})


class Fields:
    """Raises ValueError for a field that is missing, of the wrong type, or out of range.

    Each call into PMT takes microseconds, so no field is looked up twice. The empty PMT and each
    symbol exist only once, and Python has one object for each PMT that it holds, so `is` will do.
    """

    def __init__(self, message: Any) -> None:
        self._message = message
        self._found: dict[str, Any] = {}

    def has(self, name: str) -> bool:
        return self.raw(name) is not _NIL

    def optional(self, read: Callable[..., Any], name: str, *limits: Any) -> Any:
        """What one of the methods below reads, or None if the field is left out."""
        return read(name, *limits) if self.has(name) else None

    def raw(self, name: str) -> Any:
        if name not in self._found:
            try:
                self._found[name] = pmt.dict_ref(self._message, symbol(name), _NIL)
            except (ValueError, TypeError):
                raise ValueError("it must be a dictionary") from None
        return self._found[name]

    def integer(self, name: str) -> int:
        value = self.raw(name)
        if pmt.is_uint64(value) and (result := pmt.to_uint64(value)) < 2**63:
            return result
        if pmt.is_integer(value) and (result := pmt.to_long(value)) >= 0:
            return result
        raise ValueError(f"{name} must be a whole number, 0 or more")

    def number(self, name: str, limit: float) -> float:
        value = self.raw(name)
        is_number = pmt.is_real(value) or pmt.is_integer(value)
        if is_number and abs(result := pmt.to_double(value)) <= limit:
            return result
        raise ValueError(f"{name} must be a number from {-limit:g} to {limit:g}")

    def flag(self, name: str) -> bool:
        if not pmt.is_bool(value := self.raw(name)):
            raise ValueError(f"{name} must be true or false")
        return pmt.to_bool(value)

    def word(self, name: str, options: Collection[str]) -> str:
        value = self.raw(name)
        for option in options:
            if value is symbol(option):
                return option
        raise ValueError(f"{name} must be {' or '.join(options)}")

    def array(self, name: str, shape: tuple[int, ...], swapped: bool = False) -> Array:
        """With `swapped`, the real and imaginary parts of a complex64 vector change places."""
        value = self.raw(name)
        double = pmt.is_c64vector(value)
        if not (double or pmt.is_c32vector(value)) or pmt.length(value) != math.prod(shape):
            raise ValueError(f"{name} must be a complex vector that fills the shape {shape}")
        elements = pmt.c64vector_elements if double else pmt.c32vector_elements
        array = np.array(elements(value), complex)
        if not kernels.largest(array) < _LARGEST:
            raise ValueError(f"{name} must be finite, and below {_LARGEST:g}")
        if swapped and not double:
            array.real, array.imag = array.imag.copy(), array.real.copy()
        return array.reshape(shape)

    def octets(self, name: str, most: int) -> bytes:
        if not pmt.is_u8vector(value := self.raw(name)) or pmt.length(value) > most:
            raise ValueError(f"{name} must be a vector of {most} bytes at most")
        return bytes(pmt.u8vector_elements(value))

    def expect(self, **values: int) -> None:
        for name, value in values.items():
            if self.raw(name) is not _size(value) and self.integer(name) != value:
                raise ValueError(f"{name} must be {value}, not {self.integer(name)}")


def to_pmt(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        make = pmt.init_c32vector if value.dtype == np.complex64 else pmt.init_c64vector
        return make(value.size, value.ravel().tolist())
    if isinstance(value, bytes):
        return pmt.init_u8vector(len(value), list(value))
    if isinstance(value, str):
        return symbol(value)
    if isinstance(value, bool):
        return pmt.from_bool(value)
    if isinstance(value, int):
        return pmt.from_uint64(value)
    return pmt.from_double(value) if isinstance(value, float) else value
