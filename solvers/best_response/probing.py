"""Bounds on the branches that open given sites, for a reduction."""

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.best_response.lagrangian import tighten
from solvers.best_response.walk import keep_promising
from solvers.choice.seam import Objective, for_any_rule, state_of, value_of
from solvers.reply import GAIN
from solvers.side import FULL_BUDGET


@for_any_rule()
def price_branch(
    cover: Objective,
    opened: Mask,
    rows: Indices,
    price: Floats,
    effort: tuple[float, int],
    value: float,
    best: Mask,
    relaxed: bool,
) -> tuple[int, float, float]:
    """Bound the sets that add some of `rows` to `opened`, and move the useful rows to the front.

    Returns their number, the bound, and the value of `best`, which a set met here may replace.
    """
    (state, worth), room = state_of(cover, opened), FULL_BUDGET
    for row in range(len(opened)):
        room -= cover.weight[row] * opened[row]
    count, lightest, (pace, steps) = 0, room, effort
    for row in rows:
        rows[count], lightest = row, min(lightest, cover.weight[row])
        count += cover.weight[row] <= room
    if 2 * lightest > room:  # For one more site, the lowest prices give the exact answer.
        price[:], steps = 0.0, 1
    rows, profit, found = rows[:count], np.zeros(count), opened.copy()
    needed, usage = value * (1 - GAIN) - worth, np.zeros(len(opened))
    bound, excess, reached = tighten(
        cover, state, rows, room, needed, steps, pace, price, profit, found, usage
    )
    if not relaxed and worth + reached > value * (1 + GAIN):
        for row in range(len(best)):
            best[row] = found[row] | opened[row]
        value = value_of(cover, best)
    needed = value * (1 - GAIN) - worth
    if bound < needed:
        return 0, worth + bound, value
    return keep_promising(rows, profit, cover.weight, room, needed - excess), worth + bound, value


@for_any_rule()
def probe_branches(
    cover: Objective,
    opened: Mask,
    rows: Indices,
    span: tuple[int, int],
    price: Floats,
    steps: int,
    value: float,
    best: Mask,
    relaxed: bool,
) -> tuple[int, float]:
    """Add each row in the span of `rows` to `opened`, and drop it if that branch falls short."""
    count, branch = len(rows), opened.copy()
    for k in range(span[1] - 1, span[0] - 1, -1):
        row, others = rows[k], np.empty(count - 1, np.int64)
        for other in range(count - 1):
            others[other] = rows[other + (other >= k)]
        branch[row] = True
        trial, effort = price.copy(), (1.0, steps)
        _, bound, value = price_branch(cover, branch, others, trial, effort, value, best, relaxed)
        branch[row] = False
        if bound < value * (1 - GAIN):
            count -= 1
            for later in range(k, count):
                rows[later] = rows[later + 1]
    return count, value
