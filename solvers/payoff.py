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


@kernel()
def captured(side: Side, first: Mask, second: Mask) -> Floats:
    """Demand captured, by player and customer, given player 1's side and the new facilities."""
    nearest, out = np.empty((2, 3, side.demand.shape[1])), np.empty((2, side.demand.shape[1]))
    find_nearest(side, side.own, first, nearest[0])
    find_nearest(side, side.other, second, nearest[1])
    split(nearest[0], nearest[1], out[0])
    split(nearest[1], nearest[0], out[1])
    return out


@kernel()
def takings(side: Side, first: Mask, second: Mask, rights: bool) -> Floats:
    """Total demand captured, by player, for every pair of a row of `first` and of `second`.

    With `rights`, player 2 does not open a site that player 1 opens.
    """
    out = np.empty((2, len(first), len(second)))
    nearest, spent = np.empty((2, 3, side.demand.shape[1])), np.empty(side.demand.shape[1])
    one, two = nearest[0], nearest[1]
    granted = np.zeros(first.shape[1], np.bool_)
    for a in range(len(first)):
        find_nearest(side, side.own, first[a], one)
        for b in range(len(second)):
            changed = a == b == 0
            for i in range(len(granted)):
                opens = second[b, i] & ~(rights & first[a, i])
                changed |= opens != granted[i]
                granted[i] = opens
            if changed:
                find_nearest(side, side.other, granted, two)
            split(one, two, spent)
            out[0, a, b] = total(spent)
            split(two, one, spent)
            out[1, a, b] = total(spent)
    return out
