"""This branch and bound goes over player 1's sets, under bounds from player 2's known replies.

Two kinds of bound hold for what a set earns once player 2 has answered it:

1. What it earns with no new rival.
2. The most demand that both can serve, less what any one remembered reply earns player 2.

Each is monotone and submodular in the set, so a knapsack over marginal gains bounds a whole branch.
A node drops the sites that any bound rules out, and branches on the bound that needs the most.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.rule import Objective, for_any_rule, losses, marginal_gains
from solvers.kernels import any_int, copy_into, kernel
from solvers.player_view import GRAIN, PlayerView
from solvers.replies.branch_and_bound import (
    DEPTH,
    EVERY,
    FINISHED,
    PAUSED,
    VISITING,
    SearchTree,
    advance,
    drop_hopeless,
)
from solvers.replies.knapsack import sort_by_ratio
from solvers.two_stage.ceiling import Ceilings, tighten

_PATIENCE = 6
"""A node tries no more replies once so many in a row have dropped no site."""
_LAST_PATIENCE = 40
"""The same where each site that stays, or the set itself, would get an exact reply."""


class Bounds(NamedTuple):
    """`Bounds` holds what the bounds are made from."""

    alone: Objective
    """What player 1 earns with no new rival."""
    pooled: Objective
    ceilings: Ceilings
    replies: Mask
    rival_states: Floats
    """For each of the replies."""
    order: Indices
    """The replies, with those that have pruned lately first."""


@for_any_rule(allocates=True)
def next_set(view: PlayerView, bounds: Bounds, tree: SearchTree, cutoff: float, nodes: int) -> int:
    """Go on to the next set whose bounds reach `cutoff`, or pause after so many nodes.

    The tree is one of `alone` that has no nodes of its own, and so leaves each expansion to us.
    """
    alone, ceilings = bounds.alone, bounds.ceilings
    for _ in range(nodes):
        if advance(alone, tree, cutoff) == FINISHED:
            return FINISHED
        depth = tree.cursor[DEPTH]
        own, count = np.empty(depth, np.int64), 0 if depth else len(alone.sites)
        for level in range(depth):
            own[level] = alone.sites[tree.path[level]]
        if depth:
            parent, penalty = depth - 1, ceilings.penalty
            ceilings.served[depth] = ceilings.served[parent] - penalty[parent, own[parent]]
            copy_into(penalty[depth], penalty[parent])
            for k in range(tree.position[parent], tree.children[parent]):  # The later siblings.
                tree.candidates[depth, count] = row = tree.candidates[parent, k]
                count += alone.cost[row] <= tree.budget_left[depth]
        tree.children[depth], tree.position[depth] = count, 0
        may_reach = _narrow(view, bounds, tree, own, cutoff, any_int(_PATIENCE))
        if may_reach or tree.children[depth]:
            tighten(bounds.pooled, ceilings, own)
            if _narrow(view, bounds, tree, own, cutoff, any_int(_LAST_PATIENCE)):
                return VISITING
    return PAUSED


@for_any_rule(allocates=True)
def _narrow(
    view: PlayerView, bounds: Bounds, tree: SearchTree, own: Indices, cutoff: float, patience: int
) -> bool:
    """Drop children, and sort the rest. Returns whether the set itself may reach the cutoff."""
    alone, depth, cost = bounds.alone, len(own), bounds.alone.cost
    rows, profit, budget = tree.candidates[depth], tree.profit[depth], tree.budget_left[depth]
    count, penalty = tree.children[depth], bounds.ceilings.penalty[depth]
    sites, tightest = np.empty(count, np.int64), np.empty(len(cost))
    tightness, may_reach, fruitless = -np.inf, True, 0
    for place in range(-1, len(bounds.order)):
        if place < 0:
            bound = tree.value[depth]
            marginal_gains(alone, tree.state[depth], rows[:count], profit)
        else:
            for k in range(count):
                sites[k] = alone.sites[rows[k]]
            r = bounds.order[place]
            kept = losses(
                view, bounds.replies[r], bounds.rival_states[r], own, sites[:count], profit
            )
            bound = bounds.ceilings.served[depth] - kept
            for k in range(count):
                profit[k] = max(profit[k] - penalty[sites[k]], 0.0)
        before, needed = count + may_reach, cutoff - bound
        count, cheapest = drop_hopeless(rows[:count], profit, cost, budget, needed, any_int(EVERY))
        may_reach &= needed <= 0
        fruitless = 0 if count + may_reach < before else fruitless + 1
        if place > 0 and 2 * (count + may_reach) < before:
            _move_up(bounds.order, place)
        share = _money_needed(rows[:count], profit, cost, needed)
        if share > tightness:
            tightness, tree.base[depth] = share, bound
            for k in range(count):
                tightest[rows[k]] = profit[k]
        is_last = count == 0 or 2 * cheapest > budget
        if count + may_reach == 0 or fruitless >= (patience if is_last else _PATIENCE):
            break
    for k in range(count):
        profit[k] = tightest[rows[k]]
    sort_by_ratio(rows[:count], profit, cost)
    tree.children[depth] = count
    return may_reach


@kernel()
def _money_needed(rows: Indices, profit: Floats, cost: Floats, needed: float) -> float:
    """Return the share of the budget that would add what is needed, at the best site's rate."""
    steepest = 1e-150
    for k in range(len(rows)):
        steepest = max(steepest, profit[k] / (cost[rows[k]] + GRAIN))
    return needed / steepest


@kernel()
def _move_up(order: Indices, place: int) -> None:
    moved = order[place]
    for at in range(place, 0, -1):
        order[at] = order[at - 1]
    order[0] = moved
