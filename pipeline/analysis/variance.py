"""Sobol's shares of variance, from independent draws that were made for no special design.

Each share is corrected for what chance alone would explain, and has the standard error of its
influence function, which needs no resampling. Only the ranks of the draws count.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy.special import ndtri

from solvers.arrays import Floats, Indices

FEWEST = 20
"""Fewer instances give no estimate."""
_Z = ndtri(0.975)
_MOST_DEGREE = 6
_ROWS_AT_ONCE = 8_192


class Shares(NamedTuple):
    """The last axis of each is the estimate, and the low and high end of its 95% interval."""

    alone: Floats
    """By parameter."""
    pairs: Floats
    """By parameter and partner: what the two explain beyond what each does alone."""
    all_pairs: Floats
    rest: Floats


class Factor:
    """One parameter's draws, made ready for any number of outcomes."""

    def __init__(self, draws: NDArray[Any]) -> None:
        _, value, counts = np.unique(draws, return_inverse=True, return_counts=True)
        middles = (counts.cumsum() - counts / 2) / len(draws)
        self.rank = (2 * middles - 1).astype(np.float32)[value]
        """From -1 to 1."""
        self.distinct = len(counts)

    def bins(self, count: int) -> Indices:
        """About equally full, and in order. Equal draws share one."""
        if self.distinct <= count:
            return np.unique(self.rank, return_inverse=True)[1]
        bins = ((self.rank + 1) / 2 * count).astype(np.int64).clip(max=count - 1)
        return np.asarray((np.bincount(bins) > 0).cumsum()[bins] - 1)

    def fitted(self, outcome: Floats) -> tuple[Floats, int]:
        """The outcome's mean at each draw, as a straight line in each bin, and the terms used."""
        count = round(1.3 * len(outcome) ** (1 / 3))  # Finer bins miss less, but add noise.
        bins = self.bins(2 * count if self.distinct <= 2 * count else count)
        sizes = np.bincount(bins)
        offset = self.rank - (np.bincount(bins, self.rank) / sizes)[bins]
        spread = np.bincount(bins, offset * offset)
        has_slope = spread > 1e-18 * sizes
        slope = np.bincount(bins, offset * outcome) / np.where(has_slope, spread, np.inf)
        line = (np.bincount(bins, outcome) / sizes)[bins] + slope[bins] * offset
        return line, len(sizes) + int(has_slope.sum())


class _Basis:
    """For each parameter, polynomials in its rank that have mean 0 and are orthonormal."""

    def __init__(self, factors: Sequence[Factor]) -> None:
        self._factors, self.count = factors, len(factors[0].rank)
        self.degree = min(round(self.count**0.2), self.count // (4 * len(factors)), _MOST_DEGREE)
        self.degree = max(self.degree, 1)
        self._maps = np.zeros((len(factors), self.degree + 1, self.degree))
        for factor, mapping in zip(factors, self._maps, strict=True):
            used = min(self.degree, factor.distinct - 1)
            powers = legvander(factor.rank.astype(float), used)
            inverse = np.linalg.inv(np.linalg.cholesky(powers.T @ powers / self.count))
            mapping[: used + 1, :used] = inverse.T[:, 1:]
        self.gram = sum(values.T @ values for _, values in self.parts())

    def parts(self) -> Iterator[tuple[slice, Floats]]:
        """Some rows at a time, with one parameter's polynomials after another's."""
        for first in range(0, self.count, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            ranks = np.array([factor.rank[rows] for factor in self._factors], float)
            yield rows, np.hstack(list(legvander(ranks, self.degree) @ self._maps))


class Design:
    """The draws of all parameters.

    >>> x, z = np.random.default_rng(0).random((2, 100_000))
    >>> Design([x, z]).shares(x + 2 * z).alone[:, 0].round(2).tolist()
    [0.2, 0.8]
    """

    def __init__(self, draws: Sequence[NDArray[Any]]) -> None:
        self._size, self._factors = len(draws), list(map(Factor, draws))
        is_enough = len(draws[0]) >= max(FEWEST, 2 * len(draws))
        self._basis = _Basis(self._factors) if is_enough else None

    def shares(self, outcome: Floats) -> Shares:
        """NaN if the instances are too few, or the outcome does not vary."""
        size, n = self._size, len(outcome)
        alone, pairs = np.full((size, 3), np.nan), np.full((size, size, 3), np.nan)
        if self._basis is None or not outcome.std() > 1e-12 * abs(outcome).max():
            return Shares(alone, pairs, *np.full((2, 3), np.nan))
        y = (outcome - outcome.mean()) / outcome.std()
        explained, influence = 0.0, np.zeros(n)
        for number, factor in enumerate(self._factors):
            fitted, terms = factor.fitted(y)
            error = (y - fitted) ** 2 * (n - 1) / (n - terms)
            share = 1 - error.mean()
            own = (1 - share) * y * y - error
            alone[number] = _with_interval(share, own.var(), n)
            explained, influence = explained + share, influence + own
        together, variances, joint = _pairs(self._basis, size, y)
        for one, other in combinations(range(size), 2):
            found = _with_interval(together[one, other], variances[one, other], n)
            pairs[one, other] = pairs[other, one] = found
        all_pairs = _with_interval(together.sum(), joint.var(), n)
        rest = _with_interval(1 - explained - together.sum(), (influence + joint).var(), n)
        return Shares(alone, pairs, all_pairs, rest)


def _pairs(basis: _Basis, size: int, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Each pair's share and the variance of its influence, and the influence on their sum.

    A share is the sum of the squared coefficients of products of the two parameters' polynomials.
    They are taken from what is left of `y` after the parameters' separate effects.
    """
    n, degree = basis.count, basis.degree
    moments = sum(values.T @ y[rows] for rows, values in basis.parts())
    separate, _, terms, _ = np.linalg.lstsq(basis.gram, moments, rcond=None)
    left, means, squares = np.empty(n), *np.zeros((2, size * degree, size * degree))
    for rows, values in basis.parts():
        left[rows] = (y[rows] - values @ separate) * n / (n - terms - 1)
        weighted = values * left[rows, np.newaxis]
        means += weighted.T @ values / n
        squares += (weighted * weighted).T @ (values * values) / n
    unbiased = means**2 - (squares - means**2) / (n - 1)
    shares = np.triu(unbiased.reshape(size, degree, size, degree).sum(axis=(1, 3)), 1)

    joint, (sums, powers) = np.zeros(n), np.zeros((2, size, size))
    for rows, values in basis.parts():
        for one in range(size - 1):
            own, later = slice(one * degree, (one + 1) * degree), slice((one + 1) * degree, None)
            products = (values[:, own] @ means[own, later]) * values[:, later]
            surface = (products.reshape(-1, degree) @ np.ones(degree)).reshape(len(values), -1)
            influence = 2 * left[rows, np.newaxis] * surface
            influence -= np.outer(y[rows] ** 2, shares[one, one + 1 :])
            joint[rows] += influence.sum(axis=1)
            sums[one, one + 1 :] += influence.sum(axis=0)
            powers[one, one + 1 :] += (influence * influence).sum(axis=0)
    return shares, powers / n - (sums / n) ** 2, joint


def _with_interval(share: float, variance: float, n: int) -> Floats:
    half = _Z * np.sqrt(max(variance, 0) / n)
    # Where nothing shows, the variance vanishes too, yet so small a share could be hidden.
    unseen = _Z**2 / n
    return np.array([share, share - half, max(share + half, unseen)]).clip(0, 1)
