"""Every regime and oracle against enumeration."""

from itertools import product

import mip
import numpy as np
import pytest
from pytest import approx

from enumeration import Rules, small_market
from harness import WORKED_CASE, every_choice
from solvers import Limits, Market, SolverError, Status, solve
from solvers.duel import Duel
from solvers.regimes import REGIMES
from sweeps import Sweep

ORACLES = ("hybrid", "cbc", "search")
every_oracle = pytest.mark.parametrize("oracle", ORACLES)


def assert_stable(rules, result, regime=None):
    payoff, regret = rules.judge(result, regime)
    scale = max(payoff) if result.gross is None else result.gross
    assert result.status is Status.CERTIFIED
    assert result.payoff == approx(payoff, rel=0, abs=1e-9 * scale + 1e-40)
    assert max(regret) <= 1e-8 * scale


@every_oracle
def test_worked_case(oracle):
    results = solve(Market(**WORKED_CASE), oracle=oracle)
    assert [(r.regime, r.first_mover, r.payoff, r.regret) for r in results] == [
        ("rights", 1, (18, 6), (0, 0)),
        ("rights", 2, (18, 6), (0, 0)),
        ("no_rights", 1, (10, 10), (0, 0)),
        ("no_rights", 2, (10, 10), (0, 0)),
    ]
    assert [[s.sites for (s,) in r.strategies] for r in results[::2]] == [
        [("A",), ("B",)],
        [("A",), ("A",)],
    ]
    assert [(r.facilities, r.contested, r.demand_served) for r in results[::2]] == [
        ((1, 1), 0, 24),
        ((1, 1), 1, 20),
    ]


def test_royalties_go_to_the_franchiser():
    result = solve(Market(**WORKED_CASE, royalty=[0.5, 0.1]), "rights")[0]
    assert (*result.payoff, result.franchiser) == approx((9, 5.4, 9.6))


@pytest.mark.parametrize("regime", REGIMES)
def test_no_deviation_pays(regime):
    mixed = 0
    for seed in range(110):
        market = small_market(seed, 8)
        rules = Rules(market)
        for oracle in ORACLES:
            for result in solve(market, regime, oracle=oracle):
                assert_stable(rules, result)
                mixed += len(result.strategies[0]) > 1
    assert mixed or regime in ("sequential", "central")


@pytest.mark.parametrize("regime", REGIMES)
def test_no_deviation_pays_beside_other_brands(regime):
    changed = 0
    for seed in range(70):
        rules = Rules(market := small_market(seed, 8, brands=True))
        for oracle in ORACLES if seed < 35 else ["search"]:
            for result in solve(market, regime, oracle=oracle):
                assert_stable(rules, result)
        changed += result.payoff != solve(small_market(seed, 8), regime, oracle="search")[1].payoff
    assert changed > 20


@every_choice
def test_sales_by_site_and_by_customer_are_as_enumerated(choice):
    for seed in range(40):
        rules = Rules(market := small_market(seed, brands=True, choice=choice))
        result = solve(market, "no_rights", oracle="search")[0]
        expected, (one, two) = np.zeros((2, len(market.sites))), rules.numbered(result)
        for (first, p), (second, q) in product(one, two):
            shops = [(0, i) for i in first + rules.existing[0]]
            shops += [(1, i) for i in second + rules.existing[1]]
            for shop, sold in zip(
                shops, rules.sales([i for _, i in shops] + [*rules.brands]), strict=False
            ):
                expected[shop] += p * q * sold
        found = Duel(market).footprint(result.regime, result.strategies)
        assert found.sales == approx(expected)
        assert found.captured.sum(axis=1) == approx(expected.sum(axis=1))


@pytest.mark.parametrize("regime", REGIMES)
def test_generated_markets(regime):
    sweep = Sweep(base={"nodes": 25, "sites": 9, "budget_2": 800})
    for number in range(6):
        market = sweep.instance("base", number)
        rules = Rules(market)
        for oracle in ORACLES:
            for result in solve(market, regime, oracle=oracle):
                assert_stable(rules, result)


def test_the_sequential_reply_breaks_ties_by_price_and_then_by_site_order():
    for seed in range(400):
        rules = Rules(market := small_market(seed))
        one, two = solve(market, "sequential", oracle="search")
        [(commitment, _)], [(reply, _)] = rules.numbered(one)
        assert reply == rules.follow(commitment)
        assert (one.payoff, one.strategies) == (two.payoff, two.strategies)


def test_overbidding_by_nothing_gives_equilibria_of_rights_and_the_reverse():
    for seed in range(80):
        rules = Rules(market := small_market(seed, overbid=1))
        for found, other in (("overbid", "rights"), ("rights", "overbid")):
            for result in solve(market, found, oracle="search"):
                assert_stable(rules, result, other)


