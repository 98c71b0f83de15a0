"""This module says who captures which demand, once the facilities are open.

Utilities can span the whole range of floating point. So no kernel of this rule may have its
arithmetic reordered, and each takes a ratio of utilities before it multiplies by anything.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Counts, Floats, Indices, Mask
from solvers.kernels import kernel, total
from solvers.market import PROPORTIONAL, Market
from solvers.player_view import CONTESTED, NO_EFFECT, TAKES_OVER, PlayerView

TOP_EXPONENT = 975
_FAINTEST, _NOTHING = 2.0**-985, 2.0**-1020


class Customers(NamedTuple):
    """Each customer's utilities are scaled, by a power of two, until the largest is near 1e293."""

    utility: Floats
    weight: Floats
    outside: Floats
    """Never quite 0, so that a customer with nowhere to go spends nothing."""

    @property
    def rule(self) -> str:
        return PROPORTIONAL


def customers_of(market: Market) -> Customers:
    assert market.weight is not None
    both = np.vstack([market.utility, market.outside])
    scaled = np.ldexp(both, TOP_EXPONENT - np.frexp(both.max(axis=0))[1])
    scaled = np.where(both > 0, np.maximum(scaled, _FAINTEST), 0.0)
    return Customers(scaled[:-1], market.weight, np.maximum(scaled[-1], _NOTHING))


@kernel()
def add_up(view: PlayerView, existing: Mask, opened: Mask | Counts, out: Floats) -> None:
    """Fill `out` with each customer's total utility of these facilities."""
    utility = view.customers.utility
    out[:] = 0.0
    for i in range(len(opened)):
        if existing[i] or opened[i]:
            here = max(1.0, 1.0 * opened[i])
            for j in range(len(out)):
                out[j] += here * utility[i, j]


def sales(view: PlayerView, sites: Indices, facilities: Floats) -> Floats:
    utility, weight, outside = view.customers
    each: Floats = weight * (utility[sites] / (outside + facilities @ utility[sites]))
    return each


@kernel(allocates=True)
def sales_by_site(view: PlayerView, facilities: Counts, out: Floats) -> None:
    utility, weight, outside = view.customers
    everyone, spent = np.empty(len(weight)), np.empty(len(weight))
    add_up(view, view.competitors, facilities, everyone)
    for i in range(len(facilities)):
        out[i] = 0.0
        if facilities[i]:
            for j in range(len(weight)):
                spent[j] = weight[j] * (utility[i, j] / (everyone[j] + outside[j]))
            out[i] = total(spent)


@kernel(allocates=True)
def takings(view: PlayerView, first: Mask, second: Mask) -> Floats:
    (_, weight, outside), roles = view.customers, view.roles[CONTESTED]
    out, work = np.zeros((2, len(first), len(second))), np.empty((5, len(weight)))
    one, two, competitors, with_one, with_two = work[0], work[1], work[2], work[3], work[4]
    mine, theirs, of_two = view.other.copy(), view.other.copy(), view.other.copy()
    for i in range(len(of_two)):
        of_two[i] &= ~view.competitors[i]
    add_up(view, view.competitors, view.competitors, competitors)
    for role in range(3):
        for pair in range(len(first) * len(second) if roles[role] else 0):
            a, b = divmod(pair, len(second))
            for i in range(len(mine)):
                mine[i] = first[a, i] and not (role == NO_EFFECT and second[b, i])
                theirs[i] = second[b, i] and not (role == TAKES_OVER and first[a, i])
            if b == 0 or role == NO_EFFECT:
                add_up(view, view.own, mine, one)
            add_up(view, of_two, theirs, two)
            for j in range(len(weight)):
                everyone = (one[j] + two[j]) + (competitors[j] + outside[j])
                with_one[j] = weight[j] * (one[j] / everyone)
                with_two[j] = weight[j] * (two[j] / everyone)
            out[0, a, b] += roles[role] * total(with_one)
            out[1, a, b] += roles[role] * total(with_two)
    return out
