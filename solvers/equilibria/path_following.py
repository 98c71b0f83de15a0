"""This module finds a Nash equilibrium of a small game of any number of players.

For each strategy s, with probability x[s] and expected payoff u[s], it solves

    x[s] * (value + t - u[s]) = t * prior[s],    where each player's x and prior sum to 1.

These are the equilibria of the game with a logarithmic barrier of weight t, and a player's regret
in them is t. For a large t there is just one, near the prior. From there a smooth path leads to a
Nash equilibrium at t = 0 (Harsanyi, 1973), though t may rise on the way. The path is followed by
arc length in the logarithms of x and t, with Euler's predictor and Newton's corrector (Allgower
and Georg, 1990). Near its end the strategies in use are plain, and their equations are solved.

Every answer is checked against the table.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.clock import keep_to
from solvers.equilibria.bimatrix import ACCEPTABLE, EXACT
from solvers.equilibria.normal_form import NormalForm, clean_and_check, differentiate, latest_pure
from solvers.errors import SolverError
from solvers.kernels import copy_into, kernel
from solvers.kernels.linear import solve_linear

_FIRST_T = 4.0
_LAST_T = (1e-5, 1e-7, 1e-9, 1e-12)
"""At each of these, the strategies in use are guessed."""
_ATTEMPTS = 12
_MOST_STEPS = 3_000
_WORK_AT_ONCE = 5e7
_ARRIVED, _PAUSED, _LOST = range(3)


class _Walk(NamedTuple):
    """A `_Walk` is a place on the path: each log x, then each player's value, and last log t."""

    point: Floats
    tangent: Floats
    pace: Floats
    """The length of the next step, and the path's orientation, which is 0 before the first."""
    precision: float
    """The correction that is small enough to stop at."""


def equilibrium_near(table: Floats, start: Sequence[Floats], deadline: float) -> list[Floats]:
    """Return each player's probabilities, for payoffs by player and by each player's strategy.

    A pure equilibrium comes first, and among those the one with the latest strategies. Otherwise
    the path begins near `start`, so it tends to keep the strategies that are in use there.

    Raises:
        TimeoutError: At the deadline.

    Here players 1 and 2 each want to match the next, and player 3 wants to differ from player 1:

    >>> a, b, c = np.indices((2, 2, 2))
    >>> table = 1.0 * np.array([a == b, b == c, c != a])
    >>> np.array(equilibrium_near(table, [np.array([1.0, 0])] * 3, np.inf)).round(9).tolist()
    [[0.5, 0.5], [0.5, 0.5], [0.5, 0.5]]
    """
    game = NormalForm.of(table)
    least, best = np.inf, np.zeros(game.starts[-1])
    for answer in _attempts(game, np.concatenate(start), deadline):
        if (regret := clean_and_check(game, answer)) < least:
            least, best = regret, answer
        if least <= EXACT:
            break
    if least > ACCEPTABLE:
        size = " by ".join(map(str, table.shape[1:]))
        raise SolverError(f"no equilibrium of a {size} game passed its check")
    return np.split(best, game.starts[1:-1])


def _attempts(game: NormalForm, start: Floats, deadline: float) -> Iterator[Floats]:
    """Yield answers: a pure one, and then those of paths whose priors lie ever further out."""
    if (pure := latest_pure(game)).any():
        yield pure
    sizes, random = np.diff(game.starts), np.random.default_rng(0)
    steps = int(_WORK_AT_ONCE / (game.payoff.size + len(start) ** 3 / 6)) + 1
    for attempt in range(_ATTEMPTS):
        # Uneven weights keep the path from forking where strategies are alike.
        prior = start + (1 + random.random(len(start))) * 0.05 * 2**attempt / sizes.repeat(sizes)
        prior /= np.add.reduceat(prior, game.starts[:-1]).repeat(sizes)
        point = np.concatenate([np.log(prior), [0.5] * len(sizes), [np.log(_FIRST_T)]])
        downhill, taken = -np.eye(1, len(point), len(point) - 1)[0], 0
        # A rough walk is quick, but can lose a path that still bends where t is small.
        walk = _Walk(point, downhill, np.zeros(2), 1e-5 if attempt else 1e-2)
        for t in _LAST_T:
            while (state := _follow(game, prior, walk, t, min(steps, _MOST_STEPS))) == _PAUSED:
                keep_to(deadline)
                if (taken := taken + steps) >= _MOST_STEPS:
                    break
            yield _polished(game, prior, point)
            if state != _ARRIVED:
                break
        yield np.exp(point[: len(start)])
        keep_to(deadline)


