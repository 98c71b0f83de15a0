"""In its second step, player 2 picks which of the sites on its menu to open, given player 1's.

This is the follower's problem, or medianoid (Hakimi, 1983), solved by branch and bound.
"""

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.choice.rule import Objective, build_objective, for_any_rule, takings, value_of
from solvers.errors import SolverError
from solvers.interrupts import check_interrupt
from solvers.kernels import any_int
from solvers.player_view import FULL_BUDGET, GRAIN, PlayerView, comes_first
from solvers.replies.branch_and_bound import (
    DEPTH,
    DISTINCT,
    FINISHED,
    NODES,
    PAUSED,
    advance_relaxed,
    new_relaxation,
    new_tree,
    nodes_per_pause,
)
from solvers.rivals import situations
from solvers.tuning import Bounding

INDIFFERENT = 1e-9
"""Sets within this share of the best payoff count as equal: the cheapest is taken, then the first
in site order."""

_SAME_COST = 64 * GRAIN
_QUICK_NODES, _MOST_NODES, _DEEP_STEPS = 20_000, 500_000, 12


@for_any_rule(allocates=True)
def follow(view: PlayerView, menu: Mask, taken: Mask) -> Mask:
    """Return the sites that player 2 opens from its `menu`, less those that are `taken`."""
    cost = view.cost.copy()
    for i in range(len(cost)):
        cost[i] = cost[i] if menu[i] and not taken[i] else np.inf
    offer = PlayerView(view.customers, cost, *view[2:])  # numba has no `_replace`.
    faced = situations(offer.roles, taken.reshape(1, -1).view(np.uint8), np.ones(1))
    objective = build_objective(offer, faced)
    chosen = np.zeros(len(objective.sites), np.bool_)
    best, steps = objective.constant, any_int(0)
    nodes = min(_QUICK_NODES, nodes_per_pause(objective, any_int(4)))
    while True:
        best, finished, settled = _choose(objective, nodes, steps, best, chosen)
        if settled:
            break
        if not finished:
            if steps:
                raise SolverError("player 2's reply is too large a search to anticipate")
            steps, nodes = _DEEP_STEPS, _MOST_NODES

    # Every free site is in `chosen`, but a list without its last entry comes first.
    for row in range(len(chosen) - 1, -1, -1):
        if chosen[row]:
            chosen[row] = False
            if objective.cost[row] > 0 or value_of(objective, chosen) < best * (1 - INDIFFERENT):
                chosen[row] = True
                break
    opened = np.zeros(len(menu), np.bool_)
    for row in range(len(chosen)):
        opened[objective.sites[row]] = chosen[row]
    return opened


@for_any_rule(allocates=True)
def _choose(
    objective: Objective, nodes: int, steps: int, best: float, chosen: Mask
) -> tuple[float, bool, bool]:
    """Search once over the near-best sets, each taken together with all free sites.

    Returns the best value, whether the search finished, and whether `chosen` is final. It is not if
    the best value crept up, and the set in hand fell behind while others that it beat did not.
    """
    tree, visited = new_tree(objective, any_int(0), any_int(DISTINCT)), chosen.copy()
    relaxation = new_relaxation(objective, tree, Bounding(steps, 1.2, any_int(2)))
    stretch = tree.cursor[NODES] = min(nodes, nodes_per_pause(objective, max(steps, 1)))
    value, least_cost, settled = -1.0, np.inf, True
    while True:
        depth = tree.cursor[DEPTH]
        worth, spent = tree.value[depth], FULL_BUDGET - tree.budget_left[depth]
        if worth >= best * (1 - INDIFFERENT):
            for row in range(len(visited)):
                visited[row] = objective.cost[row] == 0
            for level in range(depth):
                visited[tree.path[level]] = True
            behind = value < worth * (1 - INDIFFERENT)
            settled &= not (behind and value >= 0 and best >= worth * (1 - INDIFFERENT))
            if (
                behind
                or spent < least_cost - _SAME_COST
                or (spent <= least_cost + _SAME_COST and comes_first(visited, chosen))
            ):
                value, least_cost = worth, spent
                for row in range(len(visited)):
                    chosen[row] = visited[row]
            best = max(best, worth)
        outcome = advance_relaxed(objective, tree, relaxation, best * (1 - INDIFFERENT))
        while outcome == PAUSED and (nodes := nodes - stretch) > 0:
            check_interrupt()
            tree.cursor[NODES] = stretch
            outcome = advance_relaxed(objective, tree, relaxation, best * (1 - INDIFFERENT))
        if outcome in (FINISHED, PAUSED):
            return best, outcome == FINISHED, settled and outcome == FINISHED


@for_any_rule(allocates=True)
def takings_after_following(one: PlayerView, two: PlayerView, first: Mask, menus: Mask) -> Floats:
    """Return the takings, for every pair of player 1's sites and a menu of player 2."""
    table = np.empty((2, len(first), len(menus)))
    for a in range(len(first)):
        for b in range(len(menus)):
            opened = follow(two, menus[b], first[a]).reshape(1, -1)
            pair = takings(one, first[a].reshape(1, -1), opened)
            table[0, a, b], table[1, a, b] = pair[0, 0, 0], pair[1, 0, 0]
    return table
