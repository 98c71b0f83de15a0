"""A player's affordable sets in order of value, listed only as far down as anyone asks."""

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.best_response.reduction import Reduction
from solvers.best_response.search import deep_search
from solvers.best_response.walk import (
    DEPTH,
    EVERY,
    FINISHED,
    NODES,
    USEFUL,
    VISITING,
    Walk,
    advance,
    start_walk,
    stride,
)
from solvers.choice.seam import Objective, for_any_rule
from solvers.clock import clock
from solvers.reply import GAIN, Reply
from solvers.side import Side, most_facilities

Members = NDArray[np.uint16]
"""Sets as rows of site numbers, padded with the number of sites."""

MAX_LISTED = 4_000_000


class Listing:
    """Holds every set that is worth `floor` or more, best first. It starts with a best one.

    With `idle`, that includes sets in which a site adds nothing.
    """

    def __init__(self, side: Side, cover: Objective, idle: bool, deadline: float) -> None:
        self._cover, self._blank = cover, len(side.weight)
        self._visits = EVERY if idle else USEFUL
        nothing = Reply(np.zeros(self._blank, dtype=bool), cover.constant, np.inf)
        reduction = Reduction(cover, nothing, deadline)
        best = deep_search(reduction.core, reduction.reply, np.inf, deadline)
        self.members = self._blanks(1, max(1, most_facilities(side.weight)))
        self.members[0, : best.bids.sum()] = np.flatnonzero(best.bids)
        self.values = np.array([best.value])
        self.top = best.bound
        self.floor = best.bound * (1 + GAIN) + 1e-300

    def extend(self, floor: float, deadline: float, most: int = MAX_LISTED) -> bool:
        """Lower the floor. False, with nothing changed, if that takes too many sets or too long."""
        if floor >= self.floor:
            return True
        walk = start_walk(self._cover, 0, 0, self._visits)
        members, values = self._blanks(4096, self.members.shape[1]), np.empty(4096)
        values[0] = self._cover.constant
        count, finished = int(floor <= values[0] < self.floor), False
        while not finished:
            if len(self.values) + count > most or clock() >= deadline:
                return False
            if count == len(values):
                members = np.concatenate([members, self._blanks(*members.shape)])
                values = np.concatenate([values, values])
            walk.cursor[NODES] = stride(self._cover, 1)
            count, finished = _collect(self._cover, walk, floor, self.floor, members, values, count)
        order = np.argsort(-values[:count], kind="stable")
        self.members = np.concatenate([self.members, members[order]])
        self.values = np.concatenate([self.values, values[order]])
        self.floor = floor if floor > self._cover.constant else -np.inf
        return True

    def _blanks(self, rows: int, width: int) -> Members:
        return np.full((rows, width), self._blank, dtype=np.uint16)


@for_any_rule()
def _collect(
    cover: Objective,
    walk: Walk,
    floor: float,
    ceiling: float,
    members: Members,
    values: Floats,
    count: int,
) -> tuple[int, bool]:
    while count < len(values):
        # A bound may round below a value at the floor, and that set would be in no band.
        outcome = advance(cover, walk, floor * (1 - GAIN))
        if outcome != VISITING:
            return count, outcome == FINISHED
        depth = walk.cursor[DEPTH]
        if floor <= walk.value[depth] < ceiling:
            for level in range(depth):
                members[count, level] = cover.sites[walk.path[level]]
            values[count] = walk.value[depth]
            count += 1
    return count, False
