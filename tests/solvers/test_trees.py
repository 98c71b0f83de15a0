"""Proofs that are read, against enumeration."""

import math
import random
from dataclasses import replace
from itertools import combinations, count, cycle, islice

import numpy as np
import pytest
from test_checker import random_profile
from test_terms import with_terms

from enumeration import Rules, small_market
from harness import TRIALS, every_choice
from solvers import Status, assess, solve
from solvers.checker.figures import legal_mixtures
from solvers.checker.problems import best_response
from solvers.checker.proof import NO_MODELS, Checker
from solvers.checker.relaxation import Relaxation
from solvers.checker.tree import Step, packs_at_most
from solvers.errors import Refuted
from solvers.proving.prover import prove
from sweeps import Sweep


def case(seed, choice):
    """A market and a regime: with ties, other brands, several players, or a franchise's terms."""
    if seed % 4 == 3:
        market, regime = with_terms(seed // 4, choice)
        return market.replace(royalty=market.royalty * market.margin / 2), regime
    if seed % 4 == 2:  # Here several sites fit, so that nodes get Lagrangian bounds.
        base = {"nodes": 14, "sites": 9, "mean_cost": 200, "choice": choice}
        return Sweep(instances=seed + 1, base=base).instance("base", seed), ("rights", "no_rights")[
            seed % 8 // 4
        ]
    market = small_market(seed, 8 - seed % 4, seed % 5 == 0, 2 + seed % 4, choice=choice)
    return market, ("rights", "no_rights", "lottery")[seed % 3]


def passes(market, claim, prover):
    try:
        return Checker(market, NO_MODELS, prover=prover).proves(claim, math.inf)
    except Refuted:
        return False


def test_a_knapsack_is_bounded_exactly():
    rng = random.Random(0)
    for _ in range(300):
        items = [(rng.uniform(0.1, 9), rng.randint(0, 9)) for _ in range(rng.randint(0, 7))]
        items.sort(key=lambda item: item[1] / item[0])
        capacity, sizes = rng.randint(0, 20), range(len(items) + 1)
        packings = (each for size in sizes for each in combinations(items, size))
        best = max(sum(p for p, _ in it) for it in packings if sum(c for _, c in it) <= capacity)
        assert packs_at_most(items, capacity, best + 1e-9, 1_000)
        assert not packs_at_most(items, capacity, best - 1e-9, 1_000)


@every_choice
def test_any_multipliers_bound_every_extension_of_a_set(choice):
    rng, tried = np.random.default_rng(0), 0
    for seed in range(80):
        market, regime = case(seed, choice)
        rules, player = Checker(market).rules, seed % market.player_count
        claim = random_profile(market, regime, seed)
        problem = best_response(rules, regime, player, legal_mixtures(rules, claim))
        if problem.ousted or not (sites := problem.position.sites):
            continue
        relaxation, rows = Relaxation(problem, math.inf), rng.permutation(len(sites))
        state, opened = relaxation.empty, rng.integers(len(rows))
        for row in rows[:opened]:
            state = relaxation.opened(state, row)
        dust = 1e-9 * (market.potential.sum() + relaxation.charge.sum())
        assert state.value == pytest.approx(
            problem.value(tuple(sorted(sites[row] for row in rows[:opened]))), abs=dust
        ) or (relaxation.charge.max() >= 2 * market.potential.sum())
        for _ in range(10):
            scale = np.append(relaxation.gain.max(axis=0), np.ones(len(relaxation.stake)))
            multipliers = (scale * rng.uniform(-0.3, 1.2, len(scale))).astype(np.float32)
            added = rows[opened:][rng.random(len(rows) - opened) < 0.6]
            base, profit = relaxation.bound(state, multipliers, added)
            value = problem.value(tuple(sorted(sites[row] for row in (*rows[:opened], *added))))
            assert value <= base + profit.sum() + dust
            tried += 1
    assert tried > 500


@every_choice
def test_the_true_regret_is_proven_and_any_less_is_refuted(choice):
    refuted = 0
    for seed in range(120):
        market, regime = case(seed, choice)
        true = random_profile(market, regime, seed)
        assert Checker(market, NO_MODELS, prover=prove).proves(true, math.inf)
        less, player = [*true.regret], seed % market.player_count
        less[player] -= 1e-5 * max(true.scale, *true.regret)
        if less[player] > 0 and market.margin > market.royalty[player]:
            with pytest.raises(Refuted, match=f"player {player + 1} gains"):
                checker = Checker(market, NO_MODELS, prover=prove)
                checker.proves(replace(true, regret=tuple(less)), math.inf)
            refuted += 1
    assert refuted > 40


@every_choice
def test_checked_gives_the_searchs_results_independently(choice):
    for number in range(5):
        market = Sweep(base={"choice": choice}).instance("base", number)
        results = solve(market, oracle="checked")
        assert [it.strategies for it in results] == [
            it.strategies for it in solve(market, oracle="search")
        ]
        assert {(it.independent, it.tree_checked, it.milp_solves) for it in results} == {(1, 1, 0)}
    plan = results[0].strategies[0][0].sites
    for top in (1, 2):  # No tree leaves the better replies out.
        [result] = assess(market, plan, regimes="rights", top=top, oracle="checked")
        assert (result.status, result.independent) == (Status.CERTIFIED, top == 1)


def false_claim(seed, choice):
    """A market, and a claim whose figures are right but for a regret. None if it came out true."""
    market, regime = case(seed, choice)
    if seed % 3 == 0:  # A true regret, made a little smaller.
        true = random_profile(market, regime, seed)
        share = 10.0 ** -(1 + seed // 3 % 5)
        regret = [max(0.0, each - share * max(true.scale, each)) for each in true.regret]
        claim = replace(true, regret=tuple(regret))
    else:
        claim = solve(market, regime, oracle="search")[0]
        if seed % 3 == 1:  # One player's strategies are swapped for others.
            other = random_profile(market, regime, seed).strategies
            claim = replace(claim, strategies=(other[0], *claim.strategies[1:]))
        else:  # The equilibrium is of a market with smaller budgets.
            market = market.replace(
                budget=[None if b == np.inf else 1.5 * b for b in market.budget]
            )
    rules = Rules(market)
    payoff, regret = rules.judge(claim)
    claim = replace(claim, payoff=tuple(payoff), gain=(0,) * len(payoff), **rules.figures(claim))
    is_false = max(np.subtract(regret, claim.regret)) > 2e-6 * max(claim.scale, *claim.regret)
    return (market, claim) if is_false else None


def forgers(rng):
    """Provers who want the claim to pass."""

    def for_a_higher_cutoff(problem, relaxation, cutoff):
        return prove(problem, relaxation, cutoff * (1 + 10 ** rng.uniform(-4, 0.5)))

    def dropping_what_is_best(problem, relaxation, cutoff):
        for multipliers, kept in prove(problem, relaxation, cutoff):
            yield Step(multipliers, kept[1:] if rng.random() < 0.5 else kept)

    def closing_at_once(numbers):
        def forge(problem, relaxation, cutoff):
            multipliers = np.resize(np.float32(numbers), relaxation.columns)
            return islice(cycle([Step(multipliers, [])]), 1_000)

        return forge

    def with_foreign_rows(problem, relaxation, cutoff):
        rows = len(problem.position.sites)
        return (Step(None, rng.choices(range(-1, rows + 1), k=rows)) for _ in range(1_000))

    numbers = [[0], [1], [-1e30], [3e38], [np.nan], [np.inf], [rng.random() for _ in range(9)]]
    honest_looking = [for_a_higher_cutoff, dropping_what_is_best, with_foreign_rows]
    return [prove, lambda *_: (), *honest_looking, *map(closing_at_once, numbers)]


@every_choice
@pytest.mark.parametrize("claims", [15, pytest.param(TRIALS, marks=pytest.mark.soak)])
def test_no_false_claim_passes_with_a_forged_tree(choice, claims):
    found = filter(None, (false_claim(seed, choice) for seed in count()))
    for number, (market, claim) in enumerate(islice(found, claims)):
        for forger in forgers(random.Random(number)):
            assert not passes(market, claim, forger), (number, forger)
        # The figures fit, so it is a regret that fails.
        honest = replace(
            claim, status=Status.STOPPED_AT_A_LIMIT, regret=Rules(market).judge(claim)[1]
        )
        assert passes(market, honest, prove)
