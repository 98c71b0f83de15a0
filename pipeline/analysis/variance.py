"""Sobol's shares of variance, from independent draws that were made for no special design.

Each share is measured on a grid of the draws' ranks. Its interval allows for sampling error, by
its influence function, and for the detail that is finer than the grid.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from pipeline.analysis.grids import POSITIONS, Explained, Shape, explained
from solvers.arrays import Floats, Indices

FEWEST = 20
"""Fewer instances give no estimate."""
_Z = ndtri(0.975)
_FEWEST_IN_A_BIN = 16
_ROUGH_BINS = 16


class Shares(NamedTuple):
    """`Shares` holds the shares of an outcome's variance.

    The last axis of each field is the estimate, and the low and high end of its 95% interval.
    """

    alone: Floats
    """By parameter."""
    pairs: Floats
    """By parameter and partner: what the two explain beyond what each does alone."""
    all_pairs: Floats
    rest: Floats


class Factor:
    """One parameter's draws, made ready for any number of outcomes."""

    def __init__(self, draws: NDArray[Any]) -> None:
        _, self._value, counts = np.unique(draws, return_inverse=True, return_counts=True)
        middles = (counts.cumsum() - counts / 2) / len(draws)
        self.position = (middles * POSITIONS).astype(np.uint16)[self._value]
        self.distinct = len(counts)

    def bins(self, count: int) -> Indices:
        """Return each draw's bin.

        The bins are in order and about equally full, and equal draws share one.
        """
        bins = self.position.astype(np.int64) * count // POSITIONS
        return np.unique(self._value if self.distinct <= count else bins, return_inverse=True)[1]


@dataclass(frozen=True)
class _Share:
    """An estimate, with each instance's influence on it and a limit on its bias."""

    value: float
    influence: Floats
    doubt: float = 0.0

    @classmethod
    def of(cls, part: Explained, squares: Floats) -> "_Share":
        """Return the share of the outcome's variance that `part` explains.

        The outcome's `squares` have the mean 1, but are random too, and so add to the influence.
        """
        value = float(part.by_instance.mean())
        return cls(value, part.by_instance - value * squares, part.doubt)

    def __add__(self, other: "_Share") -> "_Share":
        influence = self.influence + other.influence
        return _Share(self.value + other.value, influence, self.doubt + other.doubt)

    def with_interval(self) -> Floats:
        n = len(self.influence)
        # Where nothing shows, the variance vanishes too, yet a few instances' worth could hide.
        half = _Z * np.sqrt(self.influence.var() / n) + _Z**2 / n + self.doubt
        value = np.clip(self.value, 0, 1)
        return np.array([value, value - half, value + half]).clip(0, 1)


class Design:
    """A `Design` holds the draws of all parameters, and splits an outcome's variance among them.

    Unless it `has_noise`, the draws alone decide every outcome.

    >>> x, z = np.random.default_rng(0).random((2, 100_000))
    >>> Design([x, z]).shares(x + 2 * z).alone[:, 0].round(2).tolist()
    [0.2, 0.8]
    """

    def __init__(self, draws: Sequence[NDArray[Any]], has_noise: bool = True) -> None:
        self._positions = [Factor(each).position for each in draws]
        self._has_noise = has_noise

    def shares(self, outcome: Floats) -> Shares:
        """Return the outcome's shares of variance.

        They are NaN if the instances are too few, or the outcome does not vary.
        """
        size, n = len(self._positions), len(outcome)
        alone, pairs = np.full((size, 3), np.nan), np.full((size, size, 3), np.nan)
        if n < max(FEWEST, 2 * size) or not outcome.std() > 1e-12 * abs(outcome).max():
            return Shares(alone, pairs, *np.full((2, 3), np.nan))
        y = (outcome - outcome.mean()) / outcome.std(ddof=1)
        squares, left, broad = y * y, y, []
        all_alone = all_pairs = _Share(0.0, np.zeros(n))
        for number, position in enumerate(self._positions):
            share = _Share.of(part := explained([position], y), squares)
            alone[number], all_alone = share.with_interval(), all_alone + share
            broad.append(part.broad_bins)
            # Pairs show more clearly once the separate effects are out of the way.
            left = _less_cell_means(left, [position], min(part.bins, n // _FEWEST_IN_A_BIN))
        quiet, strong = _without_strong_pairs(self._positions, left)
        for one, other in combinations(range(size), 2):
            positions = self._positions[one], self._positions[other]
            outcome = left if (one, other) in strong else quiet
            part = explained(positions, outcome, _suspected(broad[one], broad[other]))
            share = _Share.of(part, squares)
            pairs[one, other] = pairs[other, one] = share.with_interval()
            all_pairs += share
        rest = _complement((all_alone + all_pairs).with_interval())
        found = Shares(alone, pairs, all_pairs.with_interval(), rest)
        return found if self._has_noise else _without_noise(found, all_alone)


def _without_noise(found: Shares, all_alone: _Share) -> Shares:
    """Correct the shares of an outcome that the parameters alone decide.

    What is left over is then due to three or more parameters, or to detail that was missed.
    """
    size, nothing = len(found.alone), np.zeros(3)
    together = _complement(all_alone.with_interval())
    if size == 1:
        return Shares(np.ones((1, 3)), found.pairs, nothing, nothing)
    if size == 2:
        found.pairs[0, 1] = found.pairs[1, 0] = together
        return Shares(found.alone, found.pairs, together, nothing)
    found.rest[1] = 0
    return found


def _suspected(one: int, other: int) -> Shape:
    """Return the grid to use for a pair that shows no effect, or `()` for the coarsest.

    A parameter whose own effect shows only in many bins may act as finely with a partner.
    """
    if max(one, other) < _ROUGH_BINS:
        return ()
    return (_ROUGH_BINS, 2) if one >= other else (2, _ROUGH_BINS)


def _complement(stats: Floats) -> Floats:
    return 1 - stats[[0, 2, 1]]


def _without_strong_pairs(
    positions: Sequence[NDArray[np.uint16]], values: Floats
) -> tuple[Floats, set[tuple[int, int]]]:
    """The values less the effects of the pairs that explain much of them, and those pairs."""
    strong, count = set(), min(math.isqrt(len(values) // _FEWEST_IN_A_BIN), 64)
    first = slice(2_000)  # So many instances are enough to see a strong effect.
    for one, other in combinations(range(len(positions)), 2):
        pair = positions[one], positions[other]
        trial = _less_cell_means(values[first], [each[first] for each in pair], min(count, 8))
        if trial.var() < 0.8 * values[first].var():
            values = _less_cell_means(values, pair, count)
            strong.add((one, other))
    return values, strong


def _less_cell_means(values: Floats, positions: Sequence[NDArray[np.uint16]], count: int) -> Floats:
    """The values less their means on a grid, scaled up by what those take away by chance."""
    if count < 2:
        return values
    cells = np.zeros(len(values), np.int64)
    for position in positions:
        cells = cells * count + position.astype(np.int64) * count // POSITIONS
    sizes = np.bincount(cells)
    means = np.bincount(cells, values) / np.maximum(sizes, 1)
    spare = len(values) - np.count_nonzero(sizes)
    return np.asarray((values - means[cells]) * (len(values) - 1) / spare)
