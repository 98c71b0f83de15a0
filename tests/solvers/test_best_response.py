"""The parts that only large markets reach, on markets small enough to enumerate."""

import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.baseline import assignment_milp
from benchmarks.markets import lone_player
from enumeration import Rules
from solvers import Market, Status, solve
from solvers.cbc.milp import Tally
from solvers.choice.rule import objective_against, value_of
from solvers.duel import Duel
from solvers.equilibria.bimatrix import nash
from solvers.equilibria.lemke_howson import COARSE, lemke_howson, resume
from solvers.player_view import Mixture, mask_of
from solvers.replies.by_cbc import solve_milp
from solvers.replies.local_search import good_reply
from solvers.replies.presolve import Presolve, RelaxedPresolve
from solvers.replies.walk import deep_search
from solvers.reply import Reply
from solvers.tuning import MEASURED
from solvers.views import views
from tunings import HARD, solve_with

SITES = 11
ROLES = [("rights", 0), ("rights", 1), ("no_rights", 1)]


def view_of(market, regime, player):
    return Duel(market).game(regime).players[player]


def grid_market(seed, budget=4):
    """City blocks, where many distances tie."""
    rng = np.random.default_rng(seed)
    size = rng.choice([4, 7, 40])
    shops, homes = rng.integers(size, size=(SITES, 2)), rng.integers(size, size=(25, 2))
    distance = abs(shops[:, np.newaxis] - homes).sum(axis=2)
    demand = rng.uniform(1, 9, 25) * np.maximum(0, 1 - distance / (size * rng.uniform(0.5, 2)))
    cost = rng.choice([0.7, 1, 1, 1.3], SITES)
    existing = [["0"], ["1"]] if seed % 3 == 0 else [[], []]
    return Market(
        range(SITES), range(25), distance, demand, [cost] * 2, [budget] * 2, existing=existing
    )


@pytest.mark.parametrize(("regime", "player"), ROLES)
def test_every_method_finds_the_best_reply_to_a_mixture(regime, player):
    for seed in range(25):
        rules = Rules(market := grid_market(seed))
        rival = random.Random(seed).sample(rules.own[1 - player], 3)
        chance = np.array([0.5, 0.3, 0.2])
        worth = {
            own: sum(
                q * rules.payoff(regime, *((own, other), (other, own))[player])[player]
                for other, q in zip(rival, chance, strict=True)
            )
            for own in rules.own[player]
        }
        bids = np.array([mask_of(list(other), SITES) for other in rival])
        objective = objective_against(view_of(market, regime, player), [Mixture(bids, chance)])
        for own in list(worth)[::7]:
            assert value_of(objective, np.isin(objective.sites, own)) == approx(worth[own])

        best = max(worth.values())
        nothing = Reply(np.zeros(SITES, dtype=bool), objective.constant, np.inf)
        presolve = Presolve(objective, nothing, np.inf, MEASURED)
        assert presolve.reply.bound >= best * (1 - 1e-12)
        unreduced = RelaxedPresolve(objective, nothing, -np.inf, MEASURED)
        for reply in (
            deep_search(
                objective, nothing, MEASURED.tactics(market.choice).bounding, np.inf, np.inf
            ),
            presolve.branch(),
            solve_milp(presolve, Tally(), np.inf),
            solve_milp(unreduced, Tally(), np.inf),
        ):
            found = worth[tuple(np.flatnonzero(reply.bids))]
            assert (found, reply.value, reply.bound) == approx((best,) * 3, rel=1e-8)


def test_a_floor_above_the_best_reply_is_proven_whatever_pairs_are_ruled_out(monkeypatch):
    # Above the best value, a bound may keep apart even the sites of the best set.
    market, nothing = grid_market(1), np.zeros(SITES, dtype=bool)
    objective = objective_against(views(market)[0], [Mixture(nothing[np.newaxis], np.ones(1))])
    rules = Rules(market)
    floor = 1.001 * max(rules.captured(own, ())[0] for own in rules.own[0])
    presolve = Presolve(objective, Reply(nothing, floor, np.inf), np.inf, MEASURED)
    presolve.root = presolve.root._replace(candidates=np.arange(len(objective.sites)))
    monkeypatch.setattr(presolve, "probe", lambda: None)
    monkeypatch.setattr(presolve, "probe_pairs", lambda: ~np.eye(len(objective.sites), dtype=bool))
    tally = Tally()
    assert solve_milp(presolve, tally, np.inf).bound == floor
    assert tally.calls == 1


def crowded_market(seed):
    """Hundreds of customers, whom the solver reorders and merges, and several sites twice."""
    rng = np.random.default_rng(seed)
    shops, homes = rng.random((9, 2)), rng.random((300, 2))
    shops[-3:] = shops[0], shops[0], shops[1]
    distance = np.linalg.norm(shops[:, np.newaxis] - homes, axis=2).round([2, 9][seed % 2])
    demand = rng.uniform(1, 9, 300) * np.maximum(0, 1 - distance / rng.uniform(0.2, 0.6))
    return Market(range(9), range(300), distance, demand, np.ones((2, 9)), [3, 3])


@pytest.mark.parametrize("name", ["search", "hybrid", "cbc"])
@pytest.mark.soak
def test_many_customers_and_identical_sites(name):
    for seed in range(2):
        rules = Rules(market := crowded_market(seed))
        for result in solve_with(HARD, market, oracle=name)[::2]:
            payoff, regret = rules.judge(result)
            assert result.status is Status.CERTIFIED
            assert result.payoff == approx(payoff)
            assert max(regret) <= 1e-8 * max(payoff)


