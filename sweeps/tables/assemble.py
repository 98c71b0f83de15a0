"""From checked keys to a market."""

import logging
from pathlib import Path

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.market import check_size
from sweeps.table_market import Coordinates, TableMarket
from sweeps.tables.geometry import direct_distances
from sweeps.tables.grid import tidy
from sweeps.tables.keys import MarketKeys
from sweeps.tables.links import read_links
from sweeps.tables.pairs import read_pairs
from sweeps.tables.places import Places, costs, owners, read_customers, read_sites

log = logging.getLogger("siteduel")


def assemble(keys: MarketKeys, folder: Path) -> TableMarket:
    sites, customers = read_sites(keys.sites, folder), read_customers(keys.customers, folder)
    check_size(len(sites.ids), len(customers.ids))
    existing = _existing(keys, sites)
    cost = costs(sites, keys.sites, keys.cost, taken=np.isin(sites.ids, existing[0] + existing[1]))

    coordinates = None
    if keys.sites.axes:
        coordinates = Coordinates(sites.points, customers.points, bool(keys.sites.latitude))
    if keys.distances:
        distance, source = read_pairs("distances", keys.distances, folder, sites, customers)
        _report(source, np.isinf(distance), "are missing, and count as unreachable")
    elif keys.links:
        distance, source = read_links(keys.links, folder, sites, customers)
        _report(source, np.isinf(distance), "have no path, and count as unreachable")
    else:
        assert coordinates
        distance = direct_distances(coordinates)

    weight = customers.numbers[keys.customers.weight] if keys.customers.weight else None
    if keys.demand:
        demand, source = read_pairs("demand", keys.demand, folder, sites, customers)
        _report(source, np.isinf(demand) & np.isfinite(distance), "are missing, and have no demand")
        demand[np.isinf(demand)] = 0
    else:
        assert keys.decay and weight is not None
        demand = keys.decay.demand(distance, weight)
        _check_reach(keys.decay.reach or np.inf, distance)

    market = TableMarket(
        sites=sites.ids,
        customers=customers.ids,
        distance=distance,
        demand=demand,
        cost=cost,
        budget=keys.budget,
        royalty=keys.royalty,
        existing=existing,
        overbid=keys.overbid,
        weight=weight,
        decay=keys.decay,
        coordinates=coordinates,
    )
    _check_budgets(market)
    return market


def _existing(keys: MarketKeys, sites: Places) -> list[list[str]]:
    owner = owners(sites, keys.sites)
    return [
        [sites.ids[site] for site in np.flatnonzero(owner == player)] + list(map(tidy, listed))
        for player, listed in enumerate(keys.existing, 1)
    ]


def _report(source: str, pairs: Mask, consequence: str) -> None:
    if pairs.any():
        count = f"{pairs.sum():,} of {pairs.size:,}"
        log.warning("%s: %s site-customer pairs %s", source, count, consequence)


def _check_reach(reach: float, distance: Floats) -> None:
    """Kilometres against metres would otherwise give a silent game about nothing."""
    if distance.min() > reach:
        log.warning(
            "no customer is within reach (%g) of any site, the nearest being %g away; "
            "is `reach` in the unit of the distances?",
            *(reach, distance.min()),
        )


def _check_budgets(market: TableMarket) -> None:
    """Likewise thousands against units. A budget of 0 is meant."""
    for player, (budget, cost) in enumerate(zip(market.budget, market.cost, strict=True), 1):
        if 0 < budget < cost.min() < np.inf:
            log.warning(
                "player %d can afford no site: its budget is %g, and the cheapest costs %g",
                *(player, budget, cost.min()),
            )
