"""Profit, plots and territories, against enumeration."""

import math
import random
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from pytest import approx
from test_checker import random_profile
from test_equilibria import assert_stable, every_oracle

from enumeration import Rules, small_market
from harness import TRIALS, WORKED_CASE
from solvers import InputError, Market, all_equilibria, assess, solve
from solvers.checker.proof import Checker
from solvers.choice.rule import relax, state_of
from solvers.duel import Duel
from solvers.errors import Refuted
from solvers.player_view import ALONE
from solvers.replies.knapsack import price_plots
from solvers.rivals import JointBids
from solvers.strategies import profile_of
from tunings import HARD, ON_THE_LADDER, solve_with


def in_bulk(test):
    """Plots and territories compile the search again for each choice rule, which takes minutes."""
    test = pytest.mark.parametrize("choice", ["nearest", "proportional"])(test)
    return pytest.mark.soak(test)


APART = [[0, 1], [1, 0]]


def with_terms(seed, choice, players=None, most_sites=7):
    """A small market with some of the three terms, and a regime that takes them."""
    rng, players = random.Random(-seed), players or (2, 2, 2, 3, 4)[seed % 5]
    market = small_market(seed, most_sites - (players > 2), seed % 4 == 0, players, choice=choice)
    count, terms, changes = len(market.sites), 1 + seed % 7, {}
    if terms & 1:
        worth = market.potential.sum() * rng.choice([0.1, 0.3, 0.6, 1.5])
        budget = [None if rng.random() < 0.4 else each * worth for each in market.budget + 0.01]
        changes |= {"objective": "profit", "margin": rng.choice([0.5, 0.8, 1])}
        changes |= {"cost": market.cost * worth, "budget": budget}
    if terms & 2:
        changes["plot"] = rng.choices(["a", "b", "c", None], k=count)
    if terms & 4:
        places = np.array([rng.randint(0, 8) for _ in range(count)])
        changes |= {"site_distance": abs(places[:, None] - places), "territory": rng.randint(1, 3)}
    regimes = ["rights"] * 3 + ["no_rights"] * (terms < 4) + ["lottery"] * 2 * (terms == 1)
    return market.replace(**changes), rng.choice(regimes)


def is_submodular(rules, rivals):
    """Whether player 1's payoff against these sets is."""
    earns = {own: rules.payoff("rights", own, *rivals)[0] for own in rules.own[0]}
    dust = 1e-9 * max(map(abs, earns.values()))

    def without(sites, *some):
        return earns[tuple(i for i in sites if i not in some)]

    return all(
        earns[own] + without(own, a, b) <= without(own, a) + without(own, b) + dust
        for own in earns
        for a, b in combinations(own, 2)
    )


@every_oracle
@pytest.mark.soak
def test_worked_cases(oracle):
    """A alone sells 20. With B open too they sell 18 and 6, and two shops at A sell 10 each."""

    def payoffs(regime, **changes):
        results = solve(Market(**WORKED_CASE | changes), regime, oracle=oracle)
        assert {each.independent for each in results} == {oracle != "search"}
        return {each.payoff for each in results}

    profit = {"objective": "profit", "margin": 0.5, "budget": None}
    assert payoffs("rights", **profit, cost=[[4, 4], [2, 2]]) == {(5, 1)}
    assert payoffs("rights", **profit, cost=[[4, 4]] * 2) == {(6, 0)}
    assert payoffs("no_rights", **profit, cost=[[4, 4]] * 2) == {(1, 1)}
    assert payoffs("rights", **profit, cost=[[11, 11]] * 2) == {(0, 0)}
    assert payoffs("rights", plot=["one", "one"], budget=[2, 2]) == {(20, 0)}
    assert payoffs("no_rights", plot=["one", "one"], budget=[2, 2]) == {(10, 10)}
    assert payoffs("rights", site_distance=APART, territory=1.5) == {(20, 0)}
    assert payoffs("rights", site_distance=APART, territory=1) == {(18, 6)}
    assert payoffs("no_rights", site_distance=APART, territory=1.5) == {(10, 10)}


