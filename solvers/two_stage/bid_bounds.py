"""This module bounds player 2's bids, seen as one pick for each of player 1's sets.

A pick is a set that player 2 could open. Its bids must hold every pick that it takes. Charging
each pick multiplier[r, i] for each site i that it uses against player 1's set r frees the picks
from the bids, and for any multipliers of at least zero

    sum over r of the best pick net of charges  +  the best knapsack over the charges

is an upper bound.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.kernels import kernel
from solvers.replies.knapsack import knapsack_bound, sort_by_ratio
from solvers.two_stage.ranked_sets import Members


class Picks(NamedTuple):
    """The picks against player 1's set r run from `start[r]` to `start[r + 1]`, best first."""

    start: Indices
    members: Members
    value: Floats
    """Demand captured, times the probability of player 1's set."""

    def only(self, kept: Mask) -> "Picks":
        start = np.append(0, kept.cumsum())[self.start]
        return Picks(start, self.members[kept], self.value[kept])


class Branch(NamedTuple):
    """A `Branch` is bids in the making. A site costs 0 once bid for, and infinity once ruled out.

    `cost` and the rows of `multipliers` end in one more 0, for the padding in `members`.
    """

    picks: Picks
    cost: Floats
    budget_left: float
    multipliers: Floats


@kernel(allocates=True)
def relax(
    branch: Branch, probability: Floats, steps: int, margin: float, value: float, best: Mask
) -> tuple[Picks, float, float, int]:
    """Bound a branch by subgradient steps, dropping picks that cannot reach `value * margin`.

    Better bids met on the way go to `best`, and better multipliers to the branch. Returns the
    picks left, the bound, the value of `best`, and an open site to branch on or -1.
    """
    cost, multipliers = branch.cost, branch.multipliers
    picks = Picks(branch.picks.start.copy(), branch.picks.members.copy(), branch.picks.value.copy())
    rivals, sites = len(probability), len(cost)
    net, top, taken = np.empty(len(picks.value)), np.zeros(rivals), np.zeros(rivals, np.int64)
    for k in range(len(net)):
        net[k] = branch.budget_left - _sum_over(picks.members, k, cost)
    _keep(picks, net, top, 0.0)

    candidates, count = np.empty(sites, np.int64), 0
    for site in range(sites):
        candidates[count] = site
        count += 0 < cost[site] <= branch.budget_left
        for r in range(rivals):
            multipliers[r, site] = multipliers[r, site] if cost[site] > 0 else 0.0
    candidates, profit, picked = candidates[:count], np.zeros(count), np.zeros(count, np.bool_)
    trial, slope, unbid = multipliers.copy(), np.zeros((rivals, sites)), cost.copy()
    bound, step_size, stalled = 1e300, 1.0, 0
    for step in range(steps):
        total = _best_picks(picks, trial, net, top, taken)
        for k in range(count):
            profit[k] = 0.0
            for r in range(rivals):
                profit[k] += trial[r, candidates[k]]
        sort_by_ratio(candidates, profit, cost)
        total += knapsack_bound(candidates, profit, cost, branch.budget_left, picked)
        stalled += 1
        if total < bound:
            bound, stalled = total, 0
            for r in range(rivals):
                for i in candidates:
                    multipliers[r, i] = trial[r, i]
        if stalled == 4:
            step_size, stalled = 0.6 * step_size, 0
        if bound < value * margin:
            break

        for k in range(count):
            unbid[candidates[k]] = 0.0 if picked[k] else 1.0
        value = _try_bids(picks, unbid, value, best)
        norm = 1e-9
        for r in range(rivals):
            for i in candidates:
                slope[r, i] = 0.6 * slope[r, i] - (1.0 - unbid[i])
            for i in picks.members[taken[r]]:
                slope[r, i] += 1.0
            for i in candidates:
                slope[r, i] = 0.0 if slope[r, i] < 0 and trial[r, i] <= 0 else slope[r, i]
                norm += probability[r] * slope[r, i] ** 2
        length = step_size * (total - 0.998 * value) / max(norm, 0.1)
        for r in range(rivals):
            for i in candidates:
                trial[r, i] = max(0.0, trial[r, i] + length * probability[r] * slope[r, i])
        if step % 2 == 0:
            _keep(picks, net, top, max(total - value * margin, 0.0))
    size = picks.start[rivals]
    left = Picks(picks.start, picks.members[:size], picks.value[:size])
    return left, bound, value, _most_wanted(left, cost, multipliers)


@kernel()
def _sum_over(members: Members, k: int, amounts: Floats) -> float:
    total = 0.0
    for slot in range(members.shape[1]):
        total += amounts[members[k, slot]]
    return total


@kernel()
def _best_picks(
    picks: Picks, multipliers: Floats, net: Floats, top: Floats, taken: Indices
) -> float:
    """Fill in every pick's value `net` of charges, and each rival set's best; sum the best."""
    total = 0.0
    for r in range(len(top)):
        most, charges = -1e290, multipliers[r]
        for k in range(picks.start[r], picks.start[r + 1]):
            net[k] = picks.value[k] - _sum_over(picks.members, k, charges)
            if net[k] > most:
                most, taken[r] = net[k], k
        top[r] = most
        total += most
    return total


@kernel()
def _keep(picks: Picks, score: Floats, top: Floats, slack: float) -> None:
    """Close ranks over the picks whose score is more than `slack` below their set's `top`."""
    size = first = 0
    for r in range(len(top)):
        for k in range(first, picks.start[r + 1]):
            if top[r] - score[k] <= slack:
                picks.value[size] = picks.value[k]
                for slot in range(picks.members.shape[1]):
                    picks.members[size, slot] = picks.members[k, slot]
                size += 1
        first, picks.start[r + 1] = picks.start[r + 1], size


@kernel(allocates=True)
def _try_bids(picks: Picks, unbid: Floats, value: float, best: Mask) -> float:
    """Take the best picks among the sites whose `unbid` is 0, if together they beat `value`."""
    rivals, total = len(picks.start) - 1, 0.0
    taken = np.empty(rivals, np.int64)
    for r in range(rivals):
        k = picks.start[r]
        while k < picks.start[r + 1] and _sum_over(picks.members, k, unbid) > 0:
            k += 1
        if k == picks.start[r + 1]:
            return value
        taken[r] = k
        total += picks.value[k]
    if total <= value * (1 + 1e-12):
        return value
    best[:] = False
    for k in taken:
        for i in picks.members[k]:
            if i < len(best):
                best[i] = True
    return total


def value_of_bids(picks: Picks, bids: Mask) -> tuple[Mask, float]:
    """Return the bids that the best picks within `bids` use, and their value."""
    used = np.zeros_like(bids)
    return used, _try_bids(picks, np.append(1.0 * ~bids, 0.0), 0.0, used)


@kernel(allocates=True)
def _most_wanted(picks: Picks, cost: Floats, multipliers: Floats) -> int:
    """Return the undecided site, in any pick, that carries the most charges."""
    used = np.zeros(len(cost), np.bool_)
    for k in range(len(picks.value)):
        for slot in range(picks.members.shape[1]):
            used[picks.members[k, slot]] = True
    site, most = -1, -1.0
    for i in range(len(cost)):
        charges = 0.0
        for r in range(len(multipliers)):
            charges += multipliers[r, i]
        if used[i] and cost[i] > 0 and charges > most:
            site, most = i, charges
    return site
