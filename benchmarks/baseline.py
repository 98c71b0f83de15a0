"""What siteduel is measured against. These stay as a textbook would have them: do not tune.

    python -m benchmarks.baseline METHOD SCENARIO INSTANCES

solves the first instances of one of the paper's sets, under both regimes and from both first
movers, and prints the payoffs as JSON. The generator makes no distance ties, so none are handled.
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from itertools import combinations

import mip
import numpy as np

from solvers import Market
from solvers.arrays import Floats, Mask

BestSet = Callable[[Floats, Floats, float], Mask]


def assignment_milp(value: Floats, cost: Floats, budget: float) -> Mask:
    """max sum v[i,j] y[i,j]  s.t.  y[i,j] <= x[i],  sum_i y[i,j] <= 1,  sum f[i] x[i] <= B.

    Pairs that are worth nothing get no variable. The solver keeps its default settings.
    """
    model = mip.Model(sense=mip.MAXIMIZE, solver_name=mip.CBC)
    model.verbose = 0
    x = {i: model.add_var(var_type=mip.BINARY) for i in np.flatnonzero(cost <= budget).tolist()}
    y = {(i, j): model.add_var(ub=1) for i in x for j in np.flatnonzero(value[i])}
    for (i, _), served in y.items():
        model.add_constr(served <= x[i])
    for j in sorted({j for _, j in y}):
        model.add_constr(mip.xsum(y[i, j] for i in x if (i, j) in y) <= 1)
    model.add_constr(mip.xsum(cost[i] * x[i] for i in x) <= budget)
    model.objective = mip.xsum(value[pair] * served for pair, served in y.items())
    if model.optimize() != mip.OptimizationStatus.OPTIMAL:
        raise RuntimeError("CBC found no optimum")
    return np.array([i in x and x[i].x > 0.5 for i in range(len(cost))])


def assignment_highs(value: Floats, cost: Floats, budget: float) -> Mask:
    """The same MILP in the HiGHS that SciPy ships, at its default settings."""
    from scipy import optimize, sparse

    sites, customers = value.shape
    i, j = np.nonzero(value * (cost <= budget)[:, np.newaxis])
    pairs, ones = np.arange(len(i)), np.ones(len(i))
    rows = sparse.block_array(
        [
            [sparse.coo_array((-ones, (pairs, i)), (len(i), sites)), sparse.eye_array(len(i))],
            [None, sparse.coo_array((ones, (j, pairs)), (customers, len(i)))],
            [np.minimum(cost, 2 * budget)[np.newaxis], None],
        ]
    )
    limits = np.concatenate([np.zeros(len(i)), np.ones(customers), [budget]])
    answer = optimize.milp(
        np.concatenate([np.zeros(sites), -value[i, j]]),
        integrality=np.arange(sites + len(i)) < sites,
        bounds=(0, 1),
        constraints=optimize.LinearConstraint(rows, ub=limits),
    )
    return np.asarray(answer.x[:sites] > 0.5)


def outer_approximation(market: Market, seconds: float) -> tuple[float, bool]:
    """A lone player's best value under proportional choice, and whether it is proven in time.

    Each round solves a MILP, and adds a tangent for each customer whom its solution overrates.
    """
    assert market.weight is not None
    deadline, ratio, best = time.perf_counter() + seconds, market.utility / market.outside, 0.0
    model = mip.Model(sense=mip.MAXIMIZE, solver_name=mip.CBC)
    model.verbose = 0
    x = [model.add_var(var_type=mip.BINARY) for _ in market.sites]
    share = [model.add_var(ub=1) for _ in market.customers]
    model.add_constr(mip.xsum(market.cost[0, i] * x[i] for i in range(len(x))) <= market.budget[0])
    model.objective = mip.xsum(w * y for w, y in zip(market.weight, share, strict=True))
    while (left := deadline - time.perf_counter()) > 0:
        if model.optimize(max_seconds=left) != mip.OptimizationStatus.OPTIMAL:
            break
        pull = ratio[[each.x > 0.5 for each in x]].sum(axis=0)
        won, claimed = pull / (1 + pull), np.array([each.x for each in share])
        best = max(best, float(market.weight @ won))
        if model.objective_value <= best * (1 + 1e-4):
            return best, True
        for j in np.flatnonzero(claimed > won + 1e-9):
            # No share exceeds 1, and a larger coefficient would only upset the solver.
            slope = np.minimum(ratio[:, j] / (1 + pull[j]) ** 2, 1).tolist()
            tangent = mip.xsum(a * b for a, b in zip(slope, x, strict=True) if a > 1e-12)
            model.add_constr(share[j] <= won[j] ** 2 + tangent)
    return best, False


def site_values(market: Market, rival: Mask, share: float) -> Floats:
    """What each site would capture from each customer, given its `share` of a contested site."""
    nearest = market.distance[rival].min(axis=0, initial=np.inf)
    won: Floats = (market.distance < nearest) + share * (market.distance == nearest)
    return market.demand * won


def payoff_table(market: Market, own: list[Mask], rival: list[Mask], share: float) -> Floats:
    """One player's payoffs, by its own strategy and the rival's."""
    values = np.array([site_values(market, bids, share) for bids in rival])
    return np.array([values[:, bids].max(axis=1, initial=0).sum(axis=1) for bids in own])


def restricted_equilibrium(
    market: Market, lists: list[list[Mask]], shares: tuple[float, float]
) -> tuple[list[Floats], list[float]]:
    """Both players' probabilities and payoffs, by Lemke-Howson."""
    from quantecon.game_theory import NormalFormGame, Player, lemke_howson

    tables = [payoff_table(market, lists[p], lists[1 - p], shares[p]) for p in (0, 1)]
    mixed = lemke_howson(NormalFormGame([Player(table) for table in tables]))
    return mixed, [float(mixed[p] @ tables[p] @ mixed[1 - p]) for p in (0, 1)]


