"""Player 2's best bids when it may bid for more than it can open.

With x[i] = 1 for a bid, and z[r, P] = 1 for taking plan P against player 1's set r:

    maximise    sum over r and P of  probability[r] * captured[r, P] * z[r, P]
    subject to  sum over P of z[r, P] <= 1                     for each r
                sum over P that use i of z[r, P] <= x[i]       for each r and i
                sum over i of cost[i] * x[i] <= overbid,     x binary

The search branches on x. CBC gets the same model, less the plans that bounds rule out.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.cbc.milp import Milp, Variable
from solvers.choice.rule import build_objective
from solvers.clock import clock
from solvers.player_view import NO_EFFECT, Mixture, PlayerView, mask_of
from solvers.replies.by_cbc import exceed, improve
from solvers.replies.oracle import ReplyOracle
from solvers.reply import GAIN, ROUNDING, Effort, Reply, ReplyRequest
from solvers.settings import Oracle
from solvers.two_stage.listing import MAX_LISTED, Listing
from solvers.two_stage.plans import Branch, Plans, relax, value_of_bids

_ROOT_STEPS, _BRANCH_STEPS = 60, 12
_NODES_ONCE_BETTER = 20
_FEW_PLANS = 15


class Bidder:
    """Keeps the plans against each of player 1's sets, as those recur from reply to reply."""

    def __init__(self, view: PlayerView, capacity: float, reply_oracle: ReplyOracle) -> None:
        self._view, self._capacity, self._reply_oracle = view, capacity, reply_oracle
        self._listings: dict[bytes, Listing] = {}

    def reply(self, rival: Mixture, request: ReplyRequest) -> Reply:
        """Bids that are worth playing, or else a bound that shows there are none."""
        reply = self._above(rival, request)
        return request.lowered(reply, request.incumbent)

    def _above(self, rival: Mixture, request: ReplyRequest) -> Reply:
        incumbent, deadline = request.raised(request.incumbent), request.deadline
        listings = [self._listing(taken, deadline) for taken in rival.bids]
        ideal = float(rival.probability @ [listing.top for listing in listings])
        plans = _plans(
            listings, rival.probability, ideal - incumbent.value * (1 - 2 * GAIN), deadline
        )
        if sum(len(listing.values) for listing in self._listings.values()) > 2 * MAX_LISTED:
            self._listings.clear()
        if plans is None:
            return incumbent._replace(bound=max(ideal, incumbent.value))

        cost = np.append(self._view.cost, 0.0)
        root = Branch(plans, cost, self._capacity, np.zeros((len(listings), len(cost))))
        tree = _Tree(root, rival.probability, incumbent, deadline)
        oracle = self._reply_oracle.kind
        eager = request.effort is not Effort.BEST
        reply = tree.search(self._reply_oracle.node_limit(), eager)
        if reply.is_best or (eager and reply.beats(incumbent.value)) or oracle is Oracle.SEARCH:
            return reply
        return self._by_cbc(tree.probe(), tree.reply, request)

    def _listing(self, taken: Mask, deadline: float) -> Listing:
        if (key := taken.tobytes()) not in self._listings:
            view = self._view._replace(cost=np.where(taken, np.inf, self._view.cost))
            objective = build_objective(view, *Mixture.pure(taken), NO_EFFECT)
            self._listings[key] = Listing(self._view, objective, False, deadline)
        return self._listings[key]

    def _by_cbc(self, plans: Plans, incumbent: Reply, request: ReplyRequest) -> Reply:
        size = len(incumbent.bids)
        sites = np.setdiff1d(plans.members, size).astype(int)
        if len(sites) == 0:
            return incumbent._replace(bound=max(incumbent.value, plans.value.max(initial=0.0)))
        milp = Milp(self._reply_oracle.tally)
        bid = dict(zip(sites, milp.choice(self._view.cost[sites], self._capacity), strict=True))
        for first, stop in pairwise(plans.start):
            users: dict[int, list[tuple[Variable, float]]] = defaultdict(list)
            takes = [(milp.share(), 1.0) for _ in range(first, stop)]
            milp.at_most(takes, 1.0)
            for k, take in enumerate(takes, first):
                milp.earn(take[0], plans.value[k])
                for site in plans.members[k][plans.members[k] < size].tolist():
                    users[site].append(take)
            for site, terms in users.items():
                milp.at_most([*terms, (bid[site], -1.0)], 0.0)

        def judge(chosen: Sequence[Mask]) -> tuple[Mask, float]:
            return value_of_bids(plans, mask_of(sites[chosen[0]], size))

        if not request.slack or incumbent.value > request.cutoff:
            return improve(milp, incumbent, judge, request.deadline)
        _, without_bids = value_of_bids(plans, np.zeros(size, dtype=bool))
        return exceed(milp, incumbent, without_bids, judge, request.deadline)


