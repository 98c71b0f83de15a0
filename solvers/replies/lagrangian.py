"""This module finds the Lagrangian bound on a node of the search, by subgradient optimisation.

The choice rule relaxes the objective into a base and a profit for each candidate, so that a
knapsack bounds every set. Any multipliers give a valid bound, and steps of the length that Held,
Wolfe and Crowder (1974) propose make it tighter.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.rule import Objective, for_any_rule, open_site, relax, update_multipliers
from solvers.kernels import copy_into
from solvers.player_view import is_plot_taken
from solvers.replies.knapsack import knapsack_bound, price_plots, sort_by_ratio

_PATIENCE = 4
_OVERSHOOT = 0.998
_RECENCY = 0.1


class Node(NamedTuple):
    """A `Node` is the sets that add some of `candidates` to `state`. Bounding changes it."""

    state: Floats
    budget_left: float
    candidates: Indices
    profit: Floats
    """For each of `candidates`, at the `multipliers`."""
    multipliers: Floats
    usage: Floats
    """By row, how often it has lately been in the knapsack's solution: its fractional value."""


class Schedule(NamedTuple):
    """A `Schedule` says how many subgradient steps to take, and the factor on their length."""

    steps: int
    step_size: float


@for_any_rule(reorder=True, allocates=True)
def lagrangian_bound(
    objective: Objective, node: Node, target: float, schedule: Schedule, found: Mask
) -> tuple[float, float, float]:
    """Bound what the candidates can add, stopping early once that is below `target`.

    The best multipliers stay in the node, and unless it stops early, their profits too, sorted.
    The best feasible set that it meets goes to `found`, unless that is empty.

    Returns the bound, the part of it that is the base, and what `found` adds.
    """
    state, budget_left, candidates, profit, multipliers, usage = node
    trial, slope, after = multipliers.copy(), np.zeros(len(multipliers)), np.empty(len(state))
    picked, packing = np.empty(len(candidates), np.bool_), np.empty(len(candidates), np.int64)
    bound, reached, stalled, step_size = 1e300, -1.0, 0, schedule.step_size
    base, is_latest = 0.0, False
    for step in range(schedule.steps):
        base = _relax_and_sort(objective, node, trial)
        value = base + knapsack_bound(candidates, profit, objective.cost, budget_left, picked)
        stalled, is_latest = stalled + 1, value < bound
        if is_latest:
            bound, stalled = value, 0
            copy_into(multipliers, trial)
        if bound < target:
            return bound, 0.0, reached
        if stalled == _PATIENCE:
            step_size, stalled = 0.6 * step_size, 0

        count = 0
        for k in range(len(candidates)):
            packing[count] = candidates[k]
            count += picked[k]
            usage[candidates[k]] += _RECENCY * (picked[k] - usage[candidates[k]])
        if len(found):
            copy_into(after, state)
            reached = _keep_if_better(objective, packing[:count], after, reached, found)
        if bound - reached <= 1e-9 * bound or step == schedule.steps - 1:
            break
        fall = step_size * (value - _OVERSHOOT * max(target, reached))
        update_multipliers(objective, state, packing[:count], trial, slope, fall)
    if not is_latest:
        base = _relax_and_sort(objective, node, multipliers)
    return bound, base, reached


@for_any_rule(allocates=True)
def _relax_and_sort(objective: Objective, node: Node, multipliers: Floats) -> float:
    """Fill the node's profits, best for their cost first, and return the base."""
    state, budget_left, candidates, profit, _, _ = node
    base = relax(objective, state, multipliers, candidates, profit)
    base += price_plots(candidates, profit, objective.cost, objective.plot, budget_left)
    sort_by_ratio(candidates, profit, objective.cost)
    return base


@for_any_rule(allocates=True)
def _keep_if_better(
    objective: Objective, packing: Indices, state: Floats, reached: float, found: Mask
) -> float:
    added, chosen = 0.0, np.zeros(len(found), np.bool_)
    for row in packing:
        if not is_plot_taken(objective.plot, chosen, row):
            added, chosen[row] = added + open_site(objective, row, state), True
    for row in range(len(found) if added > reached else 0):
        found[row] = chosen[row]
    return max(added, reached)
