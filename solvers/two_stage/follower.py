"""Player 2's second step: which of the sites on its menu to open, given player 1's."""

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.best_response.search import DEEP_STEPS
from solvers.best_response.walk import (
    DEPTH,
    DISTINCT,
    FINISHED,
    NODES,
    PAUSED,
    advance,
    start_walk,
    stride,
)
from solvers.choice.seam import Objective, for_any_rule, objective, takings, value_of
from solvers.compiled import any_bool, any_int, heed_in_kernel
from solvers.errors import SolverError
from solvers.side import APART, FULL_BUDGET, GRAIN, Side, comes_first

INDIFFERENT = 1e-9
"""Sets within this share of the best payoff count as equal: the cheapest is taken, then the first
in site order."""

_SAME_PRICE = 64 * GRAIN
_QUICK_NODES, _MOST_NODES = 20_000, 500_000


@for_any_rule()
def follow(side: Side, menu: Mask, taken: Mask) -> Mask:
    """The affordable subset of `menu`, less player 1's `taken` sites, that player 2 opens."""
    weight = side.weight.copy()
    for i in range(len(weight)):
        weight[i] = weight[i] if menu[i] and not taken[i] else np.inf
    offer = Side(side.customers, weight, side.own, side.other, side.brands)
    cover = objective(offer, taken.reshape(1, -1), np.ones(1), any_int(APART))
    chosen = np.zeros(len(cover.sites), np.bool_)
    best, steps, nodes = cover.constant, any_int(0), min(_QUICK_NODES, stride(cover, any_int(4)))
    while True:
        best, finished, settled = _choose(cover, nodes, steps, best, chosen)
        if settled:
            break
        if not finished:
            if steps:
                raise SolverError("player 2's reply is too large a search to anticipate")
            steps, nodes = DEEP_STEPS, _MOST_NODES

    # Every free site is in `chosen`, but a list without its last entry comes first.
    for row in range(len(chosen) - 1, -1, -1):
        if chosen[row]:
            chosen[row] = False
            if cover.weight[row] > 0 or value_of(cover, chosen) < best * (1 - INDIFFERENT):
                chosen[row] = True
                break
    opened = np.zeros(len(menu), np.bool_)
    for row in range(len(chosen)):
        opened[cover.sites[row]] = chosen[row]
    return opened


@for_any_rule(inner=True)
def _choose(
    cover: Objective, nodes: int, steps: int, best: float, chosen: Mask
) -> tuple[float, bool, bool]:
    """One walk over the near-best sets, each taken together with all free sites.

    Returns the best value, whether the walk finished, and whether `chosen` is final. It is not if
    the best value crept up, and the set in hand fell behind while others that it beat did not.
    """
    walk, visited = start_walk(cover, any_int(0), steps, any_int(DISTINCT)), chosen.copy()
    stretch = walk.cursor[NODES] = min(nodes, stride(cover, max(steps, 1)))
    value, price, settled = -1.0, np.inf, True
    while True:
        depth = walk.cursor[DEPTH]
        worth, spent = walk.value[depth], FULL_BUDGET - walk.room[depth]
        if worth >= best * (1 - INDIFFERENT):
            for row in range(len(visited)):
                visited[row] = cover.weight[row] == 0
            for level in range(depth):
                visited[walk.path[level]] = True
            behind = value < worth * (1 - INDIFFERENT)
            settled &= not (behind and value >= 0 and best >= worth * (1 - INDIFFERENT))
            if (
                behind
                or spent < price - _SAME_PRICE
                or (spent <= price + _SAME_PRICE and comes_first(visited, chosen))
            ):
                value, price = worth, spent
                for row in range(len(visited)):
                    chosen[row] = visited[row]
            best = max(best, worth)
        outcome = advance(cover, walk, best * (1 - INDIFFERENT))
        while outcome == PAUSED and (nodes := nodes - stretch) > 0:
            heed_in_kernel()
            walk.cursor[NODES] = stretch
            outcome = advance(cover, walk, best * (1 - INDIFFERENT))
        if outcome in (FINISHED, PAUSED):
            return best, outcome == FINISHED, settled and outcome == FINISHED


@for_any_rule()
def takings_after_following(one: Side, two: Side, first: Mask, menus: Mask) -> Floats:
    """Demand captured, by player, for every pair of player 1's sites and a menu of player 2."""
    table = np.empty((2, len(first), len(menus)))
    for a in range(len(first)):
        for b in range(len(menus)):
            opened = follow(two, menus[b], first[a]).reshape(1, -1)
            pair = takings(one, first[a].reshape(1, -1), opened, any_bool(False))
            table[0, a, b], table[1, a, b] = pair[0, 0, 0], pair[1, 0, 0]
    return table
