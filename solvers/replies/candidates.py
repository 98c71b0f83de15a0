"""This module lists the affordable sets that might hold a rival's known replies to a ceiling.

A set takes from a rival's reply no more than its sites take one by one. That bounds, at a few
nanoseconds a reply, what the reply earns against a set and against all its extensions.
"""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.kernels import kernel
from solvers.player_view import FULL_BUDGET, PlayerView, first_of_each_plot

_MOST_REPLIES = 384
_STEPS_AT_ONCE = 200_000


def random_set(view: PlayerView, random: np.random.Generator) -> Mask:
    """Return a set of sites that are tried in random order, and each taken if it still fits."""
    cost, chosen, budget_left = view.cost, np.zeros(len(view.cost), dtype=bool), FULL_BUDGET
    for site in first_of_each_plot(view.plot, random.permutation(len(cost))).tolist():
        if cost[site] <= budget_left and view.charge[site] <= view.endowment:
            chosen[site], budget_left = True, budget_left - cost[site]
    return chosen


class Candidates:
    """`Candidates` yields the sets once, in batches. A reply that it learns prunes the rest."""

    def __init__(self, cost: Floats, ceiling: float, size: int) -> None:
        self._order = np.argsort(cost, kind="stable")[: np.count_nonzero(cost <= FULL_BUDGET)]
        self._cost, self._sites = cost[self._order], len(cost)
        self._ceiling, self._size, self._learned = ceiling, size, 0
        self._unopposed = np.full(_MOST_REPLIES, -np.inf)
        self._loss = np.zeros((len(self._order), _MOST_REPLIES))
        self._steepest = np.zeros((len(self._order), _MOST_REPLIES))

    def learn(self, unopposed: float, against_each: Floats) -> None:
        """Note what a reply earns against no new site, and against each one alone."""
        loss = np.maximum(unopposed - against_each[self._order], 0.0)
        ratio = np.divide(loss, self._cost, out=np.full_like(loss, 1e200), where=self._cost > 0)
        slot, self._learned = self._learned % _MOST_REPLIES, self._learned + 1
        self._unopposed[slot], self._loss[:, slot] = unopposed, loss
        self._steepest[:, slot] = np.maximum.accumulate(ratio[::-1])[::-1]

    def __iter__(self) -> Iterator[Mask]:
        path, depth, size = np.zeros(len(self._order) + 1, np.int64), 0, 16
        while depth >= 0:
            # Small batches come first, as what they teach makes the later ones cheap.
            sets = np.zeros((size := min(2 * size, self._size), self._sites), dtype=bool)
            replies = self._unopposed[: self._learned], self._loss, self._steepest
            count, depth = _fill(self._cost, self._order, replies, self._ceiling, path, depth, sets)
            yield sets[:count]


@kernel(allocates=True)
def _fill(
    cost: Floats,
    sites: Indices,
    replies: tuple[Floats, Floats, Floats],
    ceiling: float,
    path: Indices,
    depth: int,
    out: Mask,
) -> tuple[int, int]:
    """Go on from the set `path[:depth]`. The costs rise, and add exactly.

    Returns how many sets were written, and the depth to go on from, or -1.
    """
    unopposed, loss, steepest = replies
    earns = np.empty((len(path), len(unopposed)))  # At least, by depth and reply.
    count, budget_left = 0, FULL_BUDGET
    _subtract(unopposed, unopposed, 0.0, earns[0], ceiling)
    for level in range(depth):
        budget_left -= cost[path[level]]
        _subtract(earns[level], loss[path[level]], 1.0, earns[level + 1], ceiling)
    fails = _subtract(earns[depth], unopposed, 0.0, earns[depth], ceiling)
    for _ in range(_STEPS_AT_ONCE):
        if count == len(out):
            break
        if not fails:
            for level in range(depth):
                out[count, sites[path[level]]] = True
            count += 1
        following = path[depth - 1] + 1 if depth else 0
        while (
            following == len(cost)
            or cost[following] > budget_left
            or _subtract(
                earns[depth], steepest[following], budget_left + 1e-12, earns[depth + 1], ceiling
            )
        ):
            depth -= 1
            if depth < 0:
                return count, depth
            budget_left, following = budget_left + cost[path[depth]], path[depth] + 1
        fails = _subtract(earns[depth], loss[following], 1.0, earns[depth + 1], ceiling)
        path[depth], budget_left = following, budget_left - cost[following]
        depth += 1
    return count, depth


@kernel()
def _subtract(earns: Floats, loss: Floats, times: float, out: Floats, ceiling: float) -> bool:
    """Fill `out` with what each reply has left, and say whether any exceeds the ceiling."""
    above = 0
    for r in range(len(out)):
        left = out[r] = earns[r] - times * loss[r]
        above += left > ceiling
    return above > 0
