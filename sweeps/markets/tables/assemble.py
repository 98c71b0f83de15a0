"""From checked keys to a market."""

import logging
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.errors import InputError
from solvers.market import NEAREST, check_size
from sweeps.markets.geometry import Coordinates
from sweeps.markets.reach import doubt_about_reach, has_customers
from sweeps.markets.table_market import TableMarket
from sweeps.markets.tables.customers import outside_utilities, read_customers, weights
from sweeps.markets.tables.distances import Distances, read_distances
from sweeps.markets.tables.grid import tidy
from sweeps.markets.tables.market_keys import MarketKeys
from sweeps.markets.tables.pairs import Pairs, read_pairs
from sweeps.markets.tables.places import Places
from sweeps.markets.tables.plausibility.distances import (
    check_copies,
    check_own_zones,
    check_transposed,
    own_zones,
)
from sweeps.markets.tables.plausibility.no_route import check_huge_constant, check_zeros
from sweeps.markets.tables.sites import (
    COMPETITOR,
    attractiveness,
    costs,
    owners,
    plots,
    read_sites,
    sales,
)
from sweeps.markets.tables.spelling import finder
from sweeps.markets.terms import doubts_about_terms

log = logging.getLogger("siteduel")


def assemble(keys: MarketKeys, folder: Path) -> TableMarket:
    located = keys.is_measured or bool(keys.links and keys.links.nodes)
    count = len(keys.budget)
    listed = read_sites(keys.sites, folder, located, keys.choice != NEAREST, count)
    customers = read_customers(keys.customers, folder, keys.outside, located)
    check_size(1, len(customers.ids))

    owner = owners(listed, keys.sites, keys.players, count)
    find, held = finder(listed.ids), (*(keys.existing or [()] * count), keys.competitors)
    by_id = [
        [listed.ids[k] if (k := find(it)) >= 0 else it for it in map(tidy, ids)] for ids in held
    ]
    is_named = np.isin(listed.ids, [name for ids in by_id for name in ids])
    taken = is_named | (owner > 0)
    cost = costs(listed, keys.sites, keys.cost, taken)
    appeal = attractiveness(listed, keys.sites)

    distances, coordinates = read_distances(keys, folder, listed, customers)
    demand = read_pairs("demand", keys.demand, folder, listed, customers) if keys.demand else None
    trips = keys.trips and read_pairs("trips", keys.trips, folder, listed, customers)
    kept = _within_limits(keys, listed, customers, distances, demand, is_named)
    sites, owner, cost, taken = listed.only(kept), owner[kept], cost[:, kept], taken[kept]
    coordinates = coordinates and replace(coordinates, sites=coordinates.sites[kept])
    distance = _matrix(keys, distances, kept, sites, customers, coordinates)
    if demand:
        spending = _given_demand(demand, kept, distance)
    else:
        spending = _decayed(keys, customers, distance, None if appeal is None else appeal[kept])

    market = TableMarket(
        sites=sites.ids,
        customers=customers.ids,
        **spending,
        cost=cost,
        budget=keys.budget,
        royalty=keys.royalty,
        existing=[_held(sites, owner, k) + ids for k, ids in enumerate(by_id[:-1], 1)],
        competitors=dict.fromkeys(_held(sites, owner, COMPETITOR) + by_id[-1]),
        overbid=keys.overbid,
        odds=keys.odds,
        objective=keys.objective,
        margin=keys.margin,
        plot=keys.plot or compress(plots(listed, keys.sites), kept),
        territory=keys.territory,
        site_distance=keys.site_distance,
        coordinates=coordinates,
        players=keys.players,
        attractiveness_exponent=keys.attractiveness_exponent,
        trips=trips and np.nan_to_num(trips.matrix(kept), posinf=0),
        sales=None if (sold := sales(listed, keys.sites)) is None else sold[kept],
    )
    on_offer = np.isfinite(cost).any(axis=0) & ~taken
    check_copies(sites, distance, coordinates, on_offer, has_customers(market), market.plot)
    for doubt in doubts_about_terms(market):
        log.warning("%s", doubt)
    return market


