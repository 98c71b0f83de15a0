"""The regime `lottery`, against a draw for each site by enumeration."""

import random

import pytest
from pytest import approx
from test_checker import random_profile
from test_equilibria import assert_stable, every_oracle

from enumeration import Rules, small_market
from harness import WORKED_CASE, every_choice
from solvers import InputError, Market, assess, solve
from solvers.duel import Duel
from sweeps import Sweep
from tunings import HARD, solve_with

ODDS = [[3, 1], [1, 1], [0.2, 5], [0, 1], [0, 0], [1e-3, 1], [2, 3]]


def uneven(seed, choice):
    return small_market(seed, brands=seed % 3 == 0, choice=choice, odds=ODDS[seed % len(ODDS)])


@every_oracle
def test_worked_case(oracle):
    market = Market(**WORKED_CASE, odds=[3, 1])
    [both_at_a] = assess(market, ["A"], ["A"], "lottery", oracle=oracle)
    assert (both_at_a.payoff, both_at_a.facilities) == ((15, 5), (0.75, 0.25))
    for odds, sites, payoff in [([3, 1], "AB", (18, 6)), ([1, 1], "AA", (10, 10))]:
        for result in solve(Market(**WORKED_CASE, odds=odds), "lottery", oracle=oracle):
            assert ("".join(s.sites[0] for (s,) in result.strategies), result.payoff) == (
                sites,
                payoff,
            )


@every_choice
def test_no_deviation_pays(choice):
    drawn = 0
    for seed in range(300):
        rules = Rules(market := uneven(seed, choice))
        oracle = ["hybrid", "cbc", "search", "search", "search"][seed % 5]
        results = solve(market, "lottery", oracle=oracle)
        for result in results + solve_with(HARD, market, "lottery", oracle="search")[: seed % 2]:
            assert_stable(rules, result)
            for field, true in rules.figures(result).items():
                assert getattr(result, field) == approx(true, abs=1e-9 * max(1, *result.payoff))
        assert {each.independent for each in results} == {oracle != "search"}
        drawn += results[0].contested > 0
    assert drawn > 50


@every_choice
def test_odds_of_one_to_nothing_are_the_rights_whatever_is_played(choice):
    for seed in range(60):
        duel = Duel(market := small_market(seed, brands=seed % 3 == 0, choice=choice, odds=[1, 0]))
        strategies = random_profile(market, "rights", seed).strategies
        lottery, rights = (duel.prove_again(name, 1, strategies) for name in ("lottery", "rights"))
        assert lottery.payoff == rights.payoff == approx(Rules(market).judge(rights)[0])


@every_choice
def test_plans_get_their_best_replies(choice):
    for seed in range(40):
        rules = Rules(market := uneven(seed, choice))
        plans = [[market.sites[i] for i in random.Random(seed).choice(own)] for own in rules.own]
        [result] = assess(market, *plans, "lottery", top=2)
        payoff, regret = rules.judge(result)
        assert result.independent
        assert [*result.payoff, *result.gain] == approx(
            [*payoff, *regret], abs=1e-8 * max(*payoff, *regret)
        )


def test_it_is_independent_at_the_papers_size():
    for number in range(4):
        results = solve(Sweep(base={"odds_1": 3}).instance("base", number), "lottery")
        assert [each.independent for each in results] == [True, True]


def test_odds_change_no_other_regime():
    plain, uneven = (solve(Market(**WORKED_CASE, odds=odds)) for odds in ([1, 1], [0, 7]))
    assert [each.payoff for each in uneven] == [each.payoff for each in plain]


@pytest.mark.parametrize(
    ("odds", "cause"), [([1, -1], "odds, player '2': -1 is negative"), ([1], "odds: wrong shape")]
)
def test_bad_odds_are_named(odds, cause):
    with pytest.raises(InputError, match=cause):
        Market(**WORKED_CASE, odds=odds)
