"""This module states a best response as a MILP. x[i] = 1 opens site i; all else lies in [0, 1].

The largest gain. Rank a customer's sites by their gain. Each leading group A earns the step down
to the next gain if any site in it is open, which y[A] stands for:

    y[A] <= y[B] + the sum of x over A without B,    where B is the group before A

This is the covering form of Cornuejols, Nemhauser and Wolsey (1980). Customers who have a group in
common share its variable.

A column of `Splits`. With z[i] for the part of `alone[i]` that site i keeps beside the other new
ones, and w[i] for the part of `won_over[i]` that it keeps:

    g <= the sum of alone[i] * z[i],    z[i] <= x[i],    (1 - alone[i]) * z[i] <= 1 - g
                                        w[i] <= x[i],    w[i] <= 1 - g

For whole x, these allow g up to A / (1 + A), and the objective rises with g.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from solvers.arrays import Floats
from solvers.cbc.milp import Milp, Variable
from solvers.checker.rules import BUDGET, UNITS
from solvers.clock import keep_to

_ROUNDINGS = range(2, 8)
_BASE = 2**8
"""A digit is so small that no solver's tolerance on whole numbers lets a row be off by 1."""


def add_budget(milp: Milp, costs: Sequence[int], on_demand: bool) -> list[Variable]:
    """Add one binary variable for each cost, under a budget.

    A single row lets a set through that is too dear by less than the solver's tolerance. `Milp`
    rules those out `on_demand`. Otherwise the rows themselves must be exact.
    """
    if on_demand:
        x = milp.choice(np.array(costs) / UNITS, BUDGET / UNITS)
    else:
        x = _exact_choice(milp, costs)
    # Chvátal-Gomory rows, which shorten CBC's work: cut the budget into k parts, and round each
    # cost strictly down to whole parts. A set that fits has fewer than k of them.
    for k in _ROUNDINGS:
        milp.at_most(zip(x, (max(k * cost - 1, 0) // BUDGET for cost in costs), strict=True), k - 1)
    return x


def _exact_choice(milp: Milp, costs: Sequence[int]) -> list[Variable]:
    """Add binary variables whose costs are summed as on paper, in a row for each digit:

        the costs' digits + the carry from the row before <= the budget's digit + _BASE * its carry

    The last row has no carry. The rows, each times the value of its digit, add up to the budget's
    row. A set that fits meets them with its least carries, none of which exceeds its size.
    """
    x = milp.binaries(len(costs))
    most = sum(total <= BUDGET for total in accumulate(sorted(costs)))
    milp.at_most(((variable, 1) for variable in x), most)
    # The digits imply this row, but CBC is quicker when it also sees the budget in one piece.
    coarse = UNITS // _BASE**2
    milp.at_most(zip(x, (cost // coarse for cost in costs), strict=True), BUDGET // coarse)
    budget, carried = BUDGET, list[tuple[Variable, int]]()
    while budget > _BASE:
        carry = [(bit, 2**k) for k, bit in enumerate(milp.binaries(most.bit_length()))]
        digits = zip(x, (cost % _BASE for cost in costs), strict=True)
        milp.at_most([*digits, *carried, *((bit, -_BASE * k) for bit, k in carry)], budget % _BASE)
        costs, budget, carried = [cost // _BASE for cost in costs], budget // _BASE, carry
    milp.at_most([*zip(x, costs, strict=True), *carried], budget)
    return x


def add_terms(
    milp: Milp, x: list[Variable], charges: Sequence[float], plots: Sequence[str]
) -> None:
    """Pay any charges for the open sites, and open one site of a plot at most."""
    for variable, charge in zip(x, charges, strict=False):
        milp.earn(variable, -charge)
    formats = defaultdict(list)
    for variable, plot in zip(x, plots, strict=True):
        formats[plot].append((variable, 1.0))
    for terms in formats.values():
        if len(terms) > 1:
            milp.at_most(terms, 1.0)


def add_gains(milp: Milp, x: list[Variable], gain: Floats, deadline: float) -> None:
    """Earn each customer's largest gain among the open sites."""
    is_covered = {1 << row: variable for row, variable in enumerate(x)}  # A group is a bit a site.
    for column in gain.T:
        keep_to(deadline)
        ranked = np.argsort(-column, kind="stable")[: np.count_nonzero(column)]
        gains = [*column[ranked].tolist(), 0.0]
        group, parts = 0, []
        for rank, row in enumerate(ranked.tolist()):
            group |= 1 << row
            parts.append(x[row])
            if step := gains[rank] - gains[rank + 1]:
                if group not in is_covered:
                    y = is_covered[group] = milp.share()
                    milp.at_most([(y, 1.0), *((part, -1.0) for part in parts)], 0.0)
                milp.earn(is_covered[group], step)
                parts = [is_covered[group]]


def add_splits(milp: Milp, x: list[Variable], splits: Sequence[Floats], deadline: float) -> None:
    """Earn all `Splits`, which have been `joined`."""
    for column in zip(*(each.T for each in splits), strict=True):
        keep_to(deadline)
        _add_split(milp, x, *column)


def _add_split(
    milp: Milp, x: list[Variable], stake: float, lost: float, alone: Floats, won_over: Floats
) -> None:
    # The variable is g over the most that g can be, as a tiny g would drown in the tolerances.
    g, most = milp.share(), min(alone.sum(), 1.0)
    milp.earn(g, stake * lost * most)
    drawn = []
    for row in np.flatnonzero(alone):
        z = x[row]  # A site that draws everything on its own needs no other variable.
        if alone[row] < 1:
            z = milp.share()
            milp.at_most([(z, 1.0), (x[row], -1.0)], 0.0)
            milp.at_most([(z, 1 - alone[row]), (g, most)], 1.0)
        drawn.append((z, -alone[row] / most))
    milp.at_most([(g, 1.0), *drawn], 0.0)
    for row in np.flatnonzero(won_over):
        w = milp.share()
        milp.earn(w, stake * won_over[row])
        milp.at_most([(w, 1.0), (x[row], -1.0)], 0.0)
        milp.at_most([(w, 1.0), (g, most)], 1.0)
