"""All sets that fit a budget, a batch at a time."""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.compiled import kernel
from solvers.side import FULL_BUDGET

_BINS = 1024


def count_sets(weight: Floats) -> float:
    """About how many sets fit."""
    ways = np.zeros(_BINS + 1)
    ways[0] = 1
    for size in (weight[weight <= FULL_BUDGET] * _BINS).astype(int).tolist():
        ways[size:] = np.minimum(ways[size:] + ways[: len(ways) - size], 1e30)
    return float(ways.sum())


def batches_of_sets(weight: Floats, size: int, full: bool) -> Iterator[Mask]:
    """Every set that fits, or only the `full` ones, which have no room for another site."""
    order = np.argsort(weight, kind="stable")[: np.count_nonzero(weight <= FULL_BUDGET)]
    path, depth, batch = np.zeros(len(order) + 1, np.int64), 0, 64
    while depth >= 0:
        # Small batches come first, as what they teach makes the later ones cheap.
        sets = np.zeros((batch := min(2 * batch, size), len(weight)), dtype=bool)
        count, depth = _fill(weight[order], order, full, path, depth, sets)
        yield sets[:count]


@kernel()
def _fill(
    weight: Floats, sites: Indices, full: bool, path: Indices, depth: int, out: Mask
) -> tuple[int, int]:
    """Write the set `path[:depth]` and those after it. The weights rise, and add exactly.

    Returns how many were written, and the depth to go on from, or -1.
    """
    count, room = 0, FULL_BUDGET
    for level in range(depth):
        room -= weight[path[level]]
    while count < len(out):
        lightest = 0
        while lightest < depth and path[lightest] == lightest:
            lightest += 1
        if not full or lightest == len(weight) or weight[lightest] > room:
            for level in range(depth):
                out[count, sites[path[level]]] = True
            count += 1
        following = path[depth - 1] + 1 if depth else 0
        while following == len(weight) or weight[following] > room:
            depth -= 1
            if depth < 0:
                return count, depth
            room, following = room + weight[path[depth]], path[depth] + 1
        path[depth], room = following, room - weight[following]
        depth += 1
    return count, depth
