"""The variance that one parameter or a pair explains, measured on a grid of their ranks.

What varies within a cell counts as unexplained, so every grid misses something. Halving the cells
halves what is missed of a step, and quarters what is missed of a smooth curve. So the gain from
the last halving tells how much is still missing (Richardson's extrapolation).
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from solvers.arrays import Floats, Indices

POSITIONS = 2**16
"""A draw's rank is given as a whole number below this."""
_SHIFTS = 4
"""A grid is laid in so many places, so that it hardly matters where in a cell a step falls."""
_MOST_BINS = {1: 4_096, 2: 64}
"""Along one side of a grid, by its number of parameters."""
_SIGNIFICANCE = 0.001

Shape = tuple[int, ...]
"""A grid's number of bins for each parameter."""


class Explained(NamedTuple):
    by_instance: Floats
    """Its mean is the variance that is explained, and its spread gives the standard error."""
    doubt: float
    """How far the extrapolation may be off, either way."""
    bins: int
    """Along the first side of the finest grid that showed an effect, or 0 if none did."""
    broad_bins: int
    """Likewise, of the coarsest grid that shows half of that effect."""


class _Fit(NamedTuple):
    """A `_Fit` has the sum of squares that a grid's `terms` explain, and the variance left."""

    shape: Shape
    squares: float
    terms: int
    noise: float
    spare: int


class _Cells(NamedTuple):
    """One grid's cells."""

    of_entry: Indices
    sizes: Floats
    """At least 1, so that an empty cell has the mean 0."""
    means: Floats
    spare: int
    """The degrees of freedom within the cells."""
    within: float
    """The sum of squares within the cells."""


def explained(
    positions: Sequence[NDArray[np.uint16]], outcome: Floats, suspected: Shape = ()
) -> Explained:
    """Estimate the variance that one parameter explains, or two beyond their separate effects.

    Where no grid shows an effect, the coarsest one is used, or else the `suspected` one.
    """
    tally, n = _Tally(positions, outcome), len(outcome)
    ladders = _ladders(len(positions), n)
    found = [each for each in map(tally.climb, ladders) if each.shape]
    if not found and not suspected:
        by_instance = tally.by_instance(tally.polynomial(ladders[0][0], shifts=1))
        # A weak step can go unseen and be partly missed. Over all pairs, such doubts would
        # add up to mere noise.
        doubt = max(by_instance.mean(), 0) / 2 if len(positions) == 1 else 0.0
        return Explained(by_instance, doubt, 0, 0)
    noise = min((each.noise for each in found), default=np.inf)
    # Mallows's criterion chooses among the ladders.
    best = max(found, key=lambda each: each.squares - 2 * each.terms * noise, default=None)
    shape = _finer(best.shape if best else suspected, n)
    while True:
        fine = tally.polynomial(shape, _SHIFTS)
        gain = fine - tally.polynomial(tally.coarser(shape), _SHIFTS)
        by_chance = noise * math.sqrt(2 * math.prod(shape)) / n
        if tally.mean(gain) <= by_chance or _finer(shape, n) == shape:
            break
        shape = _finer(shape, n)
    gain *= 1 + max(shape) / n  # A bin of k ranks spans the gaps between k + 1 draws.
    # A smooth curve still lacks a third of the gain, and a step all of it.
    by_instance, doubt = tally.by_instance(fine + 0.8 * gain), max(tally.mean(gain), 0) / 2
    if not best:
        return Explained(by_instance, doubt, 0, 0)
    broad = next(k for k in (*ladders[0], best.shape) if 2 * tally.fit(k).squares >= best.squares)
    return Explained(by_instance, doubt, best.shape[0], broad[0])


def _ladders(axes: int, instances: int) -> list[list[Shape]]:
    """Return sequences of ever finer grids to try.

    A pair gets three, as it may have fine detail in both parameters or in either alone.
    """
    sides = [2**k for k in range(2, _MOST_BINS[axes].bit_length())]
    ladders: list[list[Shape]] = [[(bins,) for bins in sides[1:]]]
    if axes == 2:
        ladders = [[(k, k) for k in sides], [(k, 2) for k in sides], [(2, k) for k in sides]]
    return [[each[0], *(k for k in each[1:] if _fits(k, instances))] for each in ladders]


def _fits(shape: Shape, instances: int) -> bool:
    return max(shape) <= _MOST_BINS[len(shape)] and 1.5 * math.prod(shape) <= instances


def _finer(shape: Shape, instances: int) -> Shape:
    """The grid with each side doubled if there is room, the shorter side first."""
    for axis in np.argsort(shape):
        doubled = (*shape[:axis], 2 * shape[axis], *shape[axis + 1 :])
        shape = doubled if _fits(doubled, instances) else shape
    return shape


