"""The paper's two regimes. They differ only in what happens to a site that both bid for."""

from typing import ClassVar

from solvers.arrays import Floats, Mask
from solvers.best_response.oracle import Problem
from solvers.choice.rule import takings
from solvers.player_view import JOINS, NO_EFFECT, TAKES_OVER, Mixture
from solvers.regimes.double_oracle import SimultaneousGame
from solvers.regimes.game import Outcome
from solvers.reply import Reply, ReplyRequest
from solvers.result import TOLERANCE


class OneShot(SimultaneousGame):
    """A regime in which the bids alone decide what opens."""

    contests: ClassVar[tuple[int, int]]
    """What each player's bid does at a site that both bid for."""

    @property
    def is_symmetric(self) -> bool:
        """Whether the players could change places. A gap is measured after their royalties."""
        same_slack = self.limits.gap == TOLERANCE or len(set(self.market.royalty)) == 1
        return (
            bool(self.reply_oracle.is_symmetric)
            and self.contests[0] == self.contests[1]
            and same_slack
        )

    @property
    def has_two_runs(self) -> bool:
        return super().has_two_runs and not self.is_symmetric

    def reply(self, player: int, rival: Mixture, request: ReplyRequest) -> Reply:
        return self.reply_oracle.reply(Problem(player, rival, self.contests[player]), request)


class Rights(OneShot):
    """Player 1 opens a contested site. Player 2 cannot spend that money elsewhere."""

    contests = (TAKES_OVER, NO_EFFECT)


class NoRights(OneShot):
    """Both open a contested site, and share its customers."""

    contests = (JOINS, JOINS)
    _played: Outcome | None = None

    def play(self, first: int) -> Outcome:
        if not (self._played and self.is_symmetric):
            self._played = super().play(first)
            return self._played
        # Between players who are alike, the second run would retrace the first in a mirror.
        played = self._played
        return played._replace(
            profile=played.profile[::-1], shortfall=played.shortfall[::-1], restricted=None
        )

    def opens(self, first: Mask, second: Mask) -> Mask:
        return second | (first & second)  # The same sites, in the shape of both arguments.

    def takings(self, first: Mask, second: Mask) -> Floats:
        return takings(self.views[0], first, second, False)
