"""This depth-first branch and bound visits each affordable set that is worth a cutoff or more.

A node is a set of sites, and its children each add one candidate. No extension of a node is worth
more than its `base` plus a knapsack over the candidates' profits, which `_next_child` prunes by.
The profits are marginal gains (Nemhauser and Wolsey, 1981), or come from the Lagrangian bound.

The caller raises the cutoff between visits to optimise, or holds it to list the near-optimal sets.
The search can pause and go on, so that Python can watch the clock.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.rule import Objective, alike, for_any_rule, marginal_gains, open_site
from solvers.kernels import any_int, copy_into, kernel
from solvers.player_view import FULL_BUDGET, GRAIN, share_plot
from solvers.replies.knapsack import dantzig_bound, fix_by_reduced_cost, sort_by_ratio
from solvers.replies.lagrangian import Node, Schedule, lagrangian_bound
from solvers.replies.pseudocosts import WITH, WITHOUT, Pseudocosts, learn, put_best_first
from solvers.tuning import Bounding

VISITING, PAUSED, FINISHED = 0, 1, 2
DEPTH, NODES = 0, 1
EVERY, USEFUL, DISTINCT = 0, 1, 2
"""Which sets to visit: all, those in which every site adds something, or one of any such sets
that differ only by duplicate sites. Unless the objective is submodular, it is all in any case."""

_UNEXPANDED = -1


class SearchTree(NamedTuple):
    """A `SearchTree` is the path from the empty set to the current one, with a row a depth."""

    cursor: Indices
    """The current `DEPTH`, and how many `NODES` are left before a pause."""
    path: Indices
    value: Floats
    budget_left: Floats
    state: Floats
    base: Floats
    """The part of the bound that the children share."""
    candidates: Indices
    """The sites that may come next, most promising first."""
    profit: Floats
    children: Indices
    position: Indices
    visits: int


class Relaxation(NamedTuple):
    """A `Relaxation` is what a tree needs for Lagrangian bounds, by depth."""

    bounding: Bounding
    is_used: Mask
    """Whether the node has such a bound. It then tries one child, and is bounded anew without."""
    multipliers: Floats
    bound: Floats
    usage: Floats
    pseudocosts: Pseudocosts


@for_any_rule(allocates=True)
def new_tree(objective: Objective, nodes: int, visits: int) -> SearchTree:
    """Return a tree that stands at the empty set, which it does not report as a visit."""
    sites, cheapest = len(objective.sites), FULL_BUDGET
    for cost in objective.cost:
        cheapest = min(cheapest, cost)
    levels = 1 + (sites if cheapest * sites <= FULL_BUDGET else int(FULL_BUDGET / cheapest) + 1)
    whole, real = np.empty((4, max(levels, 2)), np.int64), np.empty((3, levels))
    state, profit = np.empty((levels, len(objective.empty))), np.empty((levels, sites))
    rows, path = np.empty((levels, sites), np.int64), (whole[0], whole[1], real[0], real[1])
    visits = visits if objective.is_submodular else EVERY
    tree = SearchTree(*path, state, real[2], rows, profit, whole[2], whole[3], visits)
    tree.cursor[DEPTH], tree.cursor[NODES], tree.children[0] = 0, nodes, _UNEXPANDED
    tree.value[0], tree.budget_left[0] = objective.constant, FULL_BUDGET
    copy_into(tree.state[0], objective.empty)
    for row in range(sites):
        tree.candidates[0, row] = row
    return tree


@for_any_rule(allocates=True)
def new_relaxation(objective: Objective, tree: SearchTree, bounding: Bounding) -> Relaxation:
    levels, sites = tree.profit.shape
    multipliers, usage = np.zeros((levels, objective.multiplier_count)), np.zeros((levels, sites))
    is_used, bound = np.zeros(levels, np.bool_), np.zeros(levels)
    pseudocosts = Pseudocosts(np.zeros((2, sites + 1)), np.zeros((2, sites + 1)))
    return Relaxation(bounding, is_used, multipliers, bound, usage, pseudocosts)


@for_any_rule()
def nodes_per_pause(objective: Objective, steps: int) -> int:
    """Return how many nodes fit between two looks at the clock."""
    return max(1, int(5e7 / (steps * (objective.cells + 4 * len(objective.empty) + 2_000))))


@for_any_rule()
def advance(objective: Objective, tree: SearchTree, cutoff: float) -> int:
    """Go on to the next set that is worth at least `cutoff`, under the bound from submodularity."""
    return advance_relaxed(objective, tree, None, cutoff)


@for_any_rule()
def advance_relaxed(
    objective: Objective, tree: SearchTree, relaxation: Relaxation | None, cutoff: float
) -> int:
    """Do `advance` under Lagrangian bounds. With None, numba compiles none of their code."""
    depth, outcome = tree.cursor[DEPTH], FINISHED
    while depth >= 0:
        is_due = fresh = tree.children[depth] == _UNEXPANDED
        if relaxation is not None:
            is_due = fresh or (relaxation.is_used[depth] and tree.position[depth] > 0)
        if is_due:
            if tree.cursor[NODES] <= 0:
                outcome = PAUSED
                break
            tree.cursor[NODES] -= 1
            if fresh:
                _expand(objective, tree, relaxation, depth, cutoff)
            elif relaxation is not None:
                _exclude_tried(objective, tree, depth)
                _bound_by_relaxation(objective, tree, relaxation, depth, cutoff, any_int(WITHOUT))
        candidates, profit = tree.candidates[depth, : tree.children[depth]], tree.profit[depth]
        budget, needed = tree.budget_left[depth], cutoff - tree.base[depth]
        k = _next_child(candidates, profit, objective.cost, tree.position[depth], budget, needed)
        if k < 0:
            depth -= 1
            continue
        row = tree.path[depth] = candidates[k]
        tree.position[depth] = k + 1
        if tree.visits == DISTINCT and _follows_duplicate(objective, candidates, profit, k):
            continue
        copy_into(tree.state[depth + 1], tree.state[depth])
        added = open_site(objective, row, tree.state[depth + 1])
        depth += 1
        tree.value[depth], tree.children[depth] = tree.value[depth - 1] + added, _UNEXPANDED
        tree.budget_left[depth] = budget - objective.cost[row]
        if tree.value[depth] >= cutoff:
            outcome = VISITING
            break
    tree.cursor[DEPTH] = depth
    return outcome


@kernel()
def _next_child(
    candidates: Indices, profit: Floats, cost: Floats, start: int, budget: float, needed: float
) -> int:
    """Prune the children that cannot add what is needed. Returns the next one's place, or -1."""
    count = len(candidates)
    for k in range(start, count):
        rest = dantzig_bound(candidates, profit, cost, k + 1, count, budget - cost[candidates[k]])
        if profit[k] + rest >= needed:
            return k
        if dantzig_bound(candidates, profit, cost, k + 1, count, budget) < needed:
            break
    return -1


