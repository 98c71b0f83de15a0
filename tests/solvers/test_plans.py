"""Given plans: their payoffs, best replies and sources of sales, against enumeration."""

import random
from functools import cache
from itertools import combinations, islice

import numpy as np
import pytest
from pytest import approx

from enumeration import Rules, small_market
from harness import WORKED_CASE, every_choice
from planted_faults import FAULTS_IN_ASSESSING
from solvers import (
    InputError,
    Limits,
    Market,
    Status,
    Strategy,
    assess,
    best_response,
    solve,
)
from solvers.duel import Duel
from solvers.errors import Refuted
from solvers.plans.assessor import Assessor
from solvers.plans.given import after_closing
from solvers.settings import Oracle
from sweeps import Sweep
from tunings import HARD


def case(seed, choice):
    """A market, what closes, the rules after that, and two random mixtures."""
    rng, market = random.Random(seed), small_market(seed, brands=seed % 2, choice=choice)
    held = [*market.existing[0], *market.existing[1], *market.competitors]
    close = [site for site in held if rng.random() < 0.3]
    left = [[site for site in ids if site not in close] for ids in market.existing]
    brands = [site for site in market.competitors if site not in close]
    changes = {"choice": choice, "existing": left, "competitors": brands}
    rules, plans = Rules(small_market(seed, brands=seed % 2, **changes)), []
    for sets in rules.own:
        chosen = rng.sample(sets, min(len(sets), rng.choice([1, 1, 3])))
        plans.append([Strategy([market.sites[i] for i in s], 1 / len(chosen)) for s in chosen])
    return market, close, rules, plans


def earned(rules, regime, player, sites, rival):
    pairs = (((other, sites) if player else (sites, other), chance) for other, chance in rival)
    return sum(chance * rules.payoff(regime, *pair)[player] for pair, chance in pairs)


@every_choice
@pytest.mark.parametrize("oracle", ["search", "hybrid", "cbc"])
def test_payoffs_and_top_replies_match_enumeration(oracle, choice):
    for seed in range(150 if oracle == "search" else 25):
        market, close, rules, plans = case(seed, choice)
        if seed % 5 < 2:
            plans[seed % 5] = None
        for result in assess(market, *plans, close=close, top=4, oracle=oracle):
            payoff, regret = rules.judge(result)
            assert (result.status, result.independent) == (Status.CERTIFIED, oracle != "search")
            assert result.payoff == approx(payoff)
            assert result.before == approx(Rules(market).payoff("rights", (), ()))
            for player, replies in enumerate(result.best_replies):
                rival = rules.numbered(result)[1 - player]
                value = {
                    s: earned(rules, result.regime, player, s, rival) for s in rules.own[player]
                }
                dust = 1e-9 * max(value.values())
                assert result.regret[player] == approx(
                    regret[player], abs=max(dust, 1e-9 * max(payoff))
                )
                assert plans[player] or regret[player] <= dust
                listed = [tuple(map(market.sites.index, each.sites)) for each in replies]
                worth = [each.payoff for each in replies]
                assert len(set(listed)) == len(listed) <= 4
                assert worth == approx([value[s] for s in listed], abs=dust)
                assert worth == sorted(worth, reverse=True)

                def least_added(s, value=value):
                    rests = (tuple(i for i in s if i != out) for out in s)
                    return min((value[s] - value[rest] for rest in rests), default=np.inf)

                # Utilities may differ so much that a site adds less than a sum can show.
                assert choice == "proportional" or all(least_added(s) > dust for s in listed)
                left_out = [value[s] for s in value if s not in listed and least_added(s) > dust]
                assert max(left_out, default=0) <= (worth[-1] + dust if len(worth) == 4 else 0)


def test_top_replies_of_a_market_that_needs_its_bounds():
    market = Sweep(base={"nodes": 40, "sites": 14, "budget_1": 1400}).instance("base", 0)
    rules, rival = Rules(market), [((3,), 1.0)]
    values = sorted((earned(rules, "rights", 0, s, rival) for s in rules.own[0]), reverse=True)
    result = Assessor(market, (None, [market.sites[3]]), (), Oracle.SEARCH, None, HARD).assess(
        "rights", 25
    )
    assert [each.payoff for each in result.best_replies[0]] == approx(values[:25])


