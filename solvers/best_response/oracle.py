"""The three oracles, for a player who simply opens what it is granted."""

import numpy as np

from solvers.best_response.coverage import coverage
from solvers.best_response.milp import solve_milp
from solvers.best_response.reduction import Reduction
from solvers.best_response.search import deep_search, drop_idle, quick_search
from solvers.best_response.swaps import by_swaps
from solvers.cbc.milp import Tally
from solvers.reply import Reply
from solvers.settings import Oracle
from solvers.side import Mixture, Side

Problem = tuple[bytes, bytes, int | None]
"""A rival's bids and probabilities, and the role of a contested site if there can be one."""


def node_budget(oracle: Oracle) -> float:
    """The nodes that a deep search may use before it hands over to CBC."""
    return {Oracle.CBC: 0, Oracle.HYBRID: 3_000, Oracle.SEARCH: np.inf}[oracle]


class Responder:
    """Finds best responses in one market, and remembers them from one first mover to the next."""

    def __init__(self, sides: tuple[Side, Side], oracle: Oracle) -> None:
        self.oracle, self.tally, self._sides = oracle, Tally(), sides
        one, two = sides
        self.twins = not (one.own.any() or two.own.any()) and (one.weight == two.weight).all()
        self._searched: dict[tuple[int, Problem], Reply] = {}
        self._solved: dict[tuple[int, Problem], Reply] = {}
        self._hard: set[tuple[int, int]] = set()  # Where a quick search is not worth trying.

    def change_regime(self) -> None:
        """Forget all but the replies to a rival who bids nothing, which no regime affects.

        Where replies tie, a result would otherwise depend on which regimes were solved before it.
        """
        self._hard.clear()
        for memory in (self._searched, self._solved):
            for key in [key for key in memory if key[1][-1] is not None]:
                del memory[key]

    def reply(
        self,
        player: int,
        rival: Mixture,
        contest: int,
        known: Reply,
        deadline: float,
        closing: bool,
    ) -> Reply:
        """Bids that beat `known`, or else a bound that shows there are none.

        A `closing` reply is the best one, and is CBC's unless the oracle is the search.
        """
        if self.oracle is Oracle.CBC or (closing and self.oracle is Oracle.HYBRID):
            return self._by_cbc(player, rival, contest, known, deadline)
        key = (0 if self.twins else player, _problem(rival, contest))
        if key in self._searched:
            return self._searched[key]
        reply = self._by_search(player, rival, contest, known, deadline, closing)
        if reply.is_best:
            self._searched[key] = reply
        return reply

    def _by_search(
        self,
        player: int,
        rival: Mixture,
        contest: int,
        known: Reply,
        deadline: float,
        closing: bool,
    ) -> Reply:
        side, mixed = self._sides[player], len(rival.bids) > 1
        best = known
        if not (mixed and (player, contest) in self._hard):
            bids, value, finished = quick_search(side, *rival, contest, known.bids, known.value)
            best = Reply(bids, value, value if finished else np.inf)
            if finished:
                return best

        cover = coverage(side, *rival, contest)
        if mixed and not closing:
            self._hard.add((player, contest))
            if (reply := by_swaps(cover, known, deadline)).beats(known.value):
                return reply
        reduction = Reduction(cover, best, deadline)
        if not reduction.reply.is_best:
            reduction.probe()
        core = reduction.core
        reply = deep_search(core, reduction.reply, node_budget(self.oracle), deadline)
        if not reply.is_best and self.oracle is Oracle.HYBRID:
            return self._by_cbc(player, rival, contest, reply, deadline)
        drop_idle(core, reply.bids)
        return reply

    def _by_cbc(
        self, player: int, rival: Mixture, contest: int, known: Reply, deadline: float
    ) -> Reply:
        if (key := (player, _problem(rival, contest))) in self._solved:
            return self._solved[key]
        cover = coverage(self._sides[player], *rival, contest)
        if self.oracle is Oracle.CBC:
            # Bounds rule little out until some good set is known, and no search has found one.
            known = by_swaps(cover, known._replace(others=[known.bids]), deadline)
        reduction = Reduction(cover, known._replace(bound=np.inf), deadline)
        reply = solve_milp(reduction, self.tally, deadline)
        drop_idle(cover, reply.bids)
        if reply.is_best:
            self._solved[key] = reply
        return reply


def _problem(rival: Mixture, contest: int) -> Problem:
    """Equal for two rivals who differ only by rounding: adding 512 leaves 13 decimals."""
    bids = rival.bids.tobytes()
    return bids, (rival.probability + 512.0).tobytes(), contest if 1 in bids else None
