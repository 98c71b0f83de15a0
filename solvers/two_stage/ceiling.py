"""A ceiling limits the demand that both players serve, once player 1 has some sites.

It is the Lagrangian bound of the pooled objective, with the knapsack priced as in its linear
relaxation. A further site whose profit is below its price then lowers the ceiling by that much.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.choice.rule import Objective, for_any_rule, open_site
from solvers.kernels import copy_into
from solvers.player_view import FULL_BUDGET
from solvers.replies.lagrangian import Node, Schedule, lagrangian_bound

_STEPS = 5


class Ceilings(NamedTuple):
    """`Ceilings` are kept along the path of player 1's tree. The first axis is the depth."""

    served: Floats
    penalty: Floats
    """By site, how much it lowers `served` if player 1 takes it."""
    multipliers: Floats
    rows: Indices
    """All rows of the pooled objective, as they were last sorted."""


def new_ceilings(
    pooled: Objective, served: float, multipliers: Floats, levels: int, sites: int
) -> Ceilings:
    rows, each = np.arange(len(pooled.sites)), np.tile(multipliers, (levels, 1))
    return Ceilings(np.full(levels, served), np.zeros((levels, sites)), each, rows)


@for_any_rule(allocates=True)
def tighten(pooled: Objective, ceilings: Ceilings, own: Indices) -> None:
    """Bound anew at the depth of our `own` sites, and keep that if it is lower."""
    depth, rows, cost = len(own), ceilings.rows, pooled.cost
    state, value, budget = pooled.empty.copy(), pooled.constant, FULL_BUDGET
    for row in range(len(rows)):
        for site in own:
            if pooled.sites[row] == site:
                value += open_site(pooled, row, state)
                budget -= cost[row]
    multipliers, profit = ceilings.multipliers[depth], np.empty(len(rows))
    copy_into(multipliers, ceilings.multipliers[max(depth - 1, 0)])
    node = Node(state, budget, rows, profit, multipliers, np.zeros(len(rows)))
    found = np.zeros(len(rows), np.bool_)
    value += lagrangian_bound(pooled, node, -1.0, Schedule(_STEPS, 1.0), found)[1]
    price, left = 0.0, budget
    for k in range(len(rows)):
        left -= cost[rows[k]]
        if left < 0 and cost[rows[k]] > 0:
            price = max(profit[k], 0.0) / cost[rows[k]]
            break
    value += price * budget
    for k in range(len(rows)):
        value += max(profit[k] - price * cost[rows[k]], 0.0)
    if value < ceilings.served[depth]:
        ceilings.served[depth] = value
        for k in range(len(rows)):
            penalty = max(price * cost[rows[k]] - profit[k], 0.0)
            ceilings.penalty[depth, pooled.sites[rows[k]]] = penalty
