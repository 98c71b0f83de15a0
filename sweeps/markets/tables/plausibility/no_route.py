"""These checks warn of numbers that stand for "no route", but would be taken for distances."""

import logging
import re

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from sweeps.markets.geometry import Coordinates, in_space
from sweeps.markets.tables.places import Places
from sweeps.markets.tables.plausibility.distances import own_zones

_SAMPLE = 200
_LARGEST_INTEGERS = {2**bits - 1 for bits in (15, 16, 31, 32)}

log = logging.getLogger("siteduel")


def check_huge_constant(source: str, distance: Floats, key: str) -> None:
    """Warn if the largest distance, such as 9999, looks like a mark for no route.

    A remote place has many distances that are large but unequal, while a mark stands alone.
    """
    finite = np.isfinite(distance)
    largest = distance.max(where=finite, initial=0)
    rest = distance.max(where=distance < largest, initial=0)
    count = int((distance == largest).sum())
    written = f"{largest:.15g}"
    is_typical = re.fullmatch(r"9{3,}(\.9+)?", written) or largest in _LARGEST_INTEGERS
    is_round = re.fullmatch(r"10{4,}", written)
    gap = 1.5 if is_typical else 10 if count > 1 or is_round else 1000
    if largest >= 999 and largest > gap * rest > 0:
        log.warning(
            "%s: has the distance %s %s, and no other above %.6g; if it means no route, "
            "give `%s` the key `unreachable: [%s]`",
            *(source, written, f"{count:,} times" if count > 1 else "once", rest, key, written),
        )


def check_zeros(
    source: str, sites: Places, customers: Places, distance: Floats, at: Coordinates | None
) -> None:
    """Warn of a distance of 0 between places that lie far apart.

    Such a zero makes a site the nearest of all, where it was meant to be out of reach.
    """
    is_zero = distance == 0
    is_zero[own_zones(sites, customers)] = False
    if not is_zero.any() or not (is_given := np.isfinite(distance) & (distance > 0)).any():
        return
    given = distance[is_given]
    # Rounding to whole minutes makes zeros of short ways, but not of ways as long as this.
    long_way = max(2 * given.min(), np.median(given) / 2)
    if at:
        site, customer = _sample(np.argwhere(is_zero)).T
        apart = _by_coordinates(at, site, customer, distance, _sample(np.argwhere(is_given)))
    else:
        # A lone zero is most likely a site in its customer's zone.
        is_repeated = (is_zero.sum(axis=1, keepdims=True) > 1) | (is_zero.sum(axis=0) > 1)
        site, customer = _sample(np.argwhere(is_zero & is_repeated)).T
        apart = _by_other_distances(site, customer, np.where(is_given, distance, np.nan), is_zero)
    if (apart > long_way).any():
        worst = apart.argmax()
        log.warning(
            "%s: has the distance 0 between places that lie far apart, such as %s and %s, and %s "
            "zeros in all; if 0 means no route, give `distances` the key `unreachable: [0]`",
            *(source, sites.named([site[worst]]), customers.named([customer[worst]])),
            f"{is_zero.sum():,}",
        )


def _sample(rows: Indices) -> Indices:
    return rows[:: len(rows) // _SAMPLE + 1]


def _by_coordinates(
    at: Coordinates, site: Indices, customer: Indices, distance: Floats, given: Indices
) -> Floats:
    """Estimate the pairs' distances from their coordinates, in the table's unit.

    The estimate is 0 where the site may lie in that customer's zone.
    """
    shops, homes = (in_space(points, at.geographic) for points in (at.sites, at.customers))
    known = np.linalg.norm(shops[given[:, 0]] - homes[given[:, 1]], axis=1)
    if not known.any():
        return np.zeros(len(site))
    straight = np.linalg.norm(shops[site] - homes[customer], axis=1)
    nearest = np.array([np.linalg.norm(homes - shops[each], axis=1).min() for each in site])
    unit = np.median(distance[tuple(given[known > 0].T)] / known[known > 0])
    return np.where(straight > 2 * nearest, straight * unit, 0)


def _by_other_distances(site: Indices, customer: Indices, given: Floats, is_zero: Mask) -> Floats:
    """Estimate how far apart the pairs at distance 0 are, from the table's other distances.

    Two places at 0 from a third are on one spot, and so should be equally far from any other.
    """
    apart = np.zeros(len(site))
    for pair, (row, column) in enumerate(zip(site, customer, strict=True)):
        homes, shops = (_sample(np.flatnonzero(k)) for k in (is_zero[row], is_zero[:, column]))
        rows, columns = (_sample(np.arange(size)) for size in given.shape)
        for same, axis in ((given[np.ix_(rows, homes)], 1), (given[np.ix_(shops, columns)], 0)):
            spread = np.fmax.reduce(same, axis) - np.fmin.reduce(same, axis)
            apart[pair] = np.fmax.reduce(spread, initial=apart[pair])
    return apart
