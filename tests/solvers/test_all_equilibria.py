"""All equilibria, against the table of all pairs."""

import numpy as np
import pytest
from pytest import approx

from enumeration import Rules, small_market
from solvers import InputError, Limits, Market, Status, all_equilibria, solve
from solvers.player_view import budget_shares, count_sets
from solvers.replies.candidates import Candidates
from sweeps import Sweep


def assert_as_enumerated(market, oracle):
    """Returns how many pure equilibria each regime has."""
    rules, counts = Rules(market), []
    for regime, equilibria in all_equilibria(market, oracle=oracle).items():
        pure = []
        for result in equilibria.found:
            payoff, regret = rules.judge(result)
            assert (result.status, result.first_mover) == (Status.CERTIFIED, 0)
            assert result.payoff == approx(payoff, rel=0, abs=1e-9 * max(payoff))
            assert max(regret) <= 1e-8 * max(payoff)
            if result.is_pure:
                [(first, _)], [(second, _)] = rules.numbered(result)
                pure.append(rules.serving(regime, first, second))
        assert equilibria.pure_complete
        assert sorted(pure) == sorted(rules.pure_equilibria(regime))
        counts.append(len(pure))
    return counts


@pytest.mark.parametrize(
    ("oracle", "seeds"),
    [("search", 300), ("hybrid", 50), pytest.param("cbc", 50, marks=pytest.mark.soak)],
)
def test_awkward_markets(oracle, seeds):
    markets = (small_market(seed, brands=seed % 3 == 0) for seed in range(seeds))
    counts = [count for market in markets for count in assert_as_enumerated(market, oracle)]
    assert max(counts) > 5


@pytest.mark.parametrize("base", [{}, {"budget_2": 500}, {"sites_2": 5, "budget_1": 600}])
@pytest.mark.soak
def test_generated_markets(base):
    sweep = Sweep(base={"nodes": 20, "sites": 9} | base)
    counts = [assert_as_enumerated(sweep.instance("base", k), "search") for k in range(12)]
    assert np.max(counts) > 1 and (base or np.min(counts) == 0)


def test_a_bid_that_adds_nothing_can_hold_an_equilibrium_in_place():
    # Player 2 can have only A. If player 1 left A for the richer B, player 2 would open there.
    market = Market(
        sites=["A", "B"],
        customers=["a", "b"],
        distance=[[0, 1], [1, 0]],
        demand=[[10, 1], [9, 4]],
        cost=[[1, 1], [1, None]],
        budget=[1, 1],
    )
    [only] = all_equilibria(market, "rights")["rights"].found
    assert only.payoff == (11, 0)
    assert [mixture[0].sites for mixture in only.strategies] == [("A",), ("A",)]


def test_the_first_movers_results_are_among_them():
    market = Sweep().instance("base", 1)
    found = all_equilibria(market, oracle="search")
    for result in solve(market, oracle="search"):
        assert any(result.payoff == approx(each.payoff) for each in found[result.regime].found)
    assert not all(each.is_pure for each in found["rights"].found)


def test_limits_give_what_was_found_and_say_so():
    market = Sweep().instance("base", 2)
    everything = all_equilibria(market, "no_rights", oracle="search")["no_rights"]
    pure = sum(each.is_pure for each in everything.found)
    assert everything.pure_complete and pure > 3

    def under(**limits):
        found = all_equilibria(market, "no_rights", oracle="search", limits=Limits(**limits))
        return found["no_rights"].pure_complete, len(found["no_rights"].found)

    assert under(equilibria=3) == (False, 3)
    assert under(equilibria=len(everything.found)) == (True, len(everything.found))
    assert under(seconds=1e-9) == (False, 0)


def test_only_the_papers_regimes_list_all_equilibria():
    with pytest.raises(InputError, match="rights and no_rights, not central"):
        all_equilibria(small_market(0), "central")


def test_affordable_sets_come_once_each():
    for seed in range(60):
        rules = Rules(market := small_market(seed, 10, existing=[[], []]))
        weight, fit = budget_shares(market.cost[0], market.budget[0]), rules.own[0]
        listed = np.concatenate(list(Candidates(weight, np.inf, 5)))
        assert sorted(tuple(np.flatnonzero(row)) for row in listed) == sorted(fit)
        assert count_sets(weight) == len(fit)


@pytest.mark.soak
def test_a_market_too_large_to_hold_twice():
    rng = np.random.default_rng(0)
    distance = rng.random((2_600, 3))
    market = Market(range(2_600), range(3), distance, 1 - distance, np.ones((2, 2_600)), [1, 1])
    equilibria = all_equilibria(market, "no_rights", oracle="search")["no_rights"]
    assert equilibria.pure_complete and equilibria.found