@pytest.mark.soak
def test_a_refused_bid_lets_a_later_one_in():
    """The sites stand in a row, each within the territory of its neighbours."""
    row = abs(np.arange(3)[:, None] - np.arange(3))
    keys = {"cost": np.ones((3, 3)), "budget": [1] * 3, "territory": 1.5, "site_distance": row}
    market = Market(["A", "B", "C"], ["a", "b", "c"], row, np.diag([1, 2, 4]), **keys)
    for first, payoff in (([], (0, 2, 0)), (["A"], (1, 0, 4))):
        [result] = assess(market, first, ["B"], "rights", player_3=["C"])
        assert result.payoff == payoff and result.independent


@in_bulk
def test_no_deviation_pays(choice):
    mixed = not_submodular = 0
    for seed in range(TRIALS):
        market, regime = with_terms(seed, choice)
        rules, results = Rules(market), solve(market, regime)
        assert all(each.independent for each in results), seed
        tuning, oracle = (HARD, ON_THE_LADDER)[seed % 2], ("search", "search", "cbc")[seed % 3]
        results += solve_with(tuning, market, regime, oracle=oracle)[:1]
        for result in {each.strategies: each for each in results}.values():
            assert_stable(rules, result)
            for field, true in rules.figures(result).items():
                assert getattr(result, field) == approx(true, abs=1e-9 * max(1, result.scale))
        mixed += not results[0].is_pure
        rivals = [random.Random(seed).choice(own) for own in rules.own[1:]]
        not_submodular += regime == "rights" and not is_submodular(rules, rivals)
    assert min(mixed, not_submodular) >= TRIALS / 50


@in_bulk
def test_a_bound_holds_at_any_multipliers_where_bids_oust(choice):
    rng, tried = np.random.default_rng(0), 0
    for seed in range(5, 400, 7):
        market, _ = with_terms(seed, choice, players=2 + seed % 3)
        game, rules = Duel(market).game("rights"), Rules(market)
        profile = profile_of(game, random_profile(market, "rights", seed).strategies)
        objective = game.objective(0, JointBids.of(profile[1:]))
        sets = {own: np.isin(np.arange(len(market.sites)), own) for own in rules.own[0]}
        values = game.values_against(0, np.array([*sets.values()]), profile[1:])
        for (start, chosen), value in zip(sets.items(), values, strict=True):
            state, worth = state_of(objective, chosen[objective.sites])
            levels = rng.random(objective.multiplier_count) * market.potential.max() * (seed % 2)
            rows = np.arange(len(objective.sites))
            base = relax(objective, state, levels, rows, profit := np.zeros(len(rows)))
            dust = 1e-9 * market.potential.sum()
            assert worth == approx(value, abs=dust)
            for (own, more), true in zip(sets.items(), values, strict=True):
                if {*start} <= {*own}:
                    assert true <= worth + base + profit @ (more & ~chosen)[objective.sites] + dust
        tried += not objective.is_submodular
    assert tried > 25


@pytest.mark.soak
def test_bids_oust_among_utilities_whose_ratios_overflow():
    for seed in range(5, 300, 7):
        market, rng = with_terms(seed, "proportional")[0], np.random.default_rng(seed)
        orders = rng.choice([-280, -150, 0, 0, 150, 280], market.utility.shape)
        utility = rng.uniform(1, 3, orders.shape) * 10.0**orders
        market = market.replace(utility=utility, outside=np.full(len(market.customers), seed % 2))
        for result in solve_with(HARD, market, "rights", oracle="search"):
            assert_stable(Rules(market), result)


def test_prices_on_plots_tighten_the_knapsack_and_keep_it_a_bound():
    rng, rows, tighter = np.random.default_rng(0), np.arange(8), 0
    sets = np.array([*product([0, 1], repeat=8)])
    for _ in range(200):
        cost, plot = rng.choice([0, 0.2, 0.3, 0.5], 8), rng.choice([ALONE, 0, 1], 8)
        profit = rng.random(8) - 0.2 * (cost > 0)
        fits = sets[sets @ cost <= 1]
        allowed = fits[(fits @ (plot[:, np.newaxis] == [0, 1]) <= 1).all(axis=1)]
        bound = price_plots(rows, priced := profit.copy(), cost, plot, 1.0) + max(fits @ priced)
        assert bound >= max(allowed @ profit) - 1e-12
        tighter += bound < 0.99 * max(fits @ profit)
    assert tighter > 100


