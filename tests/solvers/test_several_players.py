"""Games of three and more players, against enumeration."""

import math
import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from test_checker import random_profile
from test_equilibria import assert_stable, every_oracle

from enumeration import Rules, small_market
from harness import TRIALS, WORKED_CASE, every_choice
from solvers import InputError, Limits, Market, Status, Strategy, all_equilibria, assess, solve
from solvers.checker.proof import Checker
from solvers.duel import Duel
from solvers.equilibria.path_following import equilibrium_near
from solvers.errors import Refuted
from solvers.tuning import MEASURED
from sweeps import Sweep
from tunings import HARD, ON_THE_LADDER, solve_with

REGIMES = ("rights", "no_rights", "lottery")
THREE = WORKED_CASE | {"cost": [[1, 1]] * 3, "budget": [1, 1, 1]}


def crowded(seed, choice, players=None, most_sites=6):
    players = players or 3 + seed % 2
    odds = random.Random(seed).choices([0, 0.2, 1, 1, 3], k=players)
    return small_market(seed, most_sites, seed % 5 == 0, players, choice=choice, odds=odds)


def set_1(players, number, **base):
    return Sweep(base={"players": players} | base).instance("base", number)


@every_oracle
def test_worked_case(oracle):
    """A is worth 20 alone, or 18 beside B's 6. Two at A and one at B get 9, 9 and 6."""
    market = Market(**THREE, odds=[1, 1, 2])
    results = solve(market, ["rights", "no_rights"], oracle=oracle)
    assert [each.first_mover for each in results] == [1, 2, 3] * 2
    assert {each.payoff for each in results[:3]} == {(18, 6, 0)}
    assert {each.payoff for each in results[3:]} == {(20 / 3,) * 3}
    [drawn] = assess(market, ["A"], ["B"], "lottery", player_3=["A"], oracle=oracle)
    assert [*drawn.payoff, *drawn.facilities] == approx([6, 6, 12, 1 / 3, 1, 2 / 3])


@every_choice
def test_no_deviation_pays(choice):
    mixed = tied = 0
    for seed in range(TRIALS):
        rules, regime = Rules(market := crowded(seed, choice)), REGIMES[seed % 3]
        oracle = ["hybrid", "hybrid", "cbc", "search", "search"][seed % 5]
        results = solve(market, regime, oracle=oracle)
        assert {each.independent for each in results} == {oracle != "search"}
        results += solve_with(HARD, market, regime, oracle="search")[:1]
        for result in {each.strategies: each for each in results}.values():
            assert_stable(rules, result)
            for field, true in rules.figures(result).items():
                assert getattr(result, field) == approx(true, abs=1e-9 * max(1, *result.payoff))
        mixed, tied = mixed + (not results[0].is_pure), tied + market.has_ties
    assert mixed >= TRIALS / 100 and (tied > 0.4 * TRIALS or choice == "proportional")


@pytest.mark.parametrize("tuning", [MEASURED, replace(ON_THE_LADDER, few_combinations=8)])
def test_mixed_equilibria_of_markets_like_the_papers(tuning):
    mixed = 0
    for number in range(8):
        market = set_1(3 + number % 2, number, nodes=20, sites=7, mean_cost=450)
        result = solve_with(tuning, market, "rights")[number % 3]
        assert_stable(Rules(market), result)
        assert result.independent
        mixed += not result.is_pure
    assert mixed >= 4


@every_choice
def test_the_checker_proves_true_regrets_and_refutes_less(choice, cbc_here):
    refuted = 0
    for seed in range(45):
        true = random_profile(market := crowded(seed, choice, 3), REGIMES[seed % 3], seed)
        assert Checker(market).proves(true, math.inf)
        again = Duel(market).prove_again(true.regime, 1, true.strategies)
        scale = max(*true.payoff, *true.regret)
        assert [*again.payoff, *again.gain] == approx(
            [*true.payoff, *true.regret], abs=1e-8 * scale
        )
        for player in np.flatnonzero(np.array(true.regret) > 1e-5 * scale):
            less = tuple(true.regret - 1e-5 * scale * np.eye(3)[player])
            with pytest.raises(Refuted, match=f"player {player + 1} gains"):
                Checker(market).proves(replace(true, regret=less), math.inf)
            refuted += 1
    assert refuted > 40


@every_choice
def test_a_third_player_without_a_budget_changes_no_payoff(choice):
    for seed, regime in product(range(25), REGIMES):
        two = small_market(seed, brands=seed % 3 == 0, choice=choice, odds=[3, 1])
        three = two.replace(
            cost=[*two.cost, np.ones(len(two.sites))],
            budget=[*two.budget, 0],
            royalty=[*two.royalty, 0],
            existing=[*two.existing, ()],
            odds=[3, 1, 5],
        )
        strategies = random_profile(two, regime, seed).strategies
        before = Duel(two).prove_again(regime, 1, strategies)
        after = Duel(three).prove_again(regime, 1, (*strategies, (Strategy((), 1.0),)))
        assert after.payoff == approx((*before.payoff, 0), rel=1e-12)


