"""This module gives the search the checker's own problem, so that their columns agree.

Nothing here is trusted: a mistake can only lead to a proof that the checker turns down.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.arrays import Floats
from solvers.checker.problems import Problem
from solvers.checker.relaxation import Relaxation
from solvers.checker.rules import UNITS, ratio
from solvers.choice.nearest.coverage import coverage_of
from solvers.choice.nearest.customers import BLOCK
from solvers.choice.nearest.ties import NEARER
from solvers.choice.rule import Objective, build_objective, customers_of
from solvers.market import NEAREST
from solvers.player_view import ALONE, JOINS, NO_EFFECT, TAKES_OVER, PlayerView, mask_of
from solvers.rivals import Situations

Translate = Callable[[Floats, Floats], Floats]
"""It turns an objective's state and multipliers into the multipliers of the `Relaxation`."""


def objective_of(problem: Problem, relaxation: Relaxation) -> tuple[Objective, Translate]:
    """Return the objective, with the problem's rows. It leaves plots to its caller."""
    is_nearest = problem.rules.market.choice == NEAREST
    return (_coverage if is_nearest else _shares)(problem, relaxation)


def _coverage(problem: Problem, relaxation: Relaxation) -> tuple[Objective, Translate]:
    (rows, columns), stake = relaxation.gain.shape, relaxation.stake
    order = customers_of(problem.rules.market).order
    order = np.add.outer(np.arange(0, columns, len(order)), order).ravel()
    gain, place = np.zeros((rows, -(-columns // BLOCK) * BLOCK)), order.argsort()
    gain[:, :columns] = relaxation.gain[:, order]
    # A facility that is as near as n others has the attraction 1 / n, or else the part 1 / n.
    attraction, won_over = relaxation.attraction, relaxation.won_over
    role = np.select(
        [attraction > 2, attraction > 0, won_over > 0], [NEARER, JOINS, TAKES_OVER], NO_EFFECT
    )
    part = (attraction * (role == JOINS) + won_over).max(axis=0)
    everyone = 1 / np.where(part > 0, part, 1.0)
    own = everyone * (1 - relaxation.empty.elsewhere)
    empty = np.concatenate([np.zeros(gain.shape[1]), own, everyone])
    sites, cost = np.array(problem.position.sites), np.array(problem.costs[0]) / UNITS
    head = sites, cost, relaxation.charge, np.full(rows, ALONE), relaxation.empty.value, empty

    def translate(_: Floats, multipliers: Floats) -> Floats:
        # The tangent at t is at least as tight as the price of the share t² of a tie.
        return np.append(multipliers[place], np.sqrt(ratio(multipliers[gain.shape[1] :], stake)))

    coverage: Any = coverage_of(head, gain, stake, role.astype(np.int8, order="C"))
    return coverage, translate


def _shares(problem: Problem, relaxation: Relaxation) -> tuple[Objective, Translate]:
    market, (sites, own, others, situations) = problem.rules.market, problem.position
    size = len(market.sites)
    cost, charge = np.full(size, np.inf), np.zeros(size)
    cost[[*sites]] = np.array(problem.costs[0]) / UNITS
    mine, theirs, none = (mask_of(np.array(each, dtype=int), size) for each in (own, others, ()))
    plot = np.full(size, ALONE)
    view = PlayerView(customers_of(market), cost, mine, theirs, none, charge, 0.0, plot)
    facilities, role = np.zeros((2, len(situations), size), np.int8)
    for r, ((opened, wins, loses), _) in enumerate(situations):
        facilities[r], role[r] = np.bincount(np.array(opened, dtype=int), minlength=size), JOINS
        role[r, [*wins]], role[r, [*loses]] = TAKES_OVER, NO_EFFECT
    faced = Situations(facilities, role, np.array([chance for _, chance in situations]))
    shares: Any = build_objective(view, faced)

    def translate(state: Floats, multipliers: Floats) -> Floats:
        everyone = state[len(multipliers) :]
        return 1 - everyone / np.maximum(multipliers, everyone)

    constant = relaxation.empty.value
    return shares._replace(charge=relaxation.charge, constant=constant), translate
