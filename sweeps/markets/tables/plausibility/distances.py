"""These checks warn of duplicate sites, zones with no own distance, and a transposed table."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Floats, Indices, Mask
from sweeps.markets.geometry import Coordinates, direct_distances, in_space
from sweeps.markets.tables.places import Places
from sweeps.markets.tables.table import some

_SAME_ADDRESS = 5.0
"""In metres. Two geocodes of one address can differ by this."""
_SAME_SPOT = 1e-4
"""The same, where the unit is unknown: as a share of the sites' typical spread."""
_FEWEST_CUSTOMERS = 3
"""Two sites can be equally far from fewer customers by symmetry."""
_FEWEST_PAIRS = 12
"""Fewer distances can agree with the coordinates by chance."""
_SAMPLE = 300

log = logging.getLogger("siteduel")


def check_copies(
    sites: Places,
    distance: Floats,
    at: Coordinates | None,
    on_offer: Mask,
    in_use: Mask,
    plot: Sequence[str | None],
) -> None:
    """Warn if one place is listed under several site ids, which are not of one `plot`.

    Player 2 could take the copy of a site that player 1 has the right to. That matters only for the
    sites `in_use`, at which somebody would buy.
    """
    if not (on_offer := on_offer & in_use).any():
        return
    first = np.arange(len(sites.ids))
    if at:
        space = in_space(at.sites, at.geographic)
        spread = np.median(np.linalg.norm(space[in_use] - np.median(space[in_use], axis=0), axis=1))
        radius = _SAME_ADDRESS if at.geographic or at.crs else _SAME_SPOT * spread
        tree = KDTree(space)
        first = np.array([min(tree.query_ball_point(point, radius)) for point in space])
    seen: dict[int, int] = {}
    for site, row in enumerate(distance):
        other = seen.setdefault(hash(row.tobytes()), site)
        if other != site and np.isfinite(row).sum() >= _FEWEST_CUSTOMERS:
            first[site] = first[other]
    shared = np.flatnonzero(np.bincount(first) > 1)
    groups = [np.flatnonzero(first == each) for each in shared if on_offer[first == each].any()]
    groups = [it for it in groups if not plot or len({plot[k] or k for k in it.tolist()}) > 1]
    if groups:
        log.warning(
            "%s: %s under several site ids, with the same coordinates or distances: %s. Both "
            "players can open there even under `rights`, which understates their worth; "
            "keep one row for each place, or if they are formats of one shop give them one `plot`",
            sites.name,
            f"{len(groups):,} places are listed" if len(groups) > 1 else "one place is listed",
            some([" = ".join(sites.named([k]) for k in group[:4]) for group in groups], most=8),
        )


def own_zones(sites: Places, customers: Places) -> tuple[Indices, Indices]:
    """The site and the customer of each id that is both."""
    index = {name: position for position, name in enumerate(customers.ids)}
    both = [(site, index[name]) for site, name in enumerate(sites.ids) if name in index]
    site, customer = np.array(both, np.int64).reshape(-1, 2).T
    return site, customer


def check_own_zones(source: str, sites: Places, customers: Places, distance: Floats) -> None:
    site, customer = own_zones(sites, customers)
    if not (missing := np.isinf(distance[site, customer])).any():
        return
    # Sites and customers that are each numbered from 1 share ids without being the same zones.
    is_sure = any(k.keys.is_table_of(m.keys) for k in sites.tables for m in customers.tables)
    is_sure = is_sure or not all(
        sites.ids[k].replace(".", "").isdigit() and len(sites.ids[k]) < 5 for k in site
    )
    is_sure = is_sure or missing.sum() == np.isinf(distance[site]).sum()
    if is_sure or _is_nearly_symmetric(distance[np.ix_(site, customer)]):
        log.warning(
            "%s: has no distance from a zone to itself, where site and customer have the same id, "
            "so a facility cannot serve its own zone: %s in %s. Add those pairs, or give "
            "`distances` the key `own_zone: 0`",
            *(source, sites.named(site[missing]), sites.name),
        )


def check_transposed(
    source: str, sites: Places, customers: Places, distance: Floats, at: Coordinates, remedy: str
) -> None:
    """Warn if the distances agree with the coordinates only when the table is transposed.

    Where sites and customers are numbered alike, only coordinates show which end is which.
    """
    site, customer = (each[:_SAMPLE] for each in own_zones(sites, customers))
    if not len(site):
        return
    square = distance[np.ix_(site, customer)]
    straight = direct_distances(replace(at, sites=at.sites[site], customers=at.customers[customer]))
    given = np.isfinite(square) & np.isfinite(square.T) & ~np.eye(len(site), dtype=bool)
    if given.sum() < _FEWEST_PAIRS or not (np.ptp(square[given]) and np.ptp(straight[given])):
        return
    as_read, exchanged = (np.corrcoef(k[given], straight[given])[0, 1] for k in (square, square.T))
    if exchanged > 0.8 and 1 - as_read > max(0.1, 3 * (1 - exchanged)):
        log.warning(
            "%s: origin and destination look exchanged, as the distances agree with the "
            "coordinates only the other way round; %s",
            *(source, remedy),
        )


def _is_nearly_symmetric(square: Floats) -> bool:
    given = np.isfinite(square) & ~np.eye(len(square), dtype=bool)
    there, back = square[given], square.T[given]
    return bool(given.any() and np.mean((there <= 1.5 * back) & (back <= 1.5 * there)) >= 0.8)
