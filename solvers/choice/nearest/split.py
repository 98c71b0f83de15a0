"""A split has each customer's nearest facilities: their distance, number, demand and own ones.

New sites get more from a customer only if one of them is as near as those, or removes one of those.
In the second case the customer goes no nearer, and so spends no more than it does now.
"""

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.choice.nearest.payoff import COUNT, NEAR, SPEND
from solvers.kernels import kernel, total
from solvers.player_view import PlayerView

_OWN = 3
_LEVEL, _WON = 0, 1
_BEYOND_ALL = 1e300


def empty_split(view: PlayerView) -> tuple[Floats, Floats]:
    split = np.zeros((4, view.customers.demand.shape[1]))
    split[NEAR] = _BEYOND_ALL
    return split, view.customers.demand.max(axis=0)


@kernel()
def add_facility(view: PlayerView, site: int, is_own: bool, split: Floats) -> None:
    near, count, spend, own = split[NEAR], split[COUNT], split[SPEND], split[_OWN]
    fars, amounts, mine = view.customers.distance[site], view.customers.demand[site], 1.0 * is_own
    for j in range(len(near)):
        far, least, many, held, amount, most = (
            fars[j],
            near[j],
            count[j],
            own[j],
            amounts[j],
            spend[j],
        )
        count[j] = (many if far >= least else 0.0) + (1.0 if far <= least else 0.0)
        own[j] = (held if far >= least else 0.0) + (mine if far <= least else 0.0)
        near[j] = far if far < least else least
        spend[j] = amount if amount > most else most


@kernel()
def own_sales(view: PlayerView, split: Floats, out: Floats) -> None:
    count, spend, own = split[COUNT], split[SPEND], split[_OWN]
    for j in range(len(out)):
        many = count[j]
        out[j] = spend[j] * (own[j] / (many if many > 1 else 1.0))


@kernel()
def credit_excess(view: PlayerView, split: Floats, excess: Floats, work: Floats) -> float:
    own_sales(view, split, work[_LEVEL])
    for j in range(len(excess)):
        work[_LEVEL, j] += excess[j]
    return total(excess)


@kernel(inline=True)
def most_added(
    view: PlayerView, split: Floats, work: Floats, site: int, ousted: Indices, used: Floats
) -> float:
    near, spend, level, won = split[NEAR], split[SPEND], work[_LEVEL], work[_WON]
    fars, amounts = view.customers.distance[site], view.customers.demand[site]
    for j in range(len(near)):
        far, least, amount = fars[j], near[j], amounts[j]
        won[j] = amount if far <= least else 0.0
    for other in ousted:
        fars = view.customers.distance[other]
        for j in range(len(near)):
            far, least, amount, most = fars[j], near[j], spend[j], won[j]
            won[j] = amount if (far == least) & (amount > most) else most
    for j in range(len(near)):
        more = won[j] - level[j]
        won[j] = more if more > 0 else 0.0
    for j in range(len(used)):
        used[j] += 1.0 if won[j] > 0 else 0.0
    return total(won)
