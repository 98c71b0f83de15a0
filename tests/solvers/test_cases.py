"""CBC's proof in several cases, against enumeration."""

import numpy as np
import pytest
from pytest import approx
from test_best_response import ROLES, SITES, grid_market

from enumeration import Rules
from solvers import Market
from solvers.best_response import cases
from solvers.best_response.closing import solve_milp
from solvers.best_response.reduction import Reduction
from solvers.cbc.milp import Tally
from solvers.choice.seam import objective, sides, value_of
from solvers.reply import Reply
from solvers.side import FULL_BUDGET, mask_of

every_role = pytest.mark.parametrize(("regime", "player", "contest"), ROLES)
both_rules = pytest.mark.parametrize("choice", ["nearest", "proportional"])


@pytest.fixture(autouse=True)
def weak_bounds(everything_is_hard, monkeypatch):
    """Good bounds would settle markets this small, and leave no cases."""
    monkeypatch.setattr(Reduction, "probe_once", lambda *_: None)
    monkeypatch.setattr(Reduction, "_price_out", lambda self, branch, _: self.price_once(branch, 1, 1))
    monkeypatch.setattr(cases, "_STEPS", 1)


def problem(seed, choice, regime, player, contest):
    """An objective against a mixture, and what each affordable set is worth."""
    market, rng = grid_market(seed, budget=3.4), np.random.default_rng(seed)
    if choice == "proportional":
        market = Market(
            market.sites, market.customers, cost=market.cost, budget=market.budget,
            existing=market.existing, choice=choice, utility=(1 + market.distance) ** -2.0,
            weight=rng.uniform(1, 9, 25), outside=np.full(25, 0.1 * (seed % 2)),
        )  # fmt: skip
    rules, chance = Rules(market), np.array([0.4, 0.3, 0.2, 0.1])
    theirs = rules.own[1 - player]
    rival = [theirs[k] for k in rng.choice(len(theirs), 4, replace=False)]
    worth = {
        own: chance @ [rules.payoff(regime, *((own, b), (b, own))[player])[player] for b in rival]
        for own in rules.own[player]
    }
    bids = np.array([mask_of(list(other), SITES) for other in rival])
    return objective(sides(market)[player], bids, chance, contest), worth


@both_rules
@every_role
def test_each_better_set_is_in_exactly_one_case_at_its_true_value(choice, regime, player, contest):
    most = 0
    for seed in range(6):
        cover, worth = problem(seed, choice, regime, player, contest)
        floor = 0.97 * max(worth.values())
        reduction = Reduction(cover, Reply(np.zeros(SITES, bool), floor, np.inf), np.inf, True)
        found = list(cases.cases(reduction, may_split=True))
        most = max(most, len(found))
        for own, value in worth.items():
            if value <= floor * (1 + 1e-9) or not np.isin(own, cover.sites).all():
                continue
            homes = [c for c in found if {*c.taken} < {*own} <= {*c.taken, *c.cover.sites}]
            assert len(homes) <= 1
            for case in homes:
                rows = np.isin(case.cover.sites, own)
                assert case.cover.weight[rows].sum() <= case.room <= FULL_BUDGET
                assert value_of(case.cover, rows) == approx(value)
    assert most > 3


@both_rules
@every_role
def test_cases_prove_the_best_reply_and_any_floor_above_it(choice, regime, player, contest):
    most = 0
    for seed in range(6):
        cover, worth = problem(seed, choice, regime, player, contest)
        best = max(worth.values())
        for floor in (cover.constant, 0.999 * best, 1.001 * best):
            known, tally = Reply(np.zeros(SITES, bool), floor, np.inf), Tally()
            reply = solve_milp(Reduction(cover, known, np.inf), tally, np.inf)
            most = max(most, tally.calls)
            assert (reply.value, reply.bound) == approx((max(best, floor),) * 2, rel=1e-8)
            if floor < best:
                assert worth[tuple(np.flatnonzero(reply.bids))] == approx(best, rel=1e-8)
    assert most > 3
