"""Branch and bound as a walk: it visits each affordable set that is worth a floor or more.

The caller may raise the floor between visits, which turns the walk into an optimiser, or hold
it, which lists the near-optimal sets. A walk can pause and go on, so Python can watch the clock.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.best_response.branching import (
    WITH,
    WITHOUT,
    Experience,
    learn,
    no_experience,
    put_best_first,
)
from solvers.best_response.knapsack import fractional, sort_by_ratio
from solvers.best_response.lagrangian import tighten
from solvers.choice.seam import Objective, alike, for_any_rule, marginal_gains, open_site
from solvers.compiled import any_int, copy_into, kernel
from solvers.side import FULL_BUDGET, GRAIN

VISITING, PAUSED, FINISHED = 0, 1, 2
DEPTH, NODES = 0, 1
EVERY, USEFUL, DISTINCT = 0, 1, 2
"""Which sets to visit: all; none where a site adds nothing; or those but one of twins' as well."""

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
    visits: int
    priced: Mask
    """Such a node tries one child, and is priced again without it."""
    bound: Floats
    usage: Floats
    """How often each row has lately been in the best packing at the prices."""
    experience: Experience


@for_any_rule()
def start_walk(cover: Objective, nodes: int, steps: int, visits: int) -> Walk:
    """A walk that stands at the empty set, which it does not report as a visit."""
    sites, lightest = len(cover.sites), FULL_BUDGET
    for weight in cover.weight:
        lightest = min(lightest, weight)
    levels = 1 + (sites if lightest * sites <= FULL_BUDGET else int(FULL_BUDGET / lightest) + 1)
    prices = cover.prices if steps else 0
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
        visits,
        np.zeros(levels, np.bool_),
        np.zeros(levels),
        np.zeros((levels, sites if steps else 0)),
        no_experience(sites if steps else 0),
    )
    walk.cursor[NODES], walk.children[0] = nodes, _UNEXPANDED
    walk.value[0], walk.room[0] = cover.constant, FULL_BUDGET
    copy_into(walk.state[0], cover.empty)
    for row in range(sites):
        walk.rows[0, row] = row
    return walk


@for_any_rule()
def stride(cover: Objective, steps: int) -> int:
    """How many nodes a walk may take before its caller looks at the clock again."""
    return max(1, int(5e7 / (steps * (cover.cells + 4 * len(cover.empty) + 2_000))))


@for_any_rule()
def advance(cover: Objective, walk: Walk, floor: float) -> int:
    """Go on to the next set that is worth at least `floor`."""
    weight, depth, outcome = cover.weight, walk.cursor[DEPTH], FINISHED
    while depth >= 0:
        fresh = walk.children[depth] == _UNEXPANDED
        if fresh or (walk.priced[depth] and walk.position[depth]):
            if walk.cursor[NODES] <= 0:
                outcome = PAUSED
                break
            walk.cursor[NODES] -= 1
            if fresh:
                _expand(cover, walk, depth, floor)
            else:
                _exclude_tried(cover, walk, depth)
                _price_children(cover, walk, depth, floor, any_int(WITHOUT))
        rows, profit, room = walk.rows[depth], walk.profit[depth], walk.room[depth]
        k, count, needed = walk.position[depth], walk.children[depth], floor - walk.base[depth]
        while k < count:
            left = room - weight[rows[k]]
            hopeful = profit[k] + fractional(rows, profit, weight, k + 1, count, left) >= needed
            if hopeful and not (walk.visits == DISTINCT and _follows_twin(cover, rows, profit, k)):
                break
            k += 1
            if fractional(rows, profit, weight, k, count, room) < needed:
                k = count
        if k >= count:
            depth -= 1
            continue
        walk.position[depth], walk.path[depth] = k + 1, rows[k]
        copy_into(walk.state[depth + 1], walk.state[depth])
        added = open_site(cover, rows[k], walk.state[depth + 1])
        depth += 1
        walk.value[depth] = walk.value[depth - 1] + added
        walk.room[depth], walk.children[depth] = room - weight[rows[k]], _UNEXPANDED
        if walk.value[depth] >= floor:
            outcome = VISITING
            break
    walk.cursor[DEPTH] = depth
    return outcome


@for_any_rule(inner=True)
def _follows_twin(cover: Objective, rows: Indices, profit: Floats, k: int) -> bool:
    """Whether an earlier child, whose branch is done, could stand in for child `k`."""
    for other in range(k - 1, -1, -1):
        if profit[other] != profit[k] or cover.weight[rows[other]] != cover.weight[rows[k]]:
            break
        if alike(cover, rows[other], rows[k]):
            return True
    return False


