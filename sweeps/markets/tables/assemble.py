"""From checked keys to a market."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.errors import InputError
from solvers.market import NEAREST, check_size
from sweeps.markets.reach import doubt_about_reach
from sweeps.markets.table_market import Coordinates, TableMarket
from sweeps.markets.tables.geometry import direct_distances
from sweeps.markets.tables.grid import tidy
from sweeps.markets.tables.keys import as_amount
from sweeps.markets.tables.links import read_links
from sweeps.markets.tables.market_keys import MarketKeys
from sweeps.markets.tables.pairs import read_pairs
from sweeps.markets.tables.places import Places, read_customers, read_places, weights
from sweeps.markets.tables.sites import COMPETITOR, costs, owners, read_sites
from sweeps.markets.tables.slips.coordinates import check_coordinates
from sweeps.markets.tables.slips.distances import check_copies, check_own_zones, own_zones
from sweeps.markets.tables.systems import NOT_ALIKE, Positions, in_one_system

log = logging.getLogger("siteduel")


def assemble(keys: MarketKeys, folder: Path) -> TableMarket:
    measured = not (keys.distances or keys.links)
    snapped = bool(keys.links and keys.links.nodes)
    outside_column = keys.outside if as_amount("outside", keys.outside) is None else None
    sites = read_sites(keys.sites, folder, measured or snapped, keys.choice != NEAREST)
    customers = read_customers(keys.customers, folder, outside_column, measured or snapped)
    check_size(len(sites.ids), len(customers.ids))

    owner = owners(sites, keys.sites)
    existing = [
        _held(sites, owner, k) + list(map(tidy, ids)) for k, ids in enumerate(keys.existing, 1)
    ]
    competitors = dict.fromkeys(_held(sites, owner, COMPETITOR) + list(map(tidy, keys.competitors)))
    taken = np.isin(sites.ids, [*existing[0], *existing[1], *competitors])
    cost = costs(sites, keys.sites, keys.cost, taken)

    distance, coordinates = _distances(keys, folder, sites, customers)
    market = TableMarket(
        sites=sites.ids,
        customers=customers.ids,
        **_spending(keys, folder, sites, customers, distance),
        cost=cost,
        budget=keys.budget,
        royalty=keys.royalty,
        existing=existing,
        competitors=competitors,
        overbid=keys.overbid,
        coordinates=coordinates,
        players=keys.sites.players,
    )
    check_copies(sites, distance, coordinates, on_offer=np.isfinite(cost).any(axis=0) & ~taken)
    _check_budgets(market)
    return market


def _held(sites: Places, owner: Indices, holder: int) -> list[str]:
    return [sites.ids[site] for site in np.flatnonzero(owner == holder)]


def _distances(
    keys: MarketKeys, folder: Path, sites: Places, customers: Places
) -> tuple[Floats, Coordinates | None]:
    nodes = None
    if keys.links and keys.links.nodes:
        nodes = read_places("node", keys.links.nodes, folder, located=True)
        if not nodes.points:
            raise InputError("links.nodes: needs coordinates")
    positions = _positions(keys, sites, customers, nodes)
    coordinates = None
    if {"site", "customer"} <= positions.points.keys():
        points = positions.points["site"], positions.points["customer"]
        coordinates = Coordinates(*points, positions.geographic, positions.crs)
        check_coordinates(sites, customers, coordinates, not (keys.distances or keys.links))

    if keys.distances:
        distance, source = read_pairs("distances", keys.distances, folder, sites, customers)
        if keys.distances.own_zone is None:
            check_own_zones(source, sites, customers, distance)
        else:
            given = distance[own := own_zones(sites, customers)]
            distance[own] = np.where(np.isinf(given), keys.distances.own_zone, given)
        _report(source, np.isinf(distance), "are missing, and count as unreachable")
    elif keys.links:
        distance, source = read_links(keys.links, folder, sites, customers, nodes, positions)
        _report(source, np.isinf(distance), "have no path, and count as unreachable")
    elif coordinates:
        distance = direct_distances(coordinates)
        # With no other table to look its id up in, such a row may as well be a failed geocode.
        for above in filter(None, (sites.table.label_rows, customers.table.label_rows)):
            log.warning(
                "%s: has words for numbers, and was skipped as part of the header; "
                "if it is data, correct it",
                above.place(-1),
            )
    else:
        raise InputError(
            "no distances: give `distances`, `links`, or coordinates of sites and customers"
        )
    return distance, coordinates


def _positions(
    keys: MarketKeys, sites: Places, customers: Places, nodes: Places | None
) -> Positions:
    is_named = bool(keys.sites.axes or keys.customers.axes)
    if is_named and not (sites.points and customers.points) and not keys.links:
        if not (sites.table.geometry or customers.table.geometry):
            raise InputError(NOT_ALIKE)
        return Positions({})
    measured = not (keys.distances or keys.links)
    try:
        return in_one_system([sites, customers, *filter(None, [nodes])], measured)
    except InputError as error:
        if is_named or measured or nodes:
            raise
        log.warning("%s; the market has no coordinates for a map", error)
        return Positions({})


def _spending(
    keys: MarketKeys, folder: Path, sites: Places, customers: Places, distance: Floats
) -> dict[str, Any]:
    """The keywords of `TableMarket` that say who buys where."""
    if keys.demand:
        demand, source = read_pairs("demand", keys.demand, folder, sites, customers)
        _report(source, np.isinf(demand) & np.isfinite(distance), "are missing, and have no demand")
        demand[np.isinf(demand)] = 0
        return {"distance": distance, "demand": demand}
    assert keys.decay
    if keys.decay.reach and (doubt := doubt_about_reach(keys.decay.reach, distance, keys.choice)):
        log.warning("%s", doubt)
    appeal = sites.numbers.get(keys.sites.attractiveness or "")
    outside = customers.numbers.get(keys.outside or "")
    if (same_for_all := as_amount("outside", keys.outside)) is not None:
        outside = np.full(len(customers.ids), same_for_all)
    weight = weights(customers, keys.customers)
    kept = {"decay": keys.decay, "attractiveness": appeal, "given_outside": outside}
    return kept | keys.decay.spending(keys.choice, distance, weight, appeal, outside)


def _report(source: str, pairs: Mask, consequence: str) -> None:
    if pairs.any():
        count = f"{pairs.sum():,} of {pairs.size:,}"
        log.warning("%s: %s site-customer pairs %s", source, count, consequence)


def _check_budgets(market: TableMarket) -> None:
    """Likewise thousands against units. A budget of 0 is meant."""
    for player, (budget, cost) in enumerate(zip(market.budget, market.cost, strict=True), 1):
        if 0 < budget < cost.min() < np.inf:
            log.warning(
                "player %d can afford no site: its budget is %g, and the cheapest costs %g",
                *(player, budget, cost.min()),
            )
