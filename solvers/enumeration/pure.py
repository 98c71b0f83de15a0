"""This module finds every pure equilibrium of a simultaneous game, without a table of pairs.

The two players' takings cannot exceed a bound on their sum. Split that into a ceiling for each. In
an equilibrium at least one player, the *responder*, earns no more than its ceiling, though it
replies best to the other, the *proposer*. So go through the sets of each player as the proposer:

1. A set is ruled out as soon as a remembered reply earns the responder more than the ceiling.
2. For the rest, a search lists all the responder's best replies, also with bids that add nothing.
3. A pair is ruled out if a remembered deviation pays the proposer. Its best reply decides the rest.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.choice.rule import build_objective, takings, unopposed, views
from solvers.clock import keep_to
from solvers.enumeration.screening import screen
from solvers.game import Game
from solvers.market import MAX_PAIRS, MAX_SITES, Market
from solvers.oracles.oracle import ReplyOracle
from solvers.player_view import GRAIN, Mixture, PlayerView, count_sets, mask_of
from solvers.replies.branch_and_bound import EVERY
from solvers.replies.candidates import Candidates, random_set
from solvers.replies.presolve import Presolve
from solvers.replies.walk import sets_above
from solvers.reply import GAIN, Effort, Reply, ReplyRequest

MOST_SETS = 1e11
"""With more sets than this to go through, no time limit is enough, and no time is spent."""

_LOPSIDED = 300
"""With so many times fewer sets than its rival, a player is the only proposer, with no ceiling."""

_WORTH_A_REPLY = 4
_MOST_TRIED = 96
_SAMPLE = 24
_SAFETY = 1e-7
_CELLS_AT_ONCE = 2e6


class PureSearch:
    """A `PureSearch` goes through a linear game of two players, whose oracle is the search."""

    def __init__(self, oracle: ReplyOracle, deadline: float) -> None:
        game = self._game = oracle.game
        self._oracle, self._deadline, useful = oracle, deadline, _useful_sites(game)
        self._views = [it._replace(cost=np.where(useful, it.cost, np.inf)) for it in game.players]
        self._counts = [count_sets(view.cost) for view in self._views]
        self._batch = int(np.clip(_CELLS_AT_ONCE / len(game.market.customers), 1, 512))
        self._remembered: tuple[list[Mask], ...] = ([~useful & useful], [~useful & useful])
        self._best: tuple[dict[bytes, Reply], ...] = ({}, {})

    def __iter__(self) -> Iterator[tuple[Mask, Mask]]:
        """Yield both players' bids in each equilibrium. Raises `TimeoutError` if it gives up."""
        few, many = sorted(self._counts)
        if few > MOST_SETS:
            raise TimeoutError
        market = self._game.market
        sites, customers = 2 * len(market.sites), len(market.customers)
        # The bound on both players' takings needs a market with every site twice.
        if many > _LOPSIDED * few or sites > MAX_SITES or sites * customers > MAX_PAIRS:
            yield from self._proposed_by(self._counts.index(few), np.inf)
            return
        most = self._most_together() * (1 + _SAFETY)
        if self._game.is_symmetric:
            for first, second in self._proposed_by(0, most / 2):
                yield from ((first, second), (second, first))
        else:
            ceilings = self._split(most)
            yield from self._proposed_by(0, ceilings[1])
            yield from self._proposed_by(1, ceilings[0])

    def is_equilibrium(self, pair: tuple[Mask, Mask]) -> bool:
        return self._is_content(0, pair) and self._is_content(1, pair)

    def _split(self, most: float) -> Floats:
        """Split the bound into ceilings. Any split is valid; this lets equally few sets pass."""
        random = np.random.default_rng(0)
        values = [
            [self._reply(player, random_set(rival.cost, random)).value for _ in range(_SAMPLE)]
            for player, rival in enumerate(reversed(self._views))
        ]
        mean, spread = np.mean(values, axis=1), np.std(values, axis=1) + _SAFETY * most + 1e-300
        ceilings: Floats = mean + (most - mean.sum()) * (spread / spread.sum())
        return ceilings

    def _proposed_by(self, proposer: int, ceiling: float) -> Iterator[tuple[Mask, Mask]]:
        candidates = Candidates(self._views[proposer].cost, ceiling, self._batch)
        for batch in candidates:
            sets, earned = self._below(1 - proposer, batch, ceiling, candidates)
            for own, cutoff in self._unrefuted(proposer, sets, earned, ceiling):
                for other in self._best_replies(1 - proposer, own, cutoff):
                    pair = (other, own) if proposer else (own, other)
                    if self._is_content(proposer, pair):
                        yield pair

    def _below(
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
        remembered, earned, fruitless = self._remembered[player], np.zeros(len(sets)), 0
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

    def _unrefuted(
        self, proposer: int, sets: Mask, earned: Floats, ceiling: float
    ) -> Iterator[tuple[Mask, float]]:
        """Yield the sets that `screen` leaves, each with a value that the responder reaches."""
        start, own, other = 0, self._views[proposer], self._views[1 - proposer]
        while start < len(sets):
            keep_to(self._deadline)
            tried = np.array(self._remembered[proposer][:_MOST_TRIED])
            seen, stands = screen(own, other, sets[start:], earned[start:], ceiling, tried)
            start += seen
            if stands:
                yield sets[start - 1], earned[start - 1]

    def _best_replies(self, player: int, rival: Mask, cutoff: float) -> Iterator[Mask]:
        cutoff = max(cutoff, self._reply(player, rival).value) * (1 - GAIN)
        objective = build_objective(self._views[player], *Mixture.pure(rival))
        if objective.constant >= cutoff:
            yield np.zeros_like(rival)
        for sites, _ in sets_above(objective, lambda: cutoff, EVERY, self._deadline):
            yield mask_of(sites, len(rival))

    def _is_content(self, player: int, pair: tuple[Mask, Mask]) -> bool:
        [earned] = self._earned(player, pair[player], pair[1 - player][np.newaxis])
        return not self._reply(player, pair[1 - player]).beats(earned)

    def _reply(self, player: int, rival: Mask) -> Reply:
        """Return the best reply, which is remembered as a deviation."""
        if (reply := self._best[player].get(key := rival.tobytes())) is None:
            keep_to(self._deadline)
            start = self._remembered[player][0]
            incumbent = Reply(start, self._earned(player, start, rival[np.newaxis]).item(), np.inf)
            request = ReplyRequest(incumbent, self._deadline, Effort.BEST)
            reply = self._oracle.reply(player, [Mixture.pure(rival)], request)
            if not reply.is_best:
                raise TimeoutError
            self._best[player][key] = reply
            tried = self._remembered[player][:_MOST_TRIED]
            if reply.bids.tobytes() not in map(np.ndarray.tobytes, tried):
                self._remembered[player].insert(0, reply.bids)
        return reply

    def _earned(self, player: int, own: Mask, rivals: Mask) -> Floats:
        return np.ravel(takings(self._views[player], own[np.newaxis], rivals)[0])

    def _most_together(self) -> float:
        """Return a bound on the sum of takings: one owner, both budgets, and every site twice."""
        market, (one, two), size = self._game.market, self._views, len(self._game.market.sites)
        share = market.budget / market.budget.sum() if market.budget.all() else np.full(2, 0.5)
        cost = np.floor(np.append(one.cost * share[0], two.cost * share[1]) / GRAIN) * GRAIN
        tables = {name: getattr(market, name) for name in ("distance", "demand", "utility")}
        keys: dict[str, Any] = {name: np.tile(m, (2, 1)) for name, m in tables.items() if m.size}
        keys |= {"outside": market.outside} if market.outside.size else {}
        keys |= {"choice": market.choice, "weight": market.weight, "cost": np.ones((2, 2 * size))}
        doubled = Market(map(str, range(2 * size)), market.customers, budget=(1, 1), **keys)
        own, brands = (np.pad(each, (0, size)) for each in (one.own | two.own, one.competitors))
        objective = unopposed(PlayerView(views(doubled)[0].customers, cost, own, brands, brands))
        nothing = Reply(np.zeros_like(own), objective.constant, np.inf)
        return Presolve(objective, nothing, self._deadline, self._oracle.options.tuning).reply.bound


def _useful_sites(game: Game) -> Mask:
    """Return the sites that sell something as the only new one. The others change nothing."""
    useful = np.minimum(*(view.cost for view in game.players)) < np.inf
    for site in np.flatnonzero(useful).tolist():
        sites, sold = game.sales(mask_of([site], len(useful))[np.newaxis])
        useful[site] = sold[sites == site].any()
    return useful
