"""Kernels are the functions that numba compiles, once the work is large enough to repay it."""

from solvers.kernels.basics import any_bool, any_int, copy_into, quick_total, total
from solvers.kernels.kernel import Function, kernel
from solvers.kernels.warning import is_about_cache

__all__ = [
    "Function",
    "any_bool",
    "any_int",
    "copy_into",
    "is_about_cache",
    "kernel",
    "quick_total",
    "total",
]