def _plans(
    listings: list[Listing], probability: Floats, gap: float, deadline: float
) -> Plans | None:
    """The plans that lose at most `gap` against the ideal, or None if there are too many."""
    members, values, allowed = [], [], MAX_LISTED
    for listing, chance in zip(listings, probability.tolist(), strict=True):
        cutoff = listing.top - gap / chance
        # Going a little deeper than asked saves a search for the next, slightly lower cutoff.
        if cutoff < listing.cutoff and not listing.extend(
            cutoff - listing.top / 20, deadline, allowed
        ):
            return None
        count = max(1, int(np.searchsorted(-listing.values, -cutoff, side="right")))
        allowed -= count
        members.append(listing.members[:count])
        values.append(chance * listing.values[:count])
    start = np.cumsum([0, *map(len, values)])
    return Plans(start, np.concatenate(members), np.concatenate(values))


class _Tree:
    """Branch and bound on the bids for one mixture of player 1."""

    def __init__(
        self, root: Branch, probability: Floats, incumbent: Reply, deadline: float
    ) -> None:
        self._probability, self._deadline, self._incumbent = probability, deadline, incumbent
        self._best, self._value = incumbent.bids.copy(), incumbent.value
        self._root, self._bound, _ = self._relax(root, _ROOT_STEPS, 1 - GAIN)

    @property
    def reply(self) -> Reply:
        return Reply(self._best.copy(), self._value, max(self._bound, self._value))

    def search(self, nodes: float, eager: bool) -> Reply:
        """The best bids. An `eager` search soon settles for better ones."""
        stack, used = [self._root], 0
        while stack:
            content = (
                eager and used >= _NODES_ONCE_BETTER and self.reply.beats(self._incumbent.value)
            )
            if content or used >= nodes or clock() >= self._deadline:
                return self.reply
            used += 1
            branch, bound, site = self._relax(stack.pop(), _BRANCH_STEPS, 1 + ROUNDING)
            if bound > self._value * (1 + ROUNDING) and site >= 0:
                stack += [_without(branch, site), _with(branch, site)]
        self._bound = self._value
        return self.reply

    def probe(self) -> Plans:
        """The plans left after bounding the first few decisions, until each branch is small."""
        plans, stack, alive = self._root.plans, [self._root], [np.empty(0)]
        while stack and clock() < self._deadline:
            branch, bound, site = self._relax(stack.pop(), 2 * _BRANCH_STEPS, 1 - GAIN)
            if bound < self._value * (1 - GAIN):
                continue
            if site < 0 or len(branch.plans.value) <= _FEW_PLANS * len(self._probability):
                alive.append(branch.plans.value)
            else:
                stack += [_without(branch, site), _with(branch, site)]
        alive += [branch.plans.value for branch in stack]
        # Plans are recognised by their value. Two with the same value only keep each other.
        return plans.only(np.isin(plans.value, np.concatenate(alive)))

    def _relax(self, branch: Branch, steps: int, margin: float) -> tuple[Branch, float, int]:
        plans, bound, self._value, site = relax(
            branch, self._probability, steps, margin, self._value, self._best
        )
        return branch._replace(plans=plans), bound, site


def _with(branch: Branch, site: int) -> Branch:
    left = float(branch.budget_left - branch.cost[site])
    return _decided(branch, site, 0.0)._replace(budget_left=left)


def _without(branch: Branch, site: int) -> Branch:
    return _decided(branch, site, np.inf)


def _decided(branch: Branch, site: int, cost: float) -> Branch:
    costs = branch.cost.copy()
    costs[site] = cost
    return branch._replace(cost=costs, multipliers=branch.multipliers.copy())