class _Tally:
    """A `_Tally` sums the outcome over the smallest pieces of any grid.

    Its entries are the pieces that hold an instance.
    """

    def __init__(self, positions: Sequence[NDArray[np.uint16]], outcome: Floats) -> None:
        self._outcome, self._squares = outcome, float(outcome @ outcome)
        self._side = _MOST_BINS[len(positions)] * _SHIFTS
        self._piece = np.zeros(len(outcome), np.int64)
        for each in positions:
            self._piece *= self._side
            self._piece += each // (POSITIONS // self._side)
        sizes = np.bincount(self._piece)
        self._entries = np.flatnonzero(sizes > 0)
        self._sizes = sizes[self._entries].astype(float)
        self._sums = np.bincount(self._piece, outcome)[self._entries]
        self._places = np.unravel_index(self._entries, (self._side,) * len(positions))
        self._known: dict[tuple[Shape, int], _Cells] = {}

    def fit(self, shape: Shape) -> _Fit:
        grids = self._signed(shape, shift=0)
        squares = sum(sign * cells.within for sign, cells in grids)
        terms, full = sum(sign * cells.spare for sign, cells in grids), grids[0][1]
        noise = max(full.within, 1e-12 * self._squares) / max(full.spare, 1)
        return _Fit(shape, squares, terms, noise, full.spare)

    def climb(self, ladder: Sequence[Shape]) -> _Fit:
        """Return the fit of the finest grid that an F test prefers to the coarser ones.

        Its shape is empty if no grid shows an effect.
        """
        best = _Fit((), 0.0, 0, 0.0, 0)
        for fit in map(self.fit, ladder):
            gain, added = fit.squares - best.squares, fit.terms - best.terms
            if added > 0 and gain > 1e-9 * self._squares:
                ratio = gain / added / fit.noise
                # The plain test is cheaper, and passes whatever the second does.
                if fdtrc(added, fit.spare, ratio) < _SIGNIFICANCE:
                    effective = added / self._unevenness(fit.shape)
                    best = fit if fdtrc(effective, fit.spare, ratio) < _SIGNIFICANCE else best
        return best

    def _unevenness(self, shape: Shape) -> float:
        """Return the factor by which concentrated noise has fewer degrees of freedom."""
        cells, n = self._cells(shape, shift=0), len(self._outcome)
        second, fourth = (np.bincount(cells.of_entry, each) for each in self._powers)
        in_few_cells = ((second**2 - fourth) / np.maximum(cells.sizes - 1, 1)).sum() / n
        # An outlier that is alone in its cell would pass for an effect.
        used = n - cells.spare
        in_few_instances = fourth @ (1 / cells.sizes - used / n) ** 2 / used
        return max(float(in_few_cells + in_few_instances) * (n / self._squares) ** 2, 1)

    @cached_property
    def _powers(self) -> Floats:
        """By entry, the sums of the outcome's squares and of its fourth powers."""
        squares = self._outcome * self._outcome
        sums = [np.bincount(self._piece, each)[self._entries] for each in (squares, squares**2)]
        return np.array(sums)

    def coarser(self, shape: Shape) -> Shape:
        """The grid with half the bins, except for a parameter whose every value has its own."""
        gaps = (np.diff(np.flatnonzero(np.bincount(place))) for place in self._places)
        is_exact = ((gap >= self._side // k).all() for gap, k in zip(gaps, shape, strict=True))
        return tuple(k if exact else k // 2 for k, exact in zip(shape, is_exact, strict=True))

    def polynomial(self, shape: Shape, shifts: int) -> Floats:
        """By entry, the coefficients of 1, y and y² in what an instance with outcome y explains."""
        total, n = np.zeros((3, len(self._entries))), len(self._outcome)
        for shift in range(shifts):
            for sign, cells in self._signed(shape, shift):
                spare = max(cells.spare, 1)
                weight, variance = sign * n / spare / shifts, cells.within / spare
                # An instance's squared error is set against what is expected in a cell of its size.
                constant = cells.means**2 + variance * (spare / n - 1 + 1 / cells.sizes)
                total[0] += weight * constant[cells.of_entry]
                total[1] -= weight * 2 * cells.means[cells.of_entry]
                total[2] += weight
        return total

    def mean(self, polynomial: Floats) -> float:
        total = polynomial[0] @ self._sizes + polynomial[1] @ self._sums
        return float(total + polynomial[2, 0] * self._squares) / len(self._outcome)

    def by_instance(self, polynomial: Floats) -> Floats:
        constant, linear = table = np.zeros((2, self._entries[-1] + 1))
        table[:, self._entries] = polynomial[:2]
        slope = linear[self._piece] + polynomial[2, 0] * self._outcome
        return np.asarray(constant[self._piece] + slope * self._outcome)

    def _signed(self, shape: Shape, shift: int) -> list[tuple[int, _Cells]]:
        """Return the cells of the grid and of its margins, each with a sign.

        Their variances within cells, so signed, add up to the variance that is explained.
        """
        signed = [(-1, shape), (1, (1,))]
        if len(shape) == 2:
            signed = [(-1, shape), (1, (shape[0], 1)), (1, (1, shape[1])), (-1, (1, 1))]
        return [(sign, self._cells(each, shift)) for sign, each in signed]

    def _cells(self, shape: Shape, shift: int) -> _Cells:
        if (shape, shift) not in self._known:
            cell = np.zeros(len(self._entries), np.int64)
            for place, bins in zip(self._places, shape, strict=True):
                if bins > 1:
                    width = self._side // bins
                    cell = cell * (bins + 1) + (place + shift * width // _SHIFTS) // width
            counts, sums = np.bincount(cell, self._sizes), np.bincount(cell, self._sums)
            sizes, spare = np.maximum(counts, 1.0), len(self._outcome) - np.count_nonzero(counts)
            within = self._squares - float(sums @ (sums / sizes))
            self._known[shape, shift] = _Cells(cell, sizes, sums / sizes, int(spare), within)
        return self._known[shape, shift]
