"""As `rights`, but player 2 may bid for more than it can afford, and chooses afterwards."""

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.best_response.oracle import Responder
from solvers.market import Market
from solvers.regimes.double_oracle import SimultaneousGame
from solvers.reply import Question, Reply
from solvers.settings import Limits
from solvers.side import APART, FULL_BUDGET, Mixture, Side
from solvers.two_stage.bidder import Bidder
from solvers.two_stage.follower import follow, takings_after_following
from solvers.two_stage.leader import Leader


class Overbid(SimultaneousGame):
    """Player 2's bids may cost `market.overbid` times its budget."""

    def __init__(
        self, market: Market, sides: tuple[Side, Side], responder: Responder, limits: Limits
    ) -> None:
        super().__init__(market, sides, responder, limits)
        self._capacity = min(market.overbid, len(market.sites)) * FULL_BUDGET
        self._bidder = Bidder(sides[1], self._capacity, responder)
        self._leader: Leader | None = None

    def opens(self, first: Mask, second: Mask) -> Mask:
        return follow(self.sides[1], second, first)

    def openings(self, first: Mask, second: Mask) -> Floats:
        return np.array([[self.opens(a, b).sum() for b in second] for a in first], dtype=float)

    def allows(self, player: int, bids: Mask) -> bool:
        capacity = self._capacity if player else FULL_BUDGET
        return bool(self.sides[player].weight[bids].sum() <= capacity)

    def takings(self, first: Mask, second: Mask) -> Floats:
        return takings_after_following(*self.sides, first, second)

    def reply(self, player: int, rival: Mixture, question: Question) -> Reply:
        known, deadline = question.known, question.deadline
        if player == 0:
            self._leader = self._leader or Leader(self.sides, deadline)
            return self._leader.reply(rival, known, deadline, lambda _: question.floor)
        if len(rival.bids) > 1:
            return self._bidder.reply(rival, question)
        # Against one known set, a spare bid is worth nothing.
        opened = Reply(self.opens(rival.bids[0], known.bids), known.value, np.inf)
        return self.responder.reply(1, rival, APART, question._replace(known=opened, earlier=()))
