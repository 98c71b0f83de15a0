"""These are small pieces that many kernels use."""

from collections.abc import Callable
from typing import cast

import numpy as np

from solvers.arrays import Floats
from solvers.kernels.kernel import kernel

# A constant passed from one kernel to another would have the callee compiled again just for it.
any_int = cast(Callable[[int], int], np.int64)
any_bool = cast(Callable[[bool], bool], np.bool_)


@kernel()
def total(values: Floats) -> float:
    """Return a sum in a fixed order, so that payoffs have the same bits on every processor."""
    a = b = c = d = 0.0
    whole = len(values) // 4
    for k in range(whole):
        a, b = a + values[4 * k], b + values[4 * k + 1]
        c, d = c + values[4 * k + 2], d + values[4 * k + 3]
    for k in range(4 * whole, len(values)):
        a += values[k]
    return (a + b) + (c + d)


@kernel(reorder=True)
def quick_total(values: Floats) -> float:
    """Return a sum in any order, which is good enough for a bound."""
    result = 0.0
    for k in range(len(values)):
        result += values[k]
    return result


@kernel()
def copy_into(out: Floats, values: Floats) -> None:
    """Do `out[:] = values`, which takes numba seconds to compile and does not vectorise."""
    for k in range(len(out)):
        out[k] = values[k]
