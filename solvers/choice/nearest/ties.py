"""This module handles customers whose demand splits among equally near facilities.

A tie is a customer who is as near to the rivals' nearest facility as to two or more sites on
offer. Of its demand at that distance, a set captures

    share = min(1, own facilities / all facilities), counted at that distance,

and a strictly nearer site wins the whole. That is monotone and submodular.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Counts, Floats, Indices
from solvers.choice.nearest.payoff import COUNT, NEAR, SPEND
from solvers.kernels import kernel
from solvers.player_view import NO_EFFECT, PlayerView
from solvers.rivals import Situations

NEARER = 3
"""A role beside those of a contested site."""

# By role, what opening a site adds to a tie's own count and to its count of all.
TO_OWN = (0.0, 1.0, 1.0, 1e9)
TO_ALL = (0.0, 1.0, 0.0, 0.0)

Roles = NDArray[np.int8]


@kernel(reorder=True)
def tie_step(role: int, own: float, everyone: float) -> float:
    """Return how much a site in this role raises the share of a tie."""
    return min(1.0, (own + TO_OWN[role]) / (everyone + TO_ALL[role])) - min(1.0, own / everyone)


@kernel(allocates=True)
def find_ties(view: PlayerView, sites: Indices, rival: Counts, nearest: Floats) -> Indices:
    """Return rows of (situation, customer). The last of `nearest` is of our own facilities."""
    distance, tied = view.customers.distance, view.customers.tied
    ties, count = np.empty((len(rival) * tied.shape[1], 2), np.int64), 0
    level = np.zeros(tied.shape[1], np.int64)  # Sites on offer at the distance `counted`.
    counted = np.full(tied.shape[1], -1.0)
    for r in range(len(rival) if tied.size else 0):
        near, own_near = nearest[r, NEAR], nearest[-1, NEAR]
        suspect = np.zeros(len(near), np.bool_)
        for i in range(len(distance)):
            if rival[r, i] or view.other[i]:
                for j in range(len(near)):
                    suspect[j] |= tied[i, j] & (distance[i, j] == near[j])
        for j in range(len(near)):
            if suspect[j] and own_near[j] >= near[j]:
                if counted[j] != near[j]:
                    level[j], counted[j] = 0, near[j]
                    for i in sites:
                        level[j] += distance[i, j] == near[j]
                ties[count, 0], ties[count, 1] = r, j
                count += level[j] > 1
    return ties[:count]


@kernel(allocates=True)
def merge_ties(
    view: PlayerView, faced: Situations, nearest: Floats, ties: Indices
) -> tuple[Indices, Floats]:
    """Pool a customer's ties in situations with the same nearest sites, and weigh them."""
    (rival, roles, probability), weight, count = faced, np.zeros(len(ties)), 0
    # Each customer's ties so far, as a linked list that counts from 1.
    latest, earlier = np.zeros(nearest.shape[2], np.int64), np.zeros(len(ties), np.int64)
    for t in range(len(ties)):
        r, j = ties[t, 0], ties[t, 1]
        far, equal = nearest[r, NEAR, j], latest[j]
        while equal:
            other = ties[equal - 1, 0]
            same = nearest[other, NEAR, j] == far
            for i in range(rival.shape[1] if same else 0):
                is_alike = rival[r, i] == rival[other, i] and roles[r, i] == roles[other, i]
                same &= is_alike or view.customers.distance[i, j] != far
            if same:
                break
            equal = earlier[equal - 1]
        if not equal:
            ties[count, 0], ties[count, 1], earlier[count] = r, j, latest[j]
            equal = latest[j] = count = count + 1
        weight[equal - 1] += probability[r] * nearest[r, SPEND, j]
    return ties[:count], weight[:count]


@kernel(allocates=True)
def describe_ties(
    view: PlayerView,
    sites: Indices,
    faced: Situations,
    nearest: Floats,
    ties: Indices,
    counts: Floats,
) -> Roles:
    """Return each site's role in each tie. Fill `counts` with the ties' own counts, then totals."""
    role, mine = np.empty((len(sites), len(ties)), np.int8), nearest[-1]
    for t in range(len(ties)):
        r, j = ties[t, 0], ties[t, 1]
        far = nearest[r, NEAR, j]
        counts[t] = mine[COUNT, j] if mine[NEAR, j] == far else 0.0
        counts[len(ties) + t] = counts[t] + nearest[r, COUNT, j]
        for row in range(len(sites)):
            i = sites[row]
            if view.customers.distance[i, j] == far:
                role[row, t] = faced.role[r, i]
            else:
                role[row, t] = NEARER if view.customers.distance[i, j] < far else NO_EFFECT
    return role
