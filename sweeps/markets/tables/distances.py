"""This module reads distances from the source that the keys name: a table, roads or coordinates."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from sweeps.markets.geometry import Coordinates
from sweeps.markets.tables.links import read_links
from sweeps.markets.tables.market_keys import MarketKeys
from sweeps.markets.tables.pairs import read_pairs
from sweeps.markets.tables.place_table import PlaceTable, read_place_table
from sweeps.markets.tables.places import Places
from sweeps.markets.tables.plausibility.coordinates import check_coordinates
from sweeps.markets.tables.straight_lines import StraightLines
from sweeps.markets.tables.systems import Positions, in_one_system

_NO_COORDINATES = (
    "has no coordinates; name its `x` and `y`, its `longitude` and `latitude`, "
    "or a `geometry` column of well-known text"
)

log = logging.getLogger("siteduel")


class Distances(Protocol):
    """A source of distances measures the way between sites and customers on request.

    Only the sites that are kept are measured, as a country may have too many.
    """

    @property
    def source(self) -> str: ...

    def reaching(self, is_near: Callable[[Floats], Mask]) -> Mask:
        """Mark the sites whose nearest customer is at a distance that passes `is_near`."""

    def matrix(self, kept: Mask) -> Floats:
        """Return the distances from the `kept` sites to all customers, infinite if no route."""


def read_distances(
    keys: MarketKeys, folder: Path, sites: Places, customers: Places
) -> tuple[Distances, Coordinates | None]:
    nodes, tables = None, [*sites.tables, *customers.tables]
    if keys.links and keys.links.nodes:
        nodes = read_place_table("node", keys.links.nodes, folder, located=True)
        if not nodes.points:
            raise InputError("links.nodes: needs coordinates")
    positions = _positions(keys, tables, nodes)
    coordinates = None
    if all(part in positions.points for part in tables):
        shops, homes = (
            np.vstack([positions.points[part] for part in places.tables])
            for places in (sites, customers)
        )
        coordinates = Coordinates(shops, homes, positions.geographic, positions.crs)
        check_coordinates(sites, customers, coordinates, keys.is_measured)

    if keys.distances:
        return read_pairs("distances", keys.distances, folder, sites, customers), coordinates
    if keys.links:
        return read_links(keys.links, folder, sites, customers, nodes, positions), coordinates
    if not coordinates:
        raise InputError(
            "no distances: give `distances`, `links`, or coordinates of sites and customers"
        )
    # With no other table to look its id up in, such a row may as well be a failed geocode.
    for above in filter(None, (part.table.label_rows for part in tables)):
        log.warning(
            "%s: has words for numbers, and was skipped as part of the header; "
            "if it is data, correct it",
            above.place(-1),
        )
    return StraightLines(coordinates), coordinates


def _positions(
    keys: MarketKeys, tables: Sequence[PlaceTable], nodes: PlaceTable | None
) -> Positions:
    is_named = any(part.keys.axes for part in tables)
    lacking = [part for part in tables if not part.points]
    if 0 < len(lacking) < len(tables) and not keys.links:
        has_shapes = any(part.table.geometry or part.keys.geometry for part in tables)
        if keys.is_measured or (is_named and not has_shapes):
            raise InputError(f"{lacking[0].table.name}: {_NO_COORDINATES}")
        if is_named:
            return Positions({})
    try:
        return in_one_system([*tables, *filter(None, [nodes])], keys.is_measured)
    except InputError as error:
        if is_named or keys.is_measured or nodes:
            raise
        log.warning("%s; the market has no coordinates for a map", error)
        return Positions({})