@for_any_rule(inline=True)
def _follows_duplicate(objective: Objective, candidates: Indices, profit: Floats, k: int) -> bool:
    """Return whether an earlier child, whose branch is done, could stand in for child `k`."""
    cost, row = objective.cost, candidates[k]
    for other in range(k - 1, -1, -1):
        if profit[other] != profit[k] or cost[candidates[other]] != cost[row]:
            break
        if _stands_in(objective, candidates[other], row):
            return True
    return False


@for_any_rule()
def _stands_in(objective: Objective, row: int, other: int) -> bool:
    """Return whether two rows of the same cost are as good as each other in any set."""
    charge, plot = objective.charge, objective.plot
    return (
        charge[row] == charge[other] and plot[row] == plot[other] and alike(objective, row, other)
    )


@for_any_rule(inline=True)
def _expand(
    objective: Objective, tree: SearchTree, relaxation: Relaxation | None, depth: int, cutoff: float
) -> None:
    """Find the current set's children, and the terms of their bounds."""
    cost, budget, base = objective.cost, tree.budget_left[depth], tree.value[depth]
    candidates, profit, needed = tree.candidates[depth], tree.profit[depth], cutoff - base
    count, has_marginal_gains = len(cost), depth > 0 and objective.is_submodular
    if depth:
        count, latest = 0, tree.path[depth - 1]
        for k in range(tree.position[depth - 1], tree.children[depth - 1]):  # The later siblings.
            candidates[count] = row = tree.candidates[depth - 1, k]
            profit[count] = tree.profit[depth - 1, k]
            count += cost[row] <= budget and not share_plot(objective.plot, row, latest)
    if relaxation is not None:
        has_marginal_gains &= not relaxation.is_used[depth - 1]
    if has_marginal_gains:  # Those of the parent, and a site adds no more here than there.
        count, _ = drop_hopeless(candidates[:count], profit, cost, budget, needed, tree.visits)
    marginal_gains(objective, tree.state[depth], candidates[:count], profit)
    count, cheapest = drop_hopeless(candidates[:count], profit, cost, budget, needed, tree.visits)
    sort_by_ratio(candidates[:count], profit, cost)
    tree.base[depth], tree.children[depth], tree.position[depth] = base, count, 0
    if relaxation is not None:
        relaxation.is_used[depth], parent = False, max(depth - 1, 0)
        steps, _, most_tried = relaxation.bounding
        is_deep = steps > 0 and (most_tried + 1) * cheapest <= budget
        if is_deep and dantzig_bound(candidates, profit, cost, any_int(0), count, budget) >= needed:
            copy_into(relaxation.multipliers[depth], relaxation.multipliers[parent])
            copy_into(relaxation.usage[depth], relaxation.usage[parent])
            _bound_by_relaxation(objective, tree, relaxation, depth, cutoff, any_int(WITH))


