"""This module finds the next best replies, by branch and bound against the last of them."""

from contextlib import suppress

import numpy as np

from solvers.arrays import Mask
from solvers.choice.rule import Objective, value_of
from solvers.player_view import mask_of, repeats_plot
from solvers.replies.branch_and_bound import USEFUL
from solvers.replies.local_search import neighbours, values_of
from solvers.replies.presolve import RelaxedPresolve
from solvers.replies.walk import drop_idle, sets_above
from solvers.reply import Reply, just_above
from solvers.tuning import Tuning


class Ranking:
    """A `Ranking` keeps the best sets met, up to `size`. In none does a site add nothing."""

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

    def complete(self, allowed: float, deadline: float, tuning: Tuning) -> bool:
        """Return whether it is proven in time that no other set beats the last by `allowed`."""
        objective, best = self._objective, self.sets[0][1]
        self.offer(np.zeros_like(best))
        near = neighbours(best[objective.sites], objective.cost)
        near = near[~repeats_plot(objective.plot, near)]
        for k in np.argsort(-values_of(objective, near), kind="stable")[: 2 * self._size]:
            self.offer(mask_of(objective.sites[near[k]], len(best)))
        last = Reply(best, self._threshold + allowed, np.inf)
        core = RelaxedPresolve(objective, last, deadline, tuning).core
        cutoff, tactics = lambda: just_above(self._threshold + allowed), tuning.tactics(core.rule)
        with suppress(TimeoutError):
            for sites, _ in sets_above(core, cutoff, USEFUL, deadline, tactics.bounding):
                self.offer(mask_of(sites, len(best)))
            return True
        return False
