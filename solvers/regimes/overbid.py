"""As `rights`, but player 2 may bid for more than it can afford, and chooses afterwards."""

from functools import cached_property

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.player_view import FULL_BUDGET, NO_EFFECT, Mixture
from solvers.regimes.double_oracle import SimultaneousGame
from solvers.replies.oracle import Problem
from solvers.reply import Reply, ReplyRequest
from solvers.two_stage.against_menus import Leader
from solvers.two_stage.bidder import Bidder
from solvers.two_stage.follower import follow, takings_after_following


class Overbid(SimultaneousGame):
    """Player 2's bids may cost `market.overbid` times its budget."""

    _leader: Leader | None = None

    @property
    def _capacity(self) -> float:
        return min(self.market.overbid, len(self.market.sites)) * FULL_BUDGET

    @cached_property
    def _bidder(self) -> Bidder:
        return Bidder(self.views[1], self._capacity, self.reply_oracle)

    def opens(self, first: Mask, second: Mask) -> Mask:
        return follow(self.views[1], second, first)

    def openings(self, first: Mask, second: Mask) -> Floats:
        return np.array([[self.opens(a, b).sum() for b in second] for a in first], dtype=float)

    def allows(self, player: int, bids: Mask) -> bool:
        capacity = self._capacity if player else FULL_BUDGET
        return bool(self.views[player].cost[bids].sum() <= capacity)

    def takings(self, first: Mask, second: Mask) -> Floats:
        return takings_after_following(*self.views, first, second)

    def reply(self, player: int, rival: Mixture, request: ReplyRequest) -> Reply:
        incumbent, deadline = request.incumbent, request.deadline
        if player == 0:
            self._leader = self._leader or Leader(self.views, deadline)
            return self._leader.reply(rival, incumbent, deadline, lambda _: request.cutoff)
        if len(rival.bids) > 1:
            return self._bidder.reply(rival, request)
        # Against one known set, a spare bid is worth nothing.
        opened = Reply(self.opens(rival.bids[0], incumbent.bids), incumbent.value, np.inf)
        plain = request._replace(incumbent=opened, earlier=())
        return self.reply_oracle.reply(Problem(1, rival, NO_EFFECT), plain)
