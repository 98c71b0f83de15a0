"""Huff's rule and logit, against enumeration."""

import numpy as np
import pytest
from pytest import approx
from test_all_equilibria import assert_as_enumerated
from test_best_response import ROLES, view_of
from test_equilibria import ORACLES, assert_stable, every_oracle

from enumeration import Rules, small_market
from solvers import InputError, Market, solve
from solvers.cbc.milp import Tally
from solvers.choice.rule import objective_against, value_of
from solvers.player_view import Mixture, mask_of
from solvers.regimes import REGIMES
from solvers.replies.by_cbc import solve_milp
from solvers.replies.presolve import Presolve, RelaxedPresolve
from solvers.replies.walk import deep_search
from solvers.reply import Reply
from solvers.tuning import MEASURED

pytestmark = pytest.mark.soak


def awkward(seed):
    return small_market(seed, brands=seed % 3 == 0, choice="proportional")


@every_oracle
def test_worked_case(oracle):
    # Both at A get 90 * 4/9 each. At B against A, a player would get only 90 * 1/6.
    market = Market(
        ["A", "B"], ["1"], cost=[[1, 1]] * 2, budget=[1, 1],
        choice="proportional", utility=[[4], [1]], weight=[90], outside=[1],
    )  # fmt: skip
    with_rights, _, without, _ = solve(market, oracle=oracle)
    assert (*with_rights.payoff, *without.payoff) == approx((60, 15, 40, 40))


@pytest.mark.parametrize("regime", REGIMES)
def test_no_deviation_pays(regime):
    for seed in range(90):
        rules = Rules(market := awkward(seed))
        for oracle in ORACLES if seed < 40 else ["search"]:
            for result in solve(market, regime, oracle=oracle):
                assert_stable(rules, result)


@pytest.mark.parametrize(("oracle", "seeds"), [("search", 100), ("hybrid", 30), ("cbc", 30)])
def test_all_equilibria(oracle, seeds):
    assert max(max(assert_as_enumerated(awkward(seed), oracle)) for seed in range(seeds)) > 1


@pytest.mark.parametrize(("regime", "player"), ROLES)
def test_every_method_finds_the_best_reply_to_a_mixture(regime, player):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        distance = np.linalg.norm(rng.random((10, 1, 2)) - rng.random((15, 2)), axis=2)
        market = Market(
            range(10), range(15), cost=[rng.choice([0.7, 1, 1.3], 10)] * 2, budget=[4, 4],
            choice="proportional", utility=np.exp(-distance * [1, 5, 20, 500][seed % 4]),
            weight=rng.uniform(1, 9, 15), outside=np.full(15, 0.1 * (seed % 3)),
        )  # fmt: skip
        rules, chance = Rules(market), np.array([0.5, 0.3, 0.2])
        rival = [rules.own[0][k] for k in rng.integers(len(rules.own[0]), size=3)]
        worth = {
            own: chance
            @ [rules.payoff(regime, *((own, b), (b, own))[player])[player] for b in rival]
            for own in rules.own[player]
        }
        bids = np.array([mask_of(list(other), 10) for other in rival])
        objective = objective_against(view_of(market, regime, player), [Mixture(bids, chance)])
        for own in list(worth)[::7]:
            assert value_of(objective, np.isin(objective.sites, own)) == approx(worth[own])

        best, nothing = max(worth.values()), Reply(np.zeros(10, bool), objective.constant, np.inf)
        presolve = Presolve(objective, nothing, np.inf, MEASURED)
        assert presolve.reply.bound >= best * (1 - 1e-12)
        unreduced = RelaxedPresolve(objective, nothing, -np.inf, MEASURED)
        for reply in (
            deep_search(
                objective, nothing, MEASURED.tactics(market.choice).bounding, np.inf, np.inf
            ),
            solve_milp(presolve, Tally(), np.inf),
            solve_milp(unreduced, Tally(), np.inf),
        ):
            found = worth[tuple(np.flatnonzero(reply.bids))]
            assert (found, reply.value, reply.bound) == approx((best,) * 3, rel=1e-8)


@every_oracle
def test_a_customers_utilities_may_have_any_scale(oracle):
    rng = np.random.default_rng(0)
    utility, outside = rng.random((7, 9)), rng.random(9)

    def payoffs(scale):
        market = Market(
            range(7), range(9), cost=np.ones((2, 7)), budget=[2, 2], choice="proportional",
            utility=utility * scale, weight=np.arange(9), outside=outside * scale,
        )  # fmt: skip
        return np.array([result.payoff for result in solve(market, oracle=oracle)])

    assert payoffs(10.0 ** np.linspace(-300, 308, 9)) == approx(payoffs(1), rel=1e-9)


def test_each_rule_refuses_the_others_matrices():
    common = {"sites": ["A"], "customers": ["1"], "cost": [[1], [1]], "budget": [1, 1]}
    with pytest.raises(InputError, match="utility: has no meaning with `choice: nearest`"):
        Market(**common, distance=[[1]], demand=[[1]], utility=[[1]])
    with pytest.raises(InputError, match="weight: is missing"):
        Market(**common, choice="proportional", utility=[[1]])
