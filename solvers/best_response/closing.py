"""A best response by CBC, among the sets that bounds have left."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from solvers.arrays import Mask
from solvers.best_response.reduction import Reduction
from solvers.best_response.swaps import climb_from_nothing
from solvers.cbc.milp import Milp, Tally, Variable
from solvers.choice.seam import Objective, formulate, value_of
from solvers.compiled import clock
from solvers.reply import GAIN, Reply
from solvers.side import mask_of


def solve_milp(
    reduction: Reduction, tally: Tally, deadline: float, likely: Iterable[Mask] = ()
) -> Reply:
    """The best set, with CBC's proof. The `likely` bids only say where to refine the model."""
    reduction = reduction.again()
    apart = reduction.probe_pairs()
    cover, known = reduction.core, reduction.reply
    if len(cover.sites) == 0:
        return known._replace(bound=known.value)
    if clock() >= deadline:
        return known
    milp = Milp(tally, cover.constant)
    add_objective(milp, cover, apart, opens := milp.choice(cover.weight))
    for bids in (known.bids, *likely):
        milp.anticipate([opens[row] for row in np.flatnonzero(bids[cover.sites])])

    def judge(chosen: Sequence[Mask]) -> tuple[Mask, float]:
        return mask_of(cover.sites[chosen[0]], len(known.bids)), value_of(cover, chosen[0])

    if value_of(cover, known.bids[cover.sites]) >= known.value * (1 - 2 * GAIN):
        return milp.maximise(known, judge, deadline)
    # What is to be beaten is only a floor, so CBC is checked against a set that the model allows.
    witness = climb_from_nothing(cover, len(known.bids)).bids[cover.sites]
    for row in np.flatnonzero(witness):
        witness[row] = not (witness & apart[row]).any()
    return milp.maximise_above(known, Reply(*judge([witness]), np.inf), judge, deadline)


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
