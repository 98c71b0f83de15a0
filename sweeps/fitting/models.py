"""Each of these three models says how well some coefficients fit, and finds the best ones."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from solvers.arrays import Floats, Mask
from sweeps.fitting.evidence import Evidence


class Solution(NamedTuple):
    coefficients: Floats
    information: Floats
    """The inverse of the free coefficients' covariance."""
    degrees_of_freedom: float = np.inf


class Model(ABC):
    measure: ClassVar[str]
    """The name of `goodness`."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence

    @abstractmethod
    def solve(self, free: Mask) -> Solution:
        """Return the best coefficients. Those that are not `free` stay as the market has them."""

    @abstractmethod
    def goodness(self, coefficients: Floats) -> float: ...

    def _filled(self, free: Mask, values: ArrayLike) -> Floats:
        coefficients = self.evidence.own.copy()
        coefficients[free] = values
        return coefficients


class TripLikelihood(Model):
    """Each trip is an independent choice, as in McFadden's conditional logit."""

    measure = "log-likelihood"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence := evidence.surveyed())
        trips = np.asarray(evidence.trips)
        self._counts = trips.sum(axis=0)
        self._sums = np.array(
            [np.vdot(trips, evidence.nearness), evidence.appeal @ trips.sum(axis=1)]
        )
        self._at = lru_cache(maxsize=2)(self._evaluate)

    def solve(self, free: Mask) -> Solution:
        def part(order: int, values: Floats) -> Floats:
            found = self._at(*self._filled(free, values))[order]
            return np.asarray(-found[np.ix_(*[free] * order)] / self._counts.sum())

        best = optimize.minimize(
            lambda values: float(part(0, values)),
            np.ones(free.sum()),
            jac=lambda values: part(1, values),
            hess=lambda values: part(2, values),
            method="trust-exact",
            options={"gtol": 1e-8, "maxiter": 60},
        ).x
        return Solution(self._filled(free, best), part(2, best) * self._counts.sum())

    def goodness(self, coefficients: Floats) -> float:
        return float(self._at(*coefficients)[0])

    def _evaluate(self, *coefficients: float) -> tuple[Floats, Floats, Floats]:
        """Return the log-likelihood, with its gradient and its Hessian."""
        near, appeal, counts = self.evidence.nearness, self.evidence.appeal, self._counts
        shares, log_total = self.evidence.shares(np.array(coefficients))
        weighted = shares * near
        means = np.array([weighted.sum(axis=0), appeal @ shares])
        both = appeal @ weighted @ counts
        squares = np.einsum("ij,ij->j", weighted, near) @ counts, appeal**2 @ shares @ counts
        spread = np.array([[squares[0], both], [both, squares[1]]]) - means * counts @ means.T
        value = np.asarray(self._sums @ coefficients - counts @ log_total)
        return value, self._sums - means @ counts, -spread


class Mci(Model):
    """The regression of Nakanishi and Cooper (1974) on log-centred shares, with no intercept."""

    measure = "R²"

    def __init__(self, evidence: Evidence, offset: float) -> None:
        super().__init__(seen := evidence.surveyed())
        assert seen.trips is not None
        logs = np.log(np.where(seen.in_reach, seen.trips + offset, 1.0))
        columns = logs, seen.nearness, seen.appeal[:, np.newaxis]
        self._shares, *features = (seen.centred(each)[seen.in_reach] for each in columns)
        self._features = np.column_stack(features)

    def solve(self, free: Mask) -> Solution:
        features, held = self._features[:, free], self._features @ (self.evidence.own * ~free)
        coefficients = self._filled(free, np.linalg.lstsq(features, self._shares - held)[0])
        errors = self._shares - self._features @ coefficients
        return _by_least_squares(coefficients, features, errors, len(errors) - free.sum())

    def goodness(self, coefficients: Floats) -> float:
        return _explained(self._shares, self._shares - self._features @ coefficients)


class SalesLikelihood(Model):
    """Sales are the predicted ones times a common factor, with normal errors in their logarithms.

    That factor lets weights be people, and sales be money.
    """

    measure = "R² of log sales"
    _STARTS = ((0.5, 1.0), (4.0, 1.0))
    """Beside the market's own values, as there can be several local optima."""

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        assert evidence.sales is not None
        self._known = ~np.isnan(evidence.sales)
        self._logs = np.log(evidence.sales[self._known])
        self._at = lru_cache(maxsize=2)(self._evaluate)

    def solve(self, free: Mask) -> Solution:
        found = (
            optimize.least_squares(
                lambda values: self._at(*self._filled(free, values))[0],
                np.array(start)[free],
                lambda values: self._at(*self._filled(free, values))[1][:, free],
                max_nfev=100,
            )
            for start in (self.evidence.own, *self._STARTS)
        )
        best, spare = min(found, key=lambda each: each.cost), len(self._logs) - free.sum() - 1
        return _by_least_squares(self._filled(free, best.x), best.jac, best.fun, spare)

    def goodness(self, coefficients: Floats) -> float:
        return _explained(self._logs - self._logs.mean(), self._at(*coefficients)[0])

    def _evaluate(self, *coefficients: float) -> tuple[Floats, Floats]:
        """Return the errors and their slopes, each less its mean, which the common factor takes."""
        seen, known = self.evidence, self._known
        shares, _ = seen.shares(np.array(coefficients))
        sold = shares[known] * seen.weight
        total = np.maximum(sold.sum(axis=1), 1e-300)
        slopes = np.column_stack(
            [
                (sold * (each[known] - (shares * each).sum(axis=0))).sum(axis=1) / total
                for each in (seen.nearness, seen.appeal[:, np.newaxis])
            ]
        )
        errors = np.log(total) - self._logs
        return errors - errors.mean(), slopes - slopes.mean(axis=0)


def _by_least_squares(coefficients: Floats, slopes: Floats, errors: Floats, spare: int) -> Solution:
    variance = max(float(errors @ errors) / spare, 1e-24) if spare > 0 else np.inf
    return Solution(coefficients, slopes.T @ slopes / variance, spare)


def _explained(centred: Floats, errors: Floats) -> float:
    return float(1 - errors @ errors / (centred @ centred)) if centred.any() else np.nan
