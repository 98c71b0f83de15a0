"""Every pure equilibrium of a simultaneous game, without a table of all pairs.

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
from solvers.choice.rule import build_objective, sales, views
from solvers.clock import clock
from solvers.enumeration.candidates import Candidates, random_set
from solvers.enumeration.screening import Roles, screen
from solvers.market import MAX_PAIRS, MAX_SITES, Market
from solvers.player_view import (
    FULL_BUDGET,
    GRAIN,
    JOINS,
    TAKES_OVER,
    Mixture,
    PlayerView,
    count_sets,
)
from solvers.regimes.simultaneous import OneShot
from solvers.replies.branch_and_bound import (
    EVERY,
    FINISHED,
    NODES,
    PAUSED,
    VISITING,
    advance,
    mark_sites,
    new_tree,
    nodes_per_pause,
)
from solvers.replies.presolve import Presolve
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


class Unfinished(Exception):
    """The search has run out of time, or has no hope."""


class PureSearch:
    """Goes through a game whose oracle is the search. Players are numbered 0 and 1."""

    def __init__(self, game: OneShot, deadline: float) -> None:
        self._game, self._deadline = game, deadline
        useful = _useful_sites(game.views)
        self._views = [
            view._replace(cost=np.where(useful, view.cost, np.inf)) for view in game.views
        ]
        self._counts = [count_sets(view.cost, FULL_BUDGET) for view in self._views]
        self._batch = int(np.clip(_CELLS_AT_ONCE / len(game.market.customers), 1, 512))
        self._remembered: tuple[list[Mask], ...] = ([~useful & useful], [~useful & useful])
        self._best: tuple[dict[bytes, Reply], ...] = ({}, {})

    def __iter__(self) -> Iterator[tuple[Mask, Mask]]:
        """Both players' bids in each equilibrium. Raises `Unfinished` if there may be more."""
        few, many = sorted(self._counts)
        if few > MOST_SETS:
            raise Unfinished
        market = self._game.market
        sites, customers = 2 * len(market.sites), len(market.customers)
        # The bound on both players' takings needs a market with every site twice.
        if many > _LOPSIDED * few or sites > MAX_SITES or sites * customers > MAX_PAIRS:
            yield from self._proposed_by(self._counts.index(few), np.inf)
            return
        most = _most_together(market, self._views, self._deadline) * (1 + _SAFETY)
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
        """Any split is valid. This one lets equally few sets through, going by a sample."""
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
        """As `_held_to`, with new replies for as long as each rules out several sets."""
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
        """The rival's sets against which no remembered reply earns more, and what they do earn."""
        self._watch_the_clock()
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
        """The sets that `screen` cannot rule out, each with a value that the responder reaches."""
        start, contests = 0, self._game.contests
        while start < len(sets):
            self._watch_the_clock()
            start, stands = screen(
                self._views[0],
                self._views[1 - proposer],
                Roles(proposer, contests[0] == TAKES_OVER, contests[1 - proposer]),
                sets,
                start,
                earned,
                ceiling,
                np.array(self._remembered[proposer][:_MOST_TRIED]),
            )
            if stands:
                yield sets[start - 1], earned[start - 1]

    def _best_replies(self, player: int, rival: Mask, cutoff: float) -> Iterator[Mask]:
        cutoff = max(cutoff, self._reply(player, rival).value) * (1 - GAIN)
        objective = build_objective(
            self._views[player], *Mixture.pure(rival), self._game.contests[player]
        )
        if objective.constant >= cutoff:
            yield np.zeros_like(rival)
        tree, outcome = new_tree(objective, 0, EVERY), PAUSED
        while outcome != FINISHED:
            self._watch_the_clock()
            tree.cursor[NODES] = nodes_per_pause(objective, 1)
            if (outcome := advance(objective, tree, cutoff)) == VISITING:
                mark_sites(objective, tree, bids := np.zeros_like(rival))
                yield bids

    def _is_content(self, player: int, pair: tuple[Mask, Mask]) -> bool:
        [earned] = self._earned(player, pair[player], pair[1 - player][np.newaxis])
        return not self._reply(player, pair[1 - player]).beats(earned)

    def _reply(self, player: int, rival: Mask) -> Reply:
        """The best reply, which is remembered as a deviation."""
        if (reply := self._best[player].get(key := rival.tobytes())) is None:
            self._watch_the_clock()
            start = self._remembered[player][0]
            incumbent = Reply(start, self._earned(player, start, rival[np.newaxis]).item(), np.inf)
            request = ReplyRequest(incumbent, self._deadline, Effort.BEST)
            reply = self._game.reply(player, Mixture.pure(rival), request)
            if not reply.is_best:
                raise Unfinished
            self._best[player][key] = reply
            if reply.bids.tobytes() not in map(
                np.ndarray.tobytes, self._remembered[player][:_MOST_TRIED]
            ):
                self._remembered[player].insert(0, reply.bids)
        return reply

    def _earned(self, player: int, own: Mask, rivals: Mask) -> Floats:
        pair = (rivals, own[np.newaxis]) if player else (own[np.newaxis], rivals)
        return np.ravel(self._game.takings(*pair)[player])

    def _watch_the_clock(self) -> None:
        if clock() >= self._deadline:
            raise Unfinished


def _useful_sites(both: tuple[PlayerView, PlayerView]) -> Mask:
    """A site that sells nothing even as the only new one changes nothing, whoever bids for it."""
    view = both[0]
    held, useful = view.own | view.other, np.minimum(view.cost, both[1].cost) < np.inf
    for site in np.flatnonzero(useful):
        sites = np.append(np.flatnonzero(held), site)
        useful[site] = sales(view, sites, np.ones(len(sites)))[-1].any()
    return useful


def _most_together(market: Market, both: list[PlayerView], deadline: float) -> float:
    """A bound on both players' takings: one owner, the two budgets, and every site twice."""
    share = market.budget / market.budget.sum() if market.budget.all() else np.full(2, 0.5)
    cost = np.concatenate([view.cost * part for view, part in zip(both, share, strict=True)])
    size = len(market.sites)
    matrices = {name: getattr(market, name) for name in ("distance", "demand", "utility")}
    twice: dict[str, Any] = {name: np.tile(m, (2, 1)) for name, m in matrices.items() if m.size}
    doubled = Market(
        sites=map(str, range(2 * size)),
        customers=market.customers,
        cost=np.ones((2, 2 * size)),
        budget=(1, 1),
        choice=market.choice,
        weight=market.weight,
        outside=market.outside if market.outside.size else None,
        **twice,
    )
    own, competitors = (
        np.pad(each, (0, size)) for each in (both[0].own | both[1].own, both[0].competitors)
    )
    view = PlayerView(
        views(doubled)[0].customers, np.floor(cost / GRAIN) * GRAIN, own, competitors, competitors
    )
    nobody = np.zeros(2 * size, dtype=bool)
    objective = build_objective(view, *Mixture.pure(nobody), JOINS)
    return Presolve(objective, Reply(nobody, objective.constant, np.inf), deadline).reply.bound
