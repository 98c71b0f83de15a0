"""The method of Lemke and Howson (1964), with the lexicographic rule for degenerate games.

With payoffs A and B above zero, the players' unscaled mixtures x and y lie in the polytopes

    B'x + s = 1    and    r + Ay = 1,    all variables at least 0.

Player 1's strategy i labels x[i] and r[i]; player 2's strategy j labels s[j] and y[j], as number
rows + j. In an equilibrium each label has a variable at zero. From x = y = 0, one label is let go,
and each pivot brings in the other variable of the label that has just left, until the first label
is at zero again. See von Stengel, "Computing equilibria for two-person games" (2002).
"""

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.compiled import any_int, kernel

_LEAST_PIVOT = 1e-10
_SAME_RATIO = 1e-15


@kernel()
def lemke_howson(one: Floats, two: Floats, label: int, pivots: int) -> tuple[Floats, Floats]:
    """The end of the path that starts at `label`, given each player's payoffs by its own rows.

    Both mixtures are all zeros if the path takes more than so many `pivots`.

    >>> lemke_howson(np.array([[2.0, 1], [1, 2]]), np.array([[1.0, 2], [2, 1]]), 0, 100)
    (array([0.5, 0.5]), array([0.5, 0.5]))
    """
    rows, columns = one.shape
    slacks = (rows, any_int(0))
    tableaus = (_tableau(two, slacks[1], slacks[0]), _tableau(one, slacks[0], slacks[1]))
    bases = (np.arange(rows, rows + columns), np.arange(0, rows))
    side, entering = 1 * (label >= rows), label
    for _ in range(pivots):
        row = _leaving(tableaus[side], entering, slacks[side])
        if row < 0:
            break
        _pivot(tableaus[side], row, entering)
        bases[side][row], entering = entering, bases[side][row]
        if entering == label:
            return (
                _mixture(tableaus[0], bases[0], slacks[1], rows),
                _mixture(tableaus[1], bases[1], slacks[0], columns),
            )
        side = 1 - side
    return np.zeros(rows), np.zeros(columns)


@kernel(inner=True)
def _tableau(payoff: Floats, first_variable: int, first_slack: int) -> Floats:
    """One column for each label, and then the right-hand side."""
    height, width = payoff.shape
    tableau = np.zeros((height, height + width + 1))
    for row in range(height):
        for k in range(width):
            tableau[row, first_variable + k] = payoff[row, k]
        tableau[row, first_slack + row] = tableau[row, -1] = 1.0
    return tableau


@kernel(inner=True)
def _leaving(tableau: Floats, entering: int, first_slack: int) -> int:
    """The row that reaches zero first, as if the right-hand side were slightly perturbed."""
    best = -1
    for row in range(len(tableau)):
        if tableau[row, entering] > _LEAST_PIVOT:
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


@kernel(inner=True)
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


@kernel(inner=True)
def _mixture(tableau: Floats, basis: Indices, first_label: int, size: int) -> Floats:
    weights, total = np.zeros(size), 0.0
    for row in range(len(basis)):
        if first_label <= basis[row] < first_label + size:
            weights[basis[row] - first_label] = tableau[row, -1]
            total += tableau[row, -1]
    for k in range(size):
        weights[k] /= total
    return weights
