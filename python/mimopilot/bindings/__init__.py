"""The C++ kernels: arrays in, arrays out, nothing of GNU Radio."""

from . import _kernels as kernels

__all__ = ["kernels"]
