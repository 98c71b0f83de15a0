"""Equilibria of simultaneous games by the double-oracle method.

Solve the game restricted to the strategies found so far, let the players reply in turn over all
that they can afford, and list each reply that gains. When neither gains, the bounds on the two
best responses certify the equilibrium of the whole game (McMahan, Gordon and Blum, 2003).

A player tries harder only when the other, too, has found nothing with less effort.
"""

from abc import abstractmethod
from collections.abc import Iterable
from functools import partial
from itertools import product
from operator import attrgetter

import numpy as np

from solvers.choice.rule import tactics
from solvers.clock import clock
from solvers.player_view import Mixture
from solvers.regimes.game import Game, Outcome, outcome_of
from solvers.regimes.ladder import Ladder, Visit
from solvers.replies.overlaps import OverlapMemory
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.restricted_game import Profile, RestrictedGame

# Shares of the time limit: when the search ends, and when bounding the best profile met does.
_SEARCH_UNTIL, _BOUND_UNTIL = 0.9, 1.03
_FEW_PAIRS = 25_000
_AFRESH = [Effort.LOCAL, Effort.LOCAL]


class SimultaneousGame(Game):
    """A regime in which both players bid at once."""

    depends_on_first_mover = True

    @abstractmethod
    def reply(self, player: int, rival: Mixture, request: ReplyRequest) -> Reply:
        """The oracle's answer to a request about one player."""

    @property
    def is_large(self) -> bool:
        """Whether the market is well beyond the paper's size."""
        return len(self.market.sites) * len(self.market.customers) > _FEW_PAIRS

    def play(self, first: int) -> Outcome:
        return self.play_from(self.opening(), first, self.limits.seconds)

    def opening(self) -> RestrictedGame:
        """The restricted game to start from."""
        return RestrictedGame(self.takings, *np.zeros((2, len(self.market.sites)), dtype=bool))

    def play_from(self, game: RestrictedGame, player: int, seconds: float) -> Outcome:
        """Grow a restricted game until its equilibrium is proven, starting with one's reply."""
        self.reply_oracle.start_again()
        hard_from = tactics(self.views[0]).hard_from if self.is_large else np.inf
        start, ladder = clock(), Ladder(self.limits.gap, hard_from, seconds)
        try:
            outcome = self.alternate(game, player, start + _SEARCH_UNTIL * seconds, ladder)
            outcome = outcome._replace(is_closed=max(outcome.shortfall) < np.inf)
        except TimeoutError:
            outcome = self._best_of(ladder.visits.values(), start + _BOUND_UNTIL * seconds)
            outcome = min(outcome, ladder.proven or outcome, key=lambda each: max(each.shortfall))
        return outcome._replace(iterations=game.rounds, restricted=game)

    def alternate(
        self, game: RestrictedGame, player: int, deadline: float, ladder: Ladder
    ) -> Outcome:
        """Reply in turn until neither player gains. Raises `TimeoutError` at either limit."""
        efforts, bounds, visit = _AFRESH.copy(), [np.inf, np.inf], _visit(game)
        shortlist = tactics(self.views[0]).shortlist if self.is_large else None
        memories = [OverlapMemory(view, shortlist) for view in self.views]
        while (effort := efforts[player]) is not Effort.DONE:
            ladder.prove_if_due(partial(self._prove, deadline=deadline))
            gap, rival = ladder.gap(visit.profile), visit.profile[1 - player]
            request = self._request(visit, player, deadline, effort, gap)._replace(
                earlier=game.retired[player].values(), overlaps=memories[player].against(rival)
            )
            reply = self.reply(player, rival, request)
            visit, bounds[player] = visit.seeing(player, reply), reply.bound
            self.report(game.rounds, visit.share)
            if request.is_settled_by(reply):  # This is the proof of the player's regret.
                efforts[player] = Effort.DONE
            else:
                ladder.visits[game.rounds] = visit
                if self._grow(game, player, request, reply):
                    efforts, visit = _AFRESH.copy(), _visit(game)
                else:  # After rounding, even `EXACT` can stop at a set that is listed already.
                    efforts[player] = Effort(effort + 1)
            if gap > self.limits.gap and Effort.LOCAL not in efforts:
                ladder.step_down(visit)
                efforts = _AFRESH.copy()
            if efforts[1 - player] <= efforts[player]:
                player = 1 - player
        return visit.outcome(bounds)

    def _grow(self, game: RestrictedGame, player: int, request: ReplyRequest, reply: Reply) -> bool:
        """Whether the reply gains, and adds a strategy to the game."""
        gains = reply.beats(request.worthwhile)
        if clock() >= request.deadline or (gains and game.rounds >= self.limits.iterations):
            raise TimeoutError
        return gains and game.add(player, (reply.bids, *reply.others), request.deadline)

    def examine(self, profile: Profile) -> Outcome:
        deadline, takings = self.deadline(), self.expected_takings(profile)
        replies = (self.best_reply(profile, player, deadline) for player in (0, 1))
        return outcome_of(profile, takings, replies)

    def best_reply(self, profile: Profile, player: int, deadline: float) -> Reply:
        """A player's best reply to the other's strategies, within the gap."""
        table = self.takings(profile[0].bids, profile[1].bids)
        takings = table @ profile[1].probability @ profile[0].probability
        bids, rival = profile[player].bids, profile[1 - player]
        values = (table[1].T if player else table[0]) @ rival.probability
        incumbent = Reply(bids[values.argmax()], float(values.max()), np.inf, bids)
        slack = max(0.0, takings[player] + self.slack(player, takings) - incumbent.value)
        return self.reply(player, rival, ReplyRequest(incumbent, deadline, Effort.BEST, slack))

    def _request(
        self, visit: Visit, player: int, deadline: float, effort: Effort, gap: float = 0.0
    ) -> ReplyRequest:
        # In a restricted equilibrium every strategy that a player uses earns its expected takings.
        support, slack = visit.profile[player].bids, self.slack(player, visit.takings, gap)
        incumbent = Reply(support[0], visit.takings[player], np.inf, support)
        return ReplyRequest(incumbent, deadline, effort, slack)

    def _prove(self, visit: Visit, gap: float, deadline: float) -> Outcome | None:
        """The profile with its bounds, unless the time runs out or someone gains too much."""
        bounds = [np.inf, np.inf]
        for effort, player in product((Effort.WIDE, Effort.EXACT), (0, 1)):
            request = self._request(visit, player, deadline, effort, gap)
            reply = self.reply(player, visit.profile[1 - player], request)
            visit, bounds[player] = visit.seeing(player, reply), reply.bound
            if reply.beats(request.cutoff):
                return None
            if effort is Effort.EXACT and not reply.rules_out(request.cutoff):
                return None
        return visit.outcome(bounds)

    def _best_of(self, visits: Iterable[Visit], deadline: float) -> Outcome:
        """After a stop: the profile where the least gain is found, with the bounds time allows."""

        def ask_both(visit: Visit, end: float, effort: Effort) -> tuple[Visit, list[float]]:
            bounds = []
            for player in (0, 1):
                until = end if player else (clock() + end) / 2
                request = self._request(visit, player, until, effort)
                reply = self.reply(player, visit.profile[1 - player], request)
                visit = visit.seeing(player, reply)
                bounds.append(reply.bound)
            return visit, bounds

        ranked = sorted(visits, key=attrgetter("share"))
        until, least, best = clock() + (deadline - clock()) / 3, np.inf, ranked[0]
        for visit in ranked:
            if visit.share >= least or clock() >= until:
                break
            if (seen := ask_both(visit, until, Effort.LOCAL)[0]).share < least:
                least, best = seen.share, seen
        best, bounds = ask_both(best, deadline, Effort.BEST)
        return best.outcome(bounds)


def _visit(game: RestrictedGame) -> Visit:
    return Visit(game.profile, game.takings, (0.0, 0.0))
