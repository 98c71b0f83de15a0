"""This check warns of a northing given first, as many countries' surveyors do, who call it X."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Floats
from sweeps.markets.geometry import in_space
from sweeps.markets.tables.place_table import PlaceTable

_LEEWAY = 1.0
"""In degrees. Grids are used somewhat beyond the area that they were made for."""
_BETTER = 5
"""How many times nearer the other order must bring the places."""

log = logging.getLogger("siteduel")


def check_northing(
    places: PlaceTable,
    system: Any,
    in_degrees: Callable[[Floats], Floats],
    others: Sequence[Floats],
) -> None:
    """Warn if a table's places would fit better with their two coordinates exchanged.

    `others` are the longitudes and latitudes of the tables that are in other systems.
    """
    assert places.points
    sample = places.points.xy[:: len(places.ids) // 200 + 1]
    as_read, exchanged = in_degrees(sample), in_degrees(sample[:, ::-1])
    if not (np.abs(exchanged) <= (360, 90)).all():
        return
    if (area := system.area_of_use) and _degrees_outside(as_read, area) > max(
        _LEEWAY, _BETTER * _degrees_outside(exchanged, area)
    ):
        sign = f"outside the area of {system.name}"
    elif (
        others
        and system.is_projected
        and _exchange_is_nearer(as_read, exchanged, np.vstack(others))
    ):
        sign = "far from the other tables' places"
    else:
        return
    keys = "`longitude` and `latitude`" if places.keys.latitude else "`x` and `y`"
    log.warning(
        "%s: its places lie %s, about latitude %.1f and longitude %.1f, but would fit the other "
        "way round; the northing seems to come first, so %s",
        *(places.table.name, sign, *np.median(as_read, axis=0)[::-1]),
        f"swap {keys} for this table" if places.keys.axes else "swap the axes of its shapes",
    )


def _degrees_outside(points: Floats, area: Any) -> float:
    """By how many degrees the typical point misses the area, which may cross the date line."""
    width = (area.east - area.west) % 360 or 360
    past_west = (points[:, 0] - area.west) % 360
    sideways = np.minimum(past_west - width, 360 - past_west)
    upwards = np.maximum(area.south - points[:, 1], points[:, 1] - area.north)
    return float(np.median(np.maximum(sideways, upwards).clip(0)))


def _exchange_is_nearer(as_read: Floats, exchanged: Floats, others: Floats) -> bool:
    """Return whether exchanging the axes brings distant places much nearer to the `others`.

    In a country about as wide as it is long, both orders lie within the grid's area.
    """
    space = in_space(others, True)
    tree = KDTree(space)
    gap, other_gap = (np.median(tree.query(in_space(k, True))[0]) for k in (as_read, exchanged))
    return bool(gap > max(_BETTER * other_gap, np.linalg.norm(np.ptp(space, axis=0))))