@kernel()
def drop_hopeless(
    candidates: Indices, profit: Floats, cost: Floats, budget: float, needed: float, visits: int
) -> tuple[int, float]:
    """Drop candidates by a crude bound, before sorting, which is the dearest part of a node.

    Returns how many candidates stay, and the least cost among them.
    """
    steepest, smallest, count, cheapest = 0.0, budget, 0, budget
    for k in range(len(candidates)):
        steepest = max(steepest, profit[k] / (cost[candidates[k]] + GRAIN / 1024))
        smallest = min(smallest, cost[candidates[k]])
    for k in range(len(candidates)):
        size = cost[candidates[k]]
        more = (budget - size + 8 * GRAIN) * steepest * 1.001 if size + smallest <= budget else 0.0
        hopeful = profit[k] + more + 1e-12 * (abs(profit[k]) + more) >= needed
        candidates[count], profit[count] = candidates[k], profit[k]
        stays = hopeful & ((profit[k] > 0) | (visits == EVERY))
        cheapest = min(cheapest, size if stays else budget)
        count += stays
    return count, cheapest


@for_any_rule()
def _exclude_tried(objective: Objective, tree: SearchTree, depth: int) -> None:
    """Strike the children whose branches are done off the list, with the last one's duplicates."""
    candidates, profit, count = tree.candidates[depth], tree.profit[depth], 0
    tried, its_profit = tree.path[depth], profit[tree.position[depth] - 1]
    for k in range(tree.position[depth], tree.children[depth]):
        same = profit[k] == its_profit and objective.cost[candidates[k]] == objective.cost[tried]
        if not (same and tree.visits == DISTINCT and _stands_in(objective, tried, candidates[k])):
            candidates[count] = candidates[k]
            count += 1
    tree.children[depth], tree.position[depth] = count, 0


@for_any_rule()
def _bound_by_relaxation(
    objective: Objective, tree: SearchTree, relaxed: Relaxation, depth: int, cutoff: float, way: int
) -> None:
    """Give the node a Lagrangian bound after a decision in this `way`, and choose the next."""
    (steps, step_size, _), is_used, multipliers, bounds, usages, pseudocosts = relaxed
    candidates, profit = tree.candidates[depth, : tree.children[depth]], tree.profit[depth]
    budget, usage = tree.budget_left[depth], usages[depth]
    node = Node(tree.state[depth], budget, candidates, profit, multipliers[depth], usage)
    parent, needed = depth - way, cutoff - tree.value[depth]
    schedule = Schedule(steps if parent >= 0 else 10 * steps, step_size)
    decided = tree.path[parent] if parent >= 0 else 0
    before, nowhere = usage[decided], is_used[:0]
    bound, base, _ = lagrangian_bound(objective, node, needed, schedule, nowhere)
    total = tree.value[depth] + max(bound, needed)
    if parent >= 0 and is_used[parent]:
        learn(pseudocosts, way, decided, before, bounds[parent] - total)
    count = 0
    if bound >= needed:
        count = fix_by_reduced_cost(candidates, profit, objective.cost, budget, needed - base)
    put_best_first(pseudocosts, candidates[:count], profit, usage)
    tree.base[depth], tree.children[depth] = tree.value[depth] + base, count
    is_used[depth], bounds[depth] = True, total


@for_any_rule()
def mark_sites(objective: Objective, tree: SearchTree, out: Mask) -> float:
    """Write the current set to `out`, by the market's site numbers, and return its value."""
    out[:] = False
    for depth in range(tree.cursor[DEPTH]):
        out[objective.sites[tree.path[depth]]] = True
    return float(tree.value[tree.cursor[DEPTH]])
