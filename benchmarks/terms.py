"""What profit, formats and territories cost."""

import signal
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial
from pathlib import Path

import mip
import numpy as np

from benchmarks.measure import table
from solvers import Limits, Market, Status, solve
from sweeps import Sweep

_HUFF = {"choice": "proportional", "decay": "power"}
_PROFIT = {"objective": "profit", "margin": 0.5, "mean_cost": 135}
_PROFIT |= {"budget_1": None, "budget_2": None}
_SIZES, _PRICES = (1, 2, 4), (0.7, 1, 1.7)


def set_1(number: int, /, **base: object) -> Market:
    return Sweep(instances=number + 1, base=base).instance("base", number)


def with_formats(number: int) -> Market:
    """Set 1 under Huff's rule, with a small, a medium and a large shop on each plot."""
    market = set_1(number, **_HUFF)
    return market.replace(
        sites=[f"{site} x{size}" for size in _SIZES for site in market.sites],
        plot=market.sites * len(_SIZES),
        distance=None,
        utility=np.vstack([size * market.utility for size in _SIZES]),
        cost=np.hstack([price * market.cost for price in _PRICES]),
    )


CASES: dict[str, Callable[[int], Market]] = {
    "plain": set_1,
    "profit": partial(set_1, **_PROFIT),
    "a territory of 0.2": partial(set_1, territory=0.2),
    "Huff's rule": partial(set_1, **_HUFF),
    "three formats under Huff's rule": with_formats,
}


def terms(folder: Path, instances: int = 200) -> None:
    """Set 1 under both default regimes with `search`, in this process. It takes 80 minutes."""
    rows = []
    for name, make in CASES.items():
        solve(make(0), oracle="search")  # It may need a kernel not yet compiled.
        found = [solve(make(number), oracle="search") for number in range(instances)]
        seconds = sum(each.seconds for results in found for each in results) / instances
        certified = sum(all(it.status is Status.CERTIFIED for it in each) for each in found)
        shops = np.mean([each.facilities for results in found for each in results])
        rows.append((name, f"{certified} of {instances}", f"{shops:.1f}", f"{seconds:.3g}"))
    table(("terms", "certified", "shops a player", "s an instance"), *rows)


def lone_investor(seed: int) -> Market:
    """One player with an unlimited budget, 400 sites and 800 customers, who opens about 35."""
    random = np.random.default_rng(seed)
    shops, homes = random.random((400, 2)), random.random((800, 2))
    distance = np.linalg.norm(shops[:, np.newaxis] - homes, axis=2)
    demand = random.uniform(0.5, 1.5, 800) * (1.5 - distance)
    cost = [0.9 * random.uniform(0.8, 1.2, 400)] * 2
    ids = [*map(str, range(800))]
    return Market(ids[:400], ids, distance, demand, cost, [None, 0], objective="profit")


def _textbook(seed: int, seconds: int) -> tuple[float, float]:
    """Return the profit of the assignment model, and the time that CBC takes once it is built.

    An alarm ends the process after so many seconds, as CBC ignores its limit in the first LP.
    """
    market, model = lone_investor(seed), mip.Model(sense=mip.MAXIMIZE, solver_name=mip.CBC)
    model.verbose = 0
    opens = [model.add_var(obj=-cost, var_type=mip.BINARY) for cost in market.cost[0]]
    for column in market.demand.T.tolist():
        serves = [model.add_var(obj=amount, ub=1) for amount in column]
        model.add_constr(mip.xsum(serves) <= 1)
        for share, is_open in zip(serves, opens, strict=True):
            model.add_constr(share <= is_open)
    start = time.perf_counter()
    signal.alarm(seconds)
    model.optimize()
    return model.objective_value, time.perf_counter() - start


def investor(folder: Path, seeds: int = 3, seconds: int = 75) -> None:
    """A lone player under profit: the search against the textbook MILP in CBC."""
    rows = []
    for seed in range(seeds):
        solve(market := lone_investor(seed), "rights", oracle="search")
        start = time.perf_counter()
        result = solve(market, "rights", oracle="search", limits=Limits(600))[0]
        ours = time.perf_counter() - start
        try:
            with ProcessPoolExecutor(1) as pool:
                value, theirs = pool.submit(_textbook, seed, seconds).result()
        except BrokenExecutor:
            if time.perf_counter() - start < ours + seconds:  # A crash, and not the alarm.
                raise
            value, theirs = 0.0, seconds
        if result.status is not Status.CERTIFIED or value > result.payoff[0] * (1 + 1e-9):
            raise RuntimeError(f"the search has {result.payoff[0]}, and the textbook {value}")
        figures = f"{theirs:.1f}" + " (stopped)" * (theirs == seconds), f"{ours:.2f}"
        rows.append((result.facilities[0], *figures, f"{theirs / ours:.0f}"))
    table(("shops", "textbook s", "search s", "times as fast"), *rows)