@pytest.mark.soak
def test_a_result_does_not_depend_on_the_other_regimes_asked_for():
    for seed in range(60):
        market = small_market(seed)
        alone = [result for regime in REGIMES for result in solve(market, regime)]
        assert [r.strategies for r in solve(market, REGIMES)] == [r.strategies for r in alone]


def test_no_regime_serves_more_than_the_central_plan():
    for seed in range(150):
        *others, central = solve(small_market(seed), REGIMES, oracle="search")
        assert max(r.demand_served for r in others) <= central.demand_served * (1 + 1e-9)


def separate_towns(cost, budget, worth):
    """Each site has one customer of its own, and player 2 has no money."""
    names, eye = [f"s{i}" for i in range(len(cost))], np.eye(len(cost))
    return Market(names, names, 1 - eye, eye * worth, [cost, cost], [budget, 0])


@every_oracle
@pytest.mark.parametrize("regime", REGIMES)
def test_a_budget_can_be_filled_exactly_but_not_exceeded(oracle, regime):
    def earned(cost, budget):
        return solve(separate_towns(cost, budget, [2, 3, 4]), regime, oracle=oracle)[0].payoff[0]

    assert earned([0.1, 0.2, 0.3], 0.3) == 5
    assert earned([0.1, 0.2 + 1e-12, 0.3], 0.3) == 4
    assert earned([1e9, 2e9 + 1, 3e9], 3e9) == 4


@every_oracle
def test_payoffs_follow_the_scale_of_demand(oracle):
    def payoffs(scale):
        market = Sweep(base={"sites": 20, "mean_demand": scale}).instance("base", 2)
        return np.array([r.payoff for r in solve(market, oracle=oracle)]) / scale

    assert payoffs(1e-4) == approx(payoffs(1), rel=1e-9)
    assert payoffs(1e7) == approx(payoffs(1), rel=1e-9)


@every_oracle
@pytest.mark.parametrize("limits", [Limits(iterations=1), Limits(seconds=1e-9)])
def test_a_limit_gives_an_honest_regret(oracle, limits):
    rules = Rules(market := Sweep(base={"nodes": 30, "sites": 9}).instance("base", 1))
    results = solve(market, REGIMES, oracle=oracle, limits=limits)
    for result in results:
        payoff, regret = rules.judge(result)
        assert result.payoff == approx(payoff)
        assert np.isfinite(result.regret).all()
        assert (np.array(result.regret) >= np.array(regret) - 1e-9).all()
        assert result.status is Status.STOPPED_AT_A_LIMIT or max(regret) <= 1e-6 * max(payoff)
    assert results[0].status is Status.STOPPED_AT_A_LIMIT


@every_oracle
def test_milp_solves_counts_real_calls(oracle, monkeypatch, cbc_here):
    calls, optimize = [], mip.Model.optimize
    monkeypatch.setattr(mip.Model, "optimize", lambda *a, **k: calls.append(1) or optimize(*a, **k))
    results = solve(Sweep().instance("base", 1), oracle=oracle)
    assert sum(result.milp_solves for result in results) == len(calls)
    assert all((r.milp_solves > 0) == (oracle != "search") for r in results[::2])
    assert oracle != "hybrid" or results[0].milp_solves == 2


@every_oracle
def test_keeping_nothing_does_not_certify_a_poor_central_plan(oracle):
    market = Sweep(base={"sites": 16, "royalty_1": 1, "royalty_2": 1}).instance("base", 0)
    hasty = solve(market, "central", oracle=oracle, limits=Limits(seconds=1e-9))[0]
    patient = solve(market, "central", oracle=oracle)[0]
    assert (hasty.status, patient.status) == (Status.STOPPED_AT_A_LIMIT, Status.CERTIFIED)
    assert hasty.demand_served < patient.demand_served == approx(Rules(market).most_demand())


def test_a_false_infeasible_is_not_a_proof(monkeypatch, cbc_here):
    lies, optimize = [mip.OptimizationStatus.INFEASIBLE] * 2, mip.Model.optimize
    monkeypatch.setattr(
        mip.Model, "optimize", lambda *a, **k: lies.pop() if lies else optimize(*a, **k)
    )
    result = solve(Market(**WORKED_CASE), "rights")[0]
    assert (result.payoff, result.milp_solves) == ((18, 6), 4)

    lies += [mip.OptimizationStatus.INFEASIBLE] * 3
    with pytest.raises(SolverError, match="INFEASIBLE"):
        solve(Market(**WORKED_CASE), "rights")


def test_a_wrong_optimum_is_not_a_proof(monkeypatch, cbc_here):
    optimize = mip.Model.optimize

    def open_nothing(model, **options):
        model.add_constr(mip.xsum(model.vars) <= 0)
        return optimize(model, **options)

    monkeypatch.setattr(mip.Model, "optimize", open_nothing)
    with pytest.raises(SolverError, match="failed its check"):
        solve(Market(**WORKED_CASE))
