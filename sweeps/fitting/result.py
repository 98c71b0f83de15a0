"""This module defines what `fit` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from solvers.market import Market


@dataclass(frozen=True)
class Estimate:
    """An `Estimate` is of one parameter. Its numbers are None if the data give none at all."""

    estimate: float | None
    standard_error: float | None
    low: float | None
    high: float | None
    """The ends of a 95% interval. None is no end."""
    own: float
    """The market's own value."""
    doubt: str | None = None
    """Why the data cannot tell this parameter, if they cannot. Do not use the estimate then."""


@dataclass(frozen=True)
class ShopFit:
    """A `ShopFit` has a shop's observed trips or sales, and what the model predicts."""

    site: str
    observed: float | None
    predicted: float
    predicted_by_own: float
    """With the market's own values."""


@dataclass(frozen=True, repr=False)
class Fit:
    """A `Fit` says how a market's customers choose, going by their trips or by the shops' sales."""

    method: str
    data: str
    """`trips` or `sales`."""
    parameters: Mapping[str, Estimate]
    """`exponent` or `reach`, and `attractiveness_exponent`."""
    correlation: float | None
    """Between the two estimates."""
    measure: str
    """The name of the next two, such as `log-likelihood`. Higher is better."""
    goodness: float
    own_goodness: float
    shops: tuple[ShopFit, ...]
    values: Mapping[str, float]
    """The values to use. One in doubt is the market's own, and the other is fitted to it."""
    _unfitted: tuple[Market, Mapping[str, Any]]

    @cached_property
    def market(self) -> Market:
        """The market with those values."""
        return self._unfitted[0].replace(**self._unfitted[1])

    def __repr__(self) -> str:
        values = (
            f"{k} {'unknown' if it.doubt else format(it.estimate, '.4g')}"
            for k, it in self.parameters.items()
        )
        return f"<Fit to {self.data} by {self.method}: {', '.join(values)}>"
