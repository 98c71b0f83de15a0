"""This module reads a proof that no affordable set of sites is worth more than a cutoff.

A *node* stands for a set, and for all that adds some of its *candidates* to it. The first node is
the empty set, with every site as a candidate. A proof has one `Step` for each node that has
candidates, depth first. The nodes are made here and not taken from the proof, so every set is
either ruled out by a bound or passed on to a later node.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Singles
from solvers.cbc.milp import Solution
from solvers.checker.problems import Problem
from solvers.checker.relaxation import Relaxation, State
from solvers.checker.rules import BUDGET
from solvers.clock import keep_to

ROUNDING = 1e-10
"""The share of a value that is held back for rounding, which is about 1e-14 in a city's sums."""

Item = tuple[float, int]
"""A profit and a cost."""


class Step(NamedTuple):
    """A `Step` rules out some of a node's candidates, and splits the node on one of the others."""

    multipliers: Singles | None
    """One for each column of the `Relaxation`, or empty for all 0. None keeps the node's bound."""
    kept: Sequence[int]
    """The candidates that are left. The next node opens the first, and a later one does without."""


class Bound(NamedTuple):
    """No set of a node is worth more than the `base`, and the `profit` of each added candidate."""

    base: float
    profit: dict[int, float]


class Node(NamedTuple):
    opened: tuple[int, ...]
    state: State
    budget: int
    candidates: Sequence[int]
    bound: Bound | None
    """The latest that was worked out on the way here."""


def read_tree(
    problem: Problem, relaxation: Relaxation, steps: Iterable[Step], cutoff: float, deadline: float
) -> Solution | None:
    """Return a set above the cutoff, or else a bound below it. None if the steps prove neither.

    Raises:
        TimeoutError: At the deadline.
    """
    sites, [costs], steps = problem.position.sites, problem.costs, iter(steps)
    plots, limit = [problem.rules.plot[i] for i in sites], cutoff * (1 - 2 * ROUNDING)
    waiting = [Node((), relaxation.empty, BUDGET, range(len(sites)), None)]
    while waiting:
        keep_to(deadline)
        opened, state, budget, candidates, bound = waiting.pop()
        if not state.value <= limit:
            value = problem.value(tuple(sorted(sites[row] for row in opened)))
            return Solution(np.isin(range(len(sites)), opened), value, np.inf)
        if not candidates:
            continue
        step = next(steps, None)
        if step is None or not _fits(step, candidates, relaxation.columns):
            return None
        doubtful = [*{*candidates} - {*step.kept}]
        if bound:
            doubtful = _not_ruled_out(doubtful, step.kept, bound, costs, budget, limit)
        if step.multipliers is not None and (rows := [*step.kept, *doubtful]):
            base, profit = relaxation.bound(state, step.multipliers, np.array(rows))
            bound = Bound(base, dict(zip(rows, profit.tolist(), strict=True)))
            doubtful = _not_ruled_out(doubtful, step.kept, bound, costs, budget, limit)
        if doubtful:
            return None
        if step.kept:
            row, *others = step.kept
            waiting.append(Node(opened, state, budget, others, bound))
            state, budget = relaxation.opened(state, row), budget - costs[row]
            fitting = [it for it in others if costs[it] <= budget and plots[it] != plots[row]]
            bound = bound and Bound(bound.base + bound.profit[row], bound.profit)
            waiting.append(Node((*opened, row), state, budget, fitting, bound))
    return Solution(np.zeros(len(sites), bool), relaxation.empty.value, cutoff * (1 - ROUNDING))


def _fits(step: Step, candidates: Sequence[int], columns: int) -> bool:
    """Return whether a step keeps distinct candidates, and has the right number of multipliers."""
    multipliers, kept = step
    if len({*kept}) < len(kept) or not {*kept} <= {*candidates}:
        return False
    return multipliers is None or (
        len(multipliers) in (0, columns) and np.isfinite(multipliers).all().item()
    )


def _not_ruled_out(
    doubtful: list[int],
    kept: Sequence[int],
    bound: Bound,
    costs: Sequence[int],
    budget: int,
    limit: float,
) -> list[int]:
    """Return those of the `doubtful` candidates that the bound allows in a set above the limit."""
    profit, most = bound.profit, limit - bound.base
    while before := len(doubtful):
        useful = [(profit[row], costs[row]) for row in (*doubtful, *kept) if profit[row] > 0]
        items = sorted(useful, key=lambda item: item[1] / item[0])
        if not kept and packs_at_most(items, budget, most, 1_000 + 5 * len(items)):
            return []
        doubtful = [
            row
            for row in doubtful
            if not packs_at_most(items, budget - costs[row], most - profit[row], 1)
        ]
        if len(doubtful) == before:  # Otherwise the knapsack has lost items, and may tell more.
            break
    return doubtful


def packs_at_most(items: Sequence[Item], capacity: int, most: float, tries: int) -> bool:
    """Return whether no items that fit together have more profit. The best for its cost is first.

    Taking them in that order, and a part of the first that does not fit, is the most (Dantzig,
    1957). Where that is not enough, the first is tried in the knapsack, and out of it. After so
    many `tries` the answer is no, so that no step of a proof takes long to read.
    """
    cases = [(0, capacity, most)]
    for _ in range(tries):
        start, capacity, most = cases.pop()
        total, room, first = 0.0, capacity, None
        for k in range(start, len(items)):
            profit, cost = items[k]
            if cost > capacity:
                continue
            first = k if first is None else first
            if cost > room:
                total += profit * room / cost
                break
            total, room = total + profit, room - cost
        if not total <= most:
            if first is None:
                return False
            profit, cost = items[first]
            cases += [(first + 1, capacity, most), (first + 1, capacity - cost, most - profit)]
        elif not cases:
            return True
    return False