@every_choice
def test_sources_add_up_to_a_shops_sales(choice):
    for seed in range(100):
        market, close, rules, plans = case(seed, choice)
        for result in assess(market, *plans, close=close, oracle="search"):
            sales = (
                Duel(after_closing(market, close)).footprint(result.regime, result.strategies).sales
            )
            for shop in result.new_shops:
                parts = [shop.from_own, shop.from_rival, shop.from_competitors, shop.from_unserved]
                assert min(parts) >= 0
                sold = sales[shop.player - 1, market.sites.index(shop.site)]
                assert [sum(parts), shop.demand] == approx([sold] * 2, abs=1e-9 * sales.sum())
            if not close and not plans[1][0].sites and len(plans[1]) == 1:
                kept = 1 - market.royalty[1]
                taken = kept * sum(shop.from_rival for shop in result.new_shops)
                dust = 1e-9 * sales.sum()
                assert taken == approx(result.before[1] - rules.judge(result)[0][1], abs=dust)


def test_sources_in_a_worked_case():
    """The new shop is nearest to all four. One had each owner's shop, and the last had none."""
    far = None
    market = Market(
        sites=["ours", "theirs", "brand", "new"],
        customers=list("abcd"),
        distance=[[2, far, far, far], [far, 2, far, far], [far, far, 2, far], [1, 1, 1, 1]],
        demand=[[8, 0, 0, 0], [0, 20, 0, 0], [0, 0, 30, 0], [10, 20, 30, 40]],
        cost=[[None, None, None, 1]] * 2,
        budget=[1, 1],
        existing=[["ours"], ["theirs"]],
        competitors=["brand"],
    )
    for close in ([], ["ours"]):
        [result] = assess(market, ["new"], [], "rights", close=close)
        assert (result.before, result.payoff) == ((8, 20), (100, 0))
        assert [*vars(*result.new_shops).values()] == [1, "new", 100, 8, 20, 30, 42]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"player_1": ["Quai"]}, "player 1 bids for an unknown site 'Quai'; did you mean 'Quay'"),
        ({"player_1": ["Quay", "Quay"]}, "bids twice for 'Quay'"),
        ({"player_2": ["Park"]}, "'Park' is not available to this player"),
        ({"player_2": ["Mill"]}, "player 1 has a facility at 'Mill' already"),
        ({"player_1": ["Quay", "Park"]}, "that costs 2, and the budget is 1"),
        ({"player_1": [Strategy(("Quay",), 0.5)]}, "the sum is 0.5"),
        ({"player_1": [Strategy((), -1), Strategy(("Quay",), 2)]}, "the least is -1"),
        ({"player_1": [{"sites": []}]}, "needs `sites` and a `probability`"),
        ({}, "give a plan for at least one player"),
        ({"player_1": [], "close": ["Mil"]}, "close: unknown site 'Mil'; did you mean 'Mill'"),
        ({"player_1": [], "close": ["Quay"]}, "no existing facility at 'Quay'"),
        ({"player_1": [], "top": 0}, "top: must be from 1"),
        ({"player_1": [], "regimes": "central"}, "not central"),
    ],
)
def test_a_wrong_plan_names_its_cause(arguments, message):
    cost = [[1, 1, 1], [1, None, 1]]
    sites, ones = ["Quay", "Park", "Mill"], np.ones((3, 1))
    market = Market(sites, ["x"], ones, ones, cost, [1, 1], existing=[["Mill"], []])
    with pytest.raises(InputError, match=message):
        assess(market, **arguments)


def test_best_response_in_the_worked_case():
    market = Market(**WORKED_CASE)
    assert vars(best_response(market, 1, ["A"])) == {"sites": ("A",), "payoff": 20}
    assert vars(best_response(market, 2, "A", "no_rights")) == {"sites": ("A",), "payoff": 10}


@pytest.mark.parametrize("limits", [Limits(gap=0.2), Limits(seconds=1e-9)])
def test_a_gap_or_a_stop_leaves_a_true_bound(limits):
    market = Sweep(base={"nodes": 40, "sites": 12}).instance("base", 1)
    result = Assessor(market, ([], [market.sites[0]]), (), Oracle.SEARCH, limits, HARD).assess(
        "rights", 2
    )
    assert (result.status is Status.CERTIFIED) == (limits.seconds > 1)
    assert (np.array(result.regret) >= np.array(Rules(market).judge(result)[1]) - 1e-9).all()


