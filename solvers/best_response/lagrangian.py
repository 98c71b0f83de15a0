"""The bound on a branch of the search: a choice rule's prices, and the best knapsack at them."""

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.best_response.knapsack import pack, sort_by_ratio
from solvers.choice.seam import Objective, for_any_rule, open_site, relax, reprice
from solvers.compiled import copy_into

_PATIENCE = 4
_OVERSHOOT = 0.998
_RECENCY = 0.1


@for_any_rule(reorder=True, inner=True)
def tighten(
    cover: Objective,
    state: Floats,
    rows: Indices,
    room: float,
    target: float,
    steps: int,
    pace: float,
    price: Floats,
    profit: Floats,
    found: Mask,
    usage: Floats,
) -> tuple[float, float, float]:
    """Lower the bound on what `rows` can add to `state`, stopping once it is below `target`.

    Takes subgradient steps from `price`, and leaves the best prices there and the best packing
    that it met in `found`, unless that is empty. If it does not stop early, their profits are in
    `rows`, `profit`. `usage` follows how often each row is in the best packing.

    Returns the bound, the prices' part of it, and what `found` adds.
    """
    trial, slope, after = price.copy(), np.zeros(len(price)), np.empty(len(state))
    picked, packing = np.empty(len(rows), np.bool_), np.empty(len(rows), np.int64)
    bound, reached, stalled = 1e300, -1.0, 0
    for _ in range(steps):
        value = _sorted_profits(cover, state, trial, rows, profit)
        value += pack(rows, profit, cover.weight, room, picked)
        stalled += 1
        if value < bound:
            bound, stalled = value, 0
            copy_into(price, trial)
        if bound < target:
            return bound, 0.0, reached
        if stalled == _PATIENCE:
            pace, stalled = 0.6 * pace, 0

        count = 0
        for k in range(len(rows)):
            packing[count] = rows[k]
            count += picked[k]
            usage[rows[k]] += _RECENCY * (picked[k] - usage[rows[k]])
        if len(found):
            copy_into(after, state)
            reached = _keep_if_better(cover, packing[:count], after, reached, found)
        if bound - reached <= 1e-9 * bound:
            break
        fall = pace * (value - _OVERSHOOT * max(target, reached))
        reprice(cover, state, packing[:count], trial, slope, fall)
    return bound, _sorted_profits(cover, state, price, rows, profit), reached


@for_any_rule(inner=True)
def _sorted_profits(
    cover: Objective, state: Floats, price: Floats, rows: Indices, profit: Floats
) -> float:
    base = relax(cover, state, price, rows, profit)
    sort_by_ratio(rows, profit, cover.weight)
    return base


@for_any_rule(inner=True)
def _keep_if_better(
    cover: Objective, packing: Indices, state: Floats, reached: float, found: Mask
) -> float:
    added = 0.0
    for row in packing:
        added += open_site(cover, row, state)
    if added > reached:
        found[:] = False
        for row in packing:
            found[row] = True
    return max(added, reached)
