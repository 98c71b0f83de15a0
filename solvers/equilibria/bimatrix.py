"""This module finds a Nash equilibrium of a small two-player game.

Restricted games are often degenerate, where rounding can make pivoting cycle or end off an
equilibrium, so each answer is checked.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.clock import clock
from solvers.equilibria.lemke_howson import COARSE, FINE, lemke_howson, resume
from solvers.errors import SolverError
from solvers.kernels import copy_into, kernel

EXACT = 1e-11
ACCEPTABLE = 1e-7
NEGLIGIBLE = 1e-12
_SHORT_PATH, _LONG_PATH = 40, 200
"""Pivots for each label. Paths differ widely in length, so a long one is left for last."""


def nash(
    payoffs: Floats,
    height: int,
    width: int,
    label: int = 0,
    deadline: float = np.inf,
    played: Mask | None = None,
) -> Floats:
    """Return both players' probabilities, for a corner of `payoffs` by player, row and column.

    A pure equilibrium comes first, and among those the one with the latest strategies. Otherwise
    pivoting starts by dropping `label`, which counts rows and then columns. Before either, it
    goes on from what each player `played` while that label's owner had fewer strategies.

    Raises:
        TimeoutError: If the first attempt fails, and the others take past the `deadline`.

    >>> nash(np.array([[[1.0, 0], [0, 1]], [[0, 1], [1, 0]]]), 2, 2)
    array([[0.5, 0.5],
           [0.5, 0.5]])
    """
    chance = np.zeros((2, max(height, width)))
    if played is not None:
        one, two = _scaled(payoffs, height, width)
        answer = resume(one, two, played, int(label >= height), _SHORT_PATH * (height + width))
        if _clean_and_check(one, two, *answer) <= EXACT:
            chance[0, :height], chance[1, :width] = answer
            return chance
    if at_first_attempt(payoffs, height, width, label, chance):
        return chance
    least, (one, two) = np.inf, _scaled(payoffs, height, width)
    for answer in _attempts(one, two, label):
        regret = _clean_and_check(one, two, *answer)
        if regret < least:
            least, (chance[0, :height], chance[1, :width]) = regret, answer
        if least <= EXACT:
            break
        if clock() >= deadline:
            raise TimeoutError
    if least > ACCEPTABLE:
        raise SolverError(f"no equilibrium of a {height} by {width} game passed its check")
    return chance


def _attempts(one: Floats, two: Floats, label: int) -> Iterator[tuple[Floats, Floats]]:
    """Yield answers from every starting label, and then from slightly perturbed games."""
    labels = len(one) + len(two)
    for length, offset, least in product((_SHORT_PATH, _LONG_PATH), range(labels), (COARSE, FINE)):
        yield lemke_howson(one, two, (label + offset) % labels, length * labels, least)
    random = np.random.default_rng(0)
    for size in (1e-12, 1e-10, 1e-8):
        for start in range(labels):
            first, second = (own + size * random.random(own.shape) for own in (one, two))
            yield lemke_howson(first, second, start, _LONG_PATH * labels, FINE)


@kernel(allocates=True)
def at_first_attempt(payoffs: Floats, height: int, width: int, label: int, chance: Floats) -> bool:
    """Fill `chance` from a pure equilibrium or one path. Return whether that is exact, as usual."""
    row, column = _latest_pure(payoffs, height, width)
    if row >= 0:
        chance[0, row] = chance[1, column] = 1.0
        return True
    one, two = _scaled(payoffs, height, width)
    rows, columns = lemke_howson(one, two, label, _SHORT_PATH * (height + width), COARSE)
    is_exact = _clean_and_check(one, two, rows, columns) <= EXACT
    copy_into(chance[0, :height], rows)
    copy_into(chance[1, :width], columns)
    return is_exact


@kernel(allocates=True)
def _latest_pure(payoffs: Floats, height: int, width: int) -> tuple[int, int]:
    """Return the row and column of a pure equilibrium, or -1."""
    best_row, best_column = np.zeros(width), np.zeros(height)
    for a in range(height):
        for b in range(width):
            best_row[b] = max(best_row[b], payoffs[0, a, b])
            best_column[a] = max(best_column[a], payoffs[1, a, b])
    row = column = -1
    for a in range(height):
        for b in range(width):
            if (
                payoffs[0, a, b] >= best_row[b] * (1 - NEGLIGIBLE)
                and payoffs[1, a, b] >= best_column[a] * (1 - NEGLIGIBLE)
                and a + b > row + column
            ):
                row, column = a, b
    return row, column


@kernel(allocates=True)
def _scaled(payoffs: Floats, height: int, width: int) -> tuple[Floats, Floats]:
    """Return each player's payoffs between 1 and 2, with its own strategies as the rows."""
    top_one = top_two = 1e-300
    for a in range(height):
        for b in range(width):
            top_one, top_two = max(top_one, payoffs[0, a, b]), max(top_two, payoffs[1, a, b])
    one, two = np.empty((height, width)), np.empty((width, height))
    for a in range(height):
        for b in range(width):
            one[a, b], two[b, a] = 1 + payoffs[0, a, b] / top_one, 1 + payoffs[1, a, b] / top_two
    return one, two


@kernel()
def _clean_and_check(one: Floats, two: Floats, rows: Floats, columns: Floats) -> float:
    """Remove rounding dust from both mixtures, and return the larger regret."""
    if not (clean(rows) and clean(columns)):
        return np.inf
    return max(_regret(one, rows, columns), _regret(two, columns, rows))


@kernel()
def clean(probability: Floats) -> bool:
    """Remove rounding dust from a mixture, and return whether it is one."""
    total = 0.0
    for k in range(len(probability)):
        probability[k] = probability[k] if probability[k] > NEGLIGIBLE else 0.0
        total += probability[k]
    for k in range(len(probability)):
        probability[k] /= total
    return 0 < total < np.inf


@kernel()
def _regret(payoff: Floats, own: Floats, other: Floats) -> float:
    best = earned = 0.0
    for a in range(len(own)):
        value = 0.0
        for b in range(len(other)):
            value += payoff[a, b] * other[b]
        best, earned = max(best, value), earned + own[a] * value
    return best - earned
