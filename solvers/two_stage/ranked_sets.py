"""This module ranks a player's affordable sets by value, only as far down as anyone asks."""

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.choice.rule import Objective, for_any_rule
from solvers.clock import clock
from solvers.player_view import PlayerView, most_facilities
from solvers.replies.branch_and_bound import (
    DEPTH,
    FINISHED,
    NODES,
    VISITING,
    SearchTree,
    advance,
    new_tree,
    nodes_per_pause,
)
from solvers.replies.presolve import Presolve
from solvers.reply import GAIN, Reply
from solvers.tuning import Tuning

Members = NDArray[np.uint16]
"""Sets as rows of site numbers, padded with the number of sites."""

Valued = tuple[Members, Floats]

MAX_LISTED = 4_000_000


class RankedSets:
    """This holds a player's sets that are worth `cutoff` or more, best first, starting with one.

    `visits` says whether that includes sets in which a site adds nothing.
    """

    def __init__(
        self, view: PlayerView, objective: Objective, visits: int, deadline: float, tuning: Tuning
    ) -> None:
        self._objective, self._blank, self._visits = objective, len(view.cost), visits
        nothing = Reply(np.zeros(self._blank, dtype=bool), objective.constant, np.inf)
        best = Presolve(objective, nothing, deadline, tuning).branch()
        self.members = self._blanks(1, max(1, most_facilities(view.cost)))
        self.members[0, : best.bids.sum()] = np.flatnonzero(best.bids)
        self.values = np.array([best.value])
        self.top = best.bound
        self.cutoff = best.bound * (1 + GAIN) + 1e-300

    def extend(self, cutoff: float, deadline: float, most: int = MAX_LISTED) -> bool:
        """Lower the cutoff. False, with nothing changed, if that needs too many sets or seconds."""
        if cutoff >= self.cutoff:
            return True
        tree, band = new_tree(self._objective, 0, self._visits), (cutoff, self.cutoff)
        members, values = self._blanks(4096, self.members.shape[1]), np.empty(4096)
        values[0] = self._objective.constant
        count, finished = int(cutoff <= values[0] < self.cutoff), False
        while not finished:
            if len(self.values) + count > most or clock() >= deadline:
                return False
            if count == len(values):
                members = np.concatenate([members, self._blanks(*members.shape)])
                values = np.concatenate([values, values])
            tree.cursor[NODES] = nodes_per_pause(self._objective, 1)
            count, finished = _collect(self._objective, tree, band, (members, values), count)
        order = np.argsort(-values[:count], kind="stable")
        self.members = np.concatenate([self.members, members[order]])
        self.values = np.concatenate([self.values, values[order]])
        self.cutoff = cutoff if cutoff > self._objective.constant else -np.inf
        return True

    def _blanks(self, rows: int, width: int) -> Members:
        return np.full((rows, width), self._blank, dtype=np.uint16)


@for_any_rule()
def _collect(
    objective: Objective, tree: SearchTree, band: tuple[float, float], out: Valued, count: int
) -> tuple[int, bool]:
    (cutoff, ceiling), (members, values) = band, out
    while count < len(values):
        # A bound may round below a value at the cutoff, and that set would be in no band.
        outcome = advance(objective, tree, cutoff * (1 - GAIN))
        if outcome != VISITING:
            return count, outcome == FINISHED
        depth = tree.cursor[DEPTH]
        if cutoff <= tree.value[depth] < ceiling:
            for level in range(depth):
                members[count, level] = objective.sites[tree.path[level]]
            values[count] = tree.value[depth]
            count += 1
    return count, False