def test_identical_sites_are_searched_as_one_class():
    # Six places, 20 copies of each: 10 ** 8 sets, but only 462 that differ.
    places = np.repeat(np.arange(6), 20)
    distance = abs(places[:, np.newaxis] - np.arange(6.0))
    market = Market(range(120), range(6), distance, 6 - distance, np.ones((2, 120)), [5, 0])
    objective = objective_against(views(market)[0], [Mixture(np.zeros((1, 120), bool), np.ones(1))])
    for bounding in (None, MEASURED.nearest.bounding):
        nothing = Reply(np.zeros(120, dtype=bool), 0.0, np.inf)
        reply = deep_search(objective, nothing, bounding, 500, np.inf)
        assert (reply.value, reply.bound) == (35, 35)


def test_swaps_end_where_no_added_or_exchanged_site_gains():
    for seed in range(25):
        rules = Rules(market := grid_market(seed))
        rival = random.Random(seed).choice(rules.own[1])
        objective = objective_against(
            views(market)[0], [Mixture(mask_of(list(rival), SITES)[None], np.ones(1))]
        )
        reply = good_reply(objective, SITES)
        held = set(np.flatnonzero(reply.bids))
        near = [own for own in rules.own[0] if len({*own} - held) <= 1 >= len(held - {*own})]
        assert reply.value == approx(max(rules.payoff("no_rights", own, rival)[0] for own in near))


@pytest.mark.parametrize("name", ["search", "hybrid"])
def test_equilibria_are_exact_when_every_search_is_hard(name):
    tuning = replace(HARD, nodes_before_cbc=(0, 0))
    for seed in range(8):
        rules = Rules(market := grid_market(seed, budget=3))
        for result in solve_with(tuning, market, oracle=name):
            payoff, regret = rules.judge(result)
            assert result.status is Status.CERTIFIED
            assert result.payoff == approx(payoff)
            assert max(regret) <= 1e-8 * max(payoff)


@pytest.mark.parametrize("name", ["search", "hybrid", "cbc"])
def test_many_facilities_match_the_textbook_milp(name):
    market = lone_player(60, 18, seed=3)
    textbook = market.demand[assignment_milp(market.demand, market.cost[0], 18)].max(axis=0).sum()
    results = solve(market, oracle=name)
    # The textbook solve stops within CBC's default gap.
    assert all(textbook * (1 - 1e-12) <= r.payoff[0] <= textbook * (1 + 1e-4) for r in results)
    assert {r.status for r in results} == {Status.CERTIFIED}
    # The model is too large for `hybrid` to hand to CBC.
    expected = name != "search", name == "hybrid"
    assert {(r.independent, r.tree_checked) for r in results} == {expected}


def assert_nash(payoffs, rows, columns):
    assert (rows.sum(), columns.sum()) == approx((1, 1))
    assert (payoffs[0] @ columns).max() <= rows @ payoffs[0] @ columns + 1e-9
    assert (rows @ payoffs[1]).max() <= rows @ payoffs[1] @ columns + 1e-9


def test_degenerate_bimatrix_games():
    rng = np.random.default_rng(0)
    for _ in range(1500):
        first = rng.integers(3, size=rng.integers(1, 9, 2))
        payoffs = np.array([first, 2 - first + (rng.random(first.shape) < 0.2)], dtype=float)
        rows, columns = nash(payoffs, *first.shape)
        assert_nash(payoffs, rows[: len(first)], columns[: first.shape[1]])


@pytest.mark.soak
def test_pivoting_follows_the_same_path_as_quantecon():
    from quantecon import game_theory

    rng = np.random.default_rng(1)
    for _ in range(200):
        rows, columns = rng.integers(1, 12, 2)
        one, two = 1 + rng.random((rows, columns)), 1 + rng.random((columns, rows))
        game = game_theory.NormalFormGame([game_theory.Player(one), game_theory.Player(two)])
        label = int(rng.integers(rows + columns))
        theirs = game_theory.lemke_howson(game, label)
        ours = lemke_howson(one, two, label, 10_000, COARSE)
        assert np.concatenate(ours) == approx(np.concatenate(theirs), abs=1e-9)


@pytest.mark.parametrize("player", [0, 1])
def test_pivoting_goes_on_from_the_equilibrium_of_a_smaller_game(player):
    rng = np.random.default_rng(player)
    for _ in range(50):
        # In a zero-sum game the path cannot turn back.
        one = 1 + rng.random((20, 20))
        payoffs = np.array([one, 3 - one])
        before = nash(payoffs, *((12, 20), (20, 12))[player])
        after = resume(one, (3 - one).T.copy(), before > 0, player, 1000)
        if (payoffs[0] @ before[1], before[0] @ payoffs[1])[player].argmax() >= 12:
            assert_nash(payoffs, *after)


def test_payoffs_that_differ_by_less_than_a_coarse_pivot():
    rng = np.random.default_rng(0)
    for _ in range(100):
        noise = 3e-8 * rng.random((6, 6))
        payoffs = np.array([1 + noise, 1 - noise])
        rows, columns = nash(payoffs, 6, 6)
        assert_nash(np.array([noise, -noise]) * 10, rows, columns)


def test_a_wrong_answer_from_pivoting_is_replaced(monkeypatch):
    from solvers.equilibria import bimatrix

    honest = bimatrix.lemke_howson

    def wrong_unless_shaken(one, two, *path):
        return (np.eye(3)[0].copy(), np.zeros(3)) if one.min() == 1 else honest(one, two, *path)

    monkeypatch.setattr(bimatrix, "lemke_howson", wrong_unless_shaken)
    monkeypatch.setattr(bimatrix, "at_first_attempt", lambda *_: False)
    wins = np.array([[1.0, 0, 2], [2, 1, 0], [0, 2, 1]])
    assert nash(np.array([wins, 2 - wins]), 3, 3) == approx(np.full((2, 3), 1 / 3))
