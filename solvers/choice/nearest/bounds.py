"""This module bounds a coverage objective from above, by Lagrangian relaxation.

For any multiplier[j] at or above what customer j already yields, no extension of a set is worth
more than the sum of the multipliers plus, for each of its new sites,

    profit[i] = sum over j of max(0, gain[i, j] - multiplier[j]), less its charge.

This relaxes "each customer is served once" (Cornuejols, Fisher and Nemhauser, 1977). At the
lowest multipliers, profits are marginal gains, and it is the bound from submodularity. A tie has a
multiplier too, between nothing and all of it that is still to win.
"""

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.choice.nearest.coverage import Coverage
from solvers.choice.nearest.ties import NEARER, tie_step
from solvers.kernels import any_int, kernel
from solvers.player_view import JOINS, NO_EFFECT, TAKES_OVER

_MOMENTUM = 0.6


@kernel(reorder=True, inline=True)
def marginal_gains(objective: Coverage, state: Floats, candidates: Indices, profit: Floats) -> None:
    _customer_profits(objective, state, candidates, profit)
    if len(objective.tie_weight):
        _add_tie_profits(objective, state, objective.tie_weight, candidates, profit)


@kernel(reorder=True, allocates=True)
def relax(
    objective: Coverage, state: Floats, multipliers: Floats, candidates: Indices, profit: Floats
) -> float:
    columns, ties = objective.gain.shape[1], len(objective.tie_weight)
    excess = 0.0
    for j in range(columns):
        multipliers[j] = max(multipliers[j], state[j])
        excess += multipliers[j] - state[j]
    _customer_profits(objective, multipliers, candidates, profit)
    if ties:
        unpriced = np.empty(ties)
        for t in range(ties):
            at, weight = columns + t, objective.tie_weight[t]
            multipliers[at] = min(max(multipliers[at], 0.0), weight)
            excess += multipliers[at] * _to_win(state, at, ties)
            unpriced[t] = weight - multipliers[at]
        _add_tie_profits(objective, state, unpriced, candidates, profit)
    return excess


@kernel(reorder=True)
def update_multipliers(
    objective: Coverage,
    state: Floats,
    candidates: Indices,
    multipliers: Floats,
    slope: Floats,
    fall: float,
) -> None:
    """Take a deflected subgradient step: a customer whom two candidates serve becomes dearer."""
    gain, runs, scale = objective.gain, objective.runs, objective.scale
    columns, ties = gain.shape[1], len(objective.tie_weight)
    for j in range(columns):
        slope[j] = _MOMENTUM * slope[j] + 1.0
    for at in range(columns, columns + ties):
        slope[at] = _MOMENTUM * slope[at] + _to_win(state, at, ties)
    for row in candidates:
        for at in range(1, runs[row, 0], 2):
            for j in range(np.uint64(runs[row, at]), np.uint64(runs[row, at + 1])):
                slope[j] -= 1.0 if gain[row, j] > multipliers[j] else 0.0
        for t in range(ties):
            role = objective.tie_role[row, t]
            if role != NO_EFFECT:
                slope[columns + t] -= tie_step(role, state[columns + t], state[columns + ties + t])

    for j in range(columns):
        slope[j] = 0.0 if (slope[j] > 0) & (multipliers[j] <= state[j]) else slope[j]
    for at in range(columns, columns + ties):
        slope[at] = 0.0 if slope[at] > 0 and multipliers[at] <= 0 else slope[at]
    norm, top = 0.0, 1e-300
    for j in range(len(multipliers)):
        norm, top = norm + scale[j] * slope[j] * slope[j], top + scale[j]
    length = fall / max(norm, top / max(len(multipliers), 1))
    for j in range(len(multipliers)):
        multipliers[j] -= length * scale[j] * slope[j]


@kernel(reorder=True)
def _customer_profits(
    objective: Coverage, multipliers: Floats, candidates: Indices, profit: Floats
) -> None:
    gain, runs = objective.gain, objective.runs
    for k in range(len(candidates)):
        row, total = candidates[k], 0.0
        for at in range(1, runs[row, 0], 2):
            for j in range(np.uint64(runs[row, at]), np.uint64(runs[row, at + 1])):
                total += max(gain[row, j] - multipliers[j], 0.0)
        profit[k] = total - objective.charge[row]


@kernel(reorder=True, allocates=True)
def _add_tie_profits(
    objective: Coverage, state: Floats, unpriced: Floats, candidates: Indices, profit: Floats
) -> None:
    columns, ties = objective.gain.shape[1], len(unpriced)
    joins, takes_over, nearer = np.empty(ties), np.empty(ties), np.empty(ties)
    for t in range(ties):
        own, everyone = state[columns + t], state[columns + ties + t]
        joins[t] = unpriced[t] * tie_step(any_int(JOINS), own, everyone)
        takes_over[t] = unpriced[t] * tie_step(any_int(TAKES_OVER), own, everyone)
        nearer[t] = unpriced[t] * tie_step(any_int(NEARER), own, everyone)
    for k in range(len(candidates)):
        roles, total = objective.tie_role[candidates[k]], 0.0
        for t in range(ties):
            role, a, b, c = roles[t], joins[t], takes_over[t], nearer[t]
            total += a if role == JOINS else b if role == TAKES_OVER else c if role else 0.0
        profit[k] += total


@kernel(reorder=True)
def _to_win(state: Floats, at: int, ties: int) -> float:
    return float(max(0.0, 1.0 - state[at] / state[at + ties]))
