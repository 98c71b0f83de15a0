"""The franchiser picks both players' sites, to serve the most demand, whatever the royalties.

With x[p, i] = 1 for giving site i to player p, this is the MILP of a lone player who opens
x[1, i] + x[2, i] <= 1, under one budget row for each player. Bounds and the search work on the
pooled budget, which is a relaxation, and the search accepts only sets that can be shared out.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from solvers.arrays import Mask
from solvers.cbc.milp import Milp
from solvers.choice.rule import Objective, value_of
from solvers.player_view import FULL_BUDGET, Mixture, mask_of
from solvers.regimes.game import Game, Outcome, outcome_of
from solvers.replies.by_cbc import add_objective, exceed, improve
from solvers.replies.pooled import pooled_objective
from solvers.replies.presolve import RelaxedPresolve
from solvers.replies.search import deep_search, drop_idle
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.restricted_game import Profile
from solvers.settings import Oracle

_NODES_FOR_A_START = 50
_MOST_SHARINGS = 100_000


class _TooManySharings(Exception):
    """Whether a set can be shared out is a knapsack problem, and this one is hard."""


class Central(Game):
    """Each player's regret is the demand that a better plan could add, after its royalty."""

    def play(self, first: int) -> Outcome:
        plan, of_first = self._plan()
        profile = (Mixture.pure(plan.bids & of_first), Mixture.pure(plan.bids & ~of_first))
        return Outcome(profile, (0.0, 0.0), (plan.bound - plan.value,) * 2, 1)

    def examine(self, profile: Profile) -> Outcome:
        served = self.expected_takings(profile)
        cutoff = served.sum() + min(self.slack(player, served) for player in (0, 1))
        plan, _ = self._plan(float(cutoff) if cutoff > served.sum() else 0.0)
        return outcome_of(profile, [served.sum()] * 2, [plan] * 2)

    def _plan(self, cutoff: float | None = None) -> tuple[Reply, Mask]:
        """The best sites above a cutoff, and player 1's part of them."""
        objective = pooled_objective(self.views, self.market.budget)
        oracle, deadline = self.reply_oracle.kind, self.deadline()
        plan = Reply(np.zeros(len(self.market.sites), dtype=bool), objective.constant, np.inf)
        sharings = {plan.bids.tobytes(): plan.bids}

        def accept(sites: Mask) -> bool:
            if (of_first := self._share_out(sites)) is not None:
                sharings[sites.tobytes()] = of_first
            return of_first is not None

        with suppress(_TooManySharings):
            plan = deep_search(objective, plan, _NODES_FOR_A_START, deadline, accept)
        slack = self._least_slack(plan.value) if cutoff is None else max(0.0, cutoff - plan.value)
        request = ReplyRequest(plan, deadline, Effort.BEST, 0.0 if plan.is_best else slack)
        plan = request.raised(plan)
        with suppress(_TooManySharings):
            plan = deep_search(objective, plan, self.reply_oracle.node_limit(), deadline, accept)
        if oracle is Oracle.CBC or (oracle is Oracle.HYBRID and not plan.is_best):
            plan = self._by_cbc(objective, plan, sharings, request)
        elif not plan.is_best:
            plan = RelaxedPresolve(objective, plan, deadline).reply
        plan = request.lowered(plan, request.incumbent)
        of_first = sharings[plan.bids.tobytes()].copy()
        drop_idle(objective, plan.bids)
        with suppress(_TooManySharings):
            accept(plan.bids)
        return plan, sharings.get(plan.bids.tobytes(), of_first)

    def _least_slack(self, served: float) -> float:
        """What the gap lets both players forgo, however so much demand is split between them."""
        one, two = (1 - self.market.royalty).tolist()
        share = two / (one + two) if one + two else 0.5  # This split makes the larger payoff least.
        split = (share * served, (1 - share) * served)
        return min(self.slack(0, split), self.slack(1, split))

    def _share_out(self, sites: Mask) -> Mask | None:
        """Player 1's part of the first sharing that fits, in site order with player 1 first."""
        chosen = np.flatnonzero(sites)
        one, two = (view.cost[chosen].tolist() for view in self.views)
        stack: list[tuple[int, float, float, tuple[int, ...]]] = [(0, 0.0, 0.0, ())]
        seen = set()
        while stack:
            k, first, second, given = stack.pop()
            if max(first, second) > FULL_BUDGET or (k, first, second) in seen:
                continue
            if k == len(chosen):
                return mask_of(chosen[list(given)], len(sites))
            seen.add((k, first, second))
            if len(seen) > _MOST_SHARINGS:
                raise _TooManySharings
            stack.append((k + 1, first, second + two[k], given))
            stack.append((k + 1, first + one[k], second, (*given, k)))
        return None

    def _by_cbc(
        self,
        objective: Objective,
        incumbent: Reply,
        sharings: dict[bytes, Mask],
        request: ReplyRequest,
    ) -> Reply:
        deadline = request.deadline
        presolve = RelaxedPresolve(objective, incumbent._replace(bound=np.inf), deadline)
        presolve.probe()
        conflict = presolve.probe_pairs()
        core, size = presolve.core, len(incumbent.bids)
        if len(core.sites) == 0:
            return incumbent._replace(bound=incumbent.value)
        milp = Milp(self.reply_oracle.tally, core.constant, symmetric=True)
        costs = [core.cost, *(np.minimum(view.cost[core.sites], 2) for view in self.views)]
        opens, one, two = (milp.choice(cost, FULL_BUDGET) for cost in costs)
        for either, first, second in zip(opens, one, two, strict=True):
            milp.at_most([(either, 1.0), (first, -1.0), (second, -1.0)], 0.0)
            milp.at_most([(either, -1.0), (first, 1.0), (second, 1.0)], 0.0)
        add_objective(milp, core, conflict, opens)

        def judge(chosen: Sequence[Mask]) -> tuple[Mask, float]:
            sites = mask_of(core.sites[chosen[1] | chosen[2]], size)
            sharings[sites.tobytes()] = mask_of(core.sites[chosen[1]], size)
            return sites, value_of(core, chosen[1] | chosen[2])

        if not request.slack or incumbent.value > request.cutoff:
            return improve(milp, presolve.reply, judge, deadline)
        return exceed(milp, presolve.reply, core.constant, judge, deadline)
