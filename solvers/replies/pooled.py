"""Pooling both players into one, with one budget, relaxes what they can open together."""

import numpy as np

from solvers.arrays import Floats
from solvers.choice.rule import Objective, unopposed
from solvers.player_view import FULL_BUDGET, GRAIN, PlayerView, most_facilities


def pooled_objective(views: tuple[PlayerView, ...], budgets: Floats) -> Objective:
    """Return the demand that the two players serve, by the sites that either opens."""
    (one, two), money, usable = views, [], 0.0
    for view, budget in zip(views, budgets, strict=True):
        offered = view.cost <= FULL_BUDGET
        money.append(np.where(offered, np.minimum(view.cost, 2) * budget, np.inf))
        dearest = np.sort(view.cost[offered])[::-1][: most_facilities(view.cost)]
        usable += budget * min(1.0, dearest.sum())
    cost = np.floor(np.minimum(*money) / (usable or 1.0) / GRAIN) * GRAIN
    pooled = one._replace(cost=cost, own=one.own | two.own, other=one.competitors)
    return unopposed(pooled)
