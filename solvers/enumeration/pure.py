"""This module finds every pure equilibrium of a simultaneous game, without a table of all cells.

One player, the *responder*, only ever replies. Go through the sets of another, the *proposer*, and
with more than two players do so for each choice of the rest:

1. A search lists all the responder's best replies, also with bids that add nothing.
2. A profile is ruled out if a remembered deviation pays the proposer.
3. Every player's best reply decides the rest.

In the paper's game, `ceilings.py` first rules out most of the proposer's sets.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, product

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.clock import keep_to
from solvers.enumeration.ceilings import Ceilings
from solvers.enumeration.known_replies import KnownReplies
from solvers.enumeration.screening import Side, screen
from solvers.game import Game
from solvers.oracles.oracle import ReplyOracle
from solvers.player_view import Mixture, count_sets, mask_of, repeats_plot
from solvers.replies.branch_and_bound import EVERY
from solvers.replies.candidates import Candidates
from solvers.replies.walk import sets_above
from solvers.reply import GAIN
from solvers.rivals import JointBids

MOST_SETS, MOST_COMBINATIONS = 1e11, 1e8
"""With more to go through, with ceilings and without, no time is enough, and none is spent."""

_LOPSIDED = 300
"""With so many times fewer sets than its rival, a player is the only proposer, with no ceiling."""

_CELLS_AT_ONCE = 2e6


class PureSearch:
    """A `PureSearch` goes through a game. A profile has one row of bids for each player."""

    def __init__(self, oracle: ReplyOracle, deadline: float) -> None:
        game = self._game = oracle.game
        self._deadline, useful = deadline, _useful_sites(game)
        self._views = [it._replace(cost=np.where(useful, it.cost, np.inf)) for it in game.players]
        self._narrowed = replace(game, players=tuple(self._views))
        self._batch = int(np.clip(_CELLS_AT_ONCE / len(game.market.customers), 1, 512))
        self._known = KnownReplies(oracle, deadline)
        self._ceilings = Ceilings(oracle, self._views, self._known, deadline)

    def __iter__(self) -> Iterator[Mask]:
        """Yield the profile of each equilibrium. Raises `TimeoutError` if it gives up."""
        counts = [count_sets(view.cost) for view in self._views]
        *rest, proposer, responder = np.argsort(counts, kind="stable").tolist()
        has_ceilings = not rest and self._ceilings.apply
        most = MOST_SETS if has_ceilings else MOST_COMBINATIONS
        if math.prod(counts) / counts[responder] > most:
            raise TimeoutError
        bids = np.zeros((len(counts), len(self._game.market.sites)), dtype=bool)
        if not has_ceilings or counts[responder] > _LOPSIDED * counts[proposer]:
            for chosen in product(*map(self._every_set, rest)):
                bids[rest] = np.reshape(chosen, bids[rest].shape)
                yield from self._proposed_by(proposer, responder, bids, np.inf)
        elif self._game.is_symmetric:
            for found in self._proposed_by(0, 1, bids, self._ceilings.most_together() / 2):
                yield from (found, found[::-1].copy())
        else:
            ceilings = self._ceilings.for_each()
            yield from self._proposed_by(0, 1, bids, ceilings[1])
            yield from self._proposed_by(1, 0, bids, ceilings[0])

    def is_equilibrium(self, bids: Mask) -> bool:
        return self._are_content(range(len(bids)), bids)

    def _sets(self, player: int, ceiling: float = np.inf) -> Candidates:
        return Candidates(self._views[player].cost, ceiling, self._batch)

    def _legal(self, sets: Mask) -> Mask:
        return sets[~repeats_plot(self._views[0].plot, sets)] if self._game.market.plot else sets

    def _every_set(self, player: int) -> Iterator[Mask]:
        return chain(*map(self._legal, self._sets(player)))

    def _proposed_by(
        self, proposer: int, responder: int, rest: Mask, ceiling: float
    ) -> Iterator[Mask]:
        """Yield the equilibria with the bids of the `rest` that hold the responder to a ceiling."""
        sides = self._side(proposer, responder, rest), self._side(responder, proposer, rest)
        others = [player for player in range(len(rest)) if player != responder]
        for batch in map(self._legal, candidates := self._sets(proposer, ceiling)):
            sets, earned = batch, np.zeros(len(batch))
            if len(rest) == 2 and self._ceilings.apply:
                sets, earned = self._ceilings.below(responder, batch, ceiling, candidates)
            for own, cutoff in self._unrefuted(proposer, sides, sets, earned, ceiling):
                bids = rest.copy()
                bids[proposer] = own
                for reply in self._best_replies(responder, bids, cutoff):
                    bids[responder] = reply
                    if self._are_content(others, bids):
                        yield bids.copy()

    def _side(self, player: int, other: int, rest: Mask) -> Side:
        fixed = JointBids.of([*map(Mixture.pure, np.delete(rest, player, axis=0))])
        return Side(self._views[player], fixed.bidders, 1 << (other - (other > player)))

    def _unrefuted(
        self, proposer: int, sides: tuple[Side, Side], sets: Mask, earned: Floats, ceiling: float
    ) -> Iterator[tuple[Mask, float]]:
        """Yield the sets that `screen` leaves, each with a value that the responder reaches."""
        start = 0
        if self._game.exclusion:  # The screen knows only the objectives of linear games.
            yield from zip(sets, earned, strict=True)
            return
        while start < len(sets):
            keep_to(self._deadline)
            tried = np.array(self._known.likeliest(proposer))
            seen, stands = screen(*sides, sets[start:], earned[start:], ceiling, tried)
            start += seen
            if stands:
                yield sets[start - 1], earned[start - 1]

    def _best_replies(self, player: int, bids: Mask, cutoff: float) -> Iterator[Mask]:
        rivals = np.delete(bids, player, axis=0)
        cutoff = max(cutoff, self._known.best(player, rivals).value) * (1 - GAIN)
        objective = self._narrowed.objective(player, JointBids.of([*map(Mixture.pure, rivals)]))
        if objective.constant >= cutoff:
            yield np.zeros_like(bids[player])
        for sites, _ in sets_above(objective, lambda: cutoff, EVERY, self._deadline):
            yield mask_of(sites, bids.shape[1])

    def _are_content(self, players: Sequence[int], bids: Mask) -> bool:
        earned = self._game.values(*bids[:, np.newaxis]).ravel()
        replies = ((p, self._known.best(p, np.delete(bids, p, axis=0))) for p in players)
        return not any(reply.beats(earned[player]) for player, reply in replies)


def _useful_sites(game: Game) -> Mask:
    """Return the sites that sell something as the only new one, or may refuse another bid."""
    useful: Mask = np.min([view.cost for view in game.players], axis=0) < np.inf
    for site in np.flatnonzero(useful).tolist() if not game.exclusion else ():
        sites, sold = game.sales(mask_of([site], len(useful))[np.newaxis])
        useful[site] = sold[sites == site].any()
    return useful
