"""This module assesses plans: their payoffs, the best replies, and the sources of new sales."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.assessment import Assessment, NewShop, Response
from solvers.checker.plans import proves_plans
from solvers.clock import clock
from solvers.duel import Duel, checker_for
from solvers.equilibria.outcome import Outcome
from solvers.errors import InputError
from solvers.footprint import sources_of
from solvers.game import Game
from solvers.interrupts import holding_interrupts
from solvers.market import Market
from solvers.oracles.search import SearchOracle
from solvers.plans import given
from solvers.player_view import Mixture, Profile
from solvers.regimes import AT_ONCE
from solvers.replies.local_search import good_reply
from solvers.replies.runners_up import Ranking
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.result import Status
from solvers.rivals import JointBids
from solvers.settings import Limits, Oracle
from solvers.strategies import mixture_of
from solvers.tuning import MEASURED, Tuning

MOST_REPLIES = 1_000


def check_request(regimes: Sequence[str], top: int) -> None:
    for regime in regimes:
        if regime not in AT_ONCE:
            raise InputError(
                f"plans are assessed under {', '.join(AT_ONCE)}, not {regime}; "
                "`rights` also gives player 2's reply to a plan that it has seen"
            )
    if not 1 <= top <= MOST_REPLIES:
        raise InputError(f"top: must be from 1 to {MOST_REPLIES:,}, not {top}")


class Replies(NamedTuple):
    """`Replies` has one player's best replies, a bound on any, and whether they are proven."""

    responses: tuple[Response, ...]
    best: Reply
    is_proven: bool


class Assessor(Duel):
    """An `Assessor` has the market after some facilities have closed, and the plans for it."""

    _unled = "the plans"

    def __init__(
        self,
        market: Market,
        plans: Sequence[given.Plan | None],
        close: Sequence[str],
        oracle: Oracle,
        limits: Limits | None,
        tuning: Tuning = MEASURED,
    ) -> None:
        plans = given.for_each_player(market, plans)
        self._closed = tuple(dict.fromkeys(given.ids_of(close)))
        given.check_closed(market, self._closed)
        super().__init__(given.after_closing(market, self._closed), oracle, limits, None, tuning)
        self._today = (Duel(market, Oracle.SEARCH) if self._closed else self).game("rights")
        self._checker = checker_for(market, self.options, self._closed)  # It closes them itself.
        mixtures = [None if plan is None else given.strategies_of(plan) for plan in plans]
        given.check_size(market, [len(each or ()) or 1 for each in mixtures], tuning)
        self._plans = {
            player: mixture_of(self.game("rights"), player, each)
            for player, each in enumerate(mixtures)
            if each is not None
        }
        self._nothing = Mixture.pure(np.zeros(len(market.sites), dtype=bool))

    @holding_interrupts()
    def assess(self, regime: str, top: int) -> Assessment:
        """Assess the plans under one regime. A player without a plan plays its best reply."""
        if not SearchOracle.proves(game := self.game(regime)):
            raise InputError(
                f"replies under {regime} cannot be ranked, as the search has no bounds"
            )
        self._memory.change_regime()
        oracle, plans, found = SearchOracle(game, self.options, self._memory), {**self._plans}, {}
        start, seconds, players = clock(), self.options.limits.seconds, range(len(game.players))

        def reply_in_turn() -> Outcome:
            # The player without a plan comes first, as the others reply to its reply.
            for turn, player in enumerate(sorted(players, key=plans.__contains__), 1):
                rivals = [plans[other] for other in players if other != player]
                deadline = start + turn / len(players) * seconds
                found[player] = self._replies(oracle, player, rivals, top, deadline)
                plans.setdefault(player, Mixture.pure(found[player].best.bids))
            values = game.expected_values(profile := tuple(plans[k] for k in players))
            return Outcome.of(profile, values, [found[k].best for k in players])

        result = self._result(oracle, regime, 0, reply_in_turn)
        shops = self._new_shops(game, tuple(plans[k] for k in players), start + seconds)
        is_done = all(each.is_proven for each in found.values()) and shops is not None
        today = self._today.expected_takings((self._nothing,) * len(players))
        status = Status.CERTIFIED if is_done else Status.STOPPED_AT_A_LIMIT
        assessment = Assessment(
            **vars(replace(result, status=status, seconds=clock() - start)),
            before=game.payoffs((self._nothing,) * len(players), today.tolist()),
            best_replies=tuple(found[k].responses for k in players),
            new_shops=shops or (),
            closed=self._closed,
            replying=next((k + 1 for k in players if k not in self._plans), None),
        )
        return self._checked(assessment, seconds, partial(proves_plans, top=top))

    def _replies(
        self, oracle: SearchOracle, player: int, rivals: list[Mixture], top: int, deadline: float
    ) -> Replies:
        game, options = oracle.game, self.options
        ranking = Ranking(objective := game.objective(player, JointBids.of(rivals)), top)
        for bids in self._plans.get(player, self._nothing).bids:
            ranking.offer(bids)  # First, so that no other set displaces the plan for a tie.
        ranking.offer(good_reply(objective, len(self.market.sites)).bids)
        value, bids = ranking.sets[0]
        endowment = game.players[player].endowment
        alone = [(value - endowment) * (other == player) for other in range(len(game.players))]
        allowed = game.allowed_gain(player, alone, options.limits.gap)
        request = ReplyRequest(Reply(bids, value, np.inf), deadline, Effort.BEST, allowed)
        ranking.offer((reply := oracle.reply(player, rivals, request)).bids)
        is_proven = request.is_bounded_by(reply)
        is_proven = is_proven and (top == 1 or ranking.complete(allowed, deadline, options.tuning))
        ids, kept = np.array(self.market.sites, dtype=object), game.kept[player]
        responses = tuple(
            Response(tuple(ids[bids]), (value - endowment) * kept) for value, bids in ranking.sets
        )
        value, bids = ranking.sets[0]
        return Replies(responses, Reply(bids, value, max(reply.bound, value)), is_proven)

    def _new_shops(self, game: Game, profile: Profile, end: float) -> tuple[NewShop, ...] | None:
        """Return the new shops, or None if the plans mix so many strategies that time runs out."""
        try:
            opened, sources = sources_of(self._today, game, profile, end)
        except TimeoutError:
            return None
        shops = []
        for player, site in np.argwhere(opened).tolist():
            *owners, brands, unserved = sources[player, site].tolist()
            parts = [owners.pop(player), sum(owners), brands, unserved]
            shops.append(NewShop(player + 1, self.market.sites[site], sum(parts), *parts))
        return tuple(shops)
