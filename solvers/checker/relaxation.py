"""This module bounds what further sites can add to a set, given any *multipliers*.

There is one multiplier for each column of the `Terms`. No choice of them can make a bound wrong,
only weak. Each gives a base, and a profit for each site, whose sum no extension exceeds.

A column of `gain`. For any m at or above the largest gain so far, the largest gain afterwards is at
most m, plus the amounts by which the new sites' gains exceed m.

A column of `Splits`. Let `left` be the part of the stake that still goes elsewhere, and count the
attraction of all that is open as 1. Further sites of attraction A win the part h = A / (1 + A) of
it. For any t from 0 to 1, follow the tangent of h up to where h = t, and h itself beyond. That
curve is concave, lies above h, and starts at t². So h <= t² + the sum of what the curve climbs for
each site alone. Facilities that are won over hold some V <= left, and bring V (1 - h) more. So

    the sites add  V + (left - V) h  <=  left t²  +  left * (the sum of the climbs)  +  V (1 - t²).
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Singles
from solvers.checker.problems import Problem
from solvers.checker.terms import joined, terms_of

_NUMBERS_AT_ONCE, _WIDTH = 12_000, 2_000


class State(NamedTuple):
    """A `State` sums up a set of sites."""

    value: float
    best: Floats
    """For each column of `gain`, the largest."""
    attraction: Floats
    """For each column of `Splits`, that of all open facilities, where it was 1 at first."""
    elsewhere: Floats
    """The attraction of those that are not the player's."""


class Relaxation:
    """A `Relaxation` holds one problem's terms, with a row for each of its sites."""

    def __init__(self, problem: Problem, deadline: float) -> None:
        market, rows = problem.rules.market, len(problem.position.sites)
        constant, self.gain, splits = terms_of(market, problem.position, deadline)
        self.stake, lost, alone, self.won_over = joined(market, splits)
        self.attraction = np.divide(alone, np.maximum(1 - alone, 1e-17), out=alone)
        self._contested = *(where := self.won_over.nonzero()), self.won_over[where]
        self.charge = np.array(problem.charges or np.zeros(rows))
        self.columns = self.gain.shape[1] + len(self.stake)
        nothing = np.zeros(self.gain.shape[1])
        self.empty = State(constant + problem.endowment, nothing, np.ones(len(lost)), lost)

    def opened(self, state: State, row: int) -> State:
        """Return the state with one more site."""
        value, best = state.value - self.charge[row], np.maximum(state.best, self.gain[row])
        value += (best - state.best).sum()
        if not len(self.stake):
            return state._replace(value=value, best=best)
        attraction = state.attraction + self.attraction[row]
        elsewhere = np.maximum(state.elsewhere - self.won_over[row], 0.0)
        value += self.stake @ (state.elsewhere / state.attraction - elsewhere / attraction)
        return State(value, best, attraction, elsewhere)

    def bound(self, state: State, given: Singles, rows: Indices) -> tuple[float, Floats]:
        """Return the base, which includes the set's value, and the profit of each row."""
        multipliers = given.astype(float) if len(given) else np.zeros(self.columns)
        m, t = multipliers[: len(state.best)], multipliers[len(state.best) :]
        m = np.maximum(m, state.best)
        base, profit = state.value + (m - state.best).sum(), -self.charge[rows]
        for some, span in _blocks(len(rows), len(m)):
            excess = self.gain[rows[some], span]
            excess -= m[span]
            profit[some] += np.maximum(excess, 0.0, out=excess).sum(axis=1)
        if not len(t):
            return base, profit
        t, share = t.clip(0.0, 1.0), self.stake / state.attraction
        left, shrink = share * state.elsewhere, (1 - t) / state.attraction
        weight = left * (1 - t)
        for some, span in _blocks(len(rows), len(t)):
            # With y = A (1 - t), the curve climbs (1 - t) y up to y = t, and less from there.
            y = self.attraction[rows[some], span]
            y *= shrink[span]
            along = np.minimum(y, t[span])
            y -= along
            y /= 1 + y
            profit[some] += along @ weight[span] + y @ weight[span]
        row, column, part = self._contested
        won = np.bincount(row, part * (share * (1 - t**2))[column], len(self.charge))
        return base + left @ t**2, profit + won[rows]


def _blocks(rows: int, columns: int) -> Iterator[tuple[slice, slice]]:
    """Cut a table into pieces that fit the processor's cache."""
    height = _NUMBERS_AT_ONCE // max(min(columns, _WIDTH), 1)
    for first, top in product(range(0, columns, _WIDTH), range(0, rows, height)):
        yield slice(top, top + height), slice(first, first + _WIDTH)
