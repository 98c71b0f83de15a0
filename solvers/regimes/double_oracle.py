"""Equilibria of simultaneous games by the double-oracle method.

Solve the game restricted to the strategies found so far, let the players reply in turn over all
that they can afford, and list each reply that gains. When neither gains, the bounds on the two
best responses certify the equilibrium of the whole game (McMahan, Gordon and Blum, 2003).

A player tries harder only when the other, too, has found nothing with less effort.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from solvers.compiled import clock
from solvers.regimes.game import Game, Outcome
from solvers.reply import Effort, Question, Reply
from solvers.restricted_game import Profile, RestrictedGame
from solvers.settings import Oracle
from solvers.side import Mixture

# Shares of the time limit: when the search ends, and when bounding the best profile met does.
_SEARCH_UNTIL, _BOUND_UNTIL = 0.9, 1.03
_DONE = Effort.CLOSING + 1


class _Visit(NamedTuple):
    """A profile that was met on the way."""

    regret: float
    """At least this much, as a share of the larger takings."""
    profile: Profile
    takings: tuple[float, float]


class SimultaneousGame(Game):
    """A regime in which both players bid at once."""

    depends_on_first_mover = True

    @abstractmethod
    def reply(self, player: int, rival: Mixture, question: Question) -> Reply:
        """The oracle's answer to a question about one player."""

    def play(self, first: int) -> Outcome:
        return self.play_from(self.opening(), first, self.limits.seconds)

    def opening(self) -> RestrictedGame:
        """The restricted game to start from."""
        return RestrictedGame(self.takings, *np.zeros((2, len(self.market.sites)), dtype=bool))

    def play_from(self, game: RestrictedGame, player: int, seconds: float) -> Outcome:
        """Grow a restricted game until its equilibrium is proven, starting with one's reply."""
        self.responder.start_again()
        start, visits = clock(), []
        efforts, bounds, by_search = [0, 0], [np.inf, np.inf], False
        while efforts[player] < _DONE:
            effort = Effort(efforts[player])
            deadline = start + seconds * (1 if effort is Effort.CLOSING else _SEARCH_UNTIL)
            question = self._question(game.profile, game.takings, player, deadline, effort)
            question = question._replace(earlier=game.retired(player))
            reply = self.reply(player, game.profile[1 - player], question)
            regret = _share(reply.value - question.known.value, game.takings)
            self.report(game.rounds, min(regret, 1.0))
            gains = reply.beats(question.worthwhile)
            stops = gains and game.rounds >= self.limits.iterations
            if gains or not reply.rules_out(question.floor):
                visits.append(_Visit(regret, game.profile, game.takings))
                stops |= clock() >= deadline
            if stops and not gains and bounds[player] < np.inf:
                efforts[player], by_search = _DONE, True  # CBC has run out of time.
            elif stops:
                return self._best_of(visits, game, start + _BOUND_UNTIL * seconds)
            elif gains and game.add(player, (reply.bids, *reply.others)):
                efforts, bounds, by_search = [0, 0], [np.inf, np.inf], False
            else:
                efforts[player] = self._next(effort, reply.rules_out(question.floor))
                bounds[player] = reply.bound if efforts[player] > Effort.EXACT else np.inf
            if efforts[1 - player] <= efforts[player]:
                player = 1 - player
        shortfall = (bounds[0] - game.takings[0], bounds[1] - game.takings[1])
        return Outcome(game.profile, shortfall, game.rounds, game, by_search, not by_search)

    def shortfall(self, profile: Profile) -> tuple[float, float]:
        deadline, table = self.deadline(), self.takings(profile[0].bids, profile[1].bids)
        takings, gaps = table @ profile[1].probability @ profile[0].probability, []
        for player, own in enumerate((table[0], table[1].T)):
            bids, rival = profile[player].bids, profile[1 - player]
            values = own @ rival.probability
            known = Reply(bids[values.argmax()], float(values.max()), np.inf)
            slack = max(0.0, takings[player] + self.slack(player, takings) - known.value)
            reply = self.reply(player, rival, Question(known, deadline, Effort.CLOSING, slack))
            gaps.append(reply.bound - takings[player])
        return gaps[0], gaps[1]

    def _next(self, effort: Effort, is_proven: bool) -> int:
        """The effort that follows a reply without gain."""
        if effort is Effort.LOCAL and not is_proven:
            return Effort.EXACT
        is_last = effort is Effort.CLOSING or self.responder.oracle is not Oracle.HYBRID
        return _DONE if is_last else Effort.CLOSING

    def _question(
        self,
        profile: Profile,
        takings: tuple[float, float],
        player: int,
        deadline: float,
        effort: Effort,
    ) -> Question:
        # In a restricted equilibrium every strategy that a player uses earns its expected takings.
        support = profile[player].bids
        known = Reply(support[0], takings[player], np.inf, support)
        return Question(known, deadline, effort, self.slack(player, takings))

    def _best_of(self, visits: list[_Visit], game: RestrictedGame, deadline: float) -> Outcome:
        """After a stop: the profile where the least gain is found, with the bounds time allows."""

        def replies(visit: _Visit, until: float, effort: Effort) -> list[Reply]:
            found = []
            for player in (0, 1):
                own_end = until if player else (clock() + until) / 2
                question = self._question(visit.profile, visit.takings, player, own_end, effort)
                question = question._replace(earlier=game.retired(player))
                found.append(self.reply(player, visit.profile[1 - player], question))
            return found

        latest = {id(visit.profile): visit for visit in sorted(visits, key=lambda v: v.regret)}
        ranked = sorted(latest.values(), key=lambda visit: visit.regret)
        until, best, least = clock() + (deadline - clock()) / 3, ranked[0], np.inf
        for visit in ranked:
            if visit.regret >= least or clock() >= until:
                break
            values = [reply.value for reply in replies(visit, until, Effort.LOCAL)]
            regret = _share(max(np.subtract(values, visit.takings)), visit.takings)
            if max(regret, visit.regret) < least:
                best, least = visit, max(regret, visit.regret)
        one, two = np.subtract(
            [r.bound for r in replies(best, deadline, Effort.BEST)], best.takings
        )
        by_search = self.responder.oracle is Oracle.HYBRID
        return Outcome(best.profile, (one, two), game.rounds, game, by_search)


def _share(gain: float, takings: tuple[float, float]) -> float:
    return gain / max(takings) if max(takings) > 0 else np.inf if gain > 0 else 0.0
