"""Gaps and limits: whatever cuts a solve short, the true regret is between `gain` and `regret`."""

import itertools

import numpy as np
import pytest
from pytest import approx
from test_equilibria import ORACLES, every_oracle

from enumeration import Rules, small_market
from harness import every_choice
from solvers import InputError, Limits, Status, clock, solve
from solvers.cbc.milp import Milp
from solvers.duel import Duel
from solvers.regimes import REGIMES
from solvers.settings import Oracle
from solvers.tuning import MEASURED
from sweeps import Sweep
from tunings import HARD, solve_with

SWEEP = Sweep(base={"nodes": 25, "sites": 9})


def assert_honest(rules, result):
    payoff, regret = rules.judge(result)
    assert result.payoff == approx(payoff)
    assert np.isfinite(result.regret).all()
    assert (np.array(result.regret) >= np.array(regret) - 1e-9 * max(payoff)).all()
    assert (np.array(result.gain) <= np.array(regret) + 1e-9 * max(payoff)).all()
    assert result.status is not Status.CERTIFIED or max(result.regret) <= result.gap * max(payoff)
    return max(regret) / (max(payoff) or 1)


@pytest.mark.parametrize("hard", [False, True])
@every_choice
@pytest.mark.parametrize("regime", REGIMES)
def test_any_gap_is_honest(regime, choice, hard):
    tuning = HARD if hard else MEASURED
    for seed in range(24):
        rules = Rules(market := small_market(seed, brands=seed % 4 == 0, choice=choice))
        limits, oracle = Limits(gap=[0.003, 0.03, 0.1, 0.5][seed % 4]), ORACLES[seed % 3]
        for result in solve_with(tuning, market, regime, oracle=oracle, limits=limits):
            assert (result.status, result.gap) == (Status.CERTIFIED, limits.gap)
            assert_honest(rules, result)
            again = Duel(market, Oracle(ORACLES[seed % 2]), limits, tuning=tuning)
            assert again.prove_again(regime, 1, result.strategies).status is Status.CERTIFIED


@every_oracle
def test_a_gap_is_used_and_a_tighter_one_sees_through_it(oracle):
    loose = 0
    for number in range(5):
        rules = Rules(market := SWEEP.instance("base", number))
        for result in solve_with(HARD, market, REGIMES, oracle=oracle, limits=Limits(gap=0.1)):
            assert result.status is Status.CERTIFIED
            if assert_honest(rules, result) > 1e-4:
                strict = Duel(market, Oracle(oracle), tuning=HARD).prove_again(
                    result.regime, 1, result.strategies
                )
                assert strict.status is Status.STOPPED_AT_A_LIMIT
                assert strict.gain == approx(rules.judge(result)[1], abs=1e-6)
                loose += 1
    assert loose >= 5


@pytest.mark.parametrize("oracle", ["search", "hybrid"])
@pytest.mark.parametrize("gap", [1e-6, 0.02])
def test_a_stop_at_any_moment_is_honest(oracle, gap, ticking, cbc_here):
    rules, statuses = Rules(market := SWEEP.instance("base", 3)), set()
    for seconds in (1, 3, 11, 29, 67, 151, 347, 900):
        for result in solve_with(
            HARD, market, REGIMES, oracle=oracle, limits=Limits(seconds, gap=gap)
        ):
            assert_honest(rules, result)
            statuses.add(result.status)
    assert statuses == {Status.CERTIFIED, Status.STOPPED_AT_A_LIMIT}


def test_a_stop_returns_the_best_profile_met():
    for number in range(8):
        rules, shares = Rules(market := SWEEP.instance("base", number)), []
        for rounds in range(1, 16):
            result = solve(market, "rights", oracle="search", limits=Limits(iterations=rounds))[0]
            shares.append(assert_honest(rules, result))
            assert max(result.regret) == approx(shares[-1] * max(result.payoff), abs=1e-6)
            assert result.gain == approx(result.regret, abs=1e-6)
        assert (np.diff(shares) <= 1e-9).all()


@pytest.mark.parametrize("regime", ["rights", "no_rights", "sequential", "central"])
def test_the_searchs_proof_stands_when_cbc_runs_out_of_time(regime, monkeypatch, cbc_here):
    market, call = SWEEP.instance("base", 0), Milp._call
    expected = solve(market, regime, oracle="search")

    def too_slow(*arguments, **options):
        monkeypatch.setattr(clock.off_the_clock, "total", clock.off_the_clock.total - 400)
        return call(*arguments, **options)

    monkeypatch.setattr(Milp, "_call", too_slow)
    for result, same in zip(solve(market, regime), expected, strict=True):
        assert (result.status, result.proved_by) == (Status.CERTIFIED, "search")
        assert (result.strategies, same.proved_by) == (same.strategies, None)


@pytest.mark.soak
def test_parts_give_the_same_strategies_apart_and_together():
    for seed, oracle in itertools.product(range(25), Oracle):
        market = small_market(seed)
        for regime in ("rights", "no_rights"):
            parts = Duel(market, oracle, tuning=HARD).parts(regime)
            conflict = [
                result
                for part in parts
                for result in Duel(market, oracle, tuning=HARD).solve(regime, part)
            ]
            together = Duel(market, oracle, tuning=HARD).solve(regime)
            assert [r.strategies for r in conflict] == [r.strategies for r in together]


@pytest.mark.parametrize("gap", [0, 1e-9, 1, 5, float("nan")])
def test_a_gap_must_be_a_share(gap):
    with pytest.raises(InputError, match=r"0\.01 for 1%"):
        Limits(gap=gap)
