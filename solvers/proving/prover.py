"""This branch and bound uses only what a proof can state, and yields each step as it takes it.

It has the search's bounds, but neither its presolve nor its shortcut for duplicate sites. It looks
for no good set either, as the cutoff is known. If some set exceeds that, the tree leads to it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.checker.problems import Problem
from solvers.checker.relaxation import Relaxation
from solvers.checker.tree import Step
from solvers.choice.rule import Objective, for_any_rule, marginal_gains, open_site
from solvers.player_view import FULL_BUDGET
from solvers.proving.objectives import objective_of
from solvers.replies.knapsack import fix_by_reduced_cost, sort_by_ratio
from solvers.replies.lagrangian import Node, Schedule, lagrangian_bound
from solvers.replies.pseudocosts import WITH, WITHOUT, Pseudocosts, learn, put_best_first
from solvers.tuning import MEASURED

_MARGIN = 5e-8
"""The share below the cutoff at which it prunes, as a proof has multipliers in single precision."""
_ROOT_EFFORT = 10
_LOWEST = np.zeros(0, np.float32)


class _Branch(NamedTuple):
    node: Node
    value: float
    base: float
    """That of the latest bound, whose profits the node has. Infinity if the checker has not."""
    way: int
    row: int
    """The decision that led here,"""
    ceiling: float
    """and the Lagrangian bound before it, or NaN."""


def prove(problem: Problem, relaxation: Relaxation, cutoff: float) -> Iterator[Step]:
    """Yield the steps that `read_tree` asks for."""
    objective, translate = objective_of(problem, relaxation)
    cost, rows = objective.cost, len(objective.sites)
    plot = np.unique([problem.rules.plot[i] for i in objective.sites], return_inverse=True)[1]
    tactics, is_large = MEASURED.tactics(objective.rule), objective.cells > MEASURED.few_cells
    steps, step_size, most_tried = tactics.proving if is_large else tactics.bounding
    pseudocosts = Pseudocosts(np.zeros((2, rows + 1)), np.zeros((2, rows + 1)))
    cutoff, effort = cutoff * (1 - _MARGIN), _ROOT_EFFORT
    multipliers, usage = np.zeros(objective.multiplier_count), np.zeros(rows)
    root = Node(objective.empty, FULL_BUDGET, np.arange(rows), np.zeros(rows), multipliers, usage)
    waiting = [_Branch(root, objective.constant, np.inf, WITH, 0, np.nan)]
    while waiting:
        node, value, base, way, row, ceiling = waiting.pop()
        state, budget, candidates, profit, multipliers, usage = node
        if not len(candidates):
            continue
        count = fix_by_reduced_cost(candidates, profit, cost, budget, cutoff - base)
        node = node._replace(candidates=candidates[:count], profit=profit[:count])
        stated, bound = None, np.nan
        if count and (most_tried + 1) * cost[node.candidates].min() <= budget:
            before, schedule, effort = usage[row], Schedule(effort * steps, step_size), 1
            count, added, base = _by_relaxation(
                objective, node, cutoff - value, schedule, pseudocosts
            )
            if ceiling >= (bound := max(value + added, cutoff)):
                learn(pseudocosts, way, row, before, ceiling - bound)
            # A bound that rules nothing out is not worth the checker's time.
            base = np.inf if count == len(node.candidates) else base + value
            stated = None if base == np.inf else translate(state, multipliers).astype(np.float32)
        elif count and (way == WITH or not np.isnan(ceiling)):
            count, base, stated = (
                _by_marginal_gains(objective, node, cutoff - value),
                value,
                _LOWEST,
            )
        yield Step(stated, candidates[:count].tolist())
        if count:
            row, others, theirs = candidates[0], candidates[1:count], profit[1:count]
            without = node._replace(candidates=others, profit=theirs)
            waiting.append(_Branch(without, value, base, WITHOUT, row, bound))
            fits = (cost[others] <= budget - cost[row]) & (plot[others] != plot[row])
            value += open_site(objective, row, state := state.copy())
            copies = others[fits], theirs[fits], multipliers.copy(), usage.copy()
            opened = Node(state, budget - cost[row], *copies)
            waiting.append(_Branch(opened, value, base + profit[0], WITH, row, bound))


@for_any_rule()
def _by_marginal_gains(objective: Objective, node: Node, needed: float) -> int:
    """Move the candidates that stay to the front, with the one to decide first, and count them."""
    state, budget, candidates, profit, _, _ = node
    marginal_gains(objective, state, candidates, profit)
    sort_by_ratio(candidates, profit, objective.cost)
    return fix_by_reduced_cost(candidates, profit, objective.cost, budget, needed)


@for_any_rule(allocates=True)
def _by_relaxation(
    objective: Objective, node: Node, needed: float, schedule: Schedule, pseudocosts: Pseudocosts
) -> tuple[int, float, float]:
    """Do the same under a Lagrangian bound, and also return that bound and its base."""
    _, budget, candidates, profit, _, usage = node
    bound, base, _ = lagrangian_bound(objective, node, needed, schedule, np.zeros(0, np.bool_))
    count = 0
    if bound >= needed:
        count = fix_by_reduced_cost(candidates, profit, objective.cost, budget, needed - base)
    put_best_first(pseudocosts, candidates[:count], profit, usage)
    return count, bound, base
