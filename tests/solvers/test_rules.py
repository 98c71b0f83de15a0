"""A new rule for contested sites works at once, and meets no bound whose assumptions it lacks."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

from enumeration import Rules, small_market
from harness import WORKED_CASE
from solvers import InputError, Limits, Market, SolverError, Status, assess, solve
from solvers.duel import Duel
from solvers.oracles import ORACLES
from solvers.regimes import AT_ONCE, REGIMES, Regime, Timing, all_open
from sweeps import Sweep

# Who opens a site that both bid for, and the oracle that is fit for it.
NEW_RULES = {
    "the second has the rights": ({(1,): 1.0}, "SearchOracle"),
    "nobody opens it": ({(): 1.0}, "ExhaustiveOracle"),
    "they may have to share": ({(0,): 0.6, (0, 1): 0.4}, "ExhaustiveOracle"),
    "anything may happen": ({(): 0.1, (0,): 0.2, (1,): 0.3, (0, 1): 0.4}, "ExhaustiveOracle"),
}


class NewRules(Rules):
    def __init__(self, market, awards):
        super().__init__(market)
        self.awards = lambda *_: awards


def add_regime(monkeypatch, awards):
    monkeypatch.setitem(REGIMES, "new", Regime(lambda market, bidders: awards))


@pytest.mark.parametrize("name", NEW_RULES)
def test_a_new_rule_matches_enumeration(name, monkeypatch):
    (awards, fit), contested = NEW_RULES[name], 0
    add_regime(monkeypatch, awards)
    for seed in range(40):
        rules = NewRules(market := small_market(seed, brands=seed % 3 == 0), awards)
        game = Duel(market).game("new")
        assert next(kind for kind in ORACLES if kind.proves(game)).__name__ == fit
        for result in solve(market, "new", oracle="search"):
            payoff, regret = rules.judge(result)
            assert result.status is Status.CERTIFIED
            assert result.payoff == approx(payoff, rel=0, abs=1e-9 * max(payoff))
            assert max(regret) <= 1e-8 * max(payoff)
            for field, true in rules.figures(result).items():
                assert getattr(result, field) == approx(true, abs=1e-9 * max(1, *payoff))
            contested += result.contested > 0
    assert contested >= 5


def test_trying_every_set_leaves_a_true_bound_at_a_stop(monkeypatch, ticking):
    add_regime(monkeypatch, {(): 1.0})
    market, statuses = Sweep(base={"nodes": 25, "sites": 9}).instance("base", 0), set()
    for seconds, first_mover in product((1, 10, 30, 1000), (0, 1)):
        result = solve(market, "new", oracle="search", limits=Limits(seconds))[first_mover]
        regret = NewRules(market, {(): 1.0}).judge(result)[1]
        assert (np.array(regret) - 1e-9 <= result.regret).all() and max(result.regret) < np.inf
        statuses.add(result.status)
    assert statuses == {Status.CERTIFIED, Status.STOPPED_AT_A_LIMIT}


def test_what_needs_more_than_a_new_rule_gives_is_refused(monkeypatch):
    add_regime(monkeypatch, {(): 1.0})
    market = Market(**WORKED_CASE)
    with pytest.raises(SolverError, match="the checker does not know the regime 'new'"):
        solve(market, "new")
    monkeypatch.setattr("solvers.plans.assessor.AT_ONCE", [*AT_ONCE, "new"])
    with pytest.raises(InputError, match="replies under new cannot be ranked"):
        assess(market, ["A"], None, "new")
    with pytest.raises(ValueError, match="only under ranked rights"):
        Regime(all_open, Timing.IN_TURN)
