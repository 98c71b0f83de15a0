"""Every pure equilibrium of a simultaneous game, without a table of all pairs.

Go through the sets of one player, the *host*. In an equilibrium

    guest's takings = both players' takings - host's takings <= most_together - host's guarantee,

where the guarantee is the least that the host's best reply earns against any set of the guest.
So a set is ruled out as soon as one remembered reply earns the guest more than this ceiling.
For each set that is left, a search lists all the guest's best replies, also those with bids that
add nothing. Remembered deviations of the host refute most of these pairs, and its exact best reply
decides the rest.
"""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.best_response.reduction import Reduction
from solvers.best_response.walk import (
    DEPTH,
    EVERY,
    FINISHED,
    NODES,
    PAUSED,
    VISITING,
    advance,
    mark_sites,
    start_walk,
    stride,
)
from solvers.census.affordable import batches_of_sets, count_sets
from solvers.choice.seam import for_any_rule, objective, sales, sides, takings
from solvers.compiled import any_int, clock
from solvers.market import Market
from solvers.regimes.simultaneous import OneShot
from solvers.reply import GAIN, Effort, Question, Reply
from solvers.side import GRAIN, JOINS, TAKES_OVER, Mixture, Side

MOST_SETS = 1e9
"""If both players have more sets than this, no time limit is enough, and none is spent."""

_SETS_WORTH_A_GUARANTEE = 50  # The guest's, for each of the host's.
_SAFETY = 1e-7
_CELLS_AT_ONCE = 2e6


class Unfinished(Exception):
    """The search has run out of time, or has no hope."""


class PureSearch:
    """Goes through a game whose oracle is the search. Players are numbered 0 and 1."""

    def __init__(self, game: OneShot, deadline: float) -> None:
        self._game, self._deadline = game, deadline
        useful = _useful_sites(game.sides)
        self._sides = [
            side._replace(weight=np.where(useful, side.weight, np.inf)) for side in game.sides
        ]
        self._counts = [count_sets(side.weight) for side in self._sides]
        self._batch = int(np.clip(_CELLS_AT_ONCE / len(game.market.customers), 1, 16_384))
        self._remembered: tuple[list[Mask], ...] = ([~useful & useful], [~useful & useful])
        self._best: tuple[dict[bytes, Reply], ...] = ({}, {})

    def __iter__(self) -> Iterator[tuple[Mask, Mask]]:
        """Both players' bids in each equilibrium. Raises `Unfinished` if there may be more."""
        host = int(self._counts[1] < self._counts[0])
        if self._counts[host] > MOST_SETS:
            raise Unfinished
        ceiling = np.inf
        if self._counts[1 - host] <= min(_SETS_WORTH_A_GUARANTEE * self._counts[host], MOST_SETS):
            most = _most_together(self._game.market, self._sides, self._deadline)
            ceiling = most * (1 + _SAFETY) - self._guarantee(host)
        for batch in batches_of_sets(self._sides[host].weight, self._batch, full=False):
            for own, floor in self._unrefuted(
                host, *self._held_to(1 - host, batch, ceiling), ceiling
            ):
                for other in self._best_replies(1 - host, own, floor):
                    pair = (other, own) if host else (own, other)
                    if self._is_content(host, pair):
                        yield pair

    def is_equilibrium(self, pair: tuple[Mask, Mask]) -> bool:
        return self._is_content(0, pair) and self._is_content(1, pair)

    def _guarantee(self, player: int) -> float:
        """The least that a player's best reply earns. More rival sites never help it."""
        least = np.inf
        for batch in batches_of_sets(self._sides[1 - player].weight, self._batch, full=True):
            sets, earned = self._held_to(player, batch, least)
            while len(sets):
                reply = self._reply(player, sets[k := earned.argmin()])
                least, earned[k] = min(least, reply.value), np.inf
                earned = np.maximum(earned, self._earned(player, reply.bids, sets))
                sets, earned = sets[earned < least], earned[earned < least]
        return least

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
            if fruitless == 8 or not len(sets):
                break
        return sets, earned

    def _unrefuted(
        self, host: int, sets: Mask, earned: Floats, ceiling: float
    ) -> Iterator[tuple[Mask, float]]:
        """The host's sets that `_screen` cannot rule out, with a value that the guest can reach."""
        start, contests = 0, self._game.contests
        while start < len(sets):
            self._watch_the_clock()
            start, stands = _screen(
                self._sides[0],
                self._sides[1 - host],
                (host, contests[0] == TAKES_OVER, contests[1 - host]),
                (sets, start),
                earned,
                ceiling,
                np.array(self._remembered[host][:96]),
            )
            if stands:
                yield sets[start - 1], earned[start - 1]

    def _best_replies(self, player: int, rival: Mask, floor: float) -> Iterator[Mask]:
        floor = max(floor, self._reply(player, rival).value) * (1 - GAIN)
        cover = objective(self._sides[player], *Mixture.pure(rival), self._game.contests[player])
        if cover.constant >= floor:
            yield np.zeros_like(rival)
        walk, outcome = start_walk(cover, 0, 0, EVERY), PAUSED
        while outcome != FINISHED:
            self._watch_the_clock()
            walk.cursor[NODES] = stride(cover, 1)
            if (outcome := advance(cover, walk, floor)) == VISITING:
                mark_sites(cover, walk, bids := np.zeros_like(rival))
                yield bids

    def _is_content(self, player: int, pair: tuple[Mask, Mask]) -> bool:
        [earned] = self._earned(player, pair[player], pair[1 - player][np.newaxis])
        return not self._reply(player, pair[1 - player]).beats(earned)

    def _reply(self, player: int, rival: Mask) -> Reply:
        """The best reply, which is remembered as a deviation."""
        if (reply := self._best[player].get(key := rival.tobytes())) is None:
            self._watch_the_clock()
            start = self._remembered[player][0]
            known = Reply(start, self._earned(player, start, rival[np.newaxis]).item(), np.inf)
            question = Question(known, self._deadline, Effort.BEST)
            reply = self._game.reply(player, Mixture.pure(rival), question)
            if not reply.is_best:
                raise Unfinished
            self._best[player][key] = reply
            if reply.bids.tobytes() not in map(np.ndarray.tobytes, self._remembered[player][:96]):
                self._remembered[player].insert(0, reply.bids)
        return reply

    def _earned(self, player: int, own: Mask, rivals: Mask) -> Floats:
        if player == 0:
            return self._game.takings(own[np.newaxis], rivals)[0, 0]
        return self._game.takings(rivals, own[np.newaxis])[1, :, 0]

    def _watch_the_clock(self) -> None:
        if clock() >= self._deadline:
            raise Unfinished