@in_bulk
def test_the_search_and_the_checker_find_the_true_regrets(choice, cbc_here):
    refuted = 0
    for seed in range(140):
        market, regime = with_terms(seed, choice)
        true = random_profile(market, regime, seed)
        again = Duel(market, tuning=HARD).prove_again(regime, 1, true.strategies)
        true, scale = replace(true, gross=again.gross), max(again.scale, *true.regret)
        assert Checker(market).proves(true, math.inf)
        assert [*again.payoff, *again.gain] == approx(
            [*true.payoff, *true.regret], abs=1e-8 * scale + 1e-40
        )
        for player in np.flatnonzero(np.array(true.regret) > 1e-5 * scale):
            less = tuple(true.regret - 1e-5 * scale * np.eye(market.player_count)[player])
            with pytest.raises(Refuted, match=f"player {player + 1} gains"):
                Checker(market).proves(replace(true, regret=less), math.inf)
            refuted += 1
    assert refuted > 100


@in_bulk
def test_plans_get_their_best_replies(choice):
    for seed in range(100):
        market, regime = with_terms(seed, choice, players=2)
        rules, top = Rules(market), 1 + seed % 3
        plans = [[market.sites[i] for i in random.Random(seed).choice(own)] for own in rules.own]
        [result] = assess(market, *plans, regime, top=top)
        payoff, regret = rules.judge(result)
        scale = max(result.scale, *regret)
        assert [*result.payoff, *result.gain] == approx(
            [*payoff, *regret], abs=1e-8 * scale + 1e-40
        )
        assert result.independent or (top > 1 and regime == "rights")


@in_bulk
def test_every_pure_equilibrium_is_listed(choice):
    for seed in range(70):
        market, regime = with_terms(seed, choice, 2 + seed % 2, most_sites=5)
        regime, rules = regime.replace("lottery", "no_rights"), Rules(market)
        if min(rules.kept) > 0:
            found = all_equilibria(market, regime, oracle="search")[regime]
            pure = [[own for ((own, _),) in rules.numbered(it)] for it in found.found if it.is_pure]
            listed = [rules.serving(regime, *bids) for bids in pure]
            assert found.pure_complete and sorted(listed) == sorted(rules.pure_equilibria(regime))


def test_a_gap_under_profit_is_a_share_of_the_best_site_if_nothing_opens():
    changes = {"objective": "profit", "margin": 0.5, "cost": [[11, 11]] * 2, "budget": None}
    assert solve(Market(**WORKED_CASE | changes))[0].scale == 10


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"margin": 0.5}, "margin: has no meaning without `objective: profit`"),
        ({"objective": "profit", "margin": 30}, "margin: 30 is not a share"),
        ({"objective": "profit", "margin": 0.1, "royalty": [0, 0.2]}, "below player 2's royalty"),
        ({"objective": "profits"}, "unknown objective 'profits'"),
        ({"budget": [1, None]}, "budget: can be unlimited only with `objective: profit`"),
        ({"plot": ["a"]}, "plot: expected one for each of 2 sites, but found 1"),
        ({"territory": 1}, "territory: needs the distances between sites"),
        ({"territory": 1, "site_distance": [[0, 1]]}, "site_distance: wrong shape"),
    ],
)
def test_bad_terms_are_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        Market(**WORKED_CASE | changes)


def test_regimes_that_lack_a_term_are_refused_before_any_work(monkeypatch):
    monkeypatch.delattr(Duel, "solve")
    cases = [*product([{"objective": "profit"}], ["overbid", "sequential", "central"])]
    cases += product([{"plot": ["a", "a"]}], ["lottery", "overbid", "sequential", "central"])
    for changes, regime in cases:
        with pytest.raises(InputError, match=f"the regime {regime} does not take `{min(changes)}"):
            solve(Market(**WORKED_CASE | changes), ["rights", regime])


def test_a_plan_with_two_formats_of_one_plot_is_refused():
    market = Market(**WORKED_CASE | {"plot": ["a", "a"], "budget": [2, 2]})
    with pytest.raises(InputError, match="'A' and 'B' are on one plot"):
        assess(market, ["A", "B"])
    with pytest.raises(InputError, match="player 2 has a facility on the plot of 'A'"):
        assess(market.replace(existing=[[], ["B"]]), ["A"])
