"""The next best replies after the best one, by branch and bound against the last of them."""

import numpy as np

from solvers.arrays import Mask
from solvers.choice.rule import Objective, tactics, value_of
from solvers.clock import clock
from solvers.player_view import mask_of
from solvers.replies.branch_and_bound import (
    FINISHED,
    NODES,
    USEFUL,
    VISITING,
    advance_relaxed,
    mark_sites,
    new_relaxation,
    new_tree,
    nodes_per_pause,
)
from solvers.replies.local_search import neighbours, values_of
from solvers.replies.presolve import RelaxedPresolve
from solvers.replies.search import drop_idle
from solvers.reply import ROUNDING, Reply


class Ranking:
    """The best sets met so far, up to `size` of them. In none does a site add nothing."""

    def __init__(self, objective: Objective, size: int) -> None:
        self._objective, self._size = objective, size
        self._kept: dict[bytes, tuple[float, Mask]] = {}

    @property
    def sets(self) -> list[tuple[float, Mask]]:
        """Each with its value, the best first."""
        return sorted(self._kept.values(), key=lambda pair: -pair[0])

    @property
    def _threshold(self) -> float:
        is_full = len(self._kept) == self._size
        return min(pair[0] for pair in self._kept.values()) if is_full else self._objective.constant

    def offer(self, bids: Mask) -> None:
        drop_idle(self._objective, bids := bids.copy())
        self._kept[bids.tobytes()] = value_of(self._objective, bids[self._objective.sites]), bids
        if len(self._kept) > self._size:
            del self._kept[self.sets[-1][1].tobytes()]

    def complete(self, slack: float, deadline: float) -> bool:
        """Whether it is proven, by the deadline, that no other set beats the last by `slack`."""
        objective, best = self._objective, self.sets[0][1]
        self.offer(np.zeros_like(best))
        near = neighbours(best[objective.sites], objective.cost)
        for k in np.argsort(-values_of(objective, near), kind="stable")[: 2 * self._size]:
            self.offer(mask_of(objective.sites[near[k]], len(best)))
        last = Reply(best, self._threshold + slack, np.inf)
        core, bids = RelaxedPresolve(objective, last, deadline).core, best.copy()
        tree = new_tree(core, 0, USEFUL)
        relaxation = new_relaxation(core, tree, tactics(core).bounding)
        while clock() < deadline:
            tree.cursor[NODES] = nodes_per_pause(core, relaxation.bounding.steps)
            cutoff = (self._threshold + slack) * (1 + ROUNDING) + 1e-300
            if (outcome := advance_relaxed(core, tree, relaxation, cutoff)) == FINISHED:
                return True
            if outcome == VISITING:
                mark_sites(core, tree, bids)
                self.offer(bids)
        return False
