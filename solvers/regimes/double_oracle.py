"""Equilibria of simultaneous games by the double-oracle method.

Solve the game restricted to the strategies found so far, let the players reply in turn over all
that they can afford, and list each reply that gains. When neither gains, the bounds on the two
best responses certify the equilibrium of the whole game (McMahan, Gordon and Blum, 2003).
"""

from abc import abstractmethod

import numpy as np

from solvers.compiled import clock
from solvers.regimes.game import Game, Outcome, deadline_of
from solvers.reply import Reply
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
        deadline, game, player = deadline_of(limits), self.opening(), first
        # Two replies in a row without gain end the search, and two closing ones prove it.
        bounds, passes = [np.inf, np.inf], 0
        while passes < 4:
            stopped = game.rounds >= limits.iterations or clock() >= deadline
            passes = max(passes, 2) if stopped else passes
            # In equilibrium every strategy that a player uses earns its expected takings.
            support = game.profile[player].bids
            known = Reply(support[0], game.takings[player], np.inf, support)
            reply = self.reply(player, game.profile[1 - player], known, deadline, passes >= 2)
            gains = not stopped and reply.beats(known.value)
            self.report(
                game.rounds, (reply.value - known.value) / (max(*game.takings, reply.value) or 1)
            )
            if gains and game.add(player, (reply.bids, *reply.others)):
                passes = 0
            else:
                bounds[player], passes = reply.bound, passes + 1
            player = 1 - player
        shortfall = (bounds[0] - game.takings[0], bounds[1] - game.takings[1])
        return Outcome(game.profile, shortfall, game.rounds, game)

    def opening(self) -> RestrictedGame:
        """The restricted game to start from."""
        return RestrictedGame(self.takings, len(self.market.sites))

    def shortfall(self, profile: Profile, deadline: float) -> tuple[float, float]:
        table, gaps = self.takings(profile[0].bids, profile[1].bids), []
        for player, own in enumerate((table[0], table[1].T)):
            (bids, chance), rival = profile[player], profile[1 - player]
            values = own @ rival.probability
            known = Reply(bids[values.argmax()], float(values.max()), np.inf)
            gaps.append(self.reply(player, rival, known, deadline, True).bound - chance @ values)
        return gaps[0], gaps[1]
