"""This module takes from a market what a fit needs: its open shops, and what was seen of them.

The logarithm of a utility is linear in two *coefficients*. The first is the exponent of distance,
or one over the reach. The second is the exponent of attractiveness.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from solvers.market import PROPORTIONAL, Market
from sweeps.markets.decay import POWER
from sweeps.markets.table_market import TableMarket, unscaled_outside


@dataclass(frozen=True)
class Evidence:
    """Matrices are by open shop and customer."""

    shops: tuple[str, ...]
    in_reach: Mask
    nearness: Floats
    """What the first coefficient multiplies. It is 0 where a shop is out of reach."""
    appeal: Floats
    """What the second multiplies, by shop."""
    weight: Floats
    outside: Floats
    """The logarithm of each customer's outside utility."""
    trips: Floats | None
    sales: Floats | None
    own: Floats
    """The market's own coefficients."""
    unit: float | None
    """Under logit, the distance that counts as 1, which keeps both coefficients near 1."""

    def shares(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return each shop's share of each customer, and the logarithm of the total utility."""
        logs = coefficients[0] * self.nearness
        logs += coefficients[1] * self.appeal[:, np.newaxis]
        logs[~self.in_reach] = -np.inf
        top = np.maximum(logs.max(axis=0), self.outside)
        logs -= top
        utility = np.exp(logs, out=logs)
        total = utility.sum(axis=0) + np.exp(self.outside - top)
        return np.divide(utility, total, out=utility), top + np.log(total)

    def of_customers(self, kept: Mask) -> Self:
        names = ("in_reach", "nearness", "weight", "outside", *["trips"] * (self.trips is not None))
        fewer = {} if kept.all() else {name: getattr(self, name)[..., kept] for name in names}
        return replace(self, **fewer)

    def surveyed(self) -> Self:
        """Keep the customers with trips. A survey of these shops says nothing of others."""
        assert self.trips is not None
        fewer = self.of_customers(np.asarray(self.trips.any(axis=0)))
        return replace(fewer, outside=np.full(len(fewer.weight), -np.inf))

    def centred(self, values: Floats) -> Floats:
        """Return values less each customer's mean over the shops in reach, and 0 for the others."""
        values = values * self.in_reach
        return np.asarray((values - values.sum(axis=0) / self.in_reach.sum(axis=0)) * self.in_reach)


def evidence_of(market: Market) -> Evidence:
    """Return what a market has observed. Raises `InputError` if it cannot be fitted."""
    if not isinstance(market, TableMarket) or (market.trips is None and market.sales is None):
        raise InputError("has nothing to fit to; give `trips`, or a column of `sales`")
    decay, kinds = market.decay, (POWER, "exponential")
    if market.choice != PROPORTIONAL or not decay or decay.kind not in kinds:
        raise InputError(
            "a fit needs `choice: proportional`, with a `decay` of the kind power for Huff's rule, "
            "or exponential for logit"
        )
    is_open = np.isin(market.sites, sum(market.existing, market.competitors))
    appeal = np.ones(len(is_open)) if market.attractiveness is None else market.attractiveness
    in_reach = np.isfinite(market.distance) & (is_open & (appeal > 0))[:, np.newaxis]
    # Under Huff's rule, a customer at distance 0 from a shop buys only there.
    on_site = in_reach & (market.distance == 0) & (decay.kind == POWER)
    in_reach &= on_site | ~on_site.any(axis=0)
    _check_observed(market, is_open, appeal, in_reach)
    if is_open.sum() < 2:
        raise InputError("a fit needs two open shops or more")
    shops = slice(None) if is_open.all() else is_open
    distance, unit = np.where(in_reach & ~on_site, market.distance, 1.0)[shops], None
    if decay.reach:
        unit = float(distance[in_reach[shops]].mean()) or 1.0
    with np.errstate(divide="ignore"):
        outside = np.where(on_site.any(axis=0), -np.inf, np.log(unscaled_outside(market)))
    evidence = Evidence(
        shops=tuple(np.array(market.sites)[shops].tolist()),
        in_reach=in_reach[shops],
        nearness=-distance / unit * in_reach[shops] if unit else -np.log(distance),
        appeal=np.log(np.where(appeal > 0, appeal, 1.0))[shops],
        weight=np.asarray(market.weight),
        outside=outside,
        trips=None if market.trips is None else market.trips[shops],
        sales=None if market.sales is None else market.sales[shops],
        own=np.array(
            [decay.exponent or (unit or 1) / (decay.reach or 1), market.attractiveness_exponent]
        ),
        unit=unit,
    )
    return evidence.of_customers(np.asarray(evidence.in_reach.any(axis=0)))


def _check_observed(market: TableMarket, is_open: Mask, appeal: Floats, in_reach: Mask) -> None:
    """Refuse an observation that no coefficients could explain."""

    def obstacle(site: int, customer: int | None = None) -> str:
        if not is_open[site]:
            return (
                "it is not open; give it an `owner`, or set `trading: true` if every row is a shop"
            )
        if not appeal[site]:
            return "its attractiveness is 0"
        if customer is None or market.distance[site, customer] == np.inf:
            return "no route leads there"
        return (
            "that customer is at distance 0 from another shop, and under Huff's rule buys only "
            "there; give it a distance above 0, or fit the kind exponential"
        )

    if market.trips is not None:
        if not market.trips.any():
            raise InputError("trips: there are none")
        for site, customer in np.argwhere((market.trips > 0) & ~in_reach)[:1].tolist():
            who, where = market.customers[customer], market.sites[site]
            raise InputError(f"trips: {who!r} goes to {where!r}, but {obstacle(site, customer)}")
    elif market.sales is not None:
        if np.isnan(market.sales).all():
            raise InputError("sales: none is known")
        for site in np.flatnonzero(market.sales == 0)[:1]:
            cause = "errors are taken as ratios, so leave it empty if it is unknown or shut"
            raise InputError(f"sales: those of {market.sites[site]!r} are 0; {cause}")
        has_customers = (in_reach & (np.asarray(market.weight) > 0)).any(axis=1)
        for site in np.flatnonzero((market.sales > 0) & ~has_customers)[:1].tolist():
            raise InputError(f"sales: {market.sites[site]!r} has some, but {obstacle(site)}")
