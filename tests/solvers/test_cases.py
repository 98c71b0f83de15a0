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
from solvers.choice.seam import objective, sides
from solvers.reply import Reply
from solvers.side import mask_of


@pytest.fixture(autouse=True)
def weak_bounds(everything_is_hard, monkeypatch):
    """Good bounds would settle markets this small, and leave no cases."""
    monkeypatch.setattr(Reduction, "probe_once", lambda *_: None)
    monkeypatch.setattr(
        Reduction, "_price_out", lambda self, part, _: self.price_once(part, 1.0, 1)
    )
    monkeypatch.setattr(cases, "_STEPS", 1)


def problem(seed, choice, regime, player, contest):
    """An objective against a mixture, and what each affordable set is worth."""
    market, rng = grid_market(seed, budget=4), np.random.default_rng(seed)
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


@pytest.mark.parametrize("choice", ["nearest", "proportional"])
@pytest.mark.parametrize(("regime", "player", "contest"), ROLES)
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
    assert most > 1, "no proof was split"