def _held(sites: Places, owner: Indices, holder: int) -> list[str]:
    return [sites.ids[site] for site in np.flatnonzero(owner == holder)]


def _within_limits(
    keys: MarketKeys,
    sites: Places,
    customers: Places,
    distances: Distances,
    demand: Pairs | None,
    is_named: Mask,
) -> Mask:
    """Every site if they are few enough, since a sweep may widen the reach. Else those in use."""
    try:
        check_size(len(sites.ids), len(customers.ids))
    except InputError as error:
        complaint = str(error)
    else:
        return np.ones(len(sites.ids), bool)
    if demand:
        kept = demand.reaching(lambda amount: np.isfinite(amount) & (amount > 0))
    else:
        assert keys.decay
        farthest = keys.decay.farthest * (1 + 1e-6)  # Distances are yet to be rounded.
        kept = distances.reaching(lambda distance: distance < farthest)
        if keys.distances and keys.distances.own_zone is not None:
            kept[own_zones(sites, customers)[0]] = True
    if not kept.any():
        raise InputError(f"{complaint}, and no site reaches a customer; check `reach` and its unit")
    kept |= is_named
    try:
        check_size(int(kept.sum()), len(customers.ids))
    except InputError as error:
        advice = "counting only the sites that reach a customer; pick rows with `where`"
        raise InputError(f"{error}, {advice}") from None
    log.warning(
        "%s: %s of %s sites reach no customer, and were left out to keep within the size limit; "
        "a sweep that widens the reach will not have them",
        *(sites.name, f"{(~kept).sum():,}", f"{len(kept):,}"),
    )
    return kept


def _matrix(
    keys: MarketKeys,
    distances: Distances,
    kept: Mask,
    sites: Places,
    customers: Places,
    coordinates: Coordinates | None,
) -> Floats:
    distance, source = distances.matrix(kept), distances.source
    if keys.distances:
        check_zeros(source, sites, customers, distance, coordinates)
        check_huge_constant(source, distance, "distances")
        if coordinates:
            remedy = keys.distances.to_exchange
            check_transposed(source, sites, customers, distance, coordinates, remedy)
        if keys.distances.own_zone is None:
            check_own_zones(source, sites, customers, distance)
        else:
            given = distance[own := own_zones(sites, customers)]
            distance[own] = np.where(np.isinf(given), keys.distances.own_zone, given)
        _report(source, np.isinf(distance), "are missing, and count as unreachable")
    elif keys.links:
        _report(source, np.isinf(distance), "have no path, and count as unreachable")
    return distance


def _given_demand(pairs: Pairs, kept: Mask, distance: Floats) -> dict[str, Any]:
    demand = pairs.matrix(kept)
    missing = np.isinf(demand)
    _report(pairs.source, missing & np.isfinite(distance), "are missing, and have no demand")
    demand[missing] = 0
    return {"distance": distance, "demand": demand}


def _decayed(
    keys: MarketKeys, customers: Places, distance: Floats, appeal: Floats | None
) -> dict[str, Any]:
    """The keywords of `TableMarket` that say who buys where."""
    assert keys.decay
    if keys.decay.reach and (doubt := doubt_about_reach(keys.decay.reach, distance, keys.choice)):
        log.warning("%s", doubt)
    weight, outside = weights(customers, keys.customers), outside_utilities(customers, keys.outside)
    kept = {"decay": keys.decay, "attractiveness": appeal, "given_outside": outside}
    power = keys.attractiveness_exponent
    return kept | keys.decay.spending(keys.choice, distance, weight, appeal, outside, power)


def _report(source: str, pairs: Mask, consequence: str) -> None:
    if pairs.any():
        count = f"{pairs.sum():,} of {pairs.size:,}"
        log.warning("%s: %s site-customer pairs %s", source, count, consequence)
