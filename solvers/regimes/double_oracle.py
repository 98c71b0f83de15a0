"""Equilibria of simultaneous games by the double-oracle method.

Solve the game restricted to the strategies found so far, let the players reply in turn over all
that they can afford, and list each reply that gains. When neither gains, the bounds on the two
best responses certify the equilibrium of the whole game (McMahan, Gordon and Blum, 2003).
"""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from solvers.best_response.reply import Reply
from solvers.compiled import clock
from solvers.regimes.game import Game, Outcome, deadline_of
from solvers.restricted_game import Profile, RestrictedGame
from solvers.settings import Limits
from solvers.side import Mixture


class SimultaneousGame(Game):
    """A regime in which both players bid at once."""

    depends_on_first_mover = True

    @abstractmethod
    def reply(
        self, player: int, rival: Mixture, known: Reply, deadline: float, closing: bool
    ) -> Reply:
        """Bids that beat `known` if any do. A `closing` reply also has a finite bound."""

    def play(self, first: int, limits: Limits) -> Outcome:
        deadline = deadline_of(limits)
        game = RestrictedGame(self.takings, len(self.market.sites))
        player, iterations = first, 0
        # Two replies in a row without gain end the search, and two closing ones prove it.
        bounds, passes = [np.inf, np.inf], 0
        while passes < 4:
            stopped = iterations >= limits.iterations or clock() >= deadline
            passes = max(passes, 2) if stopped else passes
            reply = self._reply_at(game.profile, game.takings, player, deadline, passes >= 2)
            if not stopped and reply.beats(game.takings[player]) and game.add(player, reply.bids):
                iterations, passes = iterations + 1, 0
            else:
                bounds[player], passes = reply.bound, passes + 1
            player = 1 - player
        shortfall = (bounds[0] - game.takings[0], bounds[1] - game.takings[1])
        return Outcome(game.profile, shortfall, iterations, game)

    def shortfall(self, profile: Profile, deadline: float) -> tuple[float, float]:
        takings = self.expected_takings(profile)
        # Off equilibrium a player's strategies differ in value, so start from the empty one.
        nothing = Mixture.pure(np.zeros(len(self.market.sites), dtype=bool))
        gaps = []
        for player, start in enumerate([(nothing, profile[1]), (profile[0], nothing)]):
            reply = self._reply_at(start, self.expected_takings(start).tolist(), player, deadline, True)
            gaps.append(reply.bound - takings[player])
        return gaps[0], gaps[1]

    def _reply_at(
        self, profile: Profile, takings: Sequence[float], player: int, deadline: float, closing: bool
    ) -> Reply:
        # In equilibrium every strategy that a player uses earns its expected takings.
        known = Reply(profile[player].bids[0], takings[player], np.inf)
        return self.reply(player, profile[1 - player], known, deadline, closing)
