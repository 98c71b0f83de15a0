"""`Shares` is the objective of a best reply, with a term for each situation and customer.

A term has a `stake`, the customer's weight times the situation's probability. Where `everyone` is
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
from solvers.choice.proportional.single_precision import Table, table_of
from solvers.kernels import any_bool, kernel, total
from solvers.market import PROPORTIONAL
from solvers.player_view import JOINS, NO_EFFECT, TAKES_OVER, PlayerView
from solvers.rivals import Situations, rows_of

LEFT, EVERYONE = 0, 1


class Shares(NamedTuple):
    """An `Objective` with one multiplier for each term."""

    sites: Indices
    cost: Floats
    charge: Floats
    plot: Indices
    constant: float
    empty: Floats
    multiplier_count: int
    cells: int
    is_submodular: bool
    utility: Floats
    """By row and customer."""
    role: NDArray[np.int8]
    """By row and situation."""
    stake: Floats
    """By situation and customer."""
    single: Table

    @property
    def rule(self) -> str:
        return PROPORTIONAL


@kernel(allocates=True)
def build_objective(view: PlayerView, faced: Situations) -> Shares:
    rival, roles, probability = faced
    utilities, spending, outside = view.customers
    (sites, cost, charge, plot), size = rows_of(view, faced), len(spending)
    stake, state = np.empty((len(rival), size)), np.empty((2, len(rival), size))
    mine, theirs, held = np.empty(size), np.empty(size), np.empty(size)
    add_up(view, view.own, view.own, mine)
    constant = view.endowment
    for r in range(len(rival)):
        add_up(view, view.other, rival[r], theirs)
        for j in range(size):
            others = theirs[j] + outside[j]
            stake[r, j], state[EVERYONE, r, j] = probability[r] * spending[j], mine[j] + others
            state[LEFT, r, j] = stake[r, j] * (others / (mine[j] + others))
            held[j] = stake[r, j] * (mine[j] / (mine[j] + others))
        constant += total(held)

    utility = np.empty((len(sites), size))
    role = np.empty((len(sites), len(rival)), np.int8)
    for row, i in enumerate(sites):
        for j in range(size):
            utility[row, j] = utilities[i, j]
        for r in range(len(rival)):
            role[row, r] = roles[r, i]
    empty, single = state.ravel(), table_of(utility, spending)
    # A division takes as long as three comparisons, or as one in single precision.
    cells = (1 if single.utility.size else 3) * len(sites) * stake.size
    head = sites, cost, charge, plot, constant, empty, stake.size, cells, any_bool(True)
    return Shares(*head, utility, role, stake, single)


def narrowed(objective: Shares, rows: Indices, multipliers: Floats, gap: float) -> Shares:
    return objective._replace(
        sites=objective.sites[rows],
        cost=objective.cost[rows],
        charge=objective.charge[rows],
        plot=objective.plot[rows],
        cells=objective.cells * len(rows) // max(len(objective.sites), 1),
        utility=objective.utility[rows],
        role=objective.role[rows],
        single=objective.single._replace(utility=objective.single.utility[rows]),
    )


@kernel(allocates=True)
def terms_of(objective: Shares, state: Floats) -> tuple[Floats, Floats]:
    """Return a state's `left` and `everyone`, each by situation and customer."""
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
    return float(total(added) - objective.charge[row])


@kernel(allocates=True)
def state_of(objective: Shares, chosen: Mask) -> tuple[Floats, float]:
    """Return a set's state and value. Utilities are added first, so a term takes one division."""
    state, rows = np.empty(len(objective.empty)), np.flatnonzero(chosen)
    (left, everyone), before = terms_of(objective, state), terms_of(objective, objective.empty)
    added = np.zeros(left.shape[1])
    for r in range(len(left)):
        joined, taken = everyone[r], left[r]  # Their places hold the sums at first.
        _add_up(objective, r, rows, joined, taken)
        rest, all_of, stake = before[LEFT][r], before[EVERYONE][r], objective.stake[r]
        for j in range(len(added)):
            share = 1 / (all_of[j] + joined[j])
            won = rest[j] * (joined[j] * share) + stake[j] * (taken[j] * share)
            added[j], taken[j] = added[j] + won, rest[j] - won if won < rest[j] else 0.0
        for j in range(len(added)):
            joined[j] += all_of[j]
    value = objective.constant + total(added)
    for row in rows:
        value -= objective.charge[row]
    return state, value


@kernel()
def _add_up(objective: Shares, r: int, rows: Indices, joined: Floats, taken: Floats) -> None:
    """Sum, by customer, the utility of the rows that join in a situation, and that take over."""
    joined[:], taken[:] = 0.0, 0.0
    for row in rows:
        role, utility = objective.role[row, r], objective.utility[row]
        if role != NO_EFFECT:
            sums = joined if role == JOINS else taken
            for j in range(len(sums)):
                sums[j] += utility[j]


@kernel()
def alike(objective: Shares, row: int, other: int) -> bool:
    same = True
    for j in range(objective.utility.shape[1]):
        same &= objective.utility[row, j] == objective.utility[other, j]
    for r in range(len(objective.stake)):
        same &= objective.role[row, r] == objective.role[other, r]
    return same
