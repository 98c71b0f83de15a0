"""This module finds player 2's best bids, when it may bid for more than it can open.

With x[i] = 1 for a bid, and z[r, P] = 1 for taking pick P against player 1's set r:

    maximise    sum over r and P of  probability[r] * captured[r, P] * z[r, P]
    subject to  sum over P of z[r, P] <= 1                     for each r
                sum over P that use i of z[r, P] <= x[i]       for each r and i
                sum over i of cost[i] * x[i] <= overbid,     x binary

The search branches on x. CBC gets the same model, less the picks that bounds rule out.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.cbc.milp import Milp, Tally, Variable
from solvers.choice.rule import objective_against
from solvers.clock import clock
from solvers.player_view import Mixture, PlayerView, mask_of
from solvers.replies.branch_and_bound import USEFUL
from solvers.replies.by_cbc import improve
from solvers.reply import GAIN, ROUNDING, Effort, Reply, ReplyRequest
from solvers.settings import Options
from solvers.two_stage.bid_bounds import Branch, Picks, relax, value_of_bids
from solvers.two_stage.ranked_sets import MAX_LISTED, RankedSets

_ROOT_STEPS, _BRANCH_STEPS = 60, 12
_NODES_ONCE_BETTER = 20
_FEW_PICKS = 15


class Bidder:
    """A `Bidder` keeps the picks against each of player 1's sets, as those sets recur."""

    def __init__(self, view: PlayerView, capacity: float, options: Options, tally: Tally) -> None:
        self._view, self._capacity, self._options, self._tally = view, capacity, options, tally
        self._rankings: dict[bytes, RankedSets] = {}

    def reply(self, rival: Mixture, request: ReplyRequest) -> Reply:
        """Return bids that are worth playing, or else a bound that shows there are none."""
        return request.lowered(self._above(rival, request), request.incumbent)

    def _above(self, rival: Mixture, request: ReplyRequest) -> Reply:
        incumbent, deadline = request.raised(request.incumbent), request.deadline
        rankings = [self._ranking(taken, deadline) for taken in rival.bids]
        ideal = float(rival.probability @ [ranking.top for ranking in rankings])
        picks = _picks(
            rankings, rival.probability, ideal - incumbent.value * (1 - 2 * GAIN), deadline
        )
        if sum(len(ranking.values) for ranking in self._rankings.values()) > 2 * MAX_LISTED:
            self._rankings.clear()
        if picks is None:
            return incumbent._replace(bound=max(ideal, incumbent.value))

        cost = np.append(self._view.cost, 0.0)
        root = Branch(picks, cost, self._capacity, np.zeros((len(rankings), len(cost))))
        tree = _Tree(root, rival.probability, incumbent, deadline)
        oracle, eager = self._options.oracle, request.effort is not Effort.BEST
        reply = tree.search(self._options.node_limit(), eager)
        if reply.is_best or (eager and reply.beats(incumbent.value)) or not oracle.uses_cbc:
            return reply
        return self._by_cbc(tree.probe(), tree.reply, request)

    def _ranking(self, taken: Mask, deadline: float) -> RankedSets:
        if (key := taken.tobytes()) not in self._rankings:
            view = self._view._replace(cost=np.where(taken, np.inf, self._view.cost))
            objective = objective_against(view, [Mixture.pure(taken)])
            self._rankings[key] = RankedSets(
                self._view, objective, USEFUL, deadline, self._options.tuning
            )
        return self._rankings[key]

    def _by_cbc(self, picks: Picks, incumbent: Reply, request: ReplyRequest) -> Reply:
        size = len(incumbent.bids)
        sites = np.setdiff1d(picks.members, size).astype(int)
        if len(sites) == 0:
            return incumbent._replace(bound=max(incumbent.value, picks.value.max(initial=0.0)))
        milp = Milp(self._tally)
        bid = dict(zip(sites, milp.choice(self._view.cost[sites], self._capacity), strict=True))
        for first, stop in pairwise(picks.start):
            users: dict[int, list[tuple[Variable, float]]] = defaultdict(list)
            takes = [(milp.share(), 1.0) for _ in range(first, stop)]
            milp.at_most(takes, 1.0)
            for k, take in enumerate(takes, first):
                milp.earn(take[0], picks.value[k])
                for site in picks.members[k][picks.members[k] < size].tolist():
                    users[site].append(take)
            for site, terms in users.items():
                milp.at_most([*terms, (bid[site], -1.0)], 0.0)

        def judge(chosen: Sequence[Mask]) -> tuple[Mask, float]:
            return value_of_bids(picks, mask_of(sites[chosen[0]], size))

        _, without_bids = value_of_bids(picks, np.zeros(size, dtype=bool))
        reached = without_bids if request.is_raised(incumbent) else None
        return improve(milp, incumbent, judge, request.deadline, reached)


def _picks(
    rankings: list[RankedSets], probability: Floats, gap: float, deadline: float
) -> Picks | None:
    """Return the picks that lose at most `gap` against the ideal, or None if there are too many."""
    members, values, allowed = [], [], MAX_LISTED
    for ranking, chance in zip(rankings, probability.tolist(), strict=True):
        cutoff = ranking.top - gap / chance
        # Going a little deeper than asked saves a search for the next, slightly lower cutoff.
        if cutoff < ranking.cutoff and not ranking.extend(
            cutoff - ranking.top / 20, deadline, allowed
        ):
            return None
        count = max(1, int(np.searchsorted(-ranking.values, -cutoff, side="right")))
        allowed -= count
        members.append(ranking.members[:count])
        values.append(chance * ranking.values[:count])
    start = np.cumsum([0, *map(len, values)])
    return Picks(start, np.concatenate(members), np.concatenate(values))


class _Tree:
    """`_Tree` is the branch and bound on the bids, for one mixture of player 1."""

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
        """Return the best bids. An `eager` search soon settles for better ones."""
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
                stack += _children(branch, site)
        self._bound = self._value
        return self.reply

    def probe(self) -> Picks:
        """Return the picks left after bounding the first decisions, until each branch is small."""
        picks, stack, alive = self._root.picks, [self._root], [np.empty(0)]
        while stack and clock() < self._deadline:
            branch, bound, site = self._relax(stack.pop(), 2 * _BRANCH_STEPS, 1 - GAIN)
            if bound < self._value * (1 - GAIN):
                continue
            if site < 0 or len(branch.picks.value) <= _FEW_PICKS * len(self._probability):
                alive.append(branch.picks.value)
            else:
                stack += _children(branch, site)
        alive += [branch.picks.value for branch in stack]
        # Picks are recognised by their value. Two with the same value only keep each other.
        return picks.only(np.isin(picks.value, np.concatenate(alive)))

    def _relax(self, branch: Branch, steps: int, margin: float) -> tuple[Branch, float, int]:
        picks, bound, self._value, site = relax(
            branch, self._probability, steps, margin, self._value, self._best
        )
        return branch._replace(picks=picks), bound, site


def _children(branch: Branch, site: int) -> Iterator[Branch]:
    """Yield the branch without a bid for the site, and then with one."""
    for cost, spent in ((np.inf, 0.0), (0.0, float(branch.cost[site]))):
        costs = np.where(np.arange(len(branch.cost)) == site, cost, branch.cost)
        yield Branch(branch.picks, costs, branch.budget_left - spent, branch.multipliers.copy())
