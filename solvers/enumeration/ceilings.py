"""Ceilings rule out most sets in a search for the pure equilibria of two players.

The two players' takings cannot exceed a bound on their sum. Split that into a ceiling for each. In
an equilibrium at least one player earns no more than its ceiling, though it replies best. So let
each in turn be that responder, and drop every set of the other against which a remembered reply
earns more.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.choice.rule import takings, unopposed
from solvers.clock import keep_to
from solvers.enumeration.known_replies import KnownReplies
from solvers.market import MAX_PAIRS, MAX_SITES, Market
from solvers.oracles.oracle import ReplyOracle
from solvers.player_view import GRAIN, PlayerView
from solvers.replies.candidates import Candidates, random_set
from solvers.replies.presolve import Presolve
from solvers.reply import Reply
from solvers.views import views

_WORTH_A_REPLY = 4
_SAMPLE = 24
_SAFETY = 1e-7


class Ceilings:
    def __init__(
        self, oracle: ReplyOracle, players: Sequence[PlayerView], known: KnownReplies, end: float
    ) -> None:
        self._market, self._tuning = oracle.game.market, oracle.options.tuning
        self._is_plain = oracle.game.is_monotone and not self._market.has_formats
        self._views, self._known, self._deadline = players, known, end

    @property
    def apply(self) -> bool:
        """Whether the game has no further terms, and there is room for every site twice."""
        sites = 2 * len(self._market.sites)
        fits = sites <= MAX_SITES and sites * len(self._market.customers) <= MAX_PAIRS
        return self._is_plain and fits

    def most_together(self) -> float:
        """Return a bound on the sum of takings: one owner, both budgets, and every site twice."""
        market, (one, two), size = self._market, self._views, len(self._market.sites)
        share = market.budget / market.budget.sum() if market.budget.all() else np.full(2, 0.5)
        cost = np.floor(np.append(one.cost * share[0], two.cost * share[1]) / GRAIN) * GRAIN
        tables = {name: getattr(market, name) for name in ("distance", "demand", "utility")}
        keys: dict[str, Any] = {name: np.tile(m, (2, 1)) for name, m in tables.items() if m.size}
        keys |= {"outside": market.outside} if market.outside.size else {}
        keys |= {"choice": market.choice, "weight": market.weight, "cost": np.ones((2, 2 * size))}
        doubled = Market(map(str, range(2 * size)), market.customers, budget=(1, 1), **keys)
        own, brands = (np.pad(each, (0, size)) for each in (one.own | two.own, one.competitors))
        owner = views(doubled)[0]._replace(cost=cost, own=own, other=brands, competitors=brands)
        objective = unopposed(owner)
        nothing = Reply(np.zeros_like(own), objective.constant, np.inf)
        presolve = Presolve(objective, nothing, self._deadline, self._tuning)
        return presolve.reply.bound * (1 + _SAFETY)

    def for_each(self) -> Floats:
        """Split the bound into ceilings. Any split is valid; this lets equally few sets pass."""
        most, random = self.most_together(), np.random.default_rng(0)
        values = [
            [self._reply(player, random_set(rival, random)).value for _ in range(_SAMPLE)]
            for player, rival in enumerate(reversed(self._views))
        ]
        mean, spread = np.mean(values, axis=1), np.std(values, axis=1) + _SAFETY * most + 1e-300
        ceilings: Floats = mean + (most - mean.sum()) * (spread / spread.sum())
        return ceilings

    def below(
        self, player: int, sets: Mask, ceiling: float, candidates: Candidates
    ) -> tuple[Mask, Floats]:
        """Do what `_held_to` does, with new replies for as long as each rules out several sets."""
        (sets, earned), fruitless = self._held_to(player, sets, ceiling), 0
        singles = np.eye(sets.shape[1] + 1, sets.shape[1], -1, dtype=bool)
        while len(sets) > _WORTH_A_REPLY and fruitless < 2 and ceiling < np.inf:
            reply = self._reply(player, sets[(len(sets) * (1 + fruitless)) // 3])
            if reply.value > ceiling:
                against = self._earned(player, reply.bids, singles)
                candidates.learn(against[0], against[1:])
            earned = np.maximum(earned, self._earned(player, reply.bids, sets))
            fruitless += int((earned > ceiling).sum()) < _WORTH_A_REPLY + len(sets) // 100
            sets, earned = sets[earned <= ceiling], earned[earned <= ceiling]
        return sets, earned

    def _held_to(self, player: int, sets: Mask, ceiling: float) -> tuple[Mask, Floats]:
        """Return the rival's sets that hold known replies to a ceiling, and what those earn."""
        keep_to(self._deadline)
        remembered, earned, fruitless = self._known.bids[player], np.zeros(len(sets)), 0
        for k in range(len(remembered)):
            earned = np.maximum(earned, self._earned(player, remembered[k], sets))
            if (stays := earned <= ceiling).all():
                fruitless += 1
            else:
                sets, earned, fruitless = sets[stays], earned[stays], 0
                remembered.insert(k // 2, remembered.pop(k))
            if fruitless == 4 or not len(sets):
                break
        return sets, earned

    def _reply(self, player: int, rival: Mask) -> Reply:
        return self._known.best(player, rival[np.newaxis])

    def _earned(self, player: int, own: Mask, rivals: Mask) -> Floats:
        return np.ravel(takings(self._views[player], own[np.newaxis], rivals)[0])
