"""Search for a best reply by local search, presolve, and branch and bound, in rising effort."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Mask
from solvers.choice.rule import Objective, build_objective, for_any_rule
from solvers.clock import clock
from solvers.kernels import any_int
from solvers.market import NEAREST
from solvers.player_view import FULL_BUDGET, PlayerView, count_sets
from solvers.replies.branch_and_bound import (
    DISTINCT,
    FINISHED,
    VISITING,
    advance,
    mark_sites,
    new_tree,
)
from solvers.replies.local_search import LocalSearch
from solvers.replies.overlaps import Overlaps
from solvers.replies.presolve import Presolve
from solvers.replies.walk import deep_search
from solvers.reply import GAIN, ROUNDING, Effort, Reply, ReplyRequest
from solvers.rivals import JointBids, situations
from solvers.tuning import Tuning

_CUTOFFS = (0.6, 0.35, 0.2, 0.1, 0.0)
"""These shares of the first gap are proven in turn, so that a stop finds a bound."""


class Search(NamedTuple):
    """A `Search` answers one request. Each method returns bids no worse than its `start`."""

    objective: Objective
    request: ReplyRequest
    tuning: Tuning
    nodes: float
    overlaps: Overlaps | None

    def local_gain(self, start: Reply) -> Reply:
        """Climb from the player's strategies, or with more effort from blends, without a proof."""
        if self.request.effort is Effort.LOCAL:
            return self._local().from_bids(self._support(start), self.request.retired)
        is_quick = self._has_few_sets() or self._has_tight_bounds()
        return start if is_quick else self._local().from_perturbed(self._support(start))

    def first_gain(self, start: Reply) -> Reply:
        """Return any bids that are worth playing, or a proof that there are none."""
        enough = max(start.value, self.request.cutoff * (1 + GAIN))
        reply = self.best_above(start, np.inf if self._has_tight_bounds() else enough)
        is_gain = reply.beats(self.request.threshold)
        return self._local().from_bids([reply.bids]) if is_gain else reply

    def best_above(self, start: Reply, enough: float = np.inf) -> Reply:
        """Return the best set above the request's cutoff, or the first one above `enough`."""
        objective, request, tuning, nodes, _ = self
        if self._has_few_sets():
            reply = deep_search(objective, request.raised(start), None, np.inf, request.deadline)
            return request.lowered(reply, start)
        presolve = Presolve(objective, request.raised(start), request.deadline, tuning, enough)
        has_many_sites = len(objective.sites) > tuning.few_sites
        if tuning.tactics(objective.rule).probes and has_many_sites and not presolve.is_done:
            presolve.probe()
        return request.lowered(
            presolve.reply if presolve.is_done else presolve.branch(nodes), start
        )

    def tightest_bound(self, start: Reply) -> Reply:
        """Return the best set, or at the deadline as tight a bound as could be proven."""
        objective, request, tuning, _, _ = self
        local = self._local().from_bids(self._support(start))
        start = local if local.value > start.value else start
        reply = Presolve(objective, start, request.deadline, tuning).reply
        span = reply.bound - reply.value
        for share in _CUTOFFS:
            cutoff = max(reply.value + share * span, request.cutoff)
            if not reply.rules_out(cutoff) and clock() < request.deadline:
                looser = request._replace(allowed=cutoff - request.incumbent.value)
                reply = self._replace(request=looser).best_above(reply)
        return reply

    def _has_few_sets(self) -> bool:
        return count_sets(self.objective.cost) <= self.tuning.few_sets

    def _has_tight_bounds(self) -> bool:
        """Return whether only charges limit a set. The Lagrangian bound is then all but exact."""
        is_free = self.objective.charge.any() and self.objective.cost.sum() <= FULL_BUDGET
        return bool(is_free and self.objective.rule == NEAREST)

    def _local(self) -> LocalSearch:
        objective, request, _, _, overlaps = self
        incumbent, deadline = request.incumbent, request.deadline
        return LocalSearch(objective, incumbent, request.threshold, deadline, overlaps)

    def _support(self, start: Reply) -> list[Mask]:
        return list(self.request.incumbent.others) or [start.bids]


@for_any_rule(allocates=True)
def quick_search(
    view: PlayerView, rivals: JointBids, incumbent: Mask, value: float, cells: float
) -> tuple[Mask, float, bool]:
    """Run a short branch and bound without Lagrangian bounds, which settles most small problems.

    Returns the best bids, their value, and whether so many `cells` of work proved them best.
    """
    objective = build_objective(view, situations(view.roles, rivals.bidders, rivals.probability))
    nodes = int(min(cells, max(10.0, cells / max(objective.cells, 4000))))
    tree, best = new_tree(objective, nodes, any_int(DISTINCT)), incumbent.copy()
    while True:
        outcome = advance(objective, tree, value * (1 + ROUNDING) + 1e-300)
        if outcome != VISITING:
            return best, value, outcome == FINISHED
        value = mark_sites(objective, tree, best)
