"""`Coverage` is the objective of a best reply under the nearest rule, in every linear game.

Against mixed rivals, the expected demand that a set S captures is

    constant + sum over customers j of  max over i in S of gain[i, j]
             + sum over ties t of  tie_weight[t] * (share(t, S) - share(t, {}))

Its value is that, less its sites' charges.

A state holds the best gain so far for each customer, then each tie's own count, then each tie's
count of all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.nearest.customers import BLOCK, STRETCH
from solvers.choice.nearest.payoff import COUNT, NEAR, SPEND, find_nearest
from solvers.choice.nearest.ties import (
    TO_ALL,
    TO_OWN,
    Roles,
    describe_ties,
    find_ties,
    merge_ties,
    tie_step,
)
from solvers.kernels import any_bool, any_int, copy_into, kernel, total
from solvers.market import NEAREST
from solvers.player_view import NO_EFFECT, PlayerView
from solvers.rivals import Situations, rows_of

_WORTH_SKIPPING = 3 * BLOCK

_Head = tuple[Indices, Floats, Floats, Indices, float, Floats]  # The first fields of a `Coverage`.
Runs = NDArray[np.uint32]
"""For each row, how many entries are in use, and then the start and the stop of each run."""


class Coverage(NamedTuple):
    """An `Objective` with one column for each customer, padded to whole blocks."""

    sites: Indices
    cost: Floats
    charge: Floats
    plot: Indices
    constant: float
    empty: Floats
    multiplier_count: int
    cells: int
    is_submodular: bool
    gain: Floats
    runs: Runs
    """Outside these, a row's gains are 0."""
    scale: Floats
    """For each multiplier, the most that is at stake."""
    tie_weight: Floats
    tie_role: Roles

    @property
    def rule(self) -> str:
        return NEAREST


@kernel(allocates=True)
def build_objective(view: PlayerView, faced: Situations) -> Coverage:
    sites, cost, charge, plot = rows_of(view, faced)
    size, count = view.customers.demand.shape[1], len(faced.role)
    # `spent` is what a customer spends with us, given a bid in each role as near as the rivals.
    nearest, spent = np.empty((count + 1, 3, size)), np.empty((count, 3, size))
    find_nearest(view, view.own, view.own, nearest[-1])
    constant = view.endowment
    for r in range(count):
        find_nearest(view, view.other, faced.facilities[r], nearest[r])
        for role in range(3):
            _spent(nearest[-1], nearest[r], role, spent[r, role])
        constant += faced.probability[r] * total(spent[r, NO_EFFECT])

    ties = find_ties(view, sites, faced.facilities, nearest)
    for t in range(len(ties)):  # A tie's own term accounts for the demand at its distance.
        spent[ties[t, 0], NO_EFFECT, ties[t, 1]] = nearest[ties[t, 0], SPEND, ties[t, 1]]
    gain, live = _gains(view, sites, faced, nearest, spent)
    ties, tie_weight = merge_ties(view, faced, nearest, ties)
    empty = np.zeros(gain.shape[1] + 2 * len(ties))
    tie_role = describe_ties(view, sites, faced, nearest, ties, empty[gain.shape[1] :])
    return _indexed((sites, cost, charge, plot, constant, empty), gain, live, tie_weight, tie_role)


def narrowed(objective: Coverage, rows: Indices, multipliers: Floats, gap: float) -> Coverage:
    """Keep some rows. A set that serves a customer below its multiplier loses that on the bound.

    So crediting every customer with its multiplier less the gap changes no set within the gap.
    """
    assured = np.maximum(multipliers[: objective.gain.shape[1]] - gap, 0.0)
    constant = objective.constant + float(assured.sum())
    gain = np.maximum(objective.gain[rows] - assured, 0)
    if gain.shape[1] > STRETCH:
        gain = _merged(gain)
    empty = np.append(np.zeros(gain.shape[1]), objective.empty[len(assured) :])
    sites, cost, charge, plot = objective[:4]
    head = sites[rows], cost[rows], charge[rows], plot[rows], constant, empty
    return coverage_of(head, gain, objective.tie_weight, objective.tie_role[rows])


