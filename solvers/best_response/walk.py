"""Branch and bound as a walk: it visits each affordable set that is worth a floor or more.

The caller may raise the floor between visits, which turns the walk into an optimiser, or hold
it, which lists the near-optimal sets. A walk can pause and go on, so Python can watch the clock.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.best_response.coverage import Coverage, open_site
from solvers.best_response.knapsack import fractional, sort_by_ratio
from solvers.best_response.lagrangian import marginal_gains, tighten
from solvers.compiled import kernel
from solvers.side import FULL_BUDGET, GRAIN

VISITING, PAUSED, FINISHED = 0, 1, 2
DEPTH, NODES = 0, 1
_UNEXPANDED = -1


class Walk(NamedTuple):
    """The path from the empty set to the current one. Arrays have one row for each depth."""

    cursor: Indices
    """The current `DEPTH`, and how many `NODES` are left before a pause."""
    path: Indices
    value: Floats
    room: Floats
    state: Floats
    price: Floats
    base: Floats
    """The part of the bound that the children share."""
    rows: Indices
    """The sites that may come next, most promising first."""
    profit: Floats
    children: Indices
    position: Indices
    steps: int
    """Subgradient steps at each node. With none, the bound is the one from submodularity."""
    idle: bool
    """Whether to visit sets with a site that adds nothing."""


@kernel()
def start_walk(cover: Coverage, nodes: int, steps: int, idle: bool) -> Walk:
    """A walk that stands at the empty set, which it does not report as a visit."""
    sites, lightest = len(cover.sites), FULL_BUDGET
    for weight in cover.weight:
        lightest = min(lightest, weight)
    levels = 1 + (sites if lightest * sites <= FULL_BUDGET else int(FULL_BUDGET / lightest) + 1)
    prices = cover.gain.shape[1] + len(cover.tie_weight) if steps else 0
    walk = Walk(
        np.zeros(2, np.int64),
        np.zeros(levels, np.int64),
        np.zeros(levels),
        np.zeros(levels),
        np.zeros((levels, len(cover.empty))),
        np.zeros((levels, prices)),
        np.zeros(levels),
        np.empty((levels, sites), np.int64),
        np.zeros((levels, sites)),
        np.zeros(levels, np.int64),
        np.zeros(levels, np.int64),
        steps,
        idle,
    )
    walk.cursor[NODES], walk.children[0] = nodes, _UNEXPANDED
    walk.value[0], walk.room[0] = cover.constant, FULL_BUDGET
    for j in range(len(cover.empty)):
        walk.state[0, j] = cover.empty[j]
    for row in range(sites):
        walk.rows[0, row] = row
    return walk


@kernel()
def stride(cover: Coverage, steps: int) -> int:
    """How many nodes a walk may take before its caller looks at the clock again."""
    return max(1, int(2e8 / (steps * (cover.gain.size + cover.tie_role.size + 2_000))))


@kernel()
def advance(cover: Coverage, walk: Walk, floor: float) -> int:
    """Go on to the next set that is worth at least `floor`."""
    weight, depth, outcome = cover.weight, walk.cursor[DEPTH], FINISHED
    while depth >= 0:
        if walk.children[depth] == _UNEXPANDED:
            if walk.cursor[NODES] <= 0:
                outcome = PAUSED
                break
            walk.cursor[NODES] -= 1
            _expand(cover, walk, depth, floor)
        rows, profit, room = walk.rows[depth], walk.profit[depth], walk.room[depth]
        k, count, needed = walk.position[depth], walk.children[depth], floor - walk.base[depth]
        while k < count:
            left = room - weight[rows[k]]
            if profit[k] + fractional(rows, profit, weight, k + 1, count, left) >= needed:
                break
            k += 1
            if fractional(rows, profit, weight, k, count, room) < needed:
                k = count
        if k >= count:
            depth -= 1
            continue
        walk.position[depth], walk.path[depth] = k + 1, rows[k]
        added = open_site(cover, rows[k], walk.state[depth], walk.state[depth + 1])
        depth += 1
        walk.value[depth] = walk.value[depth - 1] + added
        walk.room[depth], walk.children[depth] = room - weight[rows[k]], _UNEXPANDED
        if walk.value[depth] >= floor:
            outcome = VISITING
            break
    walk.cursor[DEPTH] = depth
    return outcome


@kernel(inner=True)
def _expand(cover: Coverage, walk: Walk, depth: int, floor: float) -> None:
    """Find the current set's children, and the terms of their bounds."""
    weight, room, state = cover.weight, walk.room[depth], walk.state[depth]
    rows, profit, count = walk.rows[depth], walk.profit[depth], len(weight)
    if depth > 0:
        count = 0
        for k in range(walk.position[depth - 1], walk.children[depth - 1]):
            rows[count] = walk.rows[depth - 1, k]
            count += weight[rows[count]] <= room
    marginal_gains(cover, state, rows[:count], profit)
    base, steepest = walk.value[depth], 0.0
    for k in range(count):
        steepest = max(steepest, profit[k] / (weight[rows[k]] + GRAIN / 1024))
    offered, count, lightest = count, 0, room
    for k in range(offered):
        # Sorting is the dearest part of a node, so hopeless sites go first, by a crude bound.
        size = weight[rows[k]]
        hopeful = base + profit[k] + (room - size + 8 * GRAIN) * steepest * 1.001 >= floor
        rows[count], profit[count] = rows[k], profit[k]
        stays = hopeful & ((profit[k] > 0) | walk.idle)
        lightest = min(lightest, size if stays else room)
        count += stays
    sort_by_ratio(rows[:count], profit, weight)

    # With room for two more sites at most, trying them is cheaper than pricing.
    if walk.steps and 3 * lightest <= room:
        needed = floor - base
        if fractional(rows, profit, weight, 0, count, room) >= needed:
            price, found = walk.price[depth], np.empty(len(weight), np.bool_)
            for j in range(len(price)):
                price[j] = walk.price[max(depth - 1, 0), j]
            steps = walk.steps if depth else 10 * walk.steps
            bound, excess, _ = tighten(
                cover, state, rows[:count], room, needed, steps, 1.0, price, profit, found
            )
            base += excess
            count = count if bound >= needed else 0
            count = keep_promising(rows[:count], profit, weight, room, floor - base)
    walk.base[depth], walk.children[depth], walk.position[depth] = base, count, 0


@kernel(inner=True)
def keep_promising(
    rows: Indices, profit: Floats, weight: Floats, room: float, needed: float
) -> int:
    """Move to the front the sorted items that can be in a packing worth `needed`; count them."""
    count = len(rows)
    for k in range(len(rows) - 1, -1, -1):
        if profit[k] + fractional(rows, profit, weight, 0, count, room - weight[rows[k]]) < needed:
            count -= 1
            for later in range(k, count):
                rows[later], profit[later] = rows[later + 1], profit[later + 1]
    return count


@kernel()
def mark_sites(cover: Coverage, walk: Walk, out: Mask) -> None:
    """Write the current set to `out`, by the market's site numbers."""
    out[:] = False
    for depth in range(walk.cursor[DEPTH]):
        out[cover.sites[walk.path[depth]]] = True