def _useful_sites(both: tuple[Side, Side]) -> Mask:
    """A site that sells nothing even as the only new one changes nothing, whoever bids for it."""
    side = both[0]
    held, useful = side.own | side.other, np.minimum(side.weight, both[1].weight) < np.inf
    for site in np.flatnonzero(useful):
        sites = np.append(np.flatnonzero(held), site)
        useful[site] = sales(side, sites, np.ones(len(sites)))[-1].any()
    return useful


def _most_together(market: Market, both: list[Side], deadline: float) -> float:
    """A bound on both players' takings: one owner, the two budgets, and every site twice."""
    share = market.budget / market.budget.sum() if market.budget.all() else np.full(2, 0.5)
    weight = np.concatenate([side.weight * part for side, part in zip(both, share, strict=True)])
    size = len(market.sites)
    matrices = {name: getattr(market, name) for name in ("distance", "demand", "utility")}
    doubled = Market(
        sites=map(str, range(2 * size)),
        customers=market.customers,
        cost=np.ones((2, 2 * size)),
        budget=(1, 1),
        choice=market.choice,
        weight=market.weight,
        outside=market.outside if market.outside.size else None,
        **{name: np.tile(each, (2, 1)) for name, each in matrices.items() if each.size},
    )
    own, brands = (np.pad(each, (0, size)) for each in (both[0].own | both[1].own, both[0].brands))
    side = Side(sides(doubled)[0].customers, np.floor(weight / GRAIN) * GRAIN, own, brands, brands)
    nobody = np.zeros(2 * size, dtype=bool)
    cover = objective(side, *Mixture.pure(nobody), JOINS)
    return Reduction(cover, Reply(nobody, cover.constant, np.inf), deadline).reply.bound


@for_any_rule()
def _screen(
    one: Side,
    guest: Side,
    roles: tuple[int, bool, int],
    batch: tuple[Mask, int],
    earned: Floats,
    ceiling: float,
    deviations: Mask,
) -> tuple[int, bool]:
    """Go through the host's sets from a start, for a short while or until one stands.

    A set falls if the guest's best replies earn more than `ceiling`, or all invite one of the
    host's `deviations`. Returns where to go on, and whether the set before that stands.
    """
    (host, rights, contest), (sets, start) = roles, batch
    reply, certain, spent = np.zeros((1, sets.shape[1]), np.bool_), np.ones(1), 0.0
    for k in range(start, len(sets)):
        cover = objective(guest, sets[k : k + 1], certain, contest)
        nodes = stride(cover, any_int(1))
        walk, outcome = start_walk(cover, nodes, any_int(0), any_int(EVERY)), VISITING
        best, best_standing = earned[k], -1.0
        while outcome == VISITING and best <= ceiling:
            value = walk.value[walk.cursor[DEPTH]]
            if value >= best * (1 - 2 * GAIN):
                best = max(best, value)
                mark_sites(cover, walk, reply[0])
                if not _invites(one, host, rights, sets[k : k + 1], reply, deviations):
                    best_standing = max(best_standing, value)
            outcome = advance(cover, walk, best * (1 - 2 * GAIN))
        if best <= ceiling and (outcome == PAUSED or best_standing >= best * (1 - 2 * GAIN)):
            return k + 1, True
        spent += (nodes - walk.cursor[NODES] + 10) / nodes
        if spent >= 1:
            return k + 1, False
    return len(sets), False


@for_any_rule(inner=True)
def _invites(one: Side, host: int, rights: bool, own: Mask, reply: Mask, deviations: Mask) -> bool:
    """Whether one of the host's `deviations` earns more than its `own` set against this reply."""
    needed = 0.0
    for first in range(-8, len(deviations), 8):
        tried = own if first < 0 else deviations[first : first + 8]
        table = takings(one, reply if host else tried, tried if host else reply, rights)
        for k in range(len(tried)):
            earned = table[1, 0, k] if host else table[0, k, 0]
            if first < 0:
                needed = earned * (1 + 2 * GAIN)
            elif earned > needed:
                return True
    return False
