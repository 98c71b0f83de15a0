"""This is the method of Lemke and Howson (1964), with the lexicographic rule for degeneracy.

With payoffs A and B above zero, the players' unscaled mixtures x and y lie in the polytopes

    B'x + s = 1    and    r + Ay = 1,    all variables at least 0.

Player 1's strategy i labels x[i] and r[i]; player 2's strategy j labels s[j] and y[j], as number
rows + j. In an equilibrium each label has a variable at zero. From x = y = 0, one label is let go,
and each pivot brings in the other variable of the label that has just left, until the first label
is at zero again. See von Stengel, "Computing equilibria for two-person games" (2002).
"""

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.kernels import any_int, kernel

COARSE, FINE = 1e-7, 1e-10
"""The least pivot. Sets that share sites have dependent payoffs, so a large game has many zeros
that rounding lifts above the fine one. The coarse one may pass over a true but tiny difference."""
_SAME_RATIO = 1e-15

Pair = tuple[Floats, Floats]
Bases = tuple[Indices, Indices]


@kernel(allocates=True)
def lemke_howson(one: Floats, two: Floats, label: int, pivots: int, least: float) -> Pair:
    """Return the end of the path from `label`, given each player's payoffs by its own rows.

    Both mixtures are all zeros if the path takes more than so many `pivots`.

    >>> lemke_howson(np.array([[2.0, 1], [1, 2]]), np.array([[1.0, 2], [2, 1]]), 0, 100, FINE)
    (array([0.5, 0.5]), array([0.5, 0.5]))
    """
    tableaus, bases = _tableaus(one, two)
    return _follow(tableaus, bases, 1 * (label >= len(one)), label, label, pivots, least)


@kernel(allocates=True)
def resume(one: Floats, two: Floats, played: Mask, player: int, pivots: int) -> Pair:
    """Pivot on from the supports of an equilibrium before `player` got more strategies.

    Those that it has not `played` get a handicap, which then falls to zero, as in Lemke (1965).
    The path is short, but it may turn back and have no end.

    >>> one, two = np.array([[2.0, 1], [1, 2]]), np.array([[1.0, 2], [2, 1]])
    >>> resume(one, two, np.array([[True, False], [False, True]]), 0, 100)
    (array([0.5, 0.5]), array([0.5, 0.5]))
    """
    (rows, columns), (tableaus, bases) = one.shape, _tableaus(one, two)
    tableau, basis, handicap = tableaus[1 - player], bases[1 - player], rows + columns
    for row in range(len(tableau)):
        tableau[row, handicap] = played[player, row] - 1.0
    for side in range(2):
        waiting = played[1 - side].copy()
        for k in range(len(bases[1 - side])):
            if played[side, k]:
                _bring_in(tableaus[side], bases[side], waiting, k + side * rows)
    best = 0
    for row in range(len(tableau)):
        best = row if tableau[row, -1] < tableau[best, -1] else best
    if played[player, best]:
        return np.zeros(rows), np.zeros(columns)
    _pivot(tableau, best, handicap)
    basis[best], entering = handicap, basis[best]
    return _follow(tableaus, bases, player, entering, handicap, pivots, COARSE)


@kernel(allocates=True)
def _tableaus(one: Floats, two: Floats) -> tuple[Pair, Bases]:
    """Return the equations for x and y at zero, and the label of each one's basic variable."""
    rows, columns = one.shape
    tableaus = (_tableau(two, any_int(0), rows), _tableau(one, rows, any_int(0)))
    return tableaus, (np.arange(rows, rows + columns), np.arange(0, rows))


@kernel(allocates=True)
def _tableau(payoff: Floats, first_variable: int, first_slack: int) -> Floats:
    """Return a column for each label, one for a handicap, and then the right-hand side."""
    height, width = payoff.shape
    tableau = np.zeros((height, height + width + 2))
    for row in range(height):
        for k in range(width):
            tableau[row, first_variable + k] = payoff[row, k]
        tableau[row, first_slack + row] = tableau[row, -1] = 1.0
    return tableau


@kernel(allocates=True)
def _follow(
    tableaus: Pair, bases: Bases, side: int, entering: int, last: int, pivots: int, least: float
) -> Pair:
    """Pivot on each side in turn, until the `last` label leaves."""
    rows, columns = len(bases[1]), len(bases[0])
    slacks = (rows, any_int(0))
    for _ in range(pivots):
        row = _leaving(tableaus[side], entering, slacks[side], least)
        if row < 0:
            break
        _pivot(tableaus[side], row, entering)
        bases[side][row], entering = entering, bases[side][row]
        if entering == last:
            return (
                _mixture(tableaus[0], bases[0], slacks[1], rows),
                _mixture(tableaus[1], bases[1], slacks[0], columns),
            )
        side = 1 - side
    return np.zeros(rows), np.zeros(columns)


@kernel()
def _bring_in(tableau: Floats, basis: Indices, waiting: Mask, label: int) -> None:
    """Exchange a variable for the slack of a `waiting` row, if it has a say in any."""
    best, largest = -1, COARSE
    for row in range(len(tableau)):
        if waiting[row] and abs(tableau[row, label]) > largest:
            best, largest = row, abs(tableau[row, label])
    if best >= 0:
        _pivot(tableau, best, label)
        basis[best], waiting[best] = label, False


@kernel()
def _leaving(tableau: Floats, entering: int, first_slack: int, least: float) -> int:
    """Return the row that reaches zero first, as if the right-hand side were slightly perturbed."""
    best = -1
    for row in range(len(tableau)):
        if tableau[row, entering] > least:
            ahead, column = -1.0, tableau.shape[1] - 1
            for slack in range(first_slack, first_slack + (len(tableau) + 1) * (best >= 0)):
                ahead = (
                    tableau[row, column] / tableau[row, entering]
                    - tableau[best, column] / tableau[best, entering]
                )
                if abs(ahead) > _SAME_RATIO:
                    break
                column = slack
            if ahead < -_SAME_RATIO:
                best = row
    return best


@kernel(allocates=True)
def _pivot(tableau: Floats, row: int, column: int) -> None:
    leading, element = tableau[row].copy(), tableau[row, column]
    for k in range(len(leading)):
        leading[k] /= element
    for other in range(len(tableau)):
        factor = tableau[other, column]
        if other == row:
            for k in range(len(leading)):
                tableau[row, k] = leading[k]
        elif factor != 0:
            for k in range(len(leading)):
                tableau[other, k] -= leading[k] * factor


@kernel(allocates=True)
def _mixture(tableau: Floats, basis: Indices, first_label: int, size: int) -> Floats:
    weights, total = np.zeros(size), 0.0
    for row in range(len(basis)):
        if first_label <= basis[row] < first_label + size:
            weights[basis[row] - first_label] = tableau[row, -1]
            total += tableau[row, -1]
    for k in range(size):
        weights[k] /= total
    return weights
