"""Upper bounds on a coverage objective, by pricing the customers.

For any price[j] at or above what customer j already yields, no extension of a set is worth more
than the sum of the prices plus the best knapsack over

    profit[i] = sum over j of max(0, gain[i, j] - price[j]).

This relaxes "each customer is served once" (Cornuejols, Fisher and Nemhauser, 1977). At the
lowest prices, profits are marginal gains, and it is the bound from submodularity. A tie is priced
likewise, between nothing and all of it that is still to win.
"""

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.best_response.coverage import JOINS, NEARER, TAKES_OVER, Coverage, open_site, tie_step
from solvers.best_response.knapsack import pack, sort_by_ratio
from solvers.compiled import any_int, kernel


@kernel(reorder=True, inner=True)
def marginal_gains(cover: Coverage, state: Floats, rows: Indices, profit: Floats) -> None:
    """Fill `profit` with what each of `rows` would add to the set that `state` sums up."""
    _customer_profits(cover.gain, state, rows, profit)
    if len(cover.tie_weight):
        _add_tie_profits(cover, state, cover.tie_weight, rows, profit)


@kernel(reorder=True, inner=True)
def _customer_profits(gain: Floats, price: Floats, rows: Indices, profit: Floats) -> None:
    for k in range(len(rows)):
        row, total = rows[k], 0.0
        for j in range(gain.shape[1]):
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
def _relax(cover: Coverage, state: Floats, price: Floats, rows: Indices, profit: Floats) -> float:
    """Fill and sort `profit` at these prices, and return the prices' excess over the state."""
    columns, ties = cover.gain.shape[1], len(cover.tie_weight)
    excess = 0.0
    for j in range(columns):
        excess += price[j] - state[j]
    _customer_profits(cover.gain, price, rows, profit)
    if ties:
        unpriced = np.empty(ties)
        for t in range(ties):
            excess += price[columns + t] * _to_win(state, columns + t, ties)
            unpriced[t] = cover.tie_weight[t] - price[columns + t]
        _add_tie_profits(cover, state, unpriced, rows, profit)
    sort_by_ratio(rows, profit, cover.weight)
    return excess


@kernel(reorder=True, inner=True)
def _to_win(state: Floats, at: int, ties: int) -> float:
    return float(max(0.0, 1.0 - state[at] / state[at + ties]))


@kernel(reorder=True, inner=True)
def tighten(
    cover: Coverage,
    state: Floats,
    rows: Indices,
    room: float,
    target: float,
    steps: int,
    pace: float,
    price: Floats,
    profit: Floats,
    found: Mask,
) -> tuple[float, float, float]:
    """Lower the bound on what `rows` can add to `state`, stopping once it is below `target`.

    Takes deflected subgradient steps from `price`, and leaves the best prices there and the best
    packing that it met in `found`. Unless it stops early, their profits are in `rows`, `profit`.

    Returns the bound, the prices' part of it, and what `found` adds.
    """
    gain, ties = cover.gain, len(cover.tie_weight)
    columns = gain.shape[1]
    for j in range(columns):
        price[j] = max(price[j], state[j])
    trial, after = price.copy(), state.copy()
    slope = np.zeros(len(price))
    picked = np.empty(len(rows), np.bool_)
    bound, reached, stalled = 1e300, -1.0, 0
    for _ in range(steps):
        value = _relax(cover, state, trial, rows, profit)
        value += pack(rows, profit, cover.weight, room, picked)
        stalled += 1
        if value < bound:
            bound, stalled = value, 0
            for j in range(len(price)):
                price[j] = trial[j]
        if bound < target:
            return bound, 0.0, reached
        if stalled == 4:
            pace, stalled = 0.6 * pace, 0

        for j in range(len(state)):
            after[j] = state[j]
        for j in range(columns):
            slope[j] = 0.6 * slope[j] + 1.0
        for t in range(ties):
            slope[columns + t] = 0.6 * slope[columns + t] + _to_win(state, columns + t, ties)
        added = 0.0
        for k in range(len(rows)):
            if picked[k]:
                row = rows[k]
                added += open_site(cover, row, after, after)
                for j in range(columns):
                    slope[j] -= 1.0 if gain[row, j] > trial[j] else 0.0
                for t in range(ties):
                    at = columns + t
                    slope[at] -= tie_step(cover.tie_role[row, t], state[at], state[at + ties])
        if added > reached:
            reached = added
            found[:] = False
            for k in range(len(rows)):
                found[rows[k]] = picked[k]
        if bound - reached <= 1e-9 * bound:
            break

        norm = 1e-9
        for j in range(columns):
            slope[j] = 0.0 if (slope[j] > 0) & (trial[j] <= state[j]) else slope[j]
        for t in range(columns, len(price)):
            slope[t] = 0.0 if slope[t] > 0 and trial[t] <= 0 else slope[t]
        for j in range(len(price)):
            norm += slope[j] * slope[j]
        length = pace * (value - 0.995 * max(target, reached)) / max(norm, 1.0)
        for j in range(columns):
            trial[j] = max(state[j], trial[j] - length * slope[j])
        for t in range(ties):
            at = columns + t
            trial[at] = min(cover.tie_weight[t], max(0.0, trial[at] - length * slope[at]))
    return bound, _relax(cover, state, price, rows, profit), reached
