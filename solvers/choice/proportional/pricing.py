"""Upper bounds on proportional shares, from concavity and submodularity at once.

Further sites of total utility U win the part h(U) = U / (everyone + U) of what is left of a term.
Take the tangent to h at some utility z, and let t = h(z). It starts at t * t, and then

    h(U) <= t * t + sum over the sites of  (1 - t) * u / (everyone + z)    where u <= z,
                                           h(u) - t * t                    where u > z,

since the tangent up to z, and h beyond it, make a concave curve. With z = U this is the outer
approximation, and with z = 0 the bound from submodularity; Ljubić and Moreno (2018) use those two.
A site that takes over adds what it would add now, less the part t * t that is counted already.

A term's price is everyone + z, which stays about right when a site opens.
"""

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.choice.proportional.shares import Shares, terms_of
from solvers.compiled import kernel, total
from solvers.side import JOINS, TAKES_OVER

_MOMENTUM = 0.5
_FARTHEST = 2.0**20
"""The most that z may be, as a multiple of `everyone`, so that it cannot overflow."""


@kernel(inner=True)
def marginal_gains(cover: Shares, state: Floats, rows: Indices, profit: Floats) -> None:
    (left, everyone), added = terms_of(cover, state), np.empty(cover.utility.shape[1])
    for k, row in enumerate(rows):
        added[:], utility = 0.0, cover.utility[row]
        for r in range(len(left)):
            rest, all_of, stake = left[r], everyone[r], cover.stake[r]
            if cover.role[row, r] == JOINS:
                for j in range(len(added)):
                    added[j] += rest[j] * (utility[j] / (all_of[j] + utility[j]))
            elif cover.role[row, r] == TAKES_OVER:
                for j in range(len(added)):
                    added[j] += stake[j] * (utility[j] / all_of[j])
        profit[k] = total(added)


@kernel(inner=True)
def relax(cover: Shares, state: Floats, price: Floats, rows: Indices, profit: Floats) -> float:
    added = np.zeros((len(rows) + 1, cover.utility.shape[1]))
    fill_profits(cover, state, price, rows, added)
    for k in range(len(rows)):
        profit[k] = total(added[k])
    return total(added[-1])


@kernel()
def fill_profits(cover: Shares, state: Floats, price: Floats, rows: Indices, out: Floats) -> None:
    """Add to `out` each row's profit from each customer, and to its last row the base."""
    (left, everyone), prices = terms_of(cover, state), price.reshape(cover.stake.shape)
    size, base = out.shape[1], out[-1]
    part, inverse = np.empty(size), np.empty(size)
    for r in range(len(left)):
        rest, all_of, stake, point = left[r], everyone[r], cover.stake[r], prices[r]
        for j in range(size):
            point[j] = point[j] if point[j] > all_of[j] else all_of[j]
            inverse[j], part[j] = 1 / point[j], (point[j] - all_of[j]) / point[j]
            base[j] += rest[j] * (part[j] * part[j])
        for k, row in enumerate(rows):
            utility, added = cover.utility[row], out[k]
            if cover.role[row, r] == JOINS:
                for j in range(size):
                    u, t = utility[j], part[j]
                    alone, along = u / (all_of[j] + u), (1 - t) * (u * inverse[j])
                    added[j] += rest[j] * (along if alone < t else alone - t * t)
            elif cover.role[row, r] == TAKES_OVER:
                for j in range(size):
                    added[j] += stake[j] * (utility[j] / all_of[j]) * (1 - part[j] * part[j])


@kernel(inner=True)
def reprice(
    cover: Shares, state: Floats, rows: Indices, price: Floats, slope: Floats, fall: float
) -> None:
    """A subgradient step in the logarithm of each z, towards the utility that `rows` bring."""
    (left, everyone), shape = terms_of(cover, state), cover.stake.shape
    prices, slopes, norm = price.reshape(shape), slope.reshape(shape), np.zeros(shape[1])
    for r in range(len(left)):
        rest, all_of, point, direction = left[r], everyone[r], prices[r], slopes[r]
        use = _use(cover, r, rows, rest, all_of, point)
        for j in range(len(norm)):
            t = (point[j] - all_of[j]) / point[j]
            direction[j] = _MOMENTUM * direction[j] + (1 - use[j])
            norm[j] += rest[j] * (2 * t * t * (1 - t)) * (direction[j] * direction[j])
    length, all_of = min(fall / (total(norm) + 1e-300), 1.0), everyone.ravel()
    for at in range(len(price)):
        z, change = price[at] - all_of[at], length * slope[at]
        z = z * (1 - change) if change < 0 else z / (1 + change)
        price[at] = all_of[at] + (z if z < _FARTHEST * all_of[at] else _FARTHEST * all_of[at])


@kernel(inner=True)
def _use(
    cover: Shares, r: int, rows: Indices, left: Floats, everyone: Floats, price: Floats
) -> Floats:
    """How many times over `rows` use up each customer's z. One that is far too low is raised."""
    brought, use = np.zeros(len(price)), np.zeros(len(price))
    for row in rows:
        if cover.role[row, r] == JOINS:
            for j in range(len(price)):
                brought[j] += cover.utility[row, j]
    for j in range(len(price)):
        fair = brought[j] if brought[j] < everyone[j] else everyone[j]
        too_low = price[j] - everyone[j] < 0.02 * fair
        price[j] = everyone[j] + 0.2 * fair if too_low else price[j]
        brought[j] = 0.0
    for row in rows:
        utility, stake = cover.utility[row], cover.stake[r]
        if cover.role[row, r] == JOINS:
            for j in range(len(price)):
                z = price[j] - everyone[j]
                brought[j] += utility[j] if utility[j] < z else z
        elif cover.role[row, r] == TAKES_OVER:
            for j in range(len(price)):
                won = stake[j] * (utility[j] / everyone[j])
                use[j] += won / left[j] if won < left[j] else 1.0
    for j in range(len(price)):
        z = price[j] - everyone[j]
        use[j] += brought[j] / z if z > 0 else 1.0
    return use
