"""One place under two site ids, and zones that have no distance to themselves."""

import logging

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Floats, Indices, Mask
from sweeps.markets.table_market import Coordinates
from sweeps.markets.tables.geometry import in_space
from sweeps.markets.tables.places import Places
from sweeps.markets.tables.table import some

_SAME_ADDRESS = 5.0
"""In metres. Two geocodes of one address can differ by this."""
_SAME_SPOT = 1e-4
"""The same, where the unit is unknown: as a share of the sites' typical spread."""
_FEWEST_CUSTOMERS = 3
"""Two sites can be equally far from fewer customers by symmetry."""

log = logging.getLogger("siteduel")


def check_copies(sites: Places, distance: Floats, at: Coordinates | None, on_offer: Mask) -> None:
    """Player 2 can take the copy of a site that player 1 has the right to."""
    first = np.arange(len(sites.ids))
    if at:
        space = in_space(at.sites, at.geographic)
        spread = np.median(np.linalg.norm(space - np.median(space, axis=0), axis=1))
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
    if groups:
        log.warning(
            "%s: %s under several site ids, with the same coordinates or distances: %s. Both "
            "players can open there even under `rights`, which understates their worth; "
            "keep one row for each place",
            sites.table.name,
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
    is_sure = sites.keys.is_table_of(customers.keys)
    is_sure = is_sure or not all(
        sites.ids[k].replace(".", "").isdigit() and len(sites.ids[k]) < 5 for k in site
    )
    is_sure = is_sure or missing.sum() == np.isinf(distance[site]).sum()
    if is_sure or _is_nearly_symmetric(distance[np.ix_(site, customer)]):
        log.warning(
            "%s: has no distance from a zone to itself, where site and customer have the same id, "
            "so a facility cannot serve its own zone: %s in %s. Add those pairs, or give "
            "`distances` the key `own_zone: 0`",
            *(source, sites.named(site[missing]), sites.table.name),
        )


def _is_nearly_symmetric(square: Floats) -> bool:
    given = np.isfinite(square) & ~np.eye(len(square), dtype=bool)
    there, back = square[given], square.T[given]
    return bool(given.any() and np.mean((there <= 1.5 * back) & (back <= 1.5 * there)) >= 0.8)
