"""Knapsack bounds. Items are listed in `rows`, with their `profit` in the same positions."""

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.compiled import kernel

_EXACT_STEPS = 400


@kernel(inner=True)
def sort_by_ratio(rows: Indices, profit: Floats, weight: Floats) -> None:
    """Put the most profit per weight first. By insertion, as the order changes little."""
    for k in range(1, len(rows)):
        row, value, at = rows[k], profit[k], k
        while at > 0 and (
            value * weight[rows[at - 1]] > profit[at - 1] * weight[row]
            or (weight[row] == 0 and weight[rows[at - 1]] > 0)
        ):
            rows[at], profit[at] = rows[at - 1], profit[at - 1]
            at -= 1
        rows[at], profit[at] = row, value


@kernel(inner=True)
def fractional(
    rows: Indices, profit: Floats, weight: Floats, start: int, stop: int, room: float
) -> float:
    """Dantzig's bound over the sorted items from `start` to `stop` that fit on their own."""
    total, left = 0.0, room
    for k in range(start, stop):
        size = weight[rows[k]]
        if size <= left:
            total += profit[k]
            left -= size
        elif size <= room:
            return float(total + profit[k] * left / size)
    return total


@kernel(inner=True)
def pack(rows: Indices, profit: Floats, weight: Floats, room: float, picked: Mask) -> float:
    """Bound the 0-1 knapsack over sorted items, and flag the best packing seen in `picked`.

    The bound is the optimum if a short depth-first search settles it, and else Dantzig's.
    """
    count = len(rows)
    while count > 0 and profit[count - 1] <= 0:
        count -= 1
    picked[:] = False
    stack = np.empty(count, np.int64)
    depth = k = 0
    best, total, left = 0.0, 0.0, room
    for _ in range(_EXACT_STEPS + 2 * count):
        while k < count and weight[rows[k]] > left:
            k += 1
        if k < count and total + fractional(rows, profit, weight, k, count, left) > best:
            stack[depth] = k
            depth += 1
            total += profit[k]
            left -= weight[rows[k]]
        else:
            if total > best:
                best = total
                picked[:] = False
                for level in range(depth):
                    picked[stack[level]] = True
            if depth == 0:
                return best
            depth -= 1
            k = stack[depth]
            total -= profit[k]
            left += weight[rows[k]]
        k += 1
    return fractional(rows, profit, weight, 0, count, room)
