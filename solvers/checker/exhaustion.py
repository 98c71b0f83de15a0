"""Where a bid can refuse a later player's bid for another site, every affordable set is tried."""

from collections.abc import Iterator
from itertools import chain, groupby, islice

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.cbc.milp import Solution
from solvers.checker.problems import Problem
from solvers.checker.rules import BUDGET, Rules, Sites, meetings
from solvers.clock import keep_to

_MOST_SETS = 2_000_000
_NUMBERS_AT_ONCE = 200_000


def best_of_all(problem: Problem, most_trials: float, deadline: float) -> Solution | None:
    """Return the best set, or None if sets times meetings times customers exceed `most_trials`.

    Raises:
        TimeoutError: At the deadline.
    """
    rules, [player], customers = problem.rules, problem.players, len(problem.rules.market.customers)
    most = int(min(most_trials / customers / np.prod([*map(len, problem.mixtures)]), _MOST_SETS))
    if len(sets := [*islice(_affordable(rules, player), most + 1)]) > most:
        return None
    best, value, step = sets[0], -np.inf, _NUMBERS_AT_ONCE // (8 * customers) + 1
    for _, alike in groupby(sorted(sets, key=len), key=len):
        while batch := [*islice(alike, step)]:
            keep_to(deadline)
            values = _values(problem, np.array(batch, dtype=int))
            if values.max() > value:
                best, value = batch[values.argmax()], float(values.max())
    return Solution(np.isin(problem.position.sites, best), value, value)


def _affordable(rules: Rules, player: int) -> Iterator[Sites]:
    offers = sorted(rules.offers[player].items(), key=lambda offer: offer[1])
    waiting: list[tuple[Sites, int, int]] = [((), 0, BUDGET)]
    while waiting:
        sites, start, left = waiting.pop()
        yield sites
        plots = {rules.plot[i] for i in sites}
        for place, (site, cost) in enumerate(offers[start:], start):
            if cost > left:
                break
            if rules.plot[site] not in plots:
                waiting.append(((*sites, site), place + 1, left - cost))


def _values(problem: Problem, sets: Indices) -> Floats:
    """Return `Rules.value` on average, for each row of sites."""
    rules, [player], values = problem.rules, problem.players, np.zeros(len(sets))
    existing = [*problem.position.own, *problem.position.others]
    charges = rules.price[player, sets] / (rules.kept[player] or 1.0)
    for chance, bids in meetings(problem.mixtures):
        sites = [np.tile(np.array(own, dtype=int), (len(sets), 1)) for own in (*bids, existing)]
        sites[player] = sets
        is_open = [*rules.granted(sites[:-1]), np.ones(sites[-1].shape, dtype=bool)]
        is_own = [[other == player] * len(own.T) for other, own in enumerate(sites[:-1])]
        is_own.append([i in problem.position.own for i in existing])
        sold = rules.sales_at(np.hstack(sites), np.hstack(is_open)).sum(axis=-1)
        values += chance * (sold @ [*chain(*is_own)] - (charges * is_open[player]).sum(axis=-1))
    return values + problem.endowment
