"""The objective of a best response, in one shape for both players and both simple regimes.

Against a mixed rival, the expected demand that a set S captures is

    constant + sum over customers j of  max over i in S of gain[i, j]
             + sum over ties t of  tie_weight[t] * (share(t, S) - share(t, {}))

A tie is a customer who is as near to the rival's nearest facility as to two or more sites on
offer, so that its demand splits by the number of facilities. There

    share(t, S) = min(1, own facilities / all facilities), counted at that distance,

and a strictly nearer site wins the whole. Each term is monotone and submodular.

A *state* is a vector that sums up a set: the best gain so far for each customer, then each tie's
own count, then each tie's count of all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Indices, Mask
from solvers.compiled import any_int, kernel
from solvers.payoff import find_nearest, split, total
from solvers.side import FULL_BUDGET, Side

# What a site is to a tie, and what opening it adds to the own count and to the count of all.
APART, JOINS, TAKES_OVER, NEARER = 0, 1, 2, 3
_OWN = (0.0, 1.0, 1.0, 1e9)
_ALL = (0.0, 1.0, 0.0, 0.0)

# Against one rival strategy, a customer's demand: as things stand, and from one more facility
# as near as the rival's, at another site or at the same one.
_HELD, _ALONGSIDE, _CONTESTED = 0, 1, 2
_STRETCH = 256


class Coverage(NamedTuple):
    """One row for each site on offer, and one column for each customer who can be won."""

    sites: Indices
    weight: Floats
    constant: float
    gain: Floats
    tie_weight: Floats
    tie_role: NDArray[np.int8]
    empty: Floats
    """The state of the empty set."""


@kernel()
def coverage(side: Side, rival: Mask, probability: Floats, contest: int) -> Coverage:
    """The objective against a rival who bids each row of `rival` with its probability.

    `contest` is the role of a site that both bid for: `TAKES_OVER` for the holder of rights,
    `APART` for the other player, and `JOINS` without rights.
    """
    distance, demand = side.distance, side.demand
    customers = demand.shape[1]
    sites = _on_offer(side.weight)
    nearest = np.empty((len(rival) + 1, 3, customers))
    mine = nearest[len(rival)]
    find_nearest(side, side.own, side.own, mine)

    gain = np.zeros((len(sites), _padded(customers)))
    work = np.empty((len(rival), 3, customers))
    ties = np.empty((len(rival) * customers if side.tied.size else 0, 2), np.int64)
    tie_count, constant = any_int(0), 0.0
    for r in range(len(rival)):
        theirs, held = nearest[r], work[r, _HELD]
        find_nearest(side, side.other, rival[r], theirs)
        split(mine, theirs, held)
        constant += probability[r] * total(held)
        _beside(mine, theirs, any_int(JOINS), work[r, _ALONGSIDE])
        _beside(mine, theirs, contest, work[r, _CONTESTED])
        if side.tied.size:
            tie_count = _note_ties(side, sites, rival, r, nearest, held, ties, tie_count)
    # A stretch of customers at a time, so that what the rival offers them stays in the cache.
    for first in range(0, customers, _STRETCH):
        span = slice(first, min(first + _STRETCH, customers))
        for row in range(len(sites)):
            i = sites[row]
            fars, amounts, gains = distance[i][span], demand[i][span], gain[row][span]
            for r in range(len(rival)):
                near, held, chance = nearest[r, 0][span], work[r, _HELD][span], probability[r]
                beside = work[r, _CONTESTED if rival[r, i] else _ALONGSIDE][span]
                for j in range(len(gains)):
                    far, least, whole, part = fars[j], near[j], amounts[j], beside[j]
                    won = (whole if far < least else part if far == least else 0.0) - held[j]
                    gains[j] += chance * (won if won > 0 else 0.0)

    gain = _without_empty_columns(gain)
    columns = gain.shape[1]
    ties, tie_weight = _merge_ties(side, rival, probability, nearest, ties[:tie_count])
    tie_role = np.empty((len(sites), len(ties)), np.int8)
    empty = np.zeros(columns + 2 * len(ties))
    for t in range(len(ties)):
        r, j = ties[t, 0], ties[t, 1]
        far = nearest[r, 0, j]
        empty[columns + t] = mine[1, j] if mine[0, j] == far else 0.0
        empty[columns + len(ties) + t] = empty[columns + t] + nearest[r, 1, j]
        for row in range(len(sites)):
            i = sites[row]
            if distance[i, j] == far:
                tie_role[row, t] = contest if rival[r, i] else JOINS
            else:
                tie_role[row, t] = NEARER if distance[i, j] < far else APART
    weight = np.empty(len(sites))
    for row in range(len(sites)):
        weight[row] = side.weight[sites[row]]
    return Coverage(sites, weight, constant, gain, tie_weight, tie_role, empty)


@kernel(inner=True)
def _note_ties(
    side: Side,
    sites: Indices,
    rival: Mask,
    r: int,
    nearest: Floats,
    held: Floats,
    ties: Indices,
    count: int,
) -> int:
    """Append (r, customer) to `ties` for each tie against the rival's strategy `r`."""
    distance, near, spend, own_near = side.distance, nearest[r, 0], nearest[r, 2], nearest[-1, 0]
    suspect = np.zeros(len(near), np.bool_)
    for i in range(len(distance)):
        if rival[r, i] or side.other[i]:
            for j in range(len(near)):
                suspect[j] |= side.tied[i, j] & (distance[i, j] == near[j])
    for j in range(len(near)):
        if suspect[j] and own_near[j] >= near[j]:
            level = 0
            for i in sites:
                level += distance[i, j] == near[j]
            if level > 1:
                held[j] = spend[j]  # The tie's own term accounts for demand up to this.
                ties[count, 0], ties[count, 1] = r, j
                count += 1
    return count


