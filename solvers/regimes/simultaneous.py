"""The paper's two regimes. They differ only in what happens to a site that both bid for."""

from solvers.arrays import Floats, Mask
from solvers.best_response.coverage import APART, JOINS, TAKES_OVER
from solvers.payoff import takings
from solvers.regimes.double_oracle import SimultaneousGame
from solvers.reply import Reply
from solvers.restricted_game import RestrictedGame
from solvers.side import Mixture


class Rights(SimultaneousGame):
    """Player 1 opens a contested site. Player 2 cannot spend that money elsewhere."""

    def reply(
        self, player: int, rival: Mixture, known: Reply, deadline: float, closing: bool
    ) -> Reply:
        contest = APART if player else TAKES_OVER
        return self.responder.reply(player, rival, contest, known, deadline, closing)


class NoRights(SimultaneousGame):
    """Both open a contested site, and share its customers."""

    _played: RestrictedGame | None = None

    @property
    def has_two_runs(self) -> bool:
        return not self.responder.twins

    def opening(self) -> RestrictedGame:
        # Between players who are alike, the second run would retrace the first in a mirror.
        if self._played and self.responder.twins:
            return self._played.mirrored()
        self._played = super().opening()
        return self._played

    def opens(self, first: Mask, second: Mask) -> Mask:
        return second | (first & second)  # The same sites, in the shape of both arguments.

    def takings(self, first: Mask, second: Mask) -> Floats:
        return takings(self.sides[0], first, second, False)

    def reply(
        self, player: int, rival: Mixture, known: Reply, deadline: float, closing: bool
    ) -> Reply:
        return self.responder.reply(player, rival, JOINS, known, deadline, closing)
