"""This module picks the site that a relaxed node decides next: to open it, or to do without.

The best is one that the multipliers leave undecided, and whose decision has lowered the bound much
in both directions elsewhere in the tree (pseudocosts; Benichou and others, 1971).
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.kernels import kernel

WITHOUT, WITH = 0, 1


class Pseudocosts(NamedTuple):
    """`Pseudocosts` are kept by direction and row. One more column holds the sums over all rows."""

    fall: Floats
    """How far the bound has fallen after such decisions."""
    change: Floats
    """How far they moved the row's usage."""


@kernel()
def learn(pseudocosts: Pseudocosts, way: int, row: int, usage: float, fall: float) -> None:
    for column in (row, -1):
        pseudocosts.fall[way, column] += max(fall, 0.0)
        pseudocosts.change[way, column] += max(1 - usage if way == WITH else usage, 0.05)


@kernel()
def put_best_first(
    pseudocosts: Pseudocosts, candidates: Indices, profit: Floats, usage: Floats
) -> None:
    """Move the best candidate to the front. Of those with one profit, the first leads."""
    fall, change = pseudocosts
    best, top = 0, -1.0
    for k in range(len(candidates)):
        row = candidates[k]
        # A row that is mostly used makes the more even pair of branches.
        score = usage[row] * (usage[row] * (1.0 - usage[row]) + 1e-9)
        for way in (WITHOUT, WITH):
            effect = 1.0
            if fall[way, -1] > 0:
                mean = fall[way, -1] / change[way, -1]
                effect = (fall[way, row] / mean + 1) / (change[way, row] + 1)
            score *= effect * np.sqrt(effect)
        if score > top:
            best, top = k, score
    while best > 0 and profit[best - 1] == profit[best]:
        best -= 1
    for k in range(best, 0, -1):
        candidates[k], candidates[k - 1] = candidates[k - 1], candidates[k]
        profit[k], profit[k - 1] = profit[k - 1], profit[k]
