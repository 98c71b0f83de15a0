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
            for j in range(len(near)):
                far = distance[i, j]
                count[j] = (count[j] if far >= near[j] else 0.0) + (far <= near[j])
                near[j] = min(near[j], far)
                spend[j] = max(spend[j], demand[i, j])


@kernel(inner=True)
def share_of(own: Floats, other: Floats, j: int) -> float:
    """What customer `j` spends with one player, given both players' `find_nearest`."""
    mine = own[1, j] if own[0, j] <= other[0, j] else 0.0
    theirs = other[1, j] if other[0, j] <= own[0, j] else 0.0
    return float(own[2, j] * (mine / max(mine + theirs, 1.0)))


@kernel()
def captured(side: Side, first: Mask, second: Mask) -> Floats:
    """Demand captured, by player and customer, given player 1's side and the new facilities."""
    customers = side.demand.shape[1]
    nearest = np.empty((2, 3, customers))
    one, two = nearest[0], nearest[1]
    find_nearest(side, side.own, first, one)
    find_nearest(side, side.other, second, two)
    out = np.empty((2, customers))
    for j in range(customers):
        out[0, j] = share_of(one, two, j)
        out[1, j] = share_of(two, one, j)
    return out


@kernel()
def takings(side: Side, first: Mask, second: Mask, rights: bool) -> Floats:
    """Total demand captured, by player, for every pair of a row of `first` and of `second`.

    With `rights`, player 2 does not open a site that player 1 opens.
    """
    out = np.empty((2, len(first), len(second)))
    granted = np.empty(first.shape[1], np.bool_)
    for a in range(len(first)):
        for b in range(len(second)):
            for i in range(len(granted)):
                granted[i] = second[b, i] and not (rights and first[a, i])
            by_customer = captured(side, first[a], granted)
            one = two = 0.0
            for j in range(by_customer.shape[1]):
                one += by_customer[0, j]
                two += by_customer[1, j]
            out[0, a, b], out[1, a, b] = one, two
    return out
