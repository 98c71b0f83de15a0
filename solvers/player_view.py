"""This module holds a market as one player sees it, in the form that kernels take."""

from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.kernels import kernel, total

GRAIN = 2.0**-48
FULL_BUDGET = 1 + 4 * GRAIN
"""The capacity that stands for one budget. The excess absorbs the rounding of decimal costs."""

_BINS = 1024

ALONE = -1
NEXT_TO_NOTHING = 2.0**-200
"""Stands in for the share that a player keeps, where that is 0, to turn costs into takings."""

NO_EFFECT, JOINS, TAKES_OVER = 0, 1, 2
"""A bid's *roles* at a contested site: it does nothing, opens beside the rivals, or ousts one."""

CONTESTED = 1
"""In a game of two, the row of `roles` for a site that the rival bids for."""
_ALWAYS_JOINS = np.array([[0.0, 1.0, 0.0]] * 2)


class PlayerView(NamedTuple):
    """A `PlayerView` has what a player can choose from, and what is open whatever it chooses."""

    customers: Any
    """What the choice rule needs to know of them."""
    cost: Floats
    """Each site's cost as a share of the budget; infinity for a site that cannot be had."""
    own: Mask
    """The player's existing facilities."""
    other: Mask
    """The rivals' existing facilities, and those of other brands."""
    competitors: Mask
    """The facilities of other brands alone."""
    charge: Floats
    """The takings that pay for each site. They are 0 unless the objective is profit."""
    endowment: float
    """Under profit, the sales of the best single site. Every value includes this amount, so that
    a relative tolerance still means something where the profit is 0."""
    plot: Indices
    """A number that the sites of one plot share, and `ALONE` for a plot of one site."""
    roles: Floats = _ALWAYS_JOINS
    """By the rivals who bid for a site, as in `Bidders`, the chance of each role for a bid there.

    At contested sites, a bid joins either always or never.
    """

    @property
    def rule(self) -> str:
        rule: str = self.customers.rule
        return rule


class Mixture(NamedTuple):
    """A `Mixture` is a mixed strategy, with one row of bids for each positive probability."""

    bids: Mask
    probability: Floats

    @classmethod
    def pure(cls, bids: Mask) -> "Mixture":
        return cls(bids[np.newaxis].copy(), np.ones(1))


Profile = tuple[Mixture, ...]


def budget_shares(amount: Floats, budget: float) -> Floats:
    """Return costs as shares of a budget, rounded down to whole grains so that they add exactly.

    Whether a set is affordable then never depends on the order of a sum.

    >>> bool(budget_shares(np.array([0.1, 0.2]), 0.3).sum() <= FULL_BUDGET)
    True
    """
    if budget == 0:
        return np.where(amount == 0, 0.0, np.inf)
    if budget == np.inf:
        return np.where(amount == np.inf, np.inf, (amount > 0) * GRAIN)
    share = np.minimum(amount, 2 * budget) / budget
    cost: Floats = np.maximum(np.floor(share / GRAIN), amount > 0) * GRAIN
    cost[cost > FULL_BUDGET] = np.inf
    return cost


def most_facilities(cost: Floats) -> int:
    """Return how many sites fit a budget at best."""
    return int((np.sort(cost).cumsum() <= FULL_BUDGET).sum())


@kernel(allocates=True)
def count_sets(cost: Floats) -> float:
    """Return about how many sets fit the budget."""
    ways = np.zeros(_BINS + 1)
    ways[0] = 1
    for share in cost:
        if share <= FULL_BUDGET:
            size = int(share * _BINS)
            for used in range(_BINS, size - 1, -1):
                ways[used] = min(ways[used] + ways[used - size], 1e30)
    return total(ways)


@kernel(allocates=True)
def on_offer(cost: Floats) -> Indices:
    """Return the sites that fit the budget on their own."""
    sites, count = np.empty(len(cost), np.int64), 0
    for i in range(len(cost)):
        sites[count] = i
        count += cost[i] <= FULL_BUDGET
    return sites[:count]


def repeats_plot(plot: Indices, sets: Mask) -> Mask:
    """Flag the sets that have two sites of one plot."""
    members = plot[:, np.newaxis] == np.unique(plot[plot != ALONE])
    repeats: Mask = (sets @ members.astype(float) > 1).any(axis=-1)
    return repeats


def first_of_each_plot(plot: Indices, sites: Indices) -> Indices:
    """Return a list of sites without those that follow another of their plot."""
    is_first = mask_of(np.unique(plot[sites], return_index=True)[1], len(sites))
    return np.compress(is_first | (plot[sites] == ALONE), sites)


@kernel()
def share_plot(plot: Indices, one: int, other: int) -> bool:
    return bool(plot[one] != ALONE and plot[one] == plot[other])


@kernel()
def is_plot_taken(plot: Indices, chosen: Mask, site: int) -> bool:
    is_taken = False
    for other in range(len(chosen) if plot[site] != ALONE else 0):
        is_taken |= chosen[other] and plot[other] == plot[site]
    return is_taken


@kernel()
def comes_first(one: Mask, other: Mask) -> bool:
    """Return whether `one` holds the first site on which two sets differ."""
    for i in range(len(one)):
        if one[i] != other[i]:
            return bool(one[i])
    return False


def mask_of(sites: Indices | list[int], size: int) -> Mask:
    """Return the set that holds these site numbers."""
    mask = np.zeros(size, dtype=bool)
    mask[sites] = True
    return mask
