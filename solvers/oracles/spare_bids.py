"""Find best replies when player 2 may bid for more than it can afford, and chooses afterwards."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from solvers.game import Game
from solvers.oracles.oracle import Memory, ReplyOracle
from solvers.oracles.search import SearchOracle
from solvers.player_view import Mixture
from solvers.regimes import Timing
from solvers.reply import Reply, ReplyRequest
from solvers.settings import Options
from solvers.two_stage.against_menus import Leader
from solvers.two_stage.bidder import Bidder
from solvers.two_stage.follower import follow


class SpareBidsOracle(ReplyOracle):
    def __init__(self, game: Game, options: Options, memory: Memory) -> None:
        super().__init__(game, options, memory)
        self._leader = Leader(game.players, options.tuning)
        self._bidder = Bidder(game.players[1], game.capacity(1), options, memory.tally)
        self._plain = SearchOracle(game, options, memory)

    @staticmethod
    def proves(game: Game) -> bool:
        return len(game.players) == 2 and game.timing is Timing.SPARE_BIDS

    def reply(self, player: int, rivals: Sequence[Mixture], request: ReplyRequest) -> Reply:
        [rival], incumbent = rivals, request.incumbent
        if player == 0:
            return self._leader.reply(rival, request)
        if len(rival.bids) > 1:
            return self._bidder.reply(rival, request)
        # Against one known set, a spare bid is worth nothing.
        opened = follow(self.game.players[1], incumbent.bids, rival.bids[0])
        plain = request._replace(incumbent=Reply(opened, incumbent.value, np.inf), retired=())
        return self._plain.reply(player, rivals, plain)

    def restarted(self) -> Self:
        twin = copy(self)
        twin._plain = self._plain.restarted()
        return twin
