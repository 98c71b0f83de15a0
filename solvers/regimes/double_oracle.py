"""Equilibria of simultaneous games by the double-oracle method.

Solve the game restricted to the strategies found so far, let the players reply in turn over all
that they can afford, and list each reply that gains. When neither gains, the bounds on the two
best responses certify the equilibrium of the whole game (McMahan, Gordon and Blum, 2003).

A player tries harder only when the other, too, has found nothing with less effort.
"""

from abc import abstractmethod
from operator import itemgetter

import numpy as np

from solvers.clock import clock
from solvers.player_view import Mixture
from solvers.regimes.game import Game, Outcome
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.restricted_game import Profile, RestrictedGame

# Shares of the time limit: when the search ends, and when bounding the best profile met does.
_SEARCH_UNTIL, _BOUND_UNTIL = 0.9, 1.03
_AFRESH = [Effort.LOCAL, Effort.LOCAL]

Takings = tuple[float, float]
Visit = tuple[float, Profile, Takings]
"""A profile that was met, after the regret seen there as a share of the larger takings."""


class SimultaneousGame(Game):
    """A regime in which both players bid at once."""

    depends_on_first_mover = True

    @abstractmethod
    def reply(self, player: int, rival: Mixture, request: ReplyRequest) -> Reply:
        """The oracle's answer to a request about one player."""

    def play(self, first: int) -> Outcome:
        return self.play_from(self.opening(), first, self.limits.seconds)

    def opening(self) -> RestrictedGame:
        """The restricted game to start from."""
        return RestrictedGame(self.takings, *np.zeros((2, len(self.market.sites)), dtype=bool))

    def play_from(self, game: RestrictedGame, player: int, seconds: float) -> Outcome:
        """Grow a restricted game until its equilibrium is proven, starting with one's reply."""
        self.reply_oracle.start_again()
        start, visits = clock(), list[Visit]()
        try:
            bounds = self.alternate(game, player, start + _SEARCH_UNTIL * seconds, visits)
        except TimeoutError:
            return self._best_of(visits, game, start + _BOUND_UNTIL * seconds)
        shortfall = (bounds[0] - game.takings[0], bounds[1] - game.takings[1])
        return Outcome(game.profile, shortfall, game.rounds, game, max(shortfall) < np.inf)

    def alternate(
        self, game: RestrictedGame, player: int, deadline: float, visits: list[Visit]
    ) -> list[float]:
        """Returns a bound on each player's best reply. Raises `TimeoutError` at either limit."""
        efforts, bounds = _AFRESH.copy(), [np.inf, np.inf]
        while (effort := efforts[player]) is not Effort.DONE:
            profile, takings = game.profile, game.takings
            request = self._request(game, profile, takings, player, deadline, effort)
            reply = self.reply(player, profile[1 - player], request)
            regret, bounds[player] = _share(reply.value - takings[player], takings), reply.bound
            self.report(game.rounds, regret)
            if request.is_settled_by(reply):  # This is the proof of the player's regret.
                efforts[player] = Effort.DONE
            else:
                visits.append((regret, profile, takings))
                if self._grow(game, player, request, reply):
                    efforts = _AFRESH.copy()
                else:
                    efforts[player] = Effort.EXACT if effort is Effort.LOCAL else Effort.DONE
            if efforts[1 - player] <= efforts[player]:
                player = 1 - player
        return bounds

    def _grow(self, game: RestrictedGame, player: int, request: ReplyRequest, reply: Reply) -> bool:
        """Whether the reply gains, and adds a strategy to the game."""
        gains = reply.beats(request.worthwhile)
        if clock() >= request.deadline or (gains and game.rounds >= self.limits.iterations):
            raise TimeoutError
        return gains and game.add(player, (reply.bids, *reply.others), request.deadline)

    def shortfall(self, profile: Profile) -> tuple[float, float]:
        deadline, takings = self.deadline(), self.expected_takings(profile)
        one, two = (self.best_reply(profile, player, deadline).bound for player in (0, 1))
        return one - takings[0], two - takings[1]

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
        self,
        game: RestrictedGame,
        profile: Profile,
        takings: Takings,
        player: int,
        deadline: float,
        effort: Effort,
    ) -> ReplyRequest:
        # In a restricted equilibrium every strategy that a player uses earns its expected takings.
        support, earlier = profile[player].bids, game.retired[player].values()
        incumbent = Reply(support[0], takings[player], np.inf, support)
        return ReplyRequest(incumbent, deadline, effort, self.slack(player, takings), earlier)

    def _best_of(self, visits: list[Visit], game: RestrictedGame, deadline: float) -> Outcome:
        """After a stop: the profile where the least gain is found, with the bounds time allows."""

        def replies(profile: Profile, takings: Takings, end: float, effort: Effort) -> list[Reply]:
            found = []
            for player in (0, 1):
                until = end if player else (clock() + end) / 2
                request = self._request(game, profile, takings, player, until, effort)
                found.append(self.reply(player, profile[1 - player], request))
            return found

        worst = {id(visit[1]): visit for visit in sorted(visits, key=itemgetter(0))}
        ranked = sorted(worst.values(), key=itemgetter(0))
        until, least, best = clock() + (deadline - clock()) / 3, np.inf, ranked[0][1:]
        for seen, profile, takings in ranked:
            if seen >= least or clock() >= until:
                break
            values = [reply.value for reply in replies(profile, takings, until, Effort.LOCAL)]
            regret = max(seen, _share(max(np.subtract(values, takings)), takings))
            if regret < least:
                least, best = regret, (profile, takings)
        bounds = [reply.bound for reply in replies(*best, deadline, Effort.BEST)]
        shortfall = (bounds[0] - best[1][0], bounds[1] - best[1][1])
        return Outcome(best[0], shortfall, game.rounds, game)


def _share(gain: float, takings: Takings) -> float:
    return gain / larger if (larger := max(takings)) > 0 else np.inf if gain > 0 else 0.0