@for_any_rule(inner=True)
def _expand(cover: Objective, walk: Walk, depth: int, floor: float) -> None:
    """Find the current set's children, and the terms of their bounds."""
    weight, room, base = cover.weight, walk.room[depth], walk.value[depth]
    rows, profit = walk.rows[depth], walk.profit[depth]
    count = _inherit(walk, depth, weight) if depth else len(weight)
    if depth and not walk.priced[depth - 1]:  # A site adds no more here than it did to the parent.
        count, _ = _drop_hopeless(rows[:count], profit, weight, room, floor - base, walk.visits)
    marginal_gains(cover, walk.state[depth], rows[:count], profit)
    count, lightest = _drop_hopeless(rows[:count], profit, weight, room, floor - base, walk.visits)
    sort_by_ratio(rows[:count], profit, weight)
    walk.base[depth], walk.children[depth], walk.position[depth] = base, count, 0
    walk.priced[depth] = False
    # With room for two more sites at most, trying them is cheaper than pricing.
    worth_pricing = walk.steps and 3 * lightest <= room
    if worth_pricing and fractional(rows, profit, weight, 0, count, room) >= floor - base:
        copy_into(walk.price[depth], walk.price[max(depth - 1, 0)])
        copy_into(walk.usage[depth], walk.usage[max(depth - 1, 0)])
        _price_children(cover, walk, depth, floor, any_int(WITH))


@kernel(inner=True)
def _inherit(walk: Walk, depth: int, weight: Floats) -> int:
    """List the later siblings that still fit as this node's children, and count them."""
    count = 0
    for k in range(walk.position[depth - 1], walk.children[depth - 1]):
        row = walk.rows[depth, count] = walk.rows[depth - 1, k]
        walk.profit[depth, count] = walk.profit[depth - 1, k]
        count += weight[row] <= walk.room[depth]
    return count


@kernel(inner=True)
def _drop_hopeless(
    rows: Indices, profit: Floats, weight: Floats, room: float, needed: float, visits: int
) -> tuple[int, float]:
    """Sorting is the dearest part of a node, so a crude bound goes first.

    Returns how many rows stay, and the least weight among them.
    """
    steepest, smallest, count, lightest = 0.0, room, 0, room
    for k in range(len(rows)):
        steepest = max(steepest, profit[k] / (weight[rows[k]] + GRAIN / 1024))
        smallest = min(smallest, weight[rows[k]])
    for k in range(len(rows)):
        size = weight[rows[k]]
        more = (room - size + 8 * GRAIN) * steepest * 1.001 if size + smallest <= room else 0.0
        hopeful = (profit[k] + more) * (1 + 1e-12) >= needed
        rows[count], profit[count] = rows[k], profit[k]
        stays = hopeful & ((profit[k] > 0) | (visits == EVERY))
        lightest = min(lightest, size if stays else room)
        count += stays
    return count, lightest


@for_any_rule(inner=True)
def _exclude_tried(cover: Objective, walk: Walk, depth: int) -> None:
    """Strike the children whose branches are done off the list, with the latest one's twins."""
    rows, profit, count = walk.rows[depth], walk.profit[depth], 0
    tried, its_profit = walk.path[depth], profit[walk.position[depth] - 1]
    for k in range(walk.position[depth], walk.children[depth]):
        same = profit[k] == its_profit and cover.weight[rows[k]] == cover.weight[tried]
        if not (same and walk.visits == DISTINCT and alike(cover, tried, rows[k])):
            rows[count] = rows[k]
            count += 1
    walk.children[depth], walk.position[depth] = count, 0


@for_any_rule(inner=True)
def _price_children(cover: Objective, walk: Walk, depth: int, floor: float, way: int) -> None:
    """Bound the children by prices, after a decision in this `way`, and choose the next one."""
    rows, profit = walk.rows[depth, : walk.children[depth]], walk.profit[depth]
    state, room, price, usage = (
        walk.state[depth],
        walk.room[depth],
        walk.price[depth],
        walk.usage[depth],
    )
    parent, needed = depth - way, floor - walk.value[depth]
    steps, decided = walk.steps if parent >= 0 else 10 * walk.steps, walk.path[max(parent, 0)]
    before, nowhere = usage[decided], walk.priced[:0]
    bound, excess, _ = tighten(
        cover, state, rows, room, needed, steps, 1.2, price, profit, nowhere, usage
    )
    total = walk.value[depth] + max(bound, needed)
    if parent >= 0 and walk.priced[parent]:
        learn(walk.experience, way, decided, before, walk.bound[parent] - total)
    count = 0
    if bound >= needed:
        count = keep_promising(rows, profit, cover.weight, room, needed - excess)
    put_best_first(walk.experience, rows[:count], profit, usage)
    walk.base[depth], walk.children[depth] = walk.value[depth] + excess, count
    walk.priced[depth], walk.bound[depth] = True, total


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


@for_any_rule()
def mark_sites(cover: Objective, walk: Walk, out: Mask) -> None:
    """Write the current set to `out`, by the market's site numbers."""
    out[:] = False
    for depth in range(walk.cursor[DEPTH]):
        out[cover.sites[walk.path[depth]]] = True
