"""Find best replies by trying every affordable set. It is slow, and holds under any rules."""

from collections.abc import Sequence

import numpy as np

from solvers.clock import clock
from solvers.game import Game
from solvers.oracles.oracle import ReplyOracle
from solvers.player_view import Mixture
from solvers.replies.candidates import Candidates
from solvers.reply import Reply, ReplyRequest

_SETS_AT_ONCE = 256


class ExhaustiveOracle(ReplyOracle):
    @staticmethod
    def proves(game: Game) -> bool:
        return True

    def reply(self, player: int, rivals: Sequence[Mixture], request: ReplyRequest) -> Reply:
        best = request.incumbent
        for sets in filter(len, Candidates(self.game.players[player].cost, np.inf, _SETS_AT_ONCE)):
            values = self.game.values_against(player, sets, rivals)
            if values.max() > best.value:
                best = Reply(sets[values.argmax()], float(values.max()), np.inf)
            if clock() >= request.deadline:
                return best._replace(bound=float(self.game.market.potential.sum()))
        return best._replace(bound=best.value)