def double_oracle(
    market: Market, shares: tuple[float, float], player: int, best_set: BestSet
) -> list[float]:
    """Payoffs in the equilibrium that is reached when `player` replies first."""
    lists = [[np.zeros(len(market.sites), dtype=bool)] for _ in (0, 1)]
    mixed, payoff, passes = [np.ones(1), np.ones(1)], [0.0, 0.0], 0
    while passes < 2:
        rival = zip(lists[1 - player], mixed[1 - player], strict=True)
        value = np.sum([q * site_values(market, bids, shares[player]) for bids, q in rival], axis=0)
        bids = best_set(value, market.cost[player], market.budget[player])
        passes += 1
        if value[bids].max(axis=0, initial=0).sum() > payoff[player] + 1e-6 * max(payoff):
            lists[player].append(bids)
            mixed, payoff = restricted_equilibrium(market, lists, shares)
            passes = 0
        player = 1 - player
    return payoff


def affordable(market: Market, player: int) -> Iterator[Mask]:
    """Every strategy of a player."""
    cost, budget = market.cost[player], market.budget[player]
    for size in range(1 + int((np.sort(cost).cumsum() <= budget).sum())):
        for sites in combinations(range(len(cost)), size):
            if cost[list(sites)].sum() <= budget:
                yield np.isin(np.arange(len(cost)), sites)


def solve(market: Market, method: str) -> list[list[float]]:
    """Payoffs with and without rights. `normal-form` has no first mover, so it gives two."""
    regimes = [(1.0, 0.0), (0.5, 0.5)]
    if method == "normal-form":
        lists = [list(affordable(market, player)) for player in (0, 1)]
        return [restricted_equilibrium(market, lists, shares)[1] for shares in regimes]
    best_set = {"baseline": assignment_milp, "highs": assignment_highs}[method]
    return [double_oracle(market, shares, p, best_set) for shares in regimes for p in (0, 1)]


if __name__ == "__main__":
    from sweeps import read_sweep

    _, method, scenario, count = sys.argv
    paper = read_sweep("paper")
    print(json.dumps([solve(paper.instance(scenario, k), method) for k in range(int(count))]))
