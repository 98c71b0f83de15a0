"""This module brings the coordinates of several tables into one coordinate system."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError
from sweeps.documents import within
from sweeps.markets.tables.formats.geo import library
from sweeps.markets.tables.grid import Points
from sweeps.markets.tables.place_table import PlaceTable
from sweeps.markets.tables.plausibility.northing import check_northing
from sweeps.markets.tables.table import ROW_LABELS

DEGREES = "EPSG:4326"
MOST_DISTORTION = 0.01
NOT_ALIKE = (
    "`sites` and `customers` must name the same kind of coordinates, "
    "unless `crs` says which system the `x` and `y` are in"
)

log = logging.getLogger("siteduel")


@dataclass(frozen=True, eq=False)
class Positions:
    """Positions hold the points of each table that has coordinates, all in one system."""

    points: dict[PlaceTable, Floats]
    geographic: bool = False
    crs: str | None = None


def in_one_system(tables: Sequence[PlaceTable], measured: bool) -> Positions:
    """Return the coordinates of all the tables in one system.

    That is longitude and latitude, unless all share a plane that is unknown or is true to the
    metre. `measured` says that distances will come from the result.
    """
    given = {places: places.points for places in tables if places.points}
    as_given = {places: points.xy for places, points in given.items()}
    if all(points.crs is None for points in given.values()):
        geographic = any(places.keys.latitude for places in given)
        if geographic and not all(map(_may_be_degrees, given)):
            raise InputError(NOT_ALIKE)
        return Positions(as_given, geographic)

    systems = {places: _system(places, points) for places, points in given.items()}
    known = [system for system in systems.values() if system is not None]
    if not known:
        return Positions(as_given)
    is_one_plane = known[0].is_projected and all(known[0].equals(other) for other in known)
    # A table that states no system is taken to be in that of the others, if they share one.
    bare = [places for places, system in systems.items() if system is None]
    in_degrees = all(system.is_geographic for system in known) and all(map(_may_be_degrees, bare))
    if bare and not (is_one_plane or in_degrees):
        raise InputError(NOT_ALIKE)
    taken = {places: system or known[0] for places, system in systems.items()}
    degrees = {places: _in_degrees(places, as_given[places], taken[places]) for places in given}
    for places, system in taken.items():
        others = [degrees[other] for other in given if not taken[other].equals(system)]
        check_northing(places, system, partial(_transform, system=system), others)
    if is_one_plane and _is_true_to_the_metre(known[0], np.vstack(list(as_given.values()))):
        return Positions(as_given, crs=known[0].to_string())
    for places, system in systems.items():
        if (
            measured
            and system
            and system.is_projected
            and system.axis_info[0].unit_conversion_factor != 1
        ):
            log.warning(
                "%s: its unit is the %s, but distances and `reach` are in metres",
                *(places.table.name, system.axis_info[0].unit_name),
            )
            break
    return Positions(degrees, geographic=True, crs=DEGREES)


def _may_be_degrees(places: PlaceTable) -> bool:
    """Return whether a table's coordinates could be longitudes and latitudes.

    Shapes do not say what their numbers are, but the keys `x` and `y` mean a plane.
    """
    assert places.points
    return not places.keys.x and bool((np.abs(places.points.xy) <= (360, 90)).all())


def _system(places: PlaceTable, points: Points) -> Any:
    """Return the points' coordinate system, or None if they have no known place on the Earth."""
    stated = points.crs or (DEGREES if places.keys.latitude else None)
    if stated is None:
        return None
    with within(f"{places.table.name}: crs"):
        pyproj = library("pyproj")
        try:
            system = pyproj.CRS.from_user_input(stated).to_2d()
        except pyproj.exceptions.CRSError:
            raise InputError(
                f"unknown system {stated!r:.60}; give a code like EPSG:27700"
            ) from None
        if places.keys.latitude and not system.is_geographic:
            raise InputError(f"{system.name} is not in degrees; name its columns as `x` and `y`")
    return system if system.is_projected or system.is_geographic else None


def _in_degrees(places: PlaceTable, xy: Floats, system: Any) -> Floats:
    with within(places.table.name):
        degrees = _transform(xy, system)
    if (off := ~(np.abs(degrees) <= (360, 90)).all(axis=1)).any():
        x, y = xy[row := int(off.argmax())]
        places.table.refuse(
            row,
            ROW_LABELS,
            f"the point ({x:.10g}, {y:.10g}) is not on the Earth in {system.name}; are its "
            "coordinates swapped? If they are in another system, give this table its `crs`",
        )
    return degrees


def _transform(xy: Floats, system: Any) -> Floats:
    pyproj = library("pyproj")
    try:
        transformer = pyproj.Transformer.from_crs(system, DEGREES, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{system.name} cannot be turned into longitude and latitude") from None
    return np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))


def _is_true_to_the_metre(system: Any, xy: Floats) -> bool:
    """Return whether one unit of the system is about a metre on the ground at these points.

    That holds for national grids, but not for Web Mercator, whose unit is half a metre in Oslo.
    """
    sample, step = xy[:: len(xy) // 100 + 1], 100
    earth, start = library("pyproj").Geod(ellps="WGS84"), _transform(sample, system)
    for offset in ((step, 0), (0, step)):
        metres = earth.inv(*start.T.tolist(), *_transform(sample + offset, system).T.tolist())[2]
        if not (np.abs(np.array(metres) / step - 1) <= MOST_DISTORTION).all():
            return False
    return True
