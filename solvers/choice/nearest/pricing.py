"""Upper bounds on a coverage objective, by pricing the customers.

For any price[j] at or above what customer j already yields, no extension of a set is worth more
than the sum of the prices plus, for each of its new sites,

    profit[i] = sum over j of max(0, gain[i, j] - price[j]).

This relaxes "each customer is served once" (Cornuejols, Fisher and Nemhauser, 1977). At the
lowest prices, profits are marginal gains, and it is the bound from submodularity. A tie is priced
likewise, between nothing and all of it that is still to win.
"""

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.choice.nearest.coverage import Coverage
from solvers.choice.nearest.ties import NEARER, tie_step
from solvers.compiled import any_int, kernel
from solvers.side import APART, JOINS, TAKES_OVER

_MOMENTUM = 0.6


@kernel(reorder=True, inner=True)
def marginal_gains(cover: Coverage, state: Floats, rows: Indices, profit: Floats) -> None:
    _customer_profits(cover, state, rows, profit)
    if len(cover.tie_weight):
        _add_tie_profits(cover, state, cover.tie_weight, rows, profit)


@kernel(reorder=True, inner=True)
def relax(cover: Coverage, state: Floats, price: Floats, rows: Indices, profit: Floats) -> float:
    columns, ties = cover.gain.shape[1], len(cover.tie_weight)
    excess = 0.0
    for j in range(columns):
        price[j] = max(price[j], state[j])
        excess += price[j] - state[j]
    _customer_profits(cover, price, rows, profit)
    if ties:
        unpriced = np.empty(ties)
        for t in range(ties):
            price[columns + t] = min(max(price[columns + t], 0.0), cover.tie_weight[t])
            excess += price[columns + t] * _to_win(state, columns + t, ties)
            unpriced[t] = cover.tie_weight[t] - price[columns + t]
        _add_tie_profits(cover, state, unpriced, rows, profit)
    return excess


@kernel(reorder=True, inner=True)
def reprice(
    cover: Coverage, state: Floats, rows: Indices, price: Floats, slope: Floats, fall: float
) -> None:
    """A deflected subgradient step: a customer whom two of `rows` would serve becomes dearer."""
    gain, runs, scale, ties = cover.gain, cover.runs, cover.scale, len(cover.tie_weight)
    columns = gain.shape[1]
    for j in range(columns):
        slope[j] = _MOMENTUM * slope[j] + 1.0
    for at in range(columns, columns + ties):
        slope[at] = _MOMENTUM * slope[at] + _to_win(state, at, ties)
    for row in rows:
        for at in range(1, runs[row, 0], 2):
            for j in range(np.uint64(runs[row, at]), np.uint64(runs[row, at + 1])):
                slope[j] -= 1.0 if gain[row, j] > price[j] else 0.0
        for t in range(ties):
            role = cover.tie_role[row, t]
            if role != APART:
                slope[columns + t] -= tie_step(role, state[columns + t], state[columns + ties + t])

    for j in range(columns):
        slope[j] = 0.0 if (slope[j] > 0) & (price[j] <= state[j]) else slope[j]
    for at in range(columns, columns + ties):
        slope[at] = 0.0 if slope[at] > 0 and price[at] <= 0 else slope[at]
    norm, top = 0.0, 1e-300
    for j in range(len(price)):
        norm, top = norm + scale[j] * slope[j] * slope[j], top + scale[j]
    length = fall / max(norm, top / max(len(price), 1))
    for j in range(len(price)):
        price[j] -= length * scale[j] * slope[j]


@kernel(reorder=True, inner=True)
def _customer_profits(cover: Coverage, price: Floats, rows: Indices, profit: Floats) -> None:
    gain, runs = cover.gain, cover.runs
    for k in range(len(rows)):
        row, total = rows[k], 0.0
        for at in range(1, runs[row, 0], 2):
            for j in range(np.uint64(runs[row, at]), np.uint64(runs[row, at + 1])):
                total += max(gain[row, j] - price[j], 0.0)
        profit[k] = total


@kernel(reorder=True, inner=True)
def _add_tie_profits(
    cover: Coverage, state: Floats, unpriced: Floats, rows: Indices, profit: Floats
) -> None:
    columns, ties = cover.gain.shape[1], len(unpriced)
    joins, takes_over, nearer = np.empty(ties), np.empty(ties), np.empty(ties)
    for t in range(ties):
        own, everyone = state[columns + t], state[columns + ties + t]
        joins[t] = unpriced[t] * tie_step(any_int(JOINS), own, everyone)
        takes_over[t] = unpriced[t] * tie_step(any_int(TAKES_OVER), own, everyone)
        nearer[t] = unpriced[t] * tie_step(any_int(NEARER), own, everyone)
    for k in range(len(rows)):
        roles, total = cover.tie_role[rows[k]], 0.0
        for t in range(ties):
            role, a, b, c = roles[t], joins[t], takes_over[t], nearer[t]
            total += a if role == JOINS else b if role == TAKES_OVER else c if role else 0.0
        profit[k] += total


@kernel(reorder=True, inner=True)
def _to_win(state: Floats, at: int, ties: int) -> float:
    return float(max(0.0, 1.0 - state[at] / state[at + ties]))