@every_choice
def test_every_pure_equilibrium_is_listed(choice):
    several = 0
    for seed in range(60):
        market = crowded(seed, choice, 3 + (seed % 6 == 0), 5)
        if seed >= 30:  # These have several equilibria far more often.
            market = set_1(3, seed, nodes=12, sites=5, mean_cost=600, choice=choice)
        rules = Rules(market)
        [(regime, found)] = all_equilibria(market, REGIMES[seed % 2], oracle="search").items()
        pure = [[own for ((own, _),) in rules.numbered(it)] for it in found.found if it.is_pure]
        listed = [rules.serving(regime, *bids) for bids in pure]
        assert found.pure_complete and sorted(listed) == sorted(rules.pure_equilibria(regime))
        several += len(listed) > 1
    assert several > 10


def test_a_list_that_is_out_of_reach_is_called_incomplete():
    found = all_equilibria(set_1(3, 0, sites=100), "no_rights", oracle="search")["no_rights"]
    assert found.found and not found.pure_complete


@every_choice
def test_plans_get_their_best_replies(choice):
    for seed in range(30):
        rules = Rules(market := crowded(seed, choice, 3))
        plans = [[market.sites[i] for i in random.Random(seed).choice(own)] for own in rules.own]
        plans[seed % 3] = None if seed % 2 else plans[seed % 3]
        [result] = assess(market, *plans[:2], REGIMES[seed // 10], player_3=plans[2], top=2)
        payoff, regret = rules.judge(result)
        scale = max(*payoff, *regret)
        assert result.independent and (seed % 2 == 0 or regret[seed % 3] <= 1e-9 * scale)
        assert [*result.payoff, *result.gain] == approx([*payoff, *regret], abs=1e-8 * scale)


@pytest.mark.parametrize("players", [3, 4, 5, 8])
def test_restricted_games_are_solved_also_when_payoffs_tie(players):
    rng, mixed = np.random.default_rng(players), 0
    for levels in [2, 3, 1000] * 12:
        shape = rng.integers(1, {3: 8, 4: 5, 5: 4, 8: 3}[players], players, endpoint=True)
        table = rng.integers(0, levels, (players, *shape)) * 1.0
        table[-1] = players * levels - table[:-1].sum(axis=0)  # Few such games have a pure one.
        found = equilibrium_near(table, [np.eye(size)[0] for size in shape], math.inf)
        for player, own in enumerate(found):
            rivals = (each for k, it in enumerate(found) if k != player for each in (it, [k]))
            earned = np.einsum(table[player], range(players), *rivals, [player])
            assert own.min() >= 0 and own.sum() == approx(1)
            assert earned.max() - own @ earned <= 1e-7 * table.max()
        mixed += max(map(np.count_nonzero, found)) > 1
    assert mixed >= 3


@pytest.mark.parametrize(
    "tuning",
    [
        replace(MEASURED, most_cells=30),
        replace(MEASURED, nearest=replace(MEASURED.nearest, most_terms=100)),
    ],
)
def test_mixtures_that_multiply_too_far_stop_with_a_true_bound(tuning):
    stopped = 0
    for number in range(6):
        market = set_1(3, number, nodes=20, sites=7, mean_cost=450)
        result = solve_with(tuning, market, "rights", oracle="search")[0]
        true = Rules(market).judge(result)[1]
        assert (np.array(true) - 1e-9 <= result.regret).all() and max(result.regret) < math.inf
        stopped += result.status is Status.STOPPED_AT_A_LIMIT
    assert stopped >= 2


def test_it_is_independent_at_the_papers_size():
    results = solve(set_1(3, 0), limits=Limits(60))
    assert [each.independent for each in results] == [True] * 6


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"royalty": [0, 0]}, "royalty: wrong shape, expected 3 players but found 2"),
        ({"cost": [[1, 1]] * 2}, "cost: wrong shape, expected 3 players by 2 sites"),
        ({"existing": [[], []]}, "existing: expected 3 lists"),
        ({"odds": [1] * 4}, "odds: wrong shape, expected 3 players but found 4"),
        ({"budget": [1] * 9}, "budget: expected one for each of 2 to 8 players, but found 9"),
    ],
)
def test_lists_of_unequal_length_are_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        Market(**THREE | changes)


@pytest.mark.parametrize("regime", ["overbid", "sequential", "central"])
def test_regimes_for_two_are_refused_before_any_work(regime, monkeypatch):
    monkeypatch.delattr(Duel, "solve")
    with pytest.raises(
        InputError, match=f"the regime {regime} is for two players, and there are 3"
    ):
        solve(Market(**THREE), ["rights", regime])


def test_plans_must_fit_the_players():
    with pytest.raises(InputError, match="player_2 and player_3 have no plan"):
        assess(Market(**THREE), ["A"])
    with pytest.raises(InputError, match="player_3: has a plan, but the market has 2 players"):
        assess(Market(**WORKED_CASE), ["A"], player_3=["B"])
