"""The two default regimes. They differ only in what happens to a site that both bid for."""

from typing import ClassVar

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.choice.rule import takings
from solvers.clock import clock
from solvers.player_view import JOINS, NO_EFFECT, TAKES_OVER, Mixture
from solvers.regimes.double_oracle import SimultaneousGame
from solvers.regimes.game import Outcome
from solvers.regimes.ladder import Ladder
from solvers.regimes.quick_rounds import quick_rounds
from solvers.replies.oracle import Problem
from solvers.replies.search import MANY_SITES
from solvers.reply import Reply, ReplyRequest
from solvers.restricted_game import FIRST_ROOM, RestrictedGame
from solvers.result import TOLERANCE
from solvers.settings import Oracle

_AMPLE_SECONDS = 5.0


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

    def alternate(
        self, game: RestrictedGame, player: int, deadline: float, ladder: Ladder
    ) -> Outcome:
        if self._suits_quick_rounds(deadline):
            sizes, chance, player, bounds = quick_rounds(
                *self.views, self.contests, game.listing, player
            )
            game.catch_up(sizes, chance)
            (one, two), (first, second) = bounds.tolist(), game.takings
            if max(one, two) < np.inf:  # Both best replies are known, so each bound is met.
                return Outcome(game.profile, gain := (one - first, two - second), gain)
        return super().alternate(game, player, deadline, ladder)

    def _suits_quick_rounds(self, deadline: float) -> bool:
        """They know no gap, no CBC and no limit, so they must end well before any."""
        return (
            len(self.market.sites) <= MANY_SITES
            and not self.is_large
            and self.reply_oracle.kind is not Oracle.CBC
            and self.limits.gap == TOLERANCE
            and self.limits.iterations >= 2 * FIRST_ROOM
            and deadline - clock() >= _AMPLE_SECONDS
        )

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
            outcome = super().play(first)
            # The restricted game refers to this one, and a cycle would keep the market in memory.
            self._played = outcome._replace(restricted=None)
            return outcome
        # Between players who are alike, the second run would retrace the first in a mirror.
        profile, gain, shortfall, rounds, _, is_closed = self._played
        return Outcome(profile[::-1], gain[::-1], shortfall[::-1], rounds, None, is_closed)

    def opens(self, first: Mask, second: Mask) -> Mask:
        return second | (first & second)  # The same sites, in the shape of both arguments.

    def takings(self, first: Mask, second: Mask) -> Floats:
        return takings(self.views[0], first, second, False)
