"""The checker against enumeration."""

import math
import random
from dataclasses import replace

import pytest

from enumeration import Rules, small_market
from harness import WORKED_CASE, every_choice
from solvers import Equilibrium, Limits, Market, SolverError, Status, Strategy, solve
from solvers.checker.proof import Checker
from solvers.errors import Refuted
from solvers.regimes import REGIMES
from solvers.tuning import MEASURED
from sweeps import Sweep
from tunings import solve_with

every_regime = pytest.mark.parametrize("regime", ["rights", "no_rights"])


def random_profile(market, regime, seed):
    """Any mixtures, with their true payoffs and regrets by enumeration."""
    rules, rng, mixtures = Rules(market), random.Random(seed), []
    for sets in rules.own:
        chosen = rng.sample(sets, min(len(sets), rng.randint(1, 4)))
        odds = [rng.random() + 0.01 for _ in chosen]
        named = [tuple(market.sites[i] for i in sites) for sites in chosen]
        mixtures.append(tuple(map(Strategy, named, [each / sum(odds) for each in odds])))
    none = (0,) * len(mixtures)
    status = Status.STOPPED_AT_A_LIMIT
    blank = Equilibrium(regime, 1, status, none, none, mixtures, 0, 0, none, 0, 0, 0, 0, gain=none)
    payoff, regret = rules.judge(blank)
    return replace(blank, payoff=tuple(payoff), regret=tuple(regret), **rules.figures(blank))


@every_choice
@every_regime
def test_the_true_regret_is_proven_and_any_less_is_refuted(regime, choice, cbc_here):
    refuted = 0
    for seed in range(150):
        market = small_market(seed, 8, brands=seed % 2 == 0, choice=choice)
        true = random_profile(market, regime, seed)
        assert Checker(market).proves(true, math.inf)
        for player in (0, 1):
            less = [*true.regret]
            less[player] -= 1e-5 * max(*true.payoff, *true.regret)
            if less[player] > 0:
                with pytest.raises(Refuted, match=f"player {player + 1} gains"):
                    Checker(market).proves(replace(true, regret=tuple(less)), math.inf)
                refuted += 1
    assert refuted > 100


@pytest.mark.parametrize(
    ("first", "complaint"),
    [
        ([(("A", "B"), 1.0)], "player 1 cannot have A, B"),
        ([(("C",), 1.0)], "player 1 cannot have C"),
        ([(("A",), 0.9)], "probabilities"),
        ([(("A",), 1.5), (("B",), -0.5)], "probabilities"),
        ([((), 1.0)], "the payoffs are"),
    ],
)
def test_a_profile_that_breaks_the_rules_is_refuted(first, complaint):
    result = solve(market := Market(**WORKED_CASE), "rights")[0]
    strategies = (tuple(Strategy(*each) for each in first), result.strategies[1])
    with pytest.raises(Refuted, match=complaint):
        Checker(market).proves(replace(result, strategies=strategies), math.inf)


@pytest.mark.parametrize("regime", REGIMES)
def test_independent_is_true_only_where_the_checker_proved_both_regrets(regime):
    market = Sweep(base={"nodes": 30, "sites": 8}).instance("base", 0)
    for oracle in ("hybrid", "cbc", "search", "checked"):
        expected = oracle != "search" and regime not in ("overbid", "sequential")
        expected &= (oracle, regime) != ("checked", "central")
        assert {each.independent for each in solve(market, regime, oracle=oracle)} == {expected}


def test_hybrid_reads_a_tree_for_a_large_model_and_cbc_solves_it_anyway():
    market = Sweep(base={"nodes": 30, "sites": 12}).instance("base", 0)
    size = 30 * (market.cost <= market.budget[:, None]).sum(axis=1).max()
    for limit, oracle, expected in [
        ((size, 0, 2_000), "hybrid", False),
        ((size - 1, 0, 2_000), "hybrid", True),
        ((size, 0, 5), "hybrid", True),
        ((0, 0, 0), "cbc", False),
    ]:
        tuning = replace(MEASURED, checked_size=limit)
        result = solve_with(tuning, market, "rights", oracle=oracle)[0]
        assert (result.independent, result.tree_checked) == (True, expected)
        assert (result.milp_solves == 0) == expected == ("with a checked proof" in repr(result))
    [central, _] = solve_with(tuning, market, "central", oracle="hybrid")
    assert (central.status, central.independent, central.proved_by) == (1, False, "search")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"franchiser": 2.5}, "the royalties are 2.4"),
        ({"franchiser_new": 2.5}, "the royalties of new facilities are 2.4"),
        ({"demand_served": 25}, "the demand served is 24"),
        ({"facilities": (1, 0)}, "the new facilities are"),
        ({"contested": 1}, "the contested sites are 0"),
        ({"gain": (0, 0.1)}, "player 2 is said to gain 0.1, but no reply does"),
        ({"regret": (0.1, 0)}, "it is called certified, but its regrets"),
    ],
)
def test_every_figure_of_an_independent_result_is_checked(change, complaint):
    result = solve(market := Market(**WORKED_CASE, royalty=[0.1, 0.1]), "rights")[0]
    with pytest.raises(Refuted, match=complaint):
        Checker(market).proves(replace(result, **change), math.inf)


def test_rules_that_the_checker_does_not_know_are_refused():
    result = solve(market := Market(**WORKED_CASE), "rights")[0]
    with pytest.raises(SolverError, match="does not know the regime 'auction'"):
        Checker(market).proves(replace(result, regime="auction"), math.inf)
    vars(market)["choice"] = "farthest"
    with pytest.raises(SolverError, match="does not know the choice rule 'farthest'"):
        Checker(market)


def test_a_gap_is_proven_as_it_is_reported():
    market = Sweep().instance("base", 0)
    for result in solve(market, limits=Limits(gap=0.05)):
        assert result.independent
        assert max(result.regret) <= 0.05 * max(result.payoff)
