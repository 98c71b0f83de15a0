"""This module bounds proportional shares from above, by concavity and submodularity at once.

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
from solvers.choice.proportional.single_precision import single_profits
from solvers.kernels import any_bool, kernel, total
from solvers.player_view import JOINS, TAKES_OVER

_JOINED, _CAPPED, _TAKEN, _NORM = range(4)
_MOMENTUM = 0.75
_FARTHEST = 2.0**20
"""The most that z may be, as a multiple of `everyone`, so that it cannot overflow."""


@kernel(allocates=True)
def marginal_gains(objective: Shares, state: Floats, candidates: Indices, profit: Floats) -> None:
    (left, everyone), added = terms_of(objective, state), np.empty(objective.utility.shape[1])
    if objective.single.utility.size:
        terms = (objective.stake, left, everyone, everyone)
        single_profits(objective.single, objective.role, terms, any_bool(False), candidates, profit)
        _deduct_charges(objective, candidates, profit)
        return
    for k, row in enumerate(candidates):
        _fill_gains(objective, left, everyone, row, added)
        profit[k] = total(added) - objective.charge[row]


@kernel(inline=True)
def _fill_gains(objective: Shares, left: Floats, everyone: Floats, row: int, out: Floats) -> None:
    """Fill `out` with what a row adds from each customer."""
    out[:], utility = 0.0, objective.utility[row]
    for r in range(len(left)):
        rest, all_of, stake = left[r], everyone[r], objective.stake[r]
        if objective.role[row, r] == JOINS:
            for j in range(len(out)):
                out[j] += rest[j] * (utility[j] / (all_of[j] + utility[j]))
        elif objective.role[row, r] == TAKES_OVER:
            for j in range(len(out)):
                out[j] += stake[j] * (utility[j] / all_of[j])


@kernel(allocates=True)
def relax(
    objective: Shares, state: Floats, multipliers: Floats, candidates: Indices, profit: Floats
) -> float:
    if objective.single.utility.size:
        (left, everyone), floor = terms_of(objective, state), state[len(multipliers) :]
        for at in range(len(multipliers)):
            multipliers[at] = multipliers[at] if multipliers[at] > floor[at] else floor[at]
        terms = (objective.stake, left, everyone, multipliers.reshape(left.shape))
        base = single_profits(
            objective.single, objective.role, terms, any_bool(True), candidates, profit
        )
        _deduct_charges(objective, candidates, profit)
        return base
    added = np.zeros((len(candidates) + 1, objective.utility.shape[1]))
    fill_profits(objective, state, multipliers, candidates, added)
    for k in range(len(candidates)):
        profit[k] = total(added[k]) - objective.charge[candidates[k]]
    return total(added[-1])


@kernel()
def _deduct_charges(objective: Shares, candidates: Indices, profit: Floats) -> None:
    for k, row in enumerate(candidates):
        profit[k] -= objective.charge[row]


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
                    added[j] += rest[j] * credited(utility[j], all_of[j], part[j], inverse[j])
            elif objective.role[row, r] == TAKES_OVER:
                for j in range(size):
                    added[j] += stake[j] * (utility[j] / all_of[j]) * (1 - part[j] * part[j])


@kernel()
def credited(u: float, everyone: float, t: float, inverse: float) -> float:
    """Return a site's part in the bound on h(U). The `inverse` is that of everyone + z."""
    alone, along = u / (everyone + u), (1 - t) * (u * inverse)
    return along if alone < t else alone - t * t


@kernel(allocates=True)
def update_multipliers(
    objective: Shares,
    state: Floats,
    candidates: Indices,
    multipliers: Floats,
    slope: Floats,
    fall: float,
) -> None:
    """Take a subgradient step in the logarithm of each z, towards the candidates' utility."""
    (left, everyone), shape = terms_of(objective, state), objective.stake.shape
    points, slopes, work = multipliers.reshape(shape), slope.reshape(shape), np.zeros((4, shape[1]))
    for r in range(len(left)):
        if _add_up(objective, r, candidates, everyone[r], points[r], work):
            _as_share_of(left[r], objective.stake[r], everyone[r], work[_TAKEN])
        _turn(left[r], everyone[r], points[r], slopes[r], work)
    length, all_of = min(fall / (total(work[_NORM]) + 1e-300), 1.0), everyone.ravel()
    for at in range(len(multipliers)):
        z, change = multipliers[at] - all_of[at], length * slope[at]
        z *= (1 - change if change < 0 else 1.0) / (1.0 if change < 0 else 1 + change)
        multipliers[at] = all_of[at] + (z if z < _FARTHEST * all_of[at] else _FARTHEST * all_of[at])


@kernel()
def _add_up(
    objective: Shares, r: int, candidates: Indices, everyone: Floats, point: Floats, work: Floats
) -> bool:
    """Sum the candidates' utility by customer: all that joins, up to z each, and taken over.

    Returns whether any takes over.
    """
    joined, capped, taken, takes_over = work[_JOINED], work[_CAPPED], work[_TAKEN], False
    for j in range(len(point)):
        joined[j] = capped[j] = taken[j] = 0.0
    for row in candidates:
        utility = objective.utility[row]
        if objective.role[row, r] == JOINS:
            for j in range(len(point)):
                u, z = utility[j], point[j] - everyone[j]
                joined[j], capped[j] = joined[j] + u, capped[j] + (u if u < z else z)
        elif objective.role[row, r] == TAKES_OVER:
            takes_over = True
            for j in range(len(point)):
                taken[j] += utility[j]
    return takes_over


@kernel()
def _as_share_of(left: Floats, stake: Floats, everyone: Floats, taken: Floats) -> None:
    """Turn the utility that is taken over into the share that it wins of what is left."""
    for j in range(len(taken)):
        won = stake[j] * (taken[j] / everyone[j])
        share = won / (left[j] + 1e-300)
        taken[j] = share if share < 1 else 1.0


@kernel()
def _turn(left: Floats, everyone: Floats, point: Floats, direction: Floats, work: Floats) -> None:
    """Steer each z by how many times the candidates use it up. One far too low is raised."""
    joined, capped, taken, norm = work[_JOINED], work[_CAPPED], work[_TAKEN], work[_NORM]
    for j in range(len(point)):
        z, fair = point[j] - everyone[j], joined[j] if joined[j] < everyone[j] else everyone[j]
        use = capped[j] / z if z > 0 else 1.0
        direction[j] = _MOMENTUM * direction[j] + (1 - use - taken[j])
        capped[j] = 0.2 * fair if z < 0.02 * fair else z
    for j in range(len(point)):
        point[j] = everyone[j] + capped[j]
        t = capped[j] / point[j]
        norm[j] += left[j] * (2 * t * t * (1 - t)) * (direction[j] * direction[j])
