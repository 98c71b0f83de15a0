"""A best response by CBC, among the sets that bounds have left."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from solvers.arrays import Mask
from solvers.best_response.cases import Case, cases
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
    likely, bound = list(likely), 0.0
    if is_large := reduction.is_large:
        reduction = reduction.again()
    for case in cases(reduction, may_split=is_large):
        if len(case.cover.sites):
            if clock() >= deadline:
                return reduction.reply
            reply = _solve_case(case, reduction.reply, tally, deadline, likely)
            reduction.note(reply)
            bound = max(bound, reply.bound)
    return reduction.reply._replace(bound=max(bound, reduction.value))


def _solve_case(
    case: Case, known: Reply, tally: Tally, deadline: float, likely: list[Mask]
) -> Reply:
    """The better of `known` and the case's best set, with a bound on the case."""
    taken, cover, room, apart = case
    milp = Milp(tally, cover.constant)
    add_objective(milp, cover, apart, opens := milp.choice(cover.weight, room))
    inside = [bids[cover.sites] for bids in (known.bids, *likely) if bids[taken].all()]
    for rows in inside:
        milp.anticipate([opens[row] for row in np.flatnonzero(rows)])

    def judge(chosen: Sequence[Mask]) -> tuple[Mask, float]:
        sites = np.append(taken, cover.sites[chosen[0]])
        return mask_of(sites, len(known.bids)), value_of(cover, chosen[0])

    if any(value_of(cover, rows) >= known.value * (1 - 2 * GAIN) for rows in inside):
        return milp.maximise(known, judge, deadline)
    # What is to be beaten is only a floor, so CBC is checked against a set that the model allows.
    witness = np.zeros(len(opens), dtype=bool)
    for row in np.flatnonzero(climb_from_nothing(cover, len(known.bids)).bids[cover.sites]):
        fits = cover.weight[witness].sum() + cover.weight[row] <= room
        witness[row] = fits and not (witness & apart[row]).any()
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
