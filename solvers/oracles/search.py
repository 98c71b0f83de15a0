"""Find best replies in the games whose objectives have bounds.

The user's `--oracle` says who does the work: `search` never calls CBC, `hybrid` hands it what the
search cannot settle within a limit on nodes, and `cbc` hands it every reply. A game with an
`Exclusion` has no such MILP, and is always left to the search.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from solvers.choice.rule import Objective
from solvers.clock import clock
from solvers.game import Game
from solvers.oracles.oracle import Key, Memory, ReplyOracle
from solvers.player_view import Mixture, most_facilities
from solvers.regimes import Timing
from solvers.replies.by_cbc import solve_milp
from solvers.replies.local_search import LocalSearch
from solvers.replies.overlaps import OverlapMemory
from solvers.replies.presolve import Presolve
from solvers.replies.search import Search, quick_search
from solvers.replies.walk import drop_idle
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.rivals import JointBids
from solvers.settings import Options, Oracle


class SearchOracle(ReplyOracle):
    def __init__(self, game: Game, options: Options, memory: Memory) -> None:
        options = replace(options, oracle=Oracle.SEARCH) if game.exclusion else options
        super().__init__(game, options, memory)
        self._latest: dict[int, tuple[Key, Objective]] = {}
        self._hard: set[int] = set()  # The players for whom a quick search is not worth trying.
        self._overlaps = OverlapMemory(game.players, None)

    @staticmethod
    def proves(game: Game) -> bool:
        return bool(game.is_linear or game.exclusion) and game.timing is not Timing.SPARE_BIDS

    def restarted(self) -> Self:
        twin, market = copy(self), self.game.market
        shortlist = self.options.tuning.tactics(market.choice).shortlist
        shortlist = shortlist if self.options.is_large(market) else None
        twin._hard, twin._overlaps = set(), OverlapMemory(self.game.players, shortlist)
        return twin

    def reply(self, player: int, rivals: Sequence[Mixture], request: ReplyRequest) -> Reply:
        joint, oracle, tuning = JointBids.of(rivals), self.options.oracle, self.options.tuning
        if not self.game.is_monotone:
            objective = self._objective(player, joint)
            if objective.constant > request.incumbent.value:  # No search visits the empty set.
                nothing = np.zeros_like(request.incumbent.bids)
                better = request.incumbent._replace(bids=nothing, value=objective.constant)
                request = request.from_better(better)
        start = request.incumbent
        if oracle is Oracle.CBC:
            # Presolve rules little out until a good set is known.
            objective = self._objective(player, joint)
            local = LocalSearch(objective, start, start.value, request.deadline)
            return self._by_cbc(player, joint, request, local.from_bids([start.bids]))
        overlaps = self._overlaps.against(player, len(joint.bidders))
        is_easy = len(joint.bidders) == 1 and len(start.bids) <= tuning.few_sites
        if self.game.is_linear and (is_easy or player not in self._hard):
            if (start := self._quickly(player, joint, start)).is_best:
                return start
            self._hard |= set() if is_easy else {player}
        objective = self._objective(player, joint)
        nodes = self.options.node_limit(most_facilities(objective.cost))
        search = Search(objective, request, tuning, nodes, overlaps)
        if request.effort is Effort.BEST:
            found = search.tightest_bound(start)
        elif is_easy:
            found = search.best_above(start)
        elif request.effort is not Effort.EXACT:
            return search.local_gain(start)
        elif (found := search.first_gain(start)).beats(request.threshold):
            return found
        if oracle is Oracle.HYBRID and not request.is_bounded_by(found):
            return self._handed_to_cbc(player, joint, request, found)
        found = found._replace(bids=found.bids.copy())  # They may be the profile's own.
        drop_idle(objective, found.bids)
        if is_easy and found.is_best and not request.allowed:
            start_bids = request.incumbent.bids.tobytes()
            self.memory.searched[self._key(player, joint, True)] = found, start_bids
        return found

    def _quickly(self, player: int, joint: JointBids, incumbent: Reply) -> Reply:
        reply, start = self.memory.searched.get(key := self._key(player, joint, True), (None, None))
        bids, value, cells = incumbent.bids, incumbent.value, self.options.tuning.quick_cells
        if reply and (start in (None, bids.tobytes()) or not reply.beats(value)):
            return reply
        best, worth, finished = quick_search(self.game.players[player], joint, bids, value, cells)
        reply = Reply(best, worth, worth if finished else np.inf)
        if finished:
            self.memory.searched[key] = reply, None if worth > value else bids.tobytes()
        return reply

    def _handed_to_cbc(
        self, player: int, joint: JointBids, request: ReplyRequest, found: Reply
    ) -> Reply:
        if clock() >= request.deadline:
            return found
        reply = self._by_cbc(player, joint, request.from_better(found), found)
        return reply._replace(bound=min(reply.bound, max(found.bound, reply.value)))

    def _by_cbc(self, player: int, joint: JointBids, request: ReplyRequest, start: Reply) -> Reply:
        if (key := self._key(player, joint)) in self.memory.solved_by_cbc:
            return self.memory.solved_by_cbc[key]
        objective, deadline = self._objective(player, joint), request.deadline
        incumbent = request.raised(start._replace(bound=np.inf))
        presolve = Presolve(objective, incumbent, deadline, self.options.tuning)
        reply = solve_milp(presolve, self.memory.tally, deadline, request.incumbent.others)
        reply = request.lowered(reply, start)
        drop_idle(objective, reply.bids)
        if reply.is_best and clock() < deadline:
            self.memory.solved_by_cbc[key] = reply
        return reply

    def _objective(self, player: int, joint: JointBids) -> Objective:
        """Return a player's objective. It is kept, as the rivals often stay as they are."""
        if player not in self._latest or self._latest[player][0] != self._key(player, joint):
            self._latest[player] = self._key(player, joint), self.game.objective(player, joint)
        return self._latest[player][1]

    def _key(self, player: int, joint: JointBids, for_equals: bool = False) -> Key:
        """Return a key that ignores rounding in probabilities: adding 512 leaves 13 decimals."""
        bids, roles = joint.bidders.tobytes(), self.game.players[player].roles.tobytes()
        chances = (joint.probability + 512.0).tobytes() if len(joint.bidders) > 1 else b""
        if self.game.exclusion:  # Then the player's rank counts, and the regime does in any case.
            return player, bids, chances, b"exclusion"
        player = 0 if for_equals and self.game.has_equal_means else player
        return player, bids, chances, roles if joint.bidders.any() else None
