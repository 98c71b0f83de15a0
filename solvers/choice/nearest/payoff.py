"""This module says who captures which demand, once the facilities are open."""

import numpy as np

from solvers.arrays import Counts, Floats, Indices, Mask
from solvers.kernels import kernel, total
from solvers.player_view import CONTESTED, JOINS, NO_EFFECT, TAKES_OVER, PlayerView

NEAR, COUNT, SPEND = 0, 1, 2
_AT_ONCE = 12


@kernel()
def find_nearest(view: PlayerView, existing: Mask, opened: Mask | Counts, out: Floats) -> None:
    """Fill `out`'s rows, by customer: the nearest facilities' distance, number and demand."""
    distance, demand = view.customers.distance, view.customers.demand
    near, count, spend = out[NEAR], out[COUNT], out[SPEND]
    for j in range(len(near)):
        near[j], count[j], spend[j] = np.inf, 0.0, 0.0
    for i in range(len(opened)):
        if existing[i] or opened[i]:
            fars, amounts, here = distance[i], demand[i], max(1.0, 1.0 * opened[i])
            # Plain loads and conditional expressions vectorise; `min` and `max` do not.
            for j in range(len(near)):
                far, least, many, amount, most = fars[j], near[j], count[j], amounts[j], spend[j]
                count[j] = (many if far >= least else 0.0) + (here if far <= least else 0.0)
                near[j] = far if far < least else least
                spend[j] = amount if amount > most else most


def sales(view: PlayerView, sites: Indices, facilities: Floats) -> Floats:
    distance, demand, _, order, _ = view.customers
    nearest = distance[sites] == distance[sites].min(axis=0, initial=np.inf)
    each = np.empty(nearest.shape)
    each[:, order] = demand[sites] * nearest / np.maximum(facilities @ nearest, 1)
    return each


@kernel(allocates=True)
def sales_by_site(view: PlayerView, facilities: Counts, out: Floats) -> None:
    work = np.empty((4, view.customers.demand.shape[1]))
    find_nearest(view, view.competitors, facilities, work)
    near, count, spend, spent = work[NEAR], work[COUNT], work[SPEND], work[-1]
    for j in range(len(near)):
        spend[j] /= count[j] if count[j] > 1 else 1.0
    for i in range(len(facilities)):
        out[i] = 0.0
        if facilities[i]:
            fars = view.customers.distance[i]
            for j in range(len(near)):
                far, least, amount = fars[j], near[j], spend[j]
                spent[j] = amount if far == least else 0.0
            out[i] = total(spent)


@kernel(allocates=True)
def takings(view: PlayerView, first: Mask, second: Mask) -> Floats:
    """Return the table of takings. Each set's nearest facilities are found only once."""
    size, roles = view.customers.demand.shape[1], view.roles[CONTESTED]
    share = roles[TAKES_OVER] + roles[JOINS] / 2
    out, spent = np.empty((2, len(first), len(second))), np.empty((2, size))
    nearest = np.empty((min(len(first), _AT_ONCE) + 2, 3, size))
    two, competitors, of_two = nearest[-1], nearest[-2], view.other.copy()
    for i in range(len(of_two)):
        of_two[i] &= ~view.competitors[i]
    find_nearest(view, view.competitors, view.competitors, competitors)
    for start in range(0, len(first), _AT_ONCE):
        stop = min(start + _AT_ONCE, len(first))
        for a in range(start, stop):
            find_nearest(view, view.own, first[a], nearest[a - start])
        for b in range(len(second)):
            find_nearest(view, of_two, second[b], two)
            for a in range(start, stop):
                one = nearest[a - start]
                _split_untied(one, two, competitors, share, spent)
                if view.customers.tied.size:
                    _split_tied(view, first[a], second[b], (one, two, competitors), spent)
                out[0, a, b], out[1, a, b] = total(spent[0]), total(spent[1])
    return out


@kernel()
def _split_untied(one: Floats, two: Floats, competitors: Floats, share: float, out: Floats) -> None:
    """Split each customer's spending between the players, if equally near means at one site.

    The first has this `share` of a site that both bid for.
    """
    near_one, near_two, near_brand = one[NEAR], two[NEAR], competitors[NEAR]
    spend_one, spend_two, with_one, with_two = one[SPEND], two[SPEND], out[0], out[1]
    for j in range(len(near_one)):
        a, b, c, mine, theirs = near_one[j], near_two[j], near_brand[j], spend_one[j], spend_two[j]
        part = 1.0 if a < b else share if a == b else 0.0
        with_one[j] = mine * part if a < c else 0.0
        with_two[j] = theirs * (1 - part) if b < c else 0.0


@kernel(allocates=True)
def _split_tied(
    view: PlayerView, first: Mask, second: Mask, nearest: tuple[Floats, Floats, Floats], out: Floats
) -> None:
    """Count the facilities of the customers who have more than one owner's equally near."""
    (one, two, competitors), contested, count = nearest, np.empty(len(first), np.int64), 0
    roles = view.roles[CONTESTED]
    for i in range(len(first)):
        contested[count] = i
        count += first[i] and second[i]
    for j in range(out.shape[1]):
        a, b, c = one[NEAR, j], two[NEAR, j], competitors[NEAR, j]
        if (a == b) | (a == c) | (b == c):
            far = min(a, b, c)
            mine, theirs = one[COUNT, j] * (a == far), two[COUNT, j] * (b == far)
            for i in contested[:count]:
                if view.customers.distance[i, j] == far:
                    mine, theirs = mine - roles[NO_EFFECT], theirs - roles[TAKES_OVER]
            everyone = max(mine + theirs + competitors[COUNT, j] * (c == far), 1.0)
            out[0, j] = one[SPEND, j] * (mine / everyone)
            out[1, j] = two[SPEND, j] * (theirs / everyone)
