"""Assessing two plans: their payoffs, each player's best replies, and the sources of new sales."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.assessment import Assessment, NewShop, Response
from solvers.checker.plans import proves_plans
from solvers.checker.proof import Checker
from solvers.choice.rule import build_objective
from solvers.clock import clock
from solvers.duel import CHECKED, Duel
from solvers.errors import InputError
from solvers.footprint import sources_of
from solvers.interrupts import holding_interrupts
from solvers.market import Market
from solvers.plans.given import (
    Plan,
    after_closing,
    check_closed,
    check_size,
    ids_of,
    strategies_of,
)
from solvers.player_view import Mixture
from solvers.regimes import ENUMERABLE
from solvers.regimes.game import outcome_of
from solvers.regimes.simultaneous import OneShot
from solvers.regimes.strategies import mixture_of
from solvers.replies.local_search import good_reply
from solvers.replies.runners_up import Ranking
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.restricted_game import Profile
from solvers.result import Status
from solvers.settings import Limits, Oracle

MOST_REPLIES = 1_000


def check_request(regimes: Sequence[str], top: int) -> None:
    for regime in regimes:
        if regime not in ENUMERABLE:
            raise InputError(
                f"plans are assessed under {' and '.join(ENUMERABLE)}, not {regime}; "
                "`rights` also gives player 2's reply to a plan that it has seen"
            )
    if not 1 <= top <= MOST_REPLIES:
        raise InputError(f"top: must be from 1 to {MOST_REPLIES:,}, not {top}")


class Replies(NamedTuple):
    """One player's best replies, with a bound on what any captures, and whether they are proven."""

    responses: tuple[Response, ...]
    best: Reply
    is_proven: bool


class Assessor(Duel):
    """The market after some facilities have closed, and a plan for one player or both."""

    _unled = "the plans"

    def __init__(
        self,
        market: Market,
        plans: tuple[Plan | None, Plan | None],
        close: Sequence[str],
        oracle: Oracle,
        limits: Limits | None,
    ) -> None:
        self._closed = tuple(dict.fromkeys(ids_of(close)))
        check_closed(market, self._closed)
        super().__init__(after_closing(market, self._closed), oracle, limits)
        self._today = (Duel(market, Oracle.SEARCH) if self._closed else self)._game("rights")
        if oracle in CHECKED:  # It closes the facilities itself.
            self._checker = Checker(market, CHECKED[oracle], self._closed)
        if plans[0] is None and plans[1] is None:
            raise InputError("give a plan for at least one player; [] is the plan to open nothing")
        given = [None if plan is None else strategies_of(plan) for plan in plans]
        check_size(market, [len(each or ()) or 1 for each in given])
        self._plans = [
            None if plan is None else mixture_of(self._game("rights"), player, plan)
            for player, plan in enumerate(given)
        ]
        self._nothing = Mixture.pure(np.zeros(len(market.sites), dtype=bool))

    @holding_interrupts()
    def assess(self, regime: str, top: int) -> Assessment:
        """A player without a plan gets its best reply to the other's."""
        start, calls, game = clock(), self._reply_oracle.tally.calls, self._game(regime)
        assert isinstance(game, OneShot)
        self._reply_oracle.change_regime()
        plans, found = list(self._plans), {}
        order = (1, 0) if plans[1] is None else (0, 1)
        for share, player in zip((0.5, 1.0), order, strict=True):
            deadline, rival = start + share * self.limits.seconds, plans[1 - player]
            assert rival is not None
            found[player] = self._replies(game, player, rival, top, deadline)
            plans[player] = plans[player] or Mixture.pure(found[player].best.bids)
        one, two = plans
        assert one is not None and two is not None
        takings = game.expected_takings((one, two))
        outcome = outcome_of((one, two), takings, (found[0].best, found[1].best))
        calls = self._reply_oracle.tally.calls - calls
        result = self._result(game, regime, 0, outcome, calls, 0.0)
        shops = self._new_shops(game, (one, two), start + self.limits.seconds)
        is_done = found[0].is_proven and found[1].is_proven and shops is not None
        status = Status.CERTIFIED if is_done else Status.STOPPED_AT_A_LIMIT
        before = self._today.expected_takings((self._nothing, self._nothing)) * self._kept
        assessment = Assessment(
            **vars(replace(result, status=status, seconds=clock() - start)),
            before=(float(before[0]), float(before[1])),
            best_replies=(found[0].responses, found[1].responses),
            new_shops=shops or (),
            closed=self._closed,
        )
        return self._checked(assessment, self.limits.seconds, partial(proves_plans, top=top))

    def _replies(
        self, game: OneShot, player: int, rival: Mixture, top: int, deadline: float
    ) -> Replies:
        objective = build_objective(self._views[player], *rival, game.contests[player])
        ranking = Ranking(objective, top)
        for bids in (self._plans[player] or self._nothing).bids:
            ranking.offer(bids)  # First, so that no other set displaces the plan for a tie.
        ranking.offer(good_reply(objective, len(self.market.sites)).bids)
        value, bids = ranking.sets[0]
        slack = game.slack(player, (0.0, value) if player else (value, 0.0))
        request = ReplyRequest(Reply(bids, value, np.inf), deadline, Effort.BEST, slack)
        reply = game.reply(player, rival, request)
        ranking.offer(reply.bids)
        is_proven = reply.rules_out(max(reply.value, request.cutoff))
        is_proven = is_proven and (top == 1 or ranking.complete(slack, deadline))
        ids, kept = np.array(self.market.sites, dtype=object), float(self._kept[player])
        responses = tuple(Response(tuple(ids[bids]), value * kept) for value, bids in ranking.sets)
        value, bids = ranking.sets[0]
        return Replies(responses, Reply(bids, value, max(reply.bound, value)), is_proven)

    def _new_shops(
        self, game: OneShot, profile: Profile, deadline: float
    ) -> tuple[NewShop, ...] | None:
        """None if the plans mix so many strategies that time runs out."""
        try:
            opened, sources = sources_of(self._today, game, profile, deadline)
        except TimeoutError:
            return None
        shops = []
        for player, site in np.argwhere(opened).tolist():
            parts = sources[player, site, [player, 1 - player, 2, 3]].tolist()
            shops.append(NewShop(player + 1, self.market.sites[site], sum(parts), *parts))
        return tuple(shops)
