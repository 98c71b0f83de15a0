"""Presolve rules out the sites, and pairs of sites, that no set as good as the incumbent has.

It uses reduced costs and probing (Savelsbergh, 1994) on the Lagrangian bound. Every set that is
worth the incumbent's value or more stays among the root's candidates, at its true value.
"""

from math import inf

import numpy as np

from solvers.arrays import Mask
from solvers.choice.rule import Objective, narrowed, value_of
from solvers.clock import clock
from solvers.player_view import ALONE, FULL_BUDGET, count_sets, mask_of, most_facilities
from solvers.replies.branch_and_bound import nodes_per_pause
from solvers.replies.lagrangian import Schedule
from solvers.replies.probing import Branch, bound_branch, probe_candidates
from solvers.replies.walk import deep_search
from solvers.reply import GAIN, Reply
from solvers.tuning import Tuning

_ROOT_STEPS, _STEPS, _FEW_STEPS = 30, 12, 5
"""Subgradient steps: for the first multipliers, and for each probe that starts from them."""
_MARGIN = 1e-5
_MOST_SITES_TO_PAIR = 120
_MOST_FACILITIES_TO_PAIR = 12


class Presolve:
    """A `Presolve` narrows an objective. It stops at the deadline, or at a set above `enough`."""

    _keeps_sets = True

    def __init__(
        self,
        objective: Objective,
        best: Reply,
        deadline: float,
        tuning: Tuning,
        enough: float = inf,
    ) -> None:
        self._objective, self._incumbent = objective, best
        self._deadline, self._tuning, self._enough = deadline, tuning, enough
        self._best = np.zeros(len(objective.sites) if self._keeps_sets else 0, dtype=bool)
        self._value, self._bound = best.value, best.bound
        is_large = objective.cells > tuning.few_cells
        # With few sets that are dear to value, branching tells more than better multipliers.
        self._is_shallow = is_large and count_sets(objective.cost) <= tuning.few_sets
        self._steps = _STEPS if is_large and not self._is_shallow else _FEW_STEPS
        self._probes_per_pause = nodes_per_pause(objective, self._steps) if is_large else 64
        size, steps = len(objective.sites), _FEW_STEPS if self._is_shallow else _ROOT_STEPS
        multipliers = np.zeros(objective.multiplier_count)
        self.root = Branch(np.zeros(size, dtype=bool), np.arange(size), multipliers)
        self._bound_root(steps)

    @property
    def _must_stop(self) -> bool:
        return self._value > self._enough or clock() >= self._deadline

    @property
    def is_done(self) -> bool:
        """Whether the best set is proven, or it must stop."""
        is_proven = self._bound <= self._value * (1 + GAIN) or not len(self.root.candidates)
        return is_proven or self._must_stop

    @property
    def reply(self) -> Reply:
        """The best set met so far, with a bound on every set."""
        bids = self._incumbent.bids
        if self._value > self._incumbent.value:
            bids = mask_of(self._objective.sites[self._best], len(bids))
        bound = max(self._bound, self._value) if len(self.root.candidates) else self._value
        return Reply(bids.copy(), self._value, bound)

    @property
    def core(self) -> Objective:
        """The objective over the sites that remain, exact for every set that could be best."""
        gap = max(self._latest_bound - self._value * (1 - _MARGIN), 0.0)
        return narrowed(self._objective, np.sort(self.root.candidates), self.root.multipliers, gap)

    def branch(self, nodes: float = inf) -> Reply:
        """Return the best set that branch and bound finds in the `core`, within so many nodes."""
        bounding, deadline = self._tuning.tactics(self._objective.rule).bounding, self._deadline
        return deep_search(self.core, self.reply, bounding, nodes, deadline, None, self._enough)

    def probe(self) -> None:
        """Drop each site whose branch falls short, for as long as that drops many."""
        before = np.inf
        while len(self.root.candidates) < 0.8 * before:
            before, self.root = len(self.root.candidates), self._probed(self.root)
            self._bound_root(self._steps)

    def probe_pairs(self) -> Mask:
        """Probe two sites deep. Returns the conflicts: which pairs of `core` are ruled out."""
        rows, cost = self.root.candidates, self._objective.cost
        conflict, plot = cost[rows, np.newaxis] + cost[rows] > FULL_BUDGET, self._objective.plot
        conflict |= (plot[rows, np.newaxis] == plot[rows]) & (plot[rows] != ALONE)
        most, stays = most_facilities(cost[rows]), np.ones(len(rows), dtype=bool)
        if len(rows) <= _MOST_SITES_TO_PAIR and most <= _MOST_FACILITIES_TO_PAIR:
            for k in reversed(range(len(rows))):
                if self._must_stop:
                    break
                opened, others = mask_of(rows[k], len(cost)), stays & ~conflict[k]
                part = Branch(
                    opened, rows[others & (rows != rows[k])], self.root.multipliers.copy()
                )
                left = self._probed(self._bounded(part, self._steps)[0]).candidates
                conflict[k] = conflict[:, k] = ~mask_of(left, len(cost))[rows]
                if not len(left):
                    stays[k] = value_of(self._objective, opened) >= self._value * (1 - GAIN)
        order = np.flatnonzero(stays)[rows[stays].argsort()]
        self.root = self.root._replace(candidates=rows[order])
        return conflict[np.ix_(order, order)] & ~np.eye(len(order), dtype=bool)

    def _bound_root(self, steps: int) -> None:
        self.root, bounds = self._bounded(self.root, steps)
        self._latest_bound, self._bound = bounds[-1], min(self._bound, *bounds)

    def _bounded(self, branch: Branch, steps: int) -> tuple[Branch, list[float]]:
        """Improve the multipliers while that pays. Returns what is left, and each round's bound."""
        last, step_size, bounds = np.inf, 1.0, []
        while True:
            count, bound, self._value = bound_branch(
                self._objective, branch, Schedule(steps, step_size), self._value, self._best
            )
            branch, gap = branch._replace(candidates=branch.candidates[:count]), bound - self._value
            bounds.append(bound)
            step_size *= 0.8 if gap < 0.9 * last else 0.3
            is_slow = step_size < (0.5 if self._is_shallow else 0.1)
            if gap <= GAIN * bound or is_slow or self._must_stop:
                return branch, bounds
            last = gap

    def _probed(self, branch: Branch) -> Branch:
        """Return the branch without the candidates whose opening leads to nothing good enough."""
        untried = np.arange(len(branch.candidates) - 1, -1, -1)
        while len(untried) and not self._must_stop:
            positions, untried = np.split(untried, [self._probes_per_pause])
            count, self._value = probe_candidates(
                self._objective, branch, positions, self._steps, self._value, self._best
            )
            branch = branch._replace(candidates=branch.candidates[:count])
        return branch


class RelaxedPresolve(Presolve):
    """This presolve makes no set the incumbent: for a relaxed budget, or to keep runners-up."""

    _keeps_sets = False
