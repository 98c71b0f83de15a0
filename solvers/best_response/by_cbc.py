"""A best response by CBC in the course of a search, among the sets that presolve has left.

This relies on the search's objective and bounds. The proof that does not is `solvers.checker`.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from solvers.arrays import Mask
from solvers.best_response.reduction import Reduction
from solvers.best_response.swaps import climb_from_nothing
from solvers.cbc.milp import Judge, Milp, Solution, Tally, Variable
from solvers.choice.seam import Objective, formulate, value_of
from solvers.clock import clock
from solvers.reply import GAIN, Reply
from solvers.side import FULL_BUDGET, mask_of


def solve_milp(
    reduction: Reduction, tally: Tally, deadline: float, likely: Iterable[Mask] = ()
) -> Reply:
    """The best set, with CBC's bound. The `likely` bids only say where to refine the model."""
    if reduction.is_large:
        reduction = reduction.again()
    reduction.probe()
    apart = reduction.probe_pairs()
    cover, known = reduction.core, reduction.reply
    if len(cover.sites) == 0:
        return known._replace(bound=known.value)
    if clock() >= deadline:
        return known
    milp = Milp(tally, cover.constant)
    add_objective(milp, cover, apart, opens := milp.choice(cover.weight, FULL_BUDGET))
    for bids in (known.bids, *likely):
        milp.anticipate([opens[row] for row in np.flatnonzero(bids[cover.sites])])

    def judge(chosen: Sequence[Mask]) -> tuple[Mask, float]:
        return mask_of(cover.sites[chosen[0]], len(known.bids)), value_of(cover, chosen[0])

    if value_of(cover, known.bids[cover.sites]) >= known.value * (1 - 2 * GAIN):
        return improve(milp, known, judge, deadline)
    witness = climb_from_nothing(cover, len(known.bids)).bids[cover.sites]
    for row in np.flatnonzero(witness):
        witness[row] = not (witness & apart[row]).any()
    return exceed(milp, known, value_of(cover, witness), judge, deadline)


def improve(milp: Milp, known: Reply, judge: Judge, deadline: float) -> Reply:
    """The better of the model's best set and `known`, which is a set that the model allows."""
    return _better(known, milp.maximise(judge, known.value, deadline))


def exceed(milp: Milp, floor: Reply, reached: float, judge: Judge, deadline: float) -> Reply:
    """As `improve`, for a floor that no set may reach. Some set in the model has `reached` less."""
    return _better(floor, milp.maximise(judge, reached, deadline, floor.value))


def _better(known: Reply, found: Solution | None) -> Reply:
    if found is None:
        return known
    best = Reply(*found) if Reply(*found).beats(known.value) else known
    return best._replace(bound=max(min(known.bound, found.bound), found.value, known.value))


def add_objective(milp: Milp, cover: Objective, apart: Mask, opens: list[Variable]) -> None:
    """Make `milp` earn the value of the rows that `opens` selects, no two of them `apart`."""
    foes = [sum(1 << other for other in row.nonzero()[0].tolist()) for row in apart]
    for clique in _cliques(foes):
        milp.at_most([(opens[row], 1.0) for row in clique], 1.0)
    formulate(cover, milp, opens, foes)


def _cliques(foes: list[int]) -> Iterator[list[int]]:
    """Groups of mutual foes that between them hold every pair. Sets are the bits of an int."""
    waiting = list(foes)
    for first in range(len(foes)):
        while waiting[first]:
            clique, common = [first], foes[first]
            while common:
                clique.append((common & waiting[first] or common).bit_length() - 1)
                common &= foes[clique[-1]]
            members = sum(1 << row for row in clique)
            for row in clique:
                waiting[row] &= ~members
            yield clique
