"""Both players as one, with one budget. That is a relaxation of what they can open together."""

import numpy as np

from solvers.arrays import Floats
from solvers.choice.rule import Objective, build_objective
from solvers.player_view import FULL_BUDGET, GRAIN, JOINS, Mixture, PlayerView, most_facilities


def pooled_objective(views: tuple[PlayerView, PlayerView], budgets: Floats) -> Objective:
    """The demand that the two players serve, by the sites that either opens."""
    (one, two), money, usable = views, [], 0.0
    for view, budget in zip(views, budgets, strict=True):
        offered = view.cost <= FULL_BUDGET
        money.append(np.where(offered, np.minimum(view.cost, 2) * budget, np.inf))
        dearest = np.sort(view.cost[offered])[::-1][: most_facilities(view.cost)]
        usable += budget * min(1.0, dearest.sum())
    cost = np.floor(np.minimum(*money) / (usable or 1.0) / GRAIN) * GRAIN
    pooled = one._replace(cost=cost, own=one.own | two.own, other=one.competitors)
    return build_objective(pooled, *Mixture.pure(np.zeros_like(one.own)), JOINS)
