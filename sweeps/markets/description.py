"""A few lines on a market, from which its author can tell whether it was read as meant."""

import numpy as np

from solvers.arrays import Floats
from solvers.market import NEAREST, Market
from sweeps.markets.reach import has_customers
from sweeps.markets.table_market import TableMarket, decay_of


def describe_market(market: Market) -> str:
    """Counts, total demand, typical distances, and the share of demand within reach of a site.

    >>> print(describe_market(Market(sites=["A"], customers=["x", "y"], distance=[[1, 3]],
    ...                              demand=[[9, 4]], cost=[[1], [1]], budget=[1, 1])))
    Read 1 site and 2 customers, with a total demand of 13.
    A customer is typically 2 from the nearest site, and 2 from any site.
    2 of 2 customers would buy at some site.
    """
    weight = market.potential
    lines = [
        f"Read {_count(len(market.sites), 'site')} and {_count(len(weight), 'customer')}, "
        f"with a total demand of {_figure(weight.sum())}.",
        _facilities(market),
        _distances(market.distance),
        _reach(market, weight),
        _idle_sites(market),
        _choice(market),
    ]
    return "\n".join(filter(None, lines))


def _facilities(market: Market) -> str:
    names = market.players if isinstance(market, TableMarket) else None
    owners = [f"player {number}" for number in range(1, market.player_count + 1)]
    if names:
        owners = [f"{owner} ({name!r})" for owner, name in zip(owners, names, strict=True)]
    held = zip([*market.existing, market.competitors], [*owners, "competitors"], strict=True)
    counts = ", ".join(f"{len(sites):,} of {owner}" for sites, owner in held if sites)
    return counts and f"Facilities that are open already: {counts}."


def _distances(distance: Floats) -> str:
    if not (reachable := np.isfinite(distance)).any():
        return ""
    nearest = distance.min(axis=0)[reachable.any(axis=0)]
    return (
        f"A customer is typically {_figure(np.median(nearest))} from the nearest site, "
        f"and {_figure(np.median(distance[reachable]))} from any site."
    )


def _reach(market: Market, weight: Floats) -> str:
    decay = decay_of(market)
    if decay is None or decay.reach is None or not weight.any():
        buys = (market.demand if market.choice == NEAREST else market.utility).any(axis=0)
        return f"{buys.sum():,} of {_count(len(weight), 'customer')} would buy at some site."
    within = market.distance <= decay.reach
    share = weight / weight.sum()
    typical = np.median([share[row].sum() for row in within])
    return (
        f"{share[within.any(axis=0)].sum():.1%} of the demand is within reach "
        f"({_figure(decay.reach)}) of some site, and {typical:.1%} of a typical site."
    )


def _idle_sites(market: Market) -> str:
    idle = int((~has_customers(market)).sum())
    verb = "reaches" if idle == 1 else "reach"
    return f"{idle:,} of {_count(len(market.sites), 'site')} {verb} no customer." if idle else ""


def _choice(market: Market) -> str:
    if market.choice == NEAREST:
        return ""
    line = "Customers split their demand in proportion to utility."
    decay = decay_of(market)
    if decay and decay.exponent and (on_site := (market.distance == 0).any(axis=0).sum()):
        line += f" The {on_site:,} at distance 0 from a site buy only there while it is open."
    return line


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _figure(number: float) -> str:
    return f"{number:,.0f}" if 100 <= number < 1e15 else f"{number:.3g}"
