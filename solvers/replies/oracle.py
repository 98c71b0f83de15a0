"""The three oracles: who answers a request for a best reply, and what they remember.

The player simply opens what it is granted. `solvers.two_stage` has the other cases.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.cbc.milp import Tally
from solvers.choice.rule import Objective, build_objective
from solvers.clock import clock
from solvers.player_view import MANY_FACILITIES, Mixture, PlayerView, most_facilities
from solvers.replies import search
from solvers.replies.by_cbc import solve_milp
from solvers.replies.local_search import LocalSearch
from solvers.replies.presolve import Presolve
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.settings import Oracle

Key = tuple[int, bytes, bytes, int | None]


class Problem(NamedTuple):
    """A player against a mixed rival. `contest` is the role of a site that both bid for."""

    player: int
    rival: Mixture
    contest: int

    def key(self, player: int) -> Key:
        """Equal for two rivals who differ only by rounding: adding 512 leaves 13 decimals."""
        bids = self.rival.bids.tobytes()
        chances = (self.rival.probability + 512.0).tobytes() if len(self.rival.bids) > 1 else b""
        return player, bids, chances, self.contest if 1 in bids else None


class ReplyOracle:
    """The oracle `search`, in one market. What it remembers, it would find again anyway."""

    kind: ClassVar[Oracle] = Oracle.SEARCH

    def __init__(self, views: tuple[PlayerView, PlayerView]) -> None:
        self.tally, self._views, (one, two) = Tally(), views, views
        self.is_symmetric = not (one.own.any() or two.own.any()) and (one.cost == two.cost).all()
        self._searched: dict[Key, tuple[Reply, bytes | None]] = {}
        """Best replies, each with the bids from which a search finds it again. None for any."""
        self._solved_by_cbc: dict[Key, Reply] = {}
        self._hard: set[tuple[int, int]] = set()  # Where a quick search is not worth trying.
        self._latest: dict[int, tuple[Key, Objective]] = {}

    def node_limit(self, cost: Floats | None = None) -> float:
        """The nodes that a search among sites of this cost may use before CBC takes over."""
        return np.inf

    def start_again(self) -> None:
        """Prepare for a run that must not depend on the last."""
        self._hard.clear()

    def change_regime(self) -> None:
        """Forget all but the replies to a rival who bids nothing, which no regime affects."""
        self.start_again()
        for memory in (self._searched, self._solved_by_cbc):
            for key in [key for key in memory if key[-1] is not None]:
                del memory[key]

    def reply(self, problem: Problem, request: ReplyRequest) -> Reply:
        """Bids that are worth playing, or else a bound that shows there are none."""
        if len(problem.rival.bids) > 1 or len(request.incumbent.bids) > search.MANY_SITES:
            return self._any_gain(problem, request)
        return self._best_reply(problem, request)

    def _best_reply(self, problem: Problem, request: ReplyRequest) -> Reply:
        """For few sites against one set, where the best reply costs little more than any gain."""
        if (start := self._quickly(problem, request.incumbent)).is_best:
            return start
        objective = self._objective(problem)
        method = search.tightest_bound if request.effort is Effort.BEST else search.best_above
        found = method(objective, start, request, self.node_limit(objective.cost))
        reply = self._conclude(problem, request, found)
        if reply is found and reply.is_best and not request.slack:
            self._searched[self._shared_key(problem)] = reply, request.incumbent.bids.tobytes()
        return reply

    def _any_gain(self, problem: Problem, request: ReplyRequest) -> Reply:
        """For a hard problem, where no more is done than the effort asks for."""
        start = request.incumbent
        if (problem.player, problem.contest) not in self._hard:
            if (start := self._quickly(problem, start)).is_best:
                return start
            self._hard.add((problem.player, problem.contest))
        objective = self._objective(problem)
        if request.effort is Effort.LOCAL:
            return search.local_gain(objective, start, request)
        if request.effort is Effort.WIDE:
            return search.distant_gain(objective, start, request)
        method = search.tightest_bound if request.effort is Effort.BEST else search.first_gain
        reply = method(objective, start, request, self.node_limit(objective.cost))
        if request.effort is Effort.EXACT and reply.beats(request.worthwhile):
            return reply
        return self._conclude(problem, request, reply)

    def _conclude(self, problem: Problem, request: ReplyRequest, searched: Reply) -> Reply:
        search.drop_idle(self._objective(problem), searched.bids)
        return searched

    def _quickly(self, problem: Problem, incumbent: Reply) -> Reply:
        reply, start = self._searched.get(key := self._shared_key(problem), (None, None))
        bids, value, view = incumbent.bids, incumbent.value, self._views[problem.player]
        if reply and (start in (None, bids.tobytes()) or not reply.beats(value)):
            return reply
        best, worth, finished = search.quick_search(
            view, *problem.rival, problem.contest, bids, value
        )
        reply = Reply(best, worth, worth if finished else np.inf)
        if finished:
            self._searched[key] = reply, None if worth > value else bids.tobytes()
        return reply

    def _shared_key(self, problem: Problem) -> Key:
        return problem.key(0 if self.is_symmetric else problem.player)

    def _objective(self, problem: Problem) -> Objective:
        """One request often follows another about the same rival."""
        (player, rival, contest), key = problem, problem.key(problem.player)
        if player not in self._latest or self._latest[player][0] != key:
            self._latest[player] = key, build_objective(self._views[player], *rival, contest)
        return self._latest[player][1]


class HybridOracle(ReplyOracle):
    """Searches, and hands over to CBC what it cannot settle within its node limit."""

    kind = Oracle.HYBRID

    def node_limit(self, cost: Floats | None = None) -> float:
        return 3_000 if cost is None or most_facilities(cost) >= MANY_FACILITIES else 1_000_000

    def _conclude(self, problem: Problem, request: ReplyRequest, searched: Reply) -> Reply:
        if searched.rules_out(max(request.cutoff, searched.value)):
            return super()._conclude(problem, request, searched)
        if clock() >= request.deadline:
            return searched
        slack = max(0.0, request.cutoff - searched.value)
        reply = self._by_cbc(problem, request._replace(incumbent=searched, slack=slack), searched)
        return reply._replace(bound=min(reply.bound, max(searched.bound, reply.value)))

    def _by_cbc(self, problem: Problem, request: ReplyRequest, start: Reply) -> Reply:
        if (key := problem.key(problem.player)) in self._solved_by_cbc:
            return self._solved_by_cbc[key]
        objective, deadline = self._objective(problem), request.deadline
        presolve = Presolve(objective, request.raised(start._replace(bound=np.inf)), deadline)
        reply = solve_milp(presolve, self.tally, deadline, request.incumbent.others)
        reply = request.lowered(reply, start)
        search.drop_idle(objective, reply.bids)
        if reply.is_best and clock() < deadline:
            self._solved_by_cbc[key] = reply
        return reply


class CbcOracle(HybridOracle):
    """Leaves every reply to CBC."""

    kind = Oracle.CBC

    def node_limit(self, cost: Floats | None = None) -> float:
        return 0

    def reply(self, problem: Problem, request: ReplyRequest) -> Reply:
        # Presolve rules little out until some good set is known.
        incumbent, objective = request.incumbent, self._objective(problem)
        local = LocalSearch(objective, incumbent, incumbent.value, request.deadline)
        return self._by_cbc(problem, request, local.from_bids([incumbent.bids]))


ORACLES = {each.kind: each for each in (ReplyOracle, HybridOracle, CbcOracle)}
