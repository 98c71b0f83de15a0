"""These checks warn of degrees taken for a plane, exchanged axes, and failed geocodes."""

import logging
import re
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Floats, Mask
from sweeps.markets.geometry import Coordinates, in_space
from sweeps.markets.tables.place_table import PlaceTable
from sweeps.markets.tables.places import Places

_FAR = 5
"""A place is far from all else if it is this many times as far from the middle as the rest."""
_FEWEST = 4
"""Fewer distinct points say nothing about where the rest should be."""
_INHABITED = (-60, 72)
"""Hardly anybody lives beyond these latitudes, but as longitudes they hold America and India."""
_LONGITUDE = {"lon", "long", "lng", "longitude", "intptlon"}
_LATITUDE = {"lat", "latitude", "intptlat"}

log = logging.getLogger("siteduel")


def check_coordinates(sites: Places, customers: Places, at: Coordinates, measured: bool) -> None:
    """Warn of coordinates that look wrong. `measured` says that distances come from them."""
    if measured and not at.geographic and not at.crs:
        _check_degrees(sites, customers, np.vstack([at.sites, at.customers]))
    by_name = [_check_axis_names(part) for part in (*sites.tables, *customers.tables)]
    if any(by_name):
        return
    for number, part in enumerate(sites.tables):
        own = replace(at, sites=at.sites[sites.origins[:, 0] == number])
        if _check_apart(part, customers, own):
            return
    _check_outliers(sites, customers, at)
    east, north = np.median(at.customers, axis=0)
    if at.geographic and not _INHABITED[0] < north < _INHABITED[1] and abs(east) < _INHABITED[1]:
        log.warning(
            "%s: the customers are near a pole, about latitude %.1f and longitude %.1f; "
            "if the two are exchanged, swap `longitude` and `latitude` in both tables",
            *(customers.name, north, east),
        )


