"""The objective of a best response: one term for each rival strategy and customer.

A term has a `stake`, the customer's weight times the strategy's probability. Where `everyone` is
the total utility on offer, and `left` the part of the stake that others still get, a new site of
utility u adds

    left * u / (everyone + u)    if it joins them, and
    stake * u / everyone         if it takes over the rival's site, which has the same utility.

A state holds every term's `left`, and then every term's `everyone`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.proportional.payoff import add_up
from solvers.kernels import kernel, total
from solvers.market import PROPORTIONAL
from solvers.player_view import JOINS, TAKES_OVER, PlayerView, on_offer

LEFT, EVERYONE = 0, 1


class Shares(NamedTuple):
    """An `Objective` with one multiplier for each term."""

    sites: Indices
    cost: Floats
    constant: float
    empty: Floats
    multiplier_count: int
    cells: int
    utility: Floats
    """By row and customer."""
    role: NDArray[np.int8]
    """By row and rival strategy."""
    stake: Floats
    """By rival strategy and customer."""

    @property
    def rule(self) -> str:
        return PROPORTIONAL


@kernel(allocates=True)
def build_objective(view: PlayerView, rival: Mask, probability: Floats, contest: int) -> Shares:
    utilities, spending, outside = view.customers
    sites, size = on_offer(view.cost), len(spending)
    stake, state = np.empty((len(rival), size)), np.empty((2, len(rival), size))
    mine, theirs, held = np.empty(size), np.empty(size), np.empty(size)
    add_up(view, view.own, view.own, mine)
    constant = 0.0
    for r in range(len(rival)):
        add_up(view, view.other, rival[r], theirs)
        for j in range(size):
            others = theirs[j] + outside[j]
            stake[r, j], state[EVERYONE, r, j] = probability[r] * spending[j], mine[j] + others
            state[LEFT, r, j] = stake[r, j] * (others / (mine[j] + others))
            held[j] = stake[r, j] * (mine[j] / (mine[j] + others))
        constant += total(held)

    cost, utility = np.empty(len(sites)), np.empty((len(sites), size))
    role = np.empty((len(sites), len(rival)), np.int8)
    for row, i in enumerate(sites):
        cost[row] = view.cost[i]
        for j in range(size):
            utility[row, j] = utilities[i, j]
        for r in range(len(rival)):
            role[row, r] = contest if rival[r, i] else JOINS
    cells = 3 * len(sites) * stake.size  # A division takes as long as three comparisons.
    return Shares(sites, cost, constant, state.ravel(), stake.size, cells, utility, role, stake)


def narrowed(objective: Shares, rows: Indices, multipliers: Floats, gap: float) -> Shares:
    return objective._replace(
        sites=objective.sites[rows],
        cost=objective.cost[rows],
        cells=3 * len(rows) * objective.stake.size,
        utility=objective.utility[rows],
        role=objective.role[rows],
    )


@kernel(allocates=True)
def terms_of(objective: Shares, state: Floats) -> tuple[Floats, Floats]:
    """A state's `left` and `everyone`, each by rival strategy and customer."""
    both = state.reshape(2, *objective.stake.shape)
    return both[LEFT], both[EVERYONE]


@kernel(allocates=True)
def open_site(objective: Shares, row: int, state: Floats) -> float:
    (left, everyone), utility = terms_of(objective, state), objective.utility[row]
    added = np.zeros(len(utility))
    for r in range(len(left)):
        rest, all_of, stake = left[r], everyone[r], objective.stake[r]
        if objective.role[row, r] == JOINS:
            for j in range(len(utility)):
                all_of[j] += utility[j]
                won = rest[j] * (utility[j] / all_of[j])
                added[j], rest[j] = added[j] + won, rest[j] - won
        elif objective.role[row, r] == TAKES_OVER:
            for j in range(len(utility)):
                won = stake[j] * (utility[j] / all_of[j])
                added[j], rest[j] = added[j] + won, rest[j] - won if won < rest[j] else 0.0
    return total(added)


@kernel()
def alike(objective: Shares, row: int, other: int) -> bool:
    same = True
    for j in range(objective.utility.shape[1]):
        same &= objective.utility[row, j] == objective.utility[other, j]
    for r in range(len(objective.stake)):
        same &= objective.role[row, r] == objective.role[other, r]
    return same
