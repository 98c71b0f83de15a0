"""A split has each customer's total utility of the player's facilities, and of all else.

A site of utility u that removes facilities of utility m does no better than if it took over m and
added max(u - m, 0). That still holds if several sites count the same facility. So the tangent of
`bounds` applies, with both roles at once.
"""

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.kernels import kernel, total
from solvers.player_view import PlayerView

_OWN, _OTHERS = 0, 1
_INVERSE, _LEFT, _PART, _WON = range(4)
_LARGEST_PART, _DECISIVE = 0.999, 1e100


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
        inverse[j] = 1 / (own[j] + others[j])
        left[j] = weight[j] * (others[j] * inverse[j])
        t = excess[j] / (left[j] + 1e-300)
        part[j] = t if t < _LARGEST_PART else _LARGEST_PART
        won[j] = left[j] * (part[j] * part[j])
    return total(won)


@kernel()
def most_added(
    view: PlayerView, split: Floats, work: Floats, site: int, ousted: Indices, used: Floats
) -> float:
    (utilities, weight, _), won = view.customers, work[_WON]
    inverse, left, part, utility = work[_INVERSE], work[_LEFT], work[_PART], utilities[site]
    if not (len(ousted) or len(used)):  # This is the usual case, and takes a third of the time.
        for j in range(len(won)):
            won[j] = left[j] * _tangent(part[j], _capped(utility[j] * inverse[j]))
        return total(won)
    won[:] = 0.0  # It holds the utility that is removed, at first.
    for other in ousted:
        for j in range(len(won)):
            won[j] += utilities[other, j]
    for j in range(len(won)):
        t, taken = part[j], weight[j] * (won[j] * inverse[j])
        y = _capped((utility[j] - won[j]) * inverse[j])
        won[j] = left[j] * _tangent(t, y) + taken * (1 - t * t)
        if len(used):
            along = (1 - t) * y
            used[j] += (along / t if along < t else 1.0) + taken / (left[j] + 1e-300)
    return total(won)


@kernel()
def _capped(ratio: float) -> float:
    return min(max(ratio, 0.0), _DECISIVE)


@kernel()
def _tangent(t: float, y: float) -> float:
    """Return the part credited to a site with y times the utility that is open, at the part t."""
    alone, along = y / (1 + y), (1 - t) * y
    below, above = (1 - t) * along, alone - t * t
    return below if alone < t else above
