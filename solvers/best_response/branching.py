"""Which site a priced node of the search decides next: open it, or do without it.

The best is one that the prices leave undecided, and whose decision has lowered the bound much in
both directions elsewhere in the tree (pseudo-costs; Benichou and others, 1971).
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.compiled import kernel

WITHOUT, WITH = 0, 1


class Experience(NamedTuple):
    """By direction and row. One more column holds the sums over all rows."""

    fall: Floats
    """How far the bound has fallen after such decisions."""
    change: Floats
    """How far they moved the row's usage."""


@kernel(inner=True)
def no_experience(rows: int) -> Experience:
    return Experience(np.zeros((2, rows + 1)), np.zeros((2, rows + 1)))


@kernel(inner=True)
def learn(experience: Experience, way: int, row: int, usage: float, fall: float) -> None:
    for column in (row, -1):
        experience.fall[way, column] += max(fall, 0.0)
        experience.change[way, column] += max(1 - usage if way == WITH else usage, 0.05)


@kernel(inner=True)
def put_best_first(experience: Experience, rows: Indices, profit: Floats, usage: Floats) -> None:
    """The other rows keep their order. Of rows with one profit, such as twins, the first leads."""
    fall, change = experience
    best, top = 0, -1.0
    for k in range(len(rows)):
        row = rows[k]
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
        rows[k], rows[k - 1], profit[k], profit[k - 1] = (
            rows[k - 1],
            rows[k],
            profit[k - 1],
            profit[k],
        )