def assessments(oracle):
    """For each of 100 markets, both regimes' results, or none where they are refused."""
    for seed in range(100):
        market, close, _, plans = case(seed, "nearest")
        try:
            yield assess(market, *plans, close=close, top=1 + seed % 4, oracle=oracle)
        except (Refuted, InputError):  # Some faults make a plan look forbidden.
            yield []


def claims(result):
    """All that an assessment says in numbers. Replies that tie may have other sites."""
    replies = [each.payoff for listed in result.best_replies for each in listed]
    shops = [value for shop in result.new_shops for value in [*vars(shop).values()][2:]]
    return [*result.payoff, *result.regret, *result.before, *shops, *replies]


@cache
def sound_assessments():
    """They match enumeration, as the first test here shows."""
    return list(assessments("hybrid"))


def test_without_a_fault_every_assessment_is_independent():
    assert sum(result.independent for both in sound_assessments() for result in both) == 200


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param(fault, marks=[pytest.mark.soak] * (number > 1))
        for number, fault in enumerate(FAULTS_IN_ASSESSING)
    ],
)
def test_no_fault_in_the_search_passes_for_an_independent_assessment(fault, monkeypatch):
    sound = sound_assessments()
    fault(monkeypatch.setattr)

    def false_ones(oracle):
        return [
            result
            for true, found in zip(sound, assessments(oracle), strict=True)
            for right, result in zip(map(claims, true), found, strict=False)
            if claims(result) != approx(right, abs=2e-6 * max(right))
        ]

    assert any(result.status is Status.CERTIFIED for result in false_ones("search"))
    for oracle in ("hybrid", "checked"):
        assert not any(result.independent for result in false_ones(oracle))


def test_royalties_from_new_facilities_are_given_apart():
    """An existing shop sells 1,000 and the new ones 150, at a royalty of 10%."""
    market = Market(
        sites=["old", "A", "B"],
        customers=["x", "y", "z"],
        distance=np.where(np.eye(3), 1, np.inf),
        demand=np.diag([1000, 100, 50]),
        cost=np.ones((2, 3)),
        budget=[1, 1],
        royalty=[0.1, 0.1],
        existing=[["old"], []],
    )
    for result in (*solve(market, "rights"), *assess(market, ["A"], ["B"])):
        assert (result.franchiser, result.franchiser_new) == approx((115, 15))


def test_a_set_that_a_mixture_lists_twice_counts_once():
    plan = [Strategy(("A",), 1e-5)] * 100_000
    [result] = assess(Market(**WORKED_CASE), plan, plan, "no_rights")
    assert (result.payoff, len(result.strategies[0])) == (approx((10, 10)), 1)


def mixture_of_triples(market, count):
    triples = islice(combinations(market.sites, 3), count)
    return [Strategy(sites, 1 / count) for sites in triples]


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ((20_001, 1), "player 1's plan mixes 20,001 strategies, .* limit of 20,000"),
        ((1_001, 1_000), "1,001,000 pairs of strategies, beyond the limit of 1,000,000"),
    ],
)
def test_too_large_a_mixture_is_refused_with_the_limit(counts, message):
    market = Sweep(base={"sites": 60, "mean_cost": 200}).instance("base", 0)
    with pytest.raises(InputError, match=message):
        assess(market, *(mixture_of_triples(market, count) for count in counts))


def test_a_large_mixture_leaves_the_sources_out_when_time_is_up():
    market = Sweep(base={"nodes": 20, "sites": 20, "mean_cost": 200}).instance("base", 0)
    plan = mixture_of_triples(market, 1_100)
    [result] = assess(market, plan, [], "rights", limits=Limits(seconds=1e-9))
    assert (result.status, result.new_shops) == (Status.STOPPED_AT_A_LIMIT, ())
    rules = Rules(market)
    each = [rules.payoff("rights", sites, ())[0] for sites, _ in rules.numbered(result)[0]]
    assert (result.payoff[0], result.independent) == (approx(np.mean(each)), False)


def test_a_notebook_does_not_call_the_plan_itself_certified():
    market, _, _, plans = case(0, "nearest")
    for result in assess(market, *plans, oracle="search"):
        assert f"{result.regime}: best replies certified" in result._repr_html_()
