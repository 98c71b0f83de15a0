"""Split what a reduction has left into cases that are each quick for CBC.

Against a wide mixture dozens of sets tie for the best, so few sites or pairs of sites can be ruled
out for all of them. Once some sites are decided, bounds rule out most of the others.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import Indices, Mask
from solvers.best_response.branching import WITH, WITHOUT, learn, no_experience, put_best_first
from solvers.best_response.reduction import Branch, Reduction
from solvers.choice.seam import Objective
from solvers.side import MANY_FACILITIES, count_sets, most_facilities

_STEPS = 24
# By how much of the best value a bound exceeds it: where probes pay, and where CBC needs no help.
_NEAR, _TIGHT = 2e-3, 2e-4


class Case(NamedTuple):
    """The sets that add some rows of `cover`, no two of them `apart`, to the `taken` sites."""

    taken: Indices
    cover: Objective
    room: float
    apart: Mask


def cases(reduction: Reduction, may_split: bool) -> Iterator[Case]:
    """Between them, they hold every set that beats the best one met."""
    reduction.probe()
    cover, root = reduction.cover, reduction.root
    may_split = may_split and most_facilities(cover.weight[root.rows]) < MANY_FACILITIES
    splits = may_split and not _is_easy(reduction, root)
    for branch in _easy_branches(reduction) if splits else [root]:
        apart, room = reduction.probe_pairs(branch), reduction.room_in(branch)
        yield Case(cover.sites[branch.opened], reduction.core_of(branch), room, apart)


def _easy_branches(reduction: Reduction) -> Iterator[Branch]:
    root, experience = reduction.root, no_experience(len(reduction.cover.sites))
    whole = Branch(root.opened, root.rows.copy(), root.price.copy(), root.usage)
    waiting: list[tuple[Branch, tuple[int, int, float] | None, float]] = [(whole, None, np.inf)]
    while waiting:
        branch, decision, before = waiting.pop()
        reduction.price_once(branch, 1.2, _STEPS)
        bound = branch.bound
        if decision:
            learn(experience, *decision, before - max(bound, reduction.value))
        if len(branch.rows) and (reduction.is_shallow or bound < reduction.value * (1 + _NEAR)):
            reduction.probe_once(branch)
            reduction.price_once(branch, 1.0, _STEPS)
        if not len(branch.rows):  # Pricing has valued the opened rows alone.
            continue
        if _is_easy(reduction, branch):
            yield branch
            continue
        put_best_first(
            experience, branch.rows, np.arange(len(branch.rows), dtype=float), branch.usage
        )
        row, branch.rows = int(branch.rows[0]), branch.rows[1:]
        waiting.append((branch, (WITHOUT, row, branch.usage[row]), bound))
        opening = branch.opening(row, branch.rows.copy())
        waiting.append((opening, (WITH, row, branch.usage[row]), bound))


def _is_easy(reduction: Reduction, branch: Branch) -> bool:
    """Whether to leave a branch to CBC as it is."""
    cover = reduction.cover
    if branch.bound <= reduction.value * (1 + _TIGHT) or reduction.must_stop:
        return True
    return count_sets(cover.weight[branch.rows], reduction.room_in(branch)) <= cover.sets_per_milp
