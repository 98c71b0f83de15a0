"""This module has CBC find a best reply, among the sets that presolve has left.

This relies on the search's objective and bounds. The proof that does not is `solvers.checker`.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from solvers.arrays import Mask
from solvers.cbc.milp import Judge, Milp, Tally, Variable
from solvers.choice.rule import Objective, formulate, value_of
from solvers.clock import clock
from solvers.player_view import FULL_BUDGET, mask_of
from solvers.replies.local_search import good_reply
from solvers.replies.presolve import Presolve
from solvers.reply import GAIN, Reply


def solve_milp(
    presolve: Presolve, tally: Tally, deadline: float, likely: Iterable[Mask] = ()
) -> Reply:
    """Return the best set, with CBC's bound. `likely` bids only say where to add cuts."""
    presolve.probe()
    conflict = presolve.probe_pairs()
    objective, incumbent = presolve.core, presolve.reply
    if len(objective.sites) == 0:
        return incumbent._replace(bound=incumbent.value)
    if clock() >= deadline:
        return incumbent
    milp = Milp(tally, objective.constant)
    add_objective(milp, objective, conflict, opens := milp.choice(objective.cost, FULL_BUDGET))
    for bids in (incumbent.bids, *likely):
        milp.anticipate([opens[row] for row in np.flatnonzero(bids[objective.sites])])

    def judge(chosen: Sequence[Mask]) -> tuple[Mask, float]:
        bids = mask_of(objective.sites[chosen[0]], len(incumbent.bids))
        return bids, value_of(objective, chosen[0])

    if value_of(objective, incumbent.bids[objective.sites]) >= incumbent.value * (1 - 2 * GAIN):
        return improve(milp, incumbent, judge, deadline)
    witness = good_reply(objective, len(incumbent.bids)).bids[objective.sites]
    for row in np.flatnonzero(witness):
        witness[row] = not (witness & conflict[row]).any()
    return improve(milp, incumbent, judge, deadline, value_of(objective, witness))


def improve(
    milp: Milp, incumbent: Reply, judge: Judge, deadline: float, reached: float | None = None
) -> Reply:
    """Return the better of the model's best set and `incumbent`.

    If the incumbent's value is a cutoff that no set may have, give one that some set has `reached`.
    """
    least, enough = (incumbent.value, -np.inf) if reached is None else (reached, incumbent.value)
    if (found := milp.maximise(judge, least, deadline, enough)) is None:
        return incumbent
    best = Reply(*found) if Reply(*found).beats(incumbent.value) else incumbent
    return best._replace(bound=max(min(incumbent.bound, found.bound), found.value, incumbent.value))


def add_objective(milp: Milp, objective: Objective, conflict: Mask, opens: list[Variable]) -> None:
    """Make `milp` earn the value of the rows that `opens` selects, no two in `conflict`."""
    conflicts = [sum(1 << other for other in row.nonzero()[0].tolist()) for row in conflict]
    for clique in _cliques(conflicts):
        milp.at_most([(opens[row], 1.0) for row in clique], 1.0)
    for row in np.flatnonzero(objective.charge):
        milp.earn(opens[row], -objective.charge[row])
    formulate(objective, milp, opens, conflicts)


def _cliques(conflicts: list[int]) -> Iterator[list[int]]:
    """Yield cliques that cover all edges of the conflict graph. Sets are the bits of an int."""
    waiting = list(conflicts)
    for first in range(len(conflicts)):
        while waiting[first]:
            clique, common = [first], conflicts[first]
            while common:
                clique.append((common & waiting[first] or common).bit_length() - 1)
                common &= conflicts[clique[-1]]
            members = sum(1 << row for row in clique)
            for row in clique:
                waiting[row] &= ~members
            yield clique
