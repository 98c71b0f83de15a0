"""These kernels of `presolve` bound a branch, and probe what one more site would leave."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.rule import Objective, for_any_rule, state_of, value_of
from solvers.player_view import FULL_BUDGET, is_plot_taken
from solvers.replies.knapsack import fix_by_reduced_cost
from solvers.replies.lagrangian import Node, Schedule, lagrangian_bound
from solvers.reply import GAIN


class Branch(NamedTuple):
    """A `Branch` is the sets that add some of `candidates` to the rows in `opened`."""

    opened: Mask
    candidates: Indices
    multipliers: Floats


@for_any_rule(allocates=True)
def bound_branch(
    objective: Objective, branch: Branch, schedule: Schedule, value: float, best: Mask
) -> tuple[int, float, float]:
    """Move to the front the candidates that may be in a set worth the incumbent's `value`.

    A better set that it meets replaces the incumbent in `best`, unless that is empty.
    Returns the number of those candidates, the branch's bound, and the incumbent's value.
    """
    (opened, candidates, multipliers), cost = branch, objective.cost
    (state, worth), budget_left = state_of(objective, opened), FULL_BUDGET
    for row in range(len(opened)):
        budget_left -= cost[row] * opened[row]
    count, cheapest = 0, budget_left
    for row in candidates:
        candidates[count], cheapest = row, min(cheapest, cost[row])
        count += cost[row] <= budget_left and not is_plot_taken(objective.plot, opened, row)
    if 2 * cheapest > budget_left:  # For one more site, the lowest multipliers are exact.
        multipliers[:], schedule = 0.0, Schedule(1, schedule.step_size)
    candidates, profit, found = candidates[:count], np.zeros(count), opened.copy()
    node = Node(state, budget_left, candidates, profit, multipliers, np.zeros(len(opened)))
    needed = value * (1 - GAIN) - worth
    bound, base, reached = lagrangian_bound(objective, node, needed, schedule, found)
    if len(best) and worth + reached > value * (1 + GAIN):
        for row in range(len(best)):
            best[row] = found[row] | opened[row]
        value = value_of(objective, best)
    needed, count = value * (1 - GAIN) - worth, 0
    if bound >= needed:
        count = fix_by_reduced_cost(candidates, profit, cost, budget_left, needed - base)
    return count, worth + bound, value


@for_any_rule(allocates=True)
def probe_candidates(
    objective: Objective, branch: Branch, positions: Indices, steps: int, value: float, best: Mask
) -> tuple[int, float]:
    """Open the candidate at each of these falling positions, and drop it if that falls short.

    Returns how many candidates are left, and the incumbent's value, as `bound_branch` does.
    """
    opened, candidates, count = branch.opened.copy(), branch.candidates, len(branch.candidates)
    for k in positions:
        row, others = candidates[k], np.empty(count - 1, np.int64)
        for other in range(count - 1):
            others[other] = candidates[other + (other >= k)]
        opened[row] = True
        part = Branch(opened, others, branch.multipliers.copy())
        _, bound, value = bound_branch(objective, part, Schedule(steps, 1.0), value, best)
        opened[row] = False
        if bound < value * (1 - GAIN):
            count -= 1
            for later in range(k, count):
                candidates[later] = candidates[later + 1]
    return count, value
