"""A best response by CBC in the course of a search, among the sets that presolve has left.

This relies on the search's objective and bounds. The proof that does not is `solvers.checker`.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from solvers.arrays import Mask
from solvers.cbc.milp import Judge, Milp, Solution, Tally, Variable
from solvers.choice.rule import Objective, formulate, value_of
from solvers.clock import clock
from solvers.player_view import FULL_BUDGET, mask_of
from solvers.replies.local_search import good_reply
from solvers.replies.presolve import Presolve
from solvers.reply import GAIN, Reply


def solve_milp(
    presolve: Presolve, tally: Tally, deadline: float, likely: Iterable[Mask] = ()
) -> Reply:
    """The best set, with CBC's bound. The `likely` bids only say where to refine the model."""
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
    return exceed(milp, incumbent, value_of(objective, witness), judge, deadline)


def improve(milp: Milp, incumbent: Reply, judge: Judge, deadline: float) -> Reply:
    """The better of the model's best set and `incumbent`, which is a set that the model allows."""
    return _better(incumbent, milp.maximise(judge, incumbent.value, deadline))


def exceed(milp: Milp, cutoff: Reply, reached: float, judge: Judge, deadline: float) -> Reply:
    """As `improve`, for a cutoff above every set. Some set in the model has `reached` less."""
    return _better(cutoff, milp.maximise(judge, reached, deadline, cutoff.value))


def _better(incumbent: Reply, found: Solution | None) -> Reply:
    if found is None:
        return incumbent
    best = Reply(*found) if Reply(*found).beats(incumbent.value) else incumbent
    return best._replace(bound=max(min(incumbent.bound, found.bound), found.value, incumbent.value))


def add_objective(milp: Milp, objective: Objective, conflict: Mask, opens: list[Variable]) -> None:
    """Make `milp` earn the value of the rows that `opens` selects, no two in `conflict`."""
    conflicts = [sum(1 << other for other in row.nonzero()[0].tolist()) for row in conflict]
    for clique in _cliques(conflicts):
        milp.at_most([(opens[row], 1.0) for row in clique], 1.0)
    formulate(objective, milp, opens, conflicts)


def _cliques(conflicts: list[int]) -> Iterator[list[int]]:
    """Cliques of the conflict graph that cover all its edges. Sets are the bits of an int."""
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