def _words(column: str | None) -> set[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", column or "")
    return set(re.findall("[a-z]+", spaced.lower()))


def _check_degrees(sites: Places, customers: Places, points: Floats) -> None:
    points = points[points.any(axis=1)]
    if not len(points) or (np.abs(points) > 180).any() or (np.abs(points) > 90).any(axis=0).all():
        return
    axes = [axis for part in (*sites.tables, *customers.tables) for axis in part.keys.axes]
    is_named_so = any(_words(axis) & (_LONGITUDE | _LATITUDE) for axis in axes)
    # A plane of such small numbers starts near its origin, and is not given to four decimals.
    is_remote = np.hypot(*np.median(points, axis=0)) > 5 * np.ptp(points, axis=0).max() > 0
    if is_named_so or (is_remote and (points.round(1) != points).any()):
        last = customers.tables[-1].table
        log.warning(
            "%s: x and y look like degrees, as in row %d (%g, %g), but are measured as a plane; %s",
            *(last.name, last.rows[-1], *points[-1]),
            "name them `longitude` and `latitude` in both tables, and give `reach` in metres"
            if axes
            else "give both tables `crs: EPSG:4326`, and `reach` in metres",
        )


def _check_axis_names(places: PlaceTable) -> bool:
    keys = places.keys
    east, north = map(_words, keys.axes or ("", ""))
    # In a plane, X is the northing of many a national grid.
    says_north = _LATITUDE | {"north", "northing"} | ({"y"} if keys.latitude else set())
    says_east = _LONGITUDE | {"east", "easting"} | ({"x"} if keys.latitude else set())
    if (east & says_north and not east & says_east) and (
        north & says_east and not north & says_north
    ):
        first, second = ("longitude", "latitude") if keys.latitude else ("x", "y")
        log.warning(
            "%s: `%s` names column %r and `%s` column %r; "
            "they look exchanged, so swap them in the market file",
            *(places.table.name, first, keys.axes[0], second, keys.axes[1]),
        )
        return True
    return False


def _distances(middle: Floats, points: Floats, geographic: bool) -> Floats:
    return np.asarray(np.linalg.norm(in_space(points, geographic) - middle, axis=1))


def _middle(points: Floats, geographic: bool) -> Floats:
    return np.asarray(np.median(in_space(points, geographic), axis=0))


def _check_apart(sites: PlaceTable, customers: Places, at: Coordinates) -> bool:
    """Warn if no site is anywhere near the customers, and return whether it warned."""
    homes = np.unique(at.customers, axis=0)
    if len(homes) < _FEWEST - 1:
        return False
    middle = _middle(homes, at.geographic)
    radius = np.quantile(_distances(middle, homes, at.geographic), 0.75, method="lower")
    gap, swapped = (_distances(middle, xy, at.geographic) for xy in (at.sites, at.sites[:, ::-1]))
    if gap.min() > 2 * radius and _FAR * np.median(swapped) < gap.min():
        axes = "longitude and latitude" if at.geographic else "x and y"
        remedy = f"{axes} look exchanged in one of the two, so swap them there"
    elif gap.min() > _FAR**2 * radius:
        remedy = "check that both have the same coordinate system, unit and signs"
    else:
        return False
    log.warning(
        "%s: every site, such as %s at (%.8g, %.8g), is far from the customers in %s, "
        "which are about (%.8g, %.8g); %s",
        *(sites.table.name, sites.named([0]), *at.sites[0]),
        *(customers.name, *np.median(homes, axis=0), remedy),
    )
    return True


def _check_outliers(sites: Places, customers: Places, at: Coordinates) -> None:
    distinct = np.unique(np.vstack([at.sites, at.customers]), axis=0)
    middle = _middle(distinct, at.geographic)
    ranked = np.sort(_distances(middle, distinct, at.geographic))
    inner = ranked[max(_FEWEST - 1, len(ranked) // 2) :]
    jumps = np.flatnonzero(inner[1:] > _FAR * inner[:-1])
    edge = inner[jumps[0]] if len(jumps) else np.inf
    for places, points, others in (
        (sites, at.sites, at.customers),
        (customers, at.customers, at.sites),
    ):
        is_far = _distances(middle, points, at.geographic) > edge
        # Longitude 0 on the equator is open sea, however wide the market.
        is_zero = ~points.any(axis=1) & (is_far | (at.geographic and _origin_is_isolated(distinct)))
        is_swapped = is_far & (_distances(middle, points[:, ::-1], at.geographic) <= 2 * edge)
        is_far &= ~is_zero & ~is_swapped
        if places is sites:
            is_listed = _in_wider_list(sites, points, is_far)
            is_far, is_swapped = is_far & ~is_listed, is_swapped & ~is_listed
        if is_far.any():
            is_far[is_far] = ~_in_second_town(points[is_far], others, edge, at.geographic)
        for rows, what, remedy in (
            (is_zero, "at 0, 0, as a failed geocode is", "correct or delete"),
            (is_swapped, "far from all else, and seem exchanged", "swap the two in"),
            (is_far, "far from all else, as a failed geocode is", "correct or delete"),
        ):
            if rows.any():
                log.warning(
                    "%s: the coordinates of %s are %s; %s %s",
                    *(places.name, places.named(np.flatnonzero(rows)), what, remedy),
                    "those rows" if rows.sum() > 1 else "that row",
                )


def _in_wider_list(sites: Places, points: Floats, is_far: Mask) -> Mask:
    """Mark the sites of each table that covers more than the town.

    Such a table has more distant sites than failed geocodes would explain.
    """
    table = sites.origins[:, 0]
    spots = [len(np.unique(points[is_far & (table == k)], axis=0)) for k in range(table.max() + 1)]
    return np.asarray((spots >= np.maximum(3, np.bincount(table) / 4))[table])


def _origin_is_isolated(distinct: Floats) -> bool:
    """Whether no other point is within a few degrees of 0, 0."""
    return bool((np.abs(distinct).max(axis=1) < 3).sum() == 1)


def _in_second_town(points: Floats, others: Floats, radius: float, geographic: bool) -> Mask:
    """Mark the distant `points` that have some of the `others` nearby.

    A second town has both sites and customers, and not all on one spot.
    """
    tree = KDTree(in_space(np.unique(others, axis=0), geographic))
    gaps, _ = tree.query(in_space(points, geographic), k=2)
    if len(spots := np.unique(points, axis=0)) > 1:
        beside, _ = KDTree(in_space(spots, geographic)).query(in_space(points, geographic), k=2)
        gaps[:, 1] = np.where(gaps[:, 0] == 0, np.minimum(gaps[:, 1], beside[:, 1]), gaps[:, 1])
    return np.asarray(((gaps > 0) & (gaps <= 2 * radius)).any(axis=1))
