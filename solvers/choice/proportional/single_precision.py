"""This module works out `bounds` in single precision, with a proven margin, 3 times as fast.

With y = u / (everyone + z) and d = max(y - t, 0), a site's profit from a term is

    left * (1 - t) * (min(y, t) + d / (1 + d))    if it joins, and
    stake * (1 + t) * y                           if it takes over.

Each rises with its factors, and by no larger a share than they do. Nothing is negative, and the
ranges below keep any product of the factors from overflow and underflow. So each rounding moves a
profit by at most one part in 2**24, in whatever order the compiler puts them. A piece of the sum
meets fewer than `_PIECE + 32` roundings, and `_MARGIN` makes up for them all. Payoffs never pass
through here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Indices, Singles
from solvers.choice.proportional.payoff import TOP_EXPONENT
from solvers.kernels import kernel, total
from solvers.player_view import JOINS, TAKES_OVER

FEWEST_CUSTOMERS = 256
_LANES, _PIECE = 32, 1024
_MARGIN = 1 + (_PIECE + 32) * 2.0**-24 * 1.001
_UNIT = 2.0**TOP_EXPONENT
_FAINTEST = 2.0**-60
"""The least utility that fits, as a share of the customer's largest."""
_STEEPEST = 2.0**100
"""The most that 1 / (everyone + z) is taken for. Any site then wins the whole term already."""
_TOP_STAKE, _LEAST_FACTOR = 2.0**20, 2.0**-20
"""What the largest weight is scaled to. A factor below the least is rounded up to it."""


class Table(NamedTuple):
    """A `Table` has the utilities, or no columns where single precision would not pay or fit."""

    utility: Singles
    """By row and customer. Zeros fill each row up to a whole number of vectors."""
    scale: float
    """The factor on stakes."""


@kernel(allocates=True)
def table_of(utility: Floats, weight: Floats) -> Table:
    (rows, size), top = utility.shape, 0.0
    for amount in weight:
        top = max(top, amount)
    fits = size >= FEWEST_CUSTOMERS and 1e-200 < top < 1e200
    single = np.zeros((rows, fits * -(-size // _LANES) * _LANES), np.float32)
    for row in range(rows if fits else 0):
        for j in range(size):
            single[row, j] = utility[row, j] / _UNIT
            fits &= (utility[row, j] == 0) | (utility[row, j] >= _FAINTEST * _UNIT)
    if not fits:
        return Table(np.zeros((rows, 0), np.float32), 1.0)
    return Table(single, _TOP_STAKE / top)


@kernel(allocates=True)
def single_profits(
    table: Table,
    role: NDArray[np.int8],
    terms: tuple[Floats, Floats, Floats, Floats],
    is_relaxed: bool,
    candidates: Indices,
    profit: Floats,
) -> float:
    """Do what `relax` does, given each term's stake, left, everyone and everyone + z.

    Unless it `is_relaxed`, every z is 0, which gives the marginal gains.
    """
    (utility, scale), (stake, left, everyone, point) = table, terms
    base, profit[: len(candidates)] = np.zeros(_PIECE), 0.0
    factors = np.zeros((4, _PIECE), np.float32)
    for start in range(0, stake.shape[1], _PIECE):
        piece, size = slice(start, start + _PIECE), min(_PIECE, utility.shape[1] - start)
        columns, factors[:] = (start, size), 0.0
        for r in range(len(stake)):
            these = (stake[r, piece], left[r, piece], everyone[r, piece], point[r, piece])
            _fill_factors(these, scale, factors, base)
            _add_profits(utility, role[:, r], factors, columns, is_relaxed, candidates, profit)
    for k in range(len(candidates)):
        profit[k] *= _MARGIN / scale
    return total(base)


@kernel()
def _fill_factors(
    terms: tuple[Floats, Floats, Floats, Floats], scale: float, factors: Singles, base: Floats
) -> None:
    (stake, left, everyone, point), inverse, part = terms, factors[0], factors[1]
    joining, taking = factors[2], factors[3]
    for j in range(len(stake)):
        share = 1 / point[j]
        t = (point[j] - everyone[j]) * share
        joins, takes = left[j] * (everyone[j] * share) * scale, stake[j] * (1 + t) * scale
        inverse[j], part[j] = min(share * _UNIT, _STEEPEST), t
        joining[j] = max(joins, _LEAST_FACTOR) if left[j] > 0 else 0.0
        taking[j] = max(takes, _LEAST_FACTOR) if stake[j] > 0 else 0.0
        base[j] += left[j] * (t * t)


@kernel(reorder=True)
def _add_profits(
    utility: Singles,
    role: NDArray[np.int8],
    factors: Singles,
    columns: tuple[int, int],
    is_relaxed: bool,
    candidates: Indices,
    profit: Floats,
) -> None:
    (start, size), one = columns, np.float32(1)
    inverse, part, joining, taking = factors[0], factors[1], factors[2], factors[3]
    for k, row in enumerate(candidates):
        u, added = utility[row, start:], np.float32(0)
        if role[row] == JOINS and not is_relaxed:
            for j in range(size):
                y = u[j] * inverse[j]
                added += joining[j] * (y / (one + y))
        elif role[row] == JOINS:
            for j in range(size):
                y = u[j] * inverse[j]
                along = y if y < part[j] else part[j]
                added += joining[j] * (along + (y - along) / (one + (y - along)))
        elif role[row] == TAKES_OVER:
            for j in range(size):
                added += taking[j] * (u[j] * inverse[j])
        profit[k] += added