@kernel(allocates=True)
def _follow(game: NormalForm, prior: Floats, walk: _Walk, until: float, steps: int) -> int:
    """Take so many steps at most, until t is as low as `until`."""
    point, tangent, pace, precision = walk
    size = len(point)
    system, trial = np.empty((size, size + 2)), np.empty(size)
    for _ in range(steps):
        if point[-1] <= np.log(until):
            return _ARRIVED
        for k in range(size):
            trial[k] = point[k] + pace[0] * tangent[k]
        first = last = np.inf
        for iteration in range(8):
            _linearise(game, prior, trial, tangent, system)
            orientation, change = solve_linear(system), 0.0
            for k in range(size):
                trial[k] -= system[k, size]
                change += system[k, size] * system[k, size]
            change = np.sqrt(change)
            is_converging = change <= (1.0 if iteration == 0 else 0.6 * last)
            first, last = change if iteration == 0 else first, change if is_converging else np.inf
            if not is_converging or change < precision:
                break
        length = 0.0
        for k in range(size):
            length += system[k, size + 1] * system[k, size + 1]
        length = np.sqrt(length)  # This is 1 over the cosine of the angle that the path turns by.
        if last < precision and length < 1.5 and orientation * pace[1] >= 0:
            for k in range(size):
                point[k], tangent[k] = trial[k], system[k, size + 1] / length
            growth = min(2.0, np.sqrt(0.25 / (first + 1e-9)))
            pace[0], pace[1] = pace[0] * growth if pace[1] else 1.0, orientation
        else:
            pace[0] /= 2
            if pace[0] < 1e-7:
                return _LOST
    return _PAUSED


@kernel(allocates=True)
def _linearise(
    game: NormalForm, prior: Floats, point: Floats, tangent: Floats, system: Floats
) -> None:
    """Fill `system` with the Jacobian, and the right-hand sides for a correction and a tangent."""
    count, size, starts = len(prior), len(point), game.starts
    x, earned, t = np.empty(count), np.empty(count), np.exp(point[-1])
    for s in range(count):
        x[s] = np.exp(point[s])
    differentiate(game, x, earned, system)
    for player in range(len(game.payoff)):
        total = count + player
        system[total, size] = -1.0
        for s in range(starts[player], starts[player + 1]):
            slack = t * prior[s] / x[s]
            for other in range(count):
                system[s, other] *= x[other]
            system[s, s], system[s, total], system[s, size - 1] = -slack, -1.0, slack - t
            system[s, size] = earned[s] + slack - t - point[total]
            system[total, s] = x[s]
            system[total, size] += x[s]
    copy_into(system[-1, :size], tangent)
    system[-1, size + 1] = 1.0


@kernel(allocates=True)
def _polished(game: NormalForm, prior: Floats, point: Floats) -> Floats:
    """Return the equilibrium in which the strategies that are likely at a point earn the same.

    A small term on the diagonal picks a near one, if there are many.
    """
    count, starts = len(prior), game.starts
    size, x, earned = len(point) - 1, np.empty(count), np.empty(count)
    is_used, system = np.empty(count, np.bool_), np.empty((size, size + 1))
    for s in range(count):
        is_used[s] = np.exp(2 * point[s] - point[-1]) > 100 * prior[s]
        x[s] = np.exp(point[s]) if is_used[s] else 0.0
    values = point[count:size].copy()
    for _ in range(6):
        differentiate(game, x, earned, system)
        for player in range(len(values)):
            total = count + player
            system[total, size] = -1.0
            for s in range(starts[player], starts[player + 1]):
                if is_used[s]:
                    system[s, s], system[s, total], system[total, s] = -1e-9, -1.0, 1.0
                    system[s, size] = earned[s] - values[player]
                    system[total, size] += x[s]
                else:
                    system[s] = 0.0
                    system[s, s] = 1.0
        solve_linear(system)
        change = 0.0
        for s in range(count):
            x[s], change = x[s] - system[s, size], max(change, abs(system[s, size]))
        for player in range(len(values)):
            values[player] -= system[count + player, size]
        if not 1e-9 < change < 1:
            break
    return x
