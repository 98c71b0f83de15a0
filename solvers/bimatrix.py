"""A Nash equilibrium of a small two-player game.

Restricted games are often degenerate, where rounding can make pivoting cycle or end off an
equilibrium, so each answer is checked.
"""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Floats
from solvers.compiled import kernel
from solvers.errors import SolverError
from solvers.pivoting import lemke_howson

_EXACT = 1e-11
_ACCEPTABLE = 1e-7
_NEGLIGIBLE = 1e-12


def nash(payoffs: Floats, label: int = 0) -> tuple[Floats, Floats]:
    """Both players' probabilities, for `payoffs` by player, row and column.

    A pure equilibrium comes first, and among those the one with the latest strategies. Otherwise
    pivoting starts by dropping `label`, which counts rows and then columns.

    >>> nash(np.array([[[1.0, 0], [0, 1]], [[0, 1], [1, 0]]]))
    (array([0.5, 0.5]), array([0.5, 0.5]))
    """
    rows, columns, found, one, two = _pure_or_scaled(np.ascontiguousarray(payoffs))
    if found:
        return rows, columns
    least = np.inf
    for answer in _attempts(one, two, label):
        regret = _clean_and_check(one, two, *answer)
        if regret < least:
            least, (rows, columns) = regret, answer
        if least <= _EXACT:
            break
    if least > _ACCEPTABLE:
        raise SolverError(f"no equilibrium of a {len(one)} by {len(two)} game passed its check")
    return rows, columns


def _attempts(one: Floats, two: Floats, label: int) -> Iterator[tuple[Floats, Floats]]:
    """Answers from every starting label, and then from games shaken out of their degeneracy."""
    labels = len(one) + len(two)
    for offset in range(labels):
        yield lemke_howson(one, two, (label + offset) % labels, 100 * labels)
    random = np.random.default_rng(0)
    for size in (1e-12, 1e-10, 1e-8):
        for start in range(labels):
            first, second = (own + size * random.random(own.shape) for own in (one, two))
            yield lemke_howson(first, second, start, 100 * labels)


@kernel()
def _pure_or_scaled(payoffs: Floats) -> tuple[Floats, Floats, bool, Floats, Floats]:
    """A pure equilibrium if found, and each player's payoffs in [1, 2] with its own rows."""
    _, height, width = payoffs.shape
    best_row, best_column = np.zeros(width), np.zeros(height)
    top_one = top_two = 1e-300
    for a in range(height):
        for b in range(width):
            best_row[b] = max(best_row[b], payoffs[0, a, b])
            best_column[a] = max(best_column[a], payoffs[1, a, b])
            top_one, top_two = max(top_one, best_row[b]), max(top_two, best_column[a])
    one, two = np.empty((height, width)), np.empty((width, height))
    row = column = -1
    for a in range(height):
        for b in range(width):
            one[a, b], two[b, a] = 1 + payoffs[0, a, b] / top_one, 1 + payoffs[1, a, b] / top_two
            if (
                payoffs[0, a, b] >= best_row[b] * (1 - _NEGLIGIBLE)
                and payoffs[1, a, b] >= best_column[a] * (1 - _NEGLIGIBLE)
                and a + b > row + column
            ):
                row, column = a, b
    rows, columns = np.zeros(height), np.zeros(width)
    rows[row] = columns[column] = 1.0
    return rows, columns, row >= 0, one, two


@kernel()
def _clean_and_check(one: Floats, two: Floats, rows: Floats, columns: Floats) -> float:
    """Remove rounding dust from both mixtures, and return the larger regret."""
    if not (_clean(rows) and _clean(columns)):
        return np.inf
    return max(_regret(one, rows, columns), _regret(two, columns, rows))


@kernel(inner=True)
def _clean(probability: Floats) -> bool:
    total = 0.0
    for k in range(len(probability)):
        probability[k] = probability[k] if probability[k] > _NEGLIGIBLE else 0.0
        total += probability[k]
    for k in range(len(probability)):
        probability[k] /= total
    return 0 < total < np.inf


@kernel(inner=True)
def _regret(payoff: Floats, own: Floats, other: Floats) -> float:
    best = earned = 0.0
    for a in range(len(own)):
        value = 0.0
        for b in range(len(other)):
            value += payoff[a, b] * other[b]
        best, earned = max(best, value), earned + own[a] * value
    return best - earned
