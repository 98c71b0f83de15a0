"""The leader's problem, in markets that are large enough for its bounds to matter."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from enumeration import Rules, small_market
from harness import every_choice
from solvers import Limits, Market, Status
from solvers.tuning import MEASURED
from tunings import solve_with


def town(seed, choice):
    """On a grid, so that there are ties. Each player and a competitor may have a facility."""
    random = np.random.default_rng(seed)
    shops, homes = random.integers(0, 7, (11, 2)), random.integers(0, 7, (14, 2))
    distance = np.abs(shops[:, np.newaxis] - homes).sum(axis=2) + 1.0
    weight, names = random.integers(1, 9, 14), [f"s{i}" for i in range(11)]
    tables = {
        "distance": distance,
        "demand": weight * (distance <= 4 if seed % 2 else 1 / distance),
    }
    if choice == "proportional":
        tables = {"utility": distance**-2, "weight": weight, "outside": np.full(14, seed % 2 / 9)}
    held = {"existing": [["s0"], ["s1"]], "competitors": ["s2"]} if seed % 3 == 0 else {}
    cost = random.integers(2, 5, (2, 11))
    return Market(names, range(14), cost=cost, budget=[8, 6], choice=choice, **tables, **held)


every_method = pytest.mark.parametrize(
    "tuning",
    [replace(MEASURED, fruitless_moves=0), replace(MEASURED, many_commitments=5)],
    ids=["tree alone", "restarts and cutoffs"],
)


@every_method
@every_choice
def test_the_commitment_is_the_best(choice, tuning):
    markets = [town(seed, choice) for seed in range(12)]
    markets += [small_market(seed, brands=seed % 2, choice=choice) for seed in range(100)]
    for market in markets:
        result = solve_with(tuning, market, "sequential", oracle="search")[0]
        payoff, regret = Rules(market).judge(result)
        assert result.status is Status.CERTIFIED
        assert result.payoff == approx(payoff)
        assert max(regret) <= 1e-8 * max(payoff)


@every_method
def test_a_stop_at_any_moment_has_a_true_bound(ticking, tuning):
    rules, stopped = Rules(market := town(4, "nearest")), 0
    for seconds in range(1, 150, 6):
        result = solve_with(tuning, market, "sequential", oracle="search", limits=Limits(seconds))[
            0
        ]
        assert rules.judge(result)[1][0] <= result.regret[0] + 1e-9 < np.inf
        assert result.strategies[0][0].sites
        stopped += result.status is Status.STOPPED_AT_A_LIMIT
    assert stopped > 2