def coverage_of(head: _Head, gain: Floats, tie_weight: Floats, tie_role: Roles) -> Coverage:
    """Return the objective with these gains, which must fill whole blocks."""
    live = np.ones((len(gain), gain.shape[1] // STRETCH + 1), dtype=bool)
    return _indexed(head, gain, live, tie_weight, tie_role)


def _merged(gain: Floats) -> Floats:
    """Merge the columns of customers whose rankings of the sites agree as far as they go."""
    counts = np.count_nonzero(gain, axis=0).tolist()
    order = np.argsort(-gain.T, axis=1, kind="stable").astype(np.uint16)
    rankings = [row[:count].tobytes() for row, count in zip(order, counts, strict=True)]
    leader, longest, its = np.zeros(len(rankings), np.int64), b"", 0
    for j in sorted(range(len(rankings)), key=rankings.__getitem__, reverse=True):
        if not (longest and longest.startswith(rankings[j])):
            longest, its = rankings[j], j
        leader[j] = its
    kept, column = np.unique(leader, return_inverse=True)
    width = -(-len(kept) // BLOCK) * BLOCK
    return np.array([np.bincount(column, row, width) for row in gain], float).reshape(-1, width)


@kernel(reorder=True, inline=True)
def open_site(objective: Coverage, row: int, state: Floats) -> float:
    gain, runs, ties = objective.gain, objective.runs, len(objective.tie_weight)
    columns, added = gain.shape[1], 0.0
    for at in range(1, runs[row, 0], 2):
        for j in range(np.uint64(runs[row, at]), np.uint64(runs[row, at + 1])):
            added += max(gain[row, j] - state[j], 0.0)
            state[j] = max(gain[row, j], state[j])
    for t in range(ties):
        role = objective.tie_role[row, t]
        if role != NO_EFFECT:
            own, everyone = columns + t, columns + ties + t
            added += objective.tie_weight[t] * tie_step(role, state[own], state[everyone])
            state[own] += TO_OWN[role]
            state[everyone] += TO_ALL[role]
    return float(added - objective.charge[row])


@kernel()
def alike(objective: Coverage, row: int, other: int) -> bool:
    same = True
    for j in range(objective.gain.shape[1]):
        same &= objective.gain[row, j] == objective.gain[other, j]
    for t in range(len(objective.tie_weight)):
        same &= objective.tie_role[row, t] == objective.tie_role[other, t]
    return same


@kernel()
def _spent(mine: Floats, theirs: Floats, role: int, out: Floats) -> None:
    """Fill `out` with each customer's spending with us, given a facility as near as the rival's."""
    near, count, spend = mine[NEAR], mine[COUNT], mine[SPEND]
    rival_near, rival_count, rival_spend = theirs[NEAR], theirs[COUNT], theirs[SPEND]
    to_own, to_all = TO_OWN[role], TO_ALL[role]
    for j in range(len(out)):
        far, many, whole, rival_far = near[j], count[j], spend[j], rival_near[j]
        own = many if far == rival_far else 0.0
        everyone = own + rival_count[j] + to_all
        part = rival_spend[j] * ((own + to_own) / (everyone if everyone > 0 else 1.0))
        out[j] = whole if far < rival_far else part


@kernel(allocates=True)
def _gains(
    view: PlayerView, sites: Indices, faced: Situations, nearest: Floats, spent: Floats
) -> tuple[Floats, Mask]:
    """Return what each site alone adds from each customer, and the stretches where it may."""
    distance, demand = view.customers.distance, view.customers.demand
    (_, roles, probability), size = faced, demand.shape[1]
    gain, farthest = np.zeros((len(sites), -(-size // BLOCK) * BLOCK)), np.zeros(size)
    live = np.zeros((len(sites), size // STRETCH + 1), np.bool_)
    for r in range(len(roles)):
        for j in range(size):
            far, most = nearest[r, NEAR, j], farthest[j]
            farthest[j] = far if far > most else most
    # A stretch of customers at a time, so that what the rivals offer them stays in the cache.
    for first in range(0, size, STRETCH):
        span = range(np.uint64(first), np.uint64(min(first + STRETCH, size)))
        stretch, reach = first // STRETCH, 0.0
        for j in span:
            reach = max(reach, farthest[j])
        for row in range(len(sites)):
            i, in_reach = sites[row], 1 * (size <= STRETCH)
            if not in_reach and view.customers.closest[i, stretch] <= reach:
                for j in span:
                    in_reach += (distance[i, j] <= farthest[j]) & (demand[i, j] > 0)
            live[row, stretch] = in_reach > 0
            for r in range(len(roles) if in_reach else 0):
                chance, role = probability[r], roles[r, i]
                for j in span:
                    far, least = distance[i, j], nearest[r, NEAR, j]
                    whole, part, held = demand[i, j], spent[r, role, j], spent[r, NO_EFFECT, j]
                    won = (whole if far < least else part if far == least else 0.0) - held
                    gain[row, j] += chance * (won if won > 0 else 0.0)
    return gain, live


@kernel(reorder=True, allocates=True)
def _indexed(
    head: _Head, gain: Floats, live: Mask, tie_weight: Floats, tie_role: Roles
) -> Coverage:
    """Return the objective, with its runs of gains and the scale of its multipliers worked out."""
    columns, cells = gain.shape[1], tie_role.size
    scale = np.zeros(columns + len(tie_weight))
    runs = np.zeros((len(gain), columns // BLOCK + 3), np.uint32)
    for row in range(len(gain)):
        runs[row, 0], runs[row, 2] = 3, columns  # In a short row, one run is the quickest.
        if columns > STRETCH:
            _find_runs(gain[row], live[row], runs[row])
        for at in range(1, runs[row, 0], 2):
            cells += any_int(runs[row, at + 1]) - any_int(runs[row, at])
            for j in range(np.uint64(runs[row, at]), np.uint64(runs[row, at + 1])):
                scale[j] = max(scale[j], gain[row, j])
    copy_into(scale[columns:], tie_weight)
    return Coverage(
        *head, len(scale), cells, any_bool(True), gain, runs, scale, tie_weight, tie_role
    )


@kernel(reorder=True)
def _find_runs(gains: Floats, live: Mask, runs: Runs) -> None:
    used = 1
    for first in range(0, len(gains), BLOCK):
        some = 0.0
        for j in range(first, first + BLOCK * live[first // STRETCH]):
            some += gains[j]
        if some > 0:
            if used == 1 or first - runs[used - 1] >= _WORTH_SKIPPING:
                runs[used] = first
                used += 2
            runs[used - 1] = first + BLOCK
    runs[0] = used


@kernel(allocates=True)
def state_of(objective: Coverage, chosen: Mask) -> tuple[Floats, float]:
    state, value = objective.empty.copy(), objective.constant
    for row in range(len(chosen)):
        if chosen[row]:
            value += open_site(objective, row, state)
    return state, value
