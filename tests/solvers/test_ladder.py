"""Hard markets: ever tighter gaps, shortlists and single precision, against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from test_best_response import ROLES, view_of
from test_limits import assert_honest

from enumeration import Rules
from solvers import Limits, Market, Status
from solvers.choice.proportional.single_precision import FEWEST_CUSTOMERS
from solvers.choice.rule import (
    marginal_gains,
    objective_against,
    relax,
    state_of,
    value_of,
)
from solvers.equilibria import restricted_game
from solvers.player_view import Mixture, mask_of
from solvers.tuning import MEASURED
from sweeps import Sweep
from tunings import HARD, ON_THE_LADDER, solve_with

SWEEP = Sweep(base={"nodes": 25, "sites": 9})


def crowded(seed, orders, customers=FEWEST_CUSTOMERS + 5):
    """One customer's utilities span so many orders of magnitude, and customers differ by 500."""
    rng = np.random.default_rng(seed)
    distance = np.linalg.norm(rng.random((7, 1, 2)) - rng.random((customers, 2)), axis=2)
    scale = 10.0 ** rng.uniform(orders - 300, 300, customers)
    utility = scale * 10.0 ** (-orders * distance / 1.5) * (distance < rng.choice([0.6, 9]))
    return Market(
        range(7), range(customers), cost=np.ones((2, 7)), budget=[rng.choice([2, 4]), 2],
        choice="proportional", utility=utility, outside=scale * [0, 1e-3, 1][seed % 3],
        weight=10.0 ** (rng.uniform(-rng.choice([1, 30]), 0, customers) + rng.integers(-9, 9)),
    )  # fmt: skip


def test_the_ladder_ends_in_an_exact_equilibrium_whenever_it_proves_its_rungs():
    eager = replace(ON_THE_LADDER, proofs_from=0, for_proofs=np.inf)
    for number in range(6):
        rules = Rules(market := SWEEP.instance("base", number))
        unhurried, proving = (
            solve_with(it, market, oracle="search") for it in (ON_THE_LADDER, eager)
        )
        assert [each.strategies for each in proving] == [each.strategies for each in unhurried]
        for result in proving:
            assert result.status is Status.CERTIFIED
            assert assert_honest(rules, result) <= 1e-6


def test_a_stop_returns_the_last_rung_that_was_proven(ticking):
    rungs = set()
    for number, few_sets in product(range(6), (0, MEASURED.few_sets)):
        # A stop leaves time for a first bound only, whose tightness depends on `few_sets`.
        tuning = replace(ON_THE_LADDER, for_proofs=np.inf, bound_until=0, few_sets=few_sets)
        rules = Rules(market := SWEEP.instance("base", number))
        for seconds in range(20, 400, 20):
            result = solve_with(tuning, market, "rights", oracle="search", limits=Limits(seconds))[
                0
            ]
            assert_honest(rules, result)
            share = max(result.regret) / max(result.payoff)
            rungs |= {rung for rung in tuning.rungs if share == approx(rung, abs=2e-6)}
    assert rungs >= {0.2, 0.01}


@pytest.mark.parametrize("error", [3e-9, 1e-7])
def test_rounding_in_the_restricted_game_does_not_end_a_proof(error, monkeypatch):
    """It makes a strategy in play seem to gain, too little to matter or to be listed anew."""
    exact = restricted_game.nash

    def rounded(*arguments):
        chance = exact(*arguments)
        chance = chance * (1 + error * np.cos(np.arange(chance.size)).reshape(chance.shape))
        return chance / chance.sum(axis=-1, keepdims=True)

    monkeypatch.setattr(restricted_game, "nash", rounded)
    for number in range(6):
        rules = Rules(market := SWEEP.instance("base", number))
        for result in solve_with(HARD, market, "rights", oracle="search"):
            assert result.status is Status.CERTIFIED
            assert assert_honest(rules, result) <= 1e-6


@pytest.mark.parametrize("orders", [2, 15, 400])
@pytest.mark.soak
def test_proportional_regrets_are_honest_at_any_gap_or_limit(orders, ticking):
    statuses = set()
    for seed in range(6):
        rules = Rules(market := crowded(seed, orders))
        for limits in (
            Limits(1e9),
            Limits(1e9, gap=[0.003, 0.1][seed % 2]),
            Limits(1e9, iterations=1 + seed),
            Limits([3, 30, 90][seed % 3]),
        ):
            for result in solve_with(ON_THE_LADDER, market, oracle="search", limits=limits):
                assert_honest(rules, result)
                statuses.add(result.status)
    assert statuses == {Status.CERTIFIED, Status.STOPPED_AT_A_LIMIT}


@pytest.mark.parametrize(("regime", "player"), ROLES)
@pytest.mark.soak
def test_proportional_profits_in_single_precision_are_never_too_low(regime, player):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        market = crowded(seed, [2, 17][seed % 2], customers=2_100 if seed % 4 == 0 else 300)
        view = view_of(market, regime, player)
        rival = np.array([mask_of(rng.choice(7, 2, replace=False), 7) for _ in range(3)])
        single = objective_against(view, [Mixture(rival, np.array([0.9, 0.1 - 1e-12, 1e-12]))])
        assert single.single.utility.size
        double = single._replace(single=single.single._replace(utility=np.zeros((7, 0), "f4")))
        state, value = state_of(single, chosen := mask_of([seed % 7], 7))
        rows, rough, exact = np.flatnonzero(~chosen), np.empty(6), np.empty(6)

        marginal_gains(single, state, rows, rough)
        added = [value_of(single, chosen | mask_of([row], 7)) - value for row in rows]
        assert (rough >= np.array(added) - 1e-14 * value).all()
        assert rough == approx(added, rel=1e-4, abs=1e-8 * single.stake.sum())

        points = state[len(state) // 2 :] * (1 + 10 ** rng.uniform(-9, 5, len(state) // 2))
        base = relax(single, state, points.copy(), rows, rough)
        assert base == approx(relax(double, state, points.copy(), rows, exact), rel=1e-12)
        assert (rough >= exact).all()
        assert rough == approx(exact, rel=1e-4, abs=1e-8 * single.stake.sum())
