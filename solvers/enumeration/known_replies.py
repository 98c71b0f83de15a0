"""This module remembers best replies to pure strategies, as they often pay against others too."""

import numpy as np

from solvers.arrays import Mask
from solvers.clock import keep_to
from solvers.oracles.oracle import ReplyOracle
from solvers.player_view import Mixture
from solvers.reply import Effort, Reply, ReplyRequest

_MOST_TRIED = 96
_MOST_KEPT = 100_000


class KnownReplies:
    def __init__(self, oracle: ReplyOracle, deadline: float) -> None:
        self._oracle, self._deadline = oracle, deadline
        nothing = np.zeros(len(oracle.game.market.sites), dtype=bool)
        self.bids = [[nothing] for _ in oracle.game.players]
        """Each player's replies, with those first that are the likeliest to pay again."""
        self._best: dict[tuple[int, bytes], Reply] = {}

    def likeliest(self, player: int) -> list[Mask]:
        return self.bids[player][:_MOST_TRIED]

    def best(self, player: int, rivals: Mask) -> Reply:
        """Return the best reply to a row of bids for each rival. Raises `TimeoutError` if late."""
        if (reply := self._best.get(key := (player, rivals.tobytes()))) is None:
            keep_to(self._deadline)
            start, mixtures = self.bids[player][0], [*map(Mixture.pure, rivals)]
            value = self._oracle.game.values_against(player, start[np.newaxis], mixtures).item()
            request = ReplyRequest(Reply(start, value, np.inf), self._deadline, Effort.BEST)
            if not (reply := self._oracle.reply(player, mixtures, request)).is_best:
                raise TimeoutError
            if len(self._best) == _MOST_KEPT:
                self._best.clear()
            self._best[key] = reply
            if reply.bids.tobytes() not in map(np.ndarray.tobytes, self.likeliest(player)):
                self.bids[player].insert(0, reply.bids)
        return reply
