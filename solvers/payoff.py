"""Who captures which demand once the facilities are open."""

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.compiled import kernel
from solvers.side import Side


@kernel(inner=True)
def find_nearest(side: Side, existing: Mask, opened: Mask, out: Floats) -> None:
    """Fill `out`'s rows, by customer: the nearest facilities' distance, number and demand."""
    distance, demand = side.distance, side.demand
    near, count, spend = out[0], out[1], out[2]
    for j in range(len(near)):
        near[j], count[j], spend[j] = np.inf, 0.0, 0.0
    for i in range(len(opened)):
        if existing[i] or opened[i]:
            fars, amounts = distance[i], demand[i]
            # Plain loads and conditional expressions vectorise; `min` and `max` do not.
            for j in range(len(near)):
                far, least, many, amount, most = fars[j], near[j], count[j], amounts[j], spend[j]
                count[j] = (many if far >= least else 0.0) + (1.0 if far <= least else 0.0)
                near[j] = far if far < least else least
                spend[j] = amount if amount > most else most


@kernel(inner=True)
def split(own: Floats, other: Floats, out: Floats) -> None:
    """Fill `out` with what each customer spends with one player, given both `find_nearest`."""
    near, count, spend, rival_near, rival_count = own[0], own[1], own[2], other[0], other[1]
    for j in range(len(out)):
        far, many, rival_far, rival_many = near[j], count[j], rival_near[j], rival_count[j]
        mine = many if far <= rival_far else 0.0
        everyone = mine + (rival_many if rival_far <= far else 0.0)
        out[j] = spend[j] * (mine / (everyone if everyone > 0 else 1.0))


@kernel(inner=True)
def total(values: Floats) -> float:
    """A sum in a fixed order, so that payoffs have the same bits on every processor."""
    a = b = c = d = 0.0
    whole = len(values) // 4
    for k in range(whole):
        a, b = a + values[4 * k], b + values[4 * k + 1]
        c, d = c + values[4 * k + 2], d + values[4 * k + 3]
    for k in range(4 * whole, len(values)):
        a += values[k]
    return (a + b) + (c + d)


def by_facility(side: Side, first: Mask, second: Mask) -> tuple[Floats, Floats]:
    """Demand captured by player and site, and by player and customer.

    It takes player 1's side and both players' new facilities.
    """
    has = np.array([first | side.own, second | (side.other & ~side.brands), side.brands])
    sites = np.flatnonzero(has.any(axis=0))
    distance, owners = side.distance[sites], 1.0 * has[:, sites]
    nearest = distance == distance.min(axis=0, initial=np.inf)
    each = side.demand[sites] * nearest / np.maximum(owners.sum(axis=0) @ nearest, 1)
    at_site = np.zeros((2, len(first)))
    at_site[:, sites] = owners[:2] * each.sum(axis=1)
    return at_site, owners[:2] @ each


@kernel()
def takings(side: Side, first: Mask, second: Mask, rights: bool) -> Floats:
    """Total demand captured, by player, for every pair of a row of `first` and of `second`.

    With `rights`, player 2 does not open a site that player 1 opens.
    """
    out = np.empty((2, len(first), len(second)))
    nearest, spent = np.empty((4, 3, side.demand.shape[1])), np.empty(side.demand.shape[1])
    granted, of_two, against_two = side.own.copy(), side.own.copy(), side.own.copy()
    branded = False
    for i in range(len(granted)):
        of_two[i], against_two[i] = side.other[i] & ~side.brands[i], side.own[i] | side.brands[i]
        branded |= side.brands[i]
    # Without other brands, each player's rival is just the other.
    one, two = nearest[0], nearest[1]
    rival_of_one, rival_of_two = (nearest[2], nearest[3]) if branded else (two, one)
    for a in range(len(first)):
        find_nearest(side, side.own, first[a], one)
        if branded:
            find_nearest(side, against_two, first[a], rival_of_two)
        for b in range(len(second)):
            changed = a == b == 0
            for i in range(len(granted)):
                opens = second[b, i] & ~(rights & first[a, i])
                changed |= opens != granted[i]
                granted[i] = opens
            if changed:
                find_nearest(side, of_two, granted, two)
                if branded:
                    find_nearest(side, side.other, granted, rival_of_one)
            split(one, rival_of_one, spent)
            out[0, a, b] = total(spent)
            split(two, rival_of_two, spent)
            out[1, a, b] = total(spent)
    return out
