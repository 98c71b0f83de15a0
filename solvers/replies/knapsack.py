"""This module bounds knapsacks, after Dantzig (1957), and Horowitz and Sahni (1974).

`profit` is by place in the list of `items`, and `cost` is by item. Only an item that has a cost
can have a profit below 0.
"""

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.kernels import any_int, kernel
from solvers.player_view import ALONE

_EXACT_STEPS = 400
_HALVINGS = 10


@kernel()
def sort_by_ratio(items: Indices, profit: Floats, cost: Floats) -> None:
    """Put the most profit per cost first. By insertion, as the order changes little."""
    for k in range(1, len(items)):
        row, value, at = items[k], profit[k], k
        while at > 0 and (
            value * cost[items[at - 1]] > profit[at - 1] * cost[row]
            or (cost[row] == 0 and cost[items[at - 1]] > 0)
        ):
            items[at], profit[at] = items[at - 1], profit[at - 1]
            at -= 1
        items[at], profit[at] = row, value


@kernel()
def dantzig_bound(
    items: Indices, profit: Floats, cost: Floats, start: int, stop: int, capacity: float
) -> float:
    """Return Dantzig's bound over the sorted items from `start` to `stop` that fit on their own."""
    total, left = 0.0, capacity
    for k in range(start, stop):
        size = cost[items[k]]
        if profit[k] < 0:
            break
        if size <= left:
            total += profit[k]
            left -= size
        elif size <= capacity:
            return float(total + profit[k] * left / size)
    return total


@kernel(allocates=True)
def knapsack_bound(
    items: Indices, profit: Floats, cost: Floats, capacity: float, picked: Mask
) -> float:
    """Bound the 0-1 knapsack over sorted items, and flag the best packing seen in `picked`.

    The bound is the optimum if a short depth-first search settles it, and else Dantzig's.
    """
    count = len(items)
    while count > 0 and profit[count - 1] <= 0:
        count -= 1
    picked[:] = False
    stack = np.empty(count, np.int64)
    depth = k = 0
    best, total, left = 0.0, 0.0, capacity
    for _ in range(_EXACT_STEPS + 2 * count):
        while k < count and cost[items[k]] > left:
            k += 1
        if k < count and total + dantzig_bound(items, profit, cost, k, count, left) > best:
            stack[depth] = k
            depth += 1
            total += profit[k]
            left -= cost[items[k]]
        else:
            if total > best:
                best = total
                picked[:] = False
                for level in range(depth):
                    picked[stack[level]] = True
            if depth == 0:
                return best
            depth -= 1
            k = stack[depth]
            total -= profit[k]
            left += cost[items[k]]
        k += 1
    return dantzig_bound(items, profit, cost, any_int(0), count, capacity)


@kernel(allocates=True)
def price_plots(
    items: Indices, profit: Floats, cost: Floats, plot: Indices, capacity: float
) -> float:
    """Take each plot's price off its items' profits, and return the sum of the prices.

    A set has one item of a plot at most, so any prices keep a bound true. These are the duals of
    the multiple-choice knapsack (Sinha and Zoltners, 1979): at the rate for money that uses up the
    capacity, only the best item of each plot still pays.
    """
    plots, low, high = 0, 0.0, 0.0
    for row in items:
        plots = max(plots, plot[row] + 1)
    if not plots:
        return 0.0
    for k, row in enumerate(items):
        high = max(high, profit[k] / cost[row] if cost[row] > 0 else 0.0)
    best, price, size = np.empty(plots), np.empty(plots), np.empty(plots)
    for _ in range(_HALVINGS):
        rate, spent = (low + high) / 2, 0.0
        best[:], price[:], size[:] = 0.0, 0.0, 0.0
        for k, row in enumerate(items):
            p, net = plot[row], profit[k] - rate * cost[row]
            if p == ALONE:
                spent += cost[row] * (net > 0)
            elif net > best[p]:
                price[p], best[p], size[p] = best[p], net, cost[row]
            else:
                price[p] = max(price[p], net)
        low, high = (rate, high) if spent + size.sum() > capacity else (low, rate)
    for k, row in enumerate(items):
        rest = profit[k] - (price[plot[row]] if plot[row] != ALONE else 0.0)
        profit[k] = rest if cost[row] > 0 else max(rest, 0.0)
    return float(price.sum())


@kernel()
def fix_by_reduced_cost(
    items: Indices, profit: Floats, cost: Floats, capacity: float, needed: float
) -> int:
    """Move to the front the sorted items that can be in a packing worth `needed`; count them."""
    count = len(items)
    for k in range(len(items) - 1, -1, -1):
        rest = dantzig_bound(items, profit, cost, any_int(0), count, capacity - cost[items[k]])
        if profit[k] + rest < needed:
            count -= 1
            for later in range(k, count):
                items[later], profit[later] = items[later + 1], profit[later + 1]
    return count
