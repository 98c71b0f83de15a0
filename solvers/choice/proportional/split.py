"""A split has each customer's total utility of the player's facilities, and of all else.

A site of utility u that removes facilities of utility m does no better than if it took over m and
added max(u - m, 0). That still holds if several sites count the same facility. So the tangent of
`bounds` applies, with both roles at once.
"""

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.choice.proportional.bounds import credited
from solvers.kernels import kernel, quick_total, total
from solvers.player_view import PlayerView

_OWN, _OTHERS = 0, 1
_INVERSE, _LEFT, _PART, _WON = range(4)
_LARGEST_PART = 0.999


def empty_split(view: PlayerView) -> tuple[Floats, Floats]:
    _, weight, outside = view.customers
    return np.array([np.zeros(len(weight)), outside]), weight.copy()


@kernel()
def add_facility(view: PlayerView, site: int, is_own: bool, split: Floats) -> None:
    sums, utility = split[_OWN if is_own else _OTHERS], view.customers.utility[site]
    for j in range(len(sums)):
        sums[j] += utility[j]


@kernel()
def own_sales(view: PlayerView, split: Floats, out: Floats) -> None:
    own, others, weight = split[_OWN], split[_OTHERS], view.customers.weight
    for j in range(len(out)):
        out[j] = weight[j] * (own[j] / (own[j] + others[j]))


@kernel()
def credit_excess(view: PlayerView, split: Floats, excess: Floats, work: Floats) -> float:
    own, others, weight = split[_OWN], split[_OTHERS], view.customers.weight
    inverse, left, part, won = work[_INVERSE], work[_LEFT], work[_PART], work[_WON]
    for j in range(len(excess)):
        share = 1 / (own[j] + others[j])
        left[j] = weight[j] * (others[j] * share)
        t = excess[j] / (left[j] + 1e-300)
        part[j] = t = t if t < _LARGEST_PART else _LARGEST_PART
        inverse[j], won[j] = (1 - t) * share, left[j] * (t * t)
    return total(won)


@kernel(inline=True)
def most_added(
    view: PlayerView, split: Floats, work: Floats, site: int, ousted: Indices, used: Floats
) -> float:
    (utilities, weight, _), own, others = view.customers, split[_OWN], split[_OTHERS]
    inverse, left, part, won = work[_INVERSE], work[_LEFT], work[_PART], work[_WON]
    utility = utilities[site]
    if not (len(ousted) or len(used)):  # This is the usual case, and takes a third of the time.
        for j in range(len(won)):
            won[j] = left[j] * credited(utility[j], own[j] + others[j], part[j], inverse[j])
        return quick_total(won)
    won[:] = 0.0  # It holds the utility that is removed, at first.
    for other in ousted:
        for j in range(len(won)):
            won[j] += utilities[other, j]
    for j in range(len(won)):
        t, everyone, u = part[j], own[j] + others[j], max(utility[j] - won[j], 0.0)
        taken = weight[j] * (won[j] / everyone)
        won[j] = left[j] * credited(u, everyone, t, inverse[j]) + taken * (1 - t * t)
        if len(used):
            along = u * inverse[j]
            used[j] += (along / t if along < t else 1.0) + taken / (left[j] + 1e-300)
    return quick_total(won)
