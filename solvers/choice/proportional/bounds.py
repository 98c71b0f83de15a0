"""Upper bounds on proportional shares, from concavity and submodularity at once.

Further sites of total utility U win the part h(U) = U / (everyone + U) of what is left of a term.
Take the tangent to h at some utility z, and let t = h(z). It starts at t * t, and then

    h(U) <= t * t + sum over the sites of  (1 - t) * u / (everyone + z)    where u <= z,
                                           h(u) - t * t                    where u > z,

since the tangent up to z, and h beyond it, make a concave curve. With z = U this is the outer
approximation, and with z = 0 the bound from submodularity; Ljubić and Moreno (2018) use those two.
A site that takes over adds what it would add now, less the part t * t that is counted already.

A term's multiplier is everyone + z, which stays about right when a site opens.
"""

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.choice.proportional.shares import Shares, terms_of
from solvers.kernels import kernel, total
from solvers.player_view import JOINS, TAKES_OVER

_MOMENTUM = 0.5
_FARTHEST = 2.0**20
"""The most that z may be, as a multiple of `everyone`, so that it cannot overflow."""


@kernel(allocates=True)
def marginal_gains(objective: Shares, state: Floats, candidates: Indices, profit: Floats) -> None:
    (left, everyone), added = terms_of(objective, state), np.empty(objective.utility.shape[1])
    for k, row in enumerate(candidates):
        added[:], utility = 0.0, objective.utility[row]
        for r in range(len(left)):
            rest, all_of, stake = left[r], everyone[r], objective.stake[r]
            if objective.role[row, r] == JOINS:
                for j in range(len(added)):
                    added[j] += rest[j] * (utility[j] / (all_of[j] + utility[j]))
            elif objective.role[row, r] == TAKES_OVER:
                for j in range(len(added)):
                    added[j] += stake[j] * (utility[j] / all_of[j])
        profit[k] = total(added)


@kernel(allocates=True)
def relax(
    objective: Shares, state: Floats, multipliers: Floats, candidates: Indices, profit: Floats
) -> float:
    added = np.zeros((len(candidates) + 1, objective.utility.shape[1]))
    fill_profits(objective, state, multipliers, candidates, added)
    for k in range(len(candidates)):
        profit[k] = total(added[k])
    return total(added[-1])


@kernel(allocates=True)
def fill_profits(
    objective: Shares, state: Floats, multipliers: Floats, candidates: Indices, out: Floats
) -> None:
    """Add to `out` each row's profit from each customer, and to its last row the base."""
    left, everyone = terms_of(objective, state)
    points = multipliers.reshape(objective.stake.shape)
    size, base = out.shape[1], out[-1]
    part, inverse = np.empty(size), np.empty(size)
    for r in range(len(left)):
        rest, all_of, stake, point = left[r], everyone[r], objective.stake[r], points[r]
        for j in range(size):
            point[j] = point[j] if point[j] > all_of[j] else all_of[j]
            inverse[j], part[j] = 1 / point[j], (point[j] - all_of[j]) / point[j]
            base[j] += rest[j] * (part[j] * part[j])
        for k, row in enumerate(candidates):
            utility, added = objective.utility[row], out[k]
            if objective.role[row, r] == JOINS:
                for j in range(size):
                    u, t = utility[j], part[j]
                    alone, along = u / (all_of[j] + u), (1 - t) * (u * inverse[j])
                    added[j] += rest[j] * (along if alone < t else alone - t * t)
            elif objective.role[row, r] == TAKES_OVER:
                for j in range(size):
                    added[j] += stake[j] * (utility[j] / all_of[j]) * (1 - part[j] * part[j])


@kernel(allocates=True)
def update_multipliers(
    objective: Shares,
    state: Floats,
    candidates: Indices,
    multipliers: Floats,
    slope: Floats,
    fall: float,
) -> None:
    """A subgradient step in the logarithm of each z, towards the utility of the candidates."""
    (left, everyone), shape = terms_of(objective, state), objective.stake.shape
    points, slopes, norm = multipliers.reshape(shape), slope.reshape(shape), np.zeros(shape[1])
    for r in range(len(left)):
        rest, all_of, point, direction = left[r], everyone[r], points[r], slopes[r]
        use = _use(objective, r, candidates, rest, all_of, point)
        for j in range(len(norm)):
            t = (point[j] - all_of[j]) / point[j]
            direction[j] = _MOMENTUM * direction[j] + (1 - use[j])
            norm[j] += rest[j] * (2 * t * t * (1 - t)) * (direction[j] * direction[j])
    length, all_of = min(fall / (total(norm) + 1e-300), 1.0), everyone.ravel()
    for at in range(len(multipliers)):
        z, change = multipliers[at] - all_of[at], length * slope[at]
        z = z * (1 - change) if change < 0 else z / (1 + change)
        multipliers[at] = all_of[at] + (z if z < _FARTHEST * all_of[at] else _FARTHEST * all_of[at])


@kernel(allocates=True)
def _use(
    objective: Shares,
    r: int,
    candidates: Indices,
    left: Floats,
    everyone: Floats,
    multipliers: Floats,
) -> Floats:
    """How many times the candidates use up each customer's z. One far too low is raised."""
    brought, use = np.zeros(len(multipliers)), np.zeros(len(multipliers))
    for row in candidates:
        if objective.role[row, r] == JOINS:
            for j in range(len(multipliers)):
                brought[j] += objective.utility[row, j]
    for j in range(len(multipliers)):
        fair = brought[j] if brought[j] < everyone[j] else everyone[j]
        too_low = multipliers[j] - everyone[j] < 0.02 * fair
        multipliers[j] = everyone[j] + 0.2 * fair if too_low else multipliers[j]
        brought[j] = 0.0
    for row in candidates:
        utility, stake = objective.utility[row], objective.stake[r]
        if objective.role[row, r] == JOINS:
            for j in range(len(multipliers)):
                z = multipliers[j] - everyone[j]
                brought[j] += utility[j] if utility[j] < z else z
        elif objective.role[row, r] == TAKES_OVER:
            for j in range(len(multipliers)):
                won = stake[j] * (utility[j] / everyone[j])
                use[j] += won / left[j] if won < left[j] else 1.0
    for j in range(len(multipliers)):
        z = multipliers[j] - everyone[j]
        use[j] += brought[j] / z if z > 0 else 1.0
    return use