@kernel(inner=True)
def _merge_ties(
    side: Side, rival: Mask, probability: Floats, nearest: Floats, ties: Indices
) -> tuple[Indices, Floats]:
    """Pool a customer's ties against strategies with the same nearest sites, and weigh them."""
    weight, count = np.zeros(len(ties)), 0
    # Each customer's ties so far, as a linked list that counts from 1.
    latest, earlier = np.zeros(nearest.shape[2], np.int64), np.zeros(len(ties), np.int64)
    for t in range(len(ties)):
        r, j = ties[t, 0], ties[t, 1]
        far, twin = nearest[r, 0, j], latest[j]
        while twin:
            other = ties[twin - 1, 0]
            same = nearest[other, 0, j] == far
            for i in range(rival.shape[1] if same else 0):
                same &= rival[r, i] == rival[other, i] or side.distance[i, j] != far
            if same:
                break
            twin = earlier[twin - 1]
        if not twin:
            ties[count, 0], ties[count, 1], earlier[count] = r, j, latest[j]
            twin = latest[j] = count = count + 1
        weight[twin - 1] += probability[r] * nearest[r, 2, j]
    return ties[:count], weight[:count]


@kernel(inner=True)
def _beside(mine: Floats, theirs: Floats, role: int, out: Floats) -> None:
    """What each customer would spend with us, given one more facility as near as the rival's."""
    near, count, rival_near, rival_count, spend = mine[0], mine[1], theirs[0], theirs[1], theirs[2]
    to_own, to_all = _OWN[role], _ALL[role]
    for j in range(len(out)):
        many = count[j]
        own = many if near[j] == rival_near[j] else 0.0
        everyone = own + rival_count[j] + to_all
        out[j] = spend[j] * (own + to_own) / (everyone if everyone > 0 else 1.0)


@kernel(inner=True)
def _on_offer(weight: Floats) -> Indices:
    sites = np.empty(len(weight), np.int64)
    count = 0
    for i in range(len(weight)):
        sites[count] = i
        count += weight[i] <= FULL_BUDGET
    return sites[:count]


@kernel(inner=True)
def _padded(columns: int) -> int:
    """Rows are padded with zeros to a whole number of vector instructions."""
    return (columns + 15) // 16 * 16


@kernel(inner=True)
def _without_empty_columns(gain: Floats) -> Floats:
    """Drop customers whom no site wins, if they are enough to be worth a copy."""
    sums = np.zeros(gain.shape[1])
    for row in range(len(gain)):
        for j in range(len(sums)):
            sums[j] += gain[row, j]
    kept = np.empty(len(sums), np.uint64)
    count = 0
    for j in range(len(sums)):
        kept[count] = j
        count += sums[j] > 0
    if _padded(count) > 0.7 * len(sums):
        return gain
    out = np.zeros((len(gain), _padded(count)))
    for row in range(len(gain)):
        for k in range(count):
            out[row, k] = gain[row, kept[k]]
    return out


@kernel(reorder=True, inner=True)
def tie_step(role: int, own: float, everyone: float) -> float:
    """How much a site in this role raises the share of a tie."""
    return min(1.0, (own + _OWN[role]) / (everyone + _ALL[role])) - min(1.0, own / everyone)


@kernel(reorder=True, inner=True)
def open_site(cover: Coverage, row: int, state: Floats, out: Floats) -> float:
    """Write to `out` the state after opening `row`, and return what that adds to the value."""
    gain, ties = cover.gain, len(cover.tie_weight)
    columns = gain.shape[1]
    added = 0.0
    for j in range(columns):
        added += max(gain[row, j] - state[j], 0.0)
    for j in range(columns):
        out[j] = max(gain[row, j], state[j])
    for t in range(ties):
        role, own, everyone = cover.tie_role[row, t], columns + t, columns + ties + t
        added += cover.tie_weight[t] * tie_step(role, state[own], state[everyone])
        out[own] = state[own] + _OWN[role]
        out[everyone] = state[everyone] + _ALL[role]
    return added


@kernel()
def value_of(cover: Coverage, chosen: Mask) -> float:
    """The objective at a set of rows."""
    state, value = cover.empty.copy(), cover.constant
    for row in range(len(chosen)):
        if chosen[row]:
            value += open_site(cover, row, state, state)
    return value
