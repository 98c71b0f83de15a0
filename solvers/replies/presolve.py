"""Presolve: rule out the sites, and pairs of sites, that no set as good as the incumbent has.

It uses reduced costs and probing (Savelsbergh, 1994) on the Lagrangian bound. Every set that is
worth the incumbent's value or more stays among the root's candidates, at its true value.
"""

import numpy as np

from solvers.arrays import Mask
from solvers.choice.rule import Objective, narrowed, value_of
from solvers.clock import clock
from solvers.player_view import FULL_BUDGET, has_few_sets, mask_of, most_facilities
from solvers.replies.branch_and_bound import nodes_per_pause
from solvers.replies.lagrangian import Schedule
from solvers.replies.probing import Branch, bound_branch, probe_candidates
from solvers.reply import GAIN, Reply

_ROOT_STEPS, _STEPS, _FEW_STEPS = 30, 12, 5
"""Subgradient steps: for the first multipliers, and for each probe that starts from them."""
_MARGIN = 1e-5
_LARGE = 10_000
_MOST_SITES_TO_PAIR = 120
_MOST_FACILITIES_TO_PAIR = 12


class Presolve:
    """Narrows an objective. It stops at the deadline, or on meeting a set above `stop_above`."""

    def __init__(
        self, objective: Objective, incumbent: Reply, deadline: float, stop_above: float = np.inf
    ) -> None:
        self._objective, self._incumbent = objective, incumbent
        self._deadline, self._stop_above = deadline, stop_above
        self._best, self._value, self._bound = self._no_set(), incumbent.value, incumbent.bound
        is_large = objective.cells > _LARGE
        # With few sets that are dear to value, branching tells more than better multipliers.
        self._is_shallow = is_large and has_few_sets(objective.cost)
        self._steps = _STEPS if is_large and not self._is_shallow else _FEW_STEPS
        self._probes_per_pause = nodes_per_pause(objective, self._steps) if is_large else 64
        size, steps = len(objective.sites), _FEW_STEPS if self._is_shallow else _ROOT_STEPS
        multipliers = np.zeros(objective.multiplier_count)
        self.root = Branch(np.zeros(size, dtype=bool), np.arange(size), multipliers)
        self._bound_root(steps)

    def _no_set(self) -> Mask:
        return np.zeros(len(self._objective.sites), dtype=bool)

    @property
    def _must_stop(self) -> bool:
        return self._value > self._stop_above or clock() >= self._deadline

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

    def probe(self) -> None:
        """Drop each site whose branch falls short, for as long as that drops many."""
        before = np.inf
        while len(self.root.candidates) < 0.8 * before:
            before, self.root = len(self.root.candidates), self._probed(self.root)
            self._bound_root(self._steps)

    def probe_pairs(self) -> Mask:
        """Probe two sites deep. Returns the conflicts: which pairs of `core` are ruled out."""
        rows, cost = self.root.candidates, self._objective.cost
        conflict = cost[rows, np.newaxis] + cost[rows] > FULL_BUDGET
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
        """The branch without the candidates whose opening leads to nothing good enough."""
        untried = np.arange(len(branch.candidates) - 1, -1, -1)
        while len(untried) and not self._must_stop:
            positions, untried = np.split(untried, [self._probes_per_pause])
            count, self._value = probe_candidates(
                self._objective, branch, positions, self._steps, self._value, self._best
            )
            branch = branch._replace(candidates=branch.candidates[:count])
        return branch


class RelaxedPresolve(Presolve):
    """No set that it meets becomes the incumbent: for a relaxed budget, or to keep runners-up."""

    def _no_set(self) -> Mask:
        return np.zeros(0, dtype=bool)
