"""This module finds the node of a road network at which each site and customer stands."""

import logging
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Floats, Indices
from sweeps.markets.geometry import in_space
from sweeps.markets.tables.place_table import PlaceTable
from sweeps.markets.tables.spelling import absence, shift
from sweeps.markets.tables.systems import Positions
from sweeps.markets.tables.table import Table

_REMEDY = "give `links` a table of `nodes` with their coordinates"

log = logging.getLogger("siteduel")


def nodes_of(
    tables: Sequence[PlaceTable],
    listed: PlaceTable | None,
    positions: Positions,
    links: Table,
    nodes: dict[str, int],
    ends: Indices,
) -> list[Indices]:
    """For each table, the nodes that it names, or else the nearest ones.

    Nodes have the coordinates that are `listed`, or else those of the places that name them.
    `ends` has the two nodes of each link.
    """
    space = {k: in_space(points, positions.geographic) for k, points in positions.points.items()}
    named = {places: _named(places, nodes) for places in tables}
    # Beside a table of nodes, an id that is also a node's is more likely chance than meant.
    snapped = [
        places
        for places in tables
        if places in space and not _node_column(places) and (listed or named[places].min() < 0)
    ]
    at = np.full((len(nodes), 3 if positions.geographic else 2), np.nan)
    for places in [listed] if listed else [each for each in tables if each not in snapped]:
        if places in space:
            found = _named(places, nodes)
            at[found[found >= 0]] = space[places][found >= 0]
    placed = np.flatnonzero(~np.isnan(at[:, 0]))

    for places in tables:
        # Ids of which only some are nodes may be misspelt, so snapping them needs every node.
        is_doubtful = not listed and named[places].max() >= 0 and len(placed) < len(nodes)
        if places in snapped and len(placed) and not is_doubtful:
            gap, nearest = KDTree(at[placed]).query(space[places])
            named[places] = placed[nearest]
            _check_snap(places, gap, at, ends, links)
        elif named[places].min() < 0:
            _refuse(places, int(named[places].argmin()), links, nodes)
    if not snapped and not listed:
        for sites in (each for each in tables if each.kind == "site"):
            _check_ids_as_nodes(sites, named[sites], space, at, ends)
    return list(named.values())


def _node_column(places: PlaceTable) -> str | None:
    return getattr(places.keys, "node", None)


def _names(places: PlaceTable) -> list[str]:
    if column := _node_column(places):
        codes, names = places.holder(column).ids(column)
        return [names[code] for code in codes]
    return places.ids if places.keys.id else [""] * len(places.ids)


def _named(places: PlaceTable, nodes: dict[str, int]) -> Indices:
    """Return the number of the node that each place names, or -1 if there is no such node."""
    places.check_label_rows(_node_column(places) or places.id_column, nodes)
    return np.array([nodes.get(name, -1) for name in _names(places)])


def _refuse(places: PlaceTable, row: int, links: Table, nodes: dict[str, int]) -> None:
    name, column = _names(places)[row], _node_column(places)
    cause = absence("node", name, links.name, nodes) if name else "has no node"
    if complaint := shift(_names(places), nodes):
        cause += f"; {complaint}"
    elif not column:
        cause += (
            f". Name a `node` column, or to snap to the nearest, give coordinates and {_REMEDY}"
        )
    places.holder(column).refuse(row, column or places.id_column, cause)


def _longest_link(at: Floats, ends: Indices) -> float:
    """Return the straight-line length of the longest link, or infinity if none is known.

    Whatever stands beside a road is nearer than this to one of its ends.
    """
    lengths = np.linalg.norm(at[ends[0]] - at[ends[1]], axis=1)
    return float(lengths[lengths > 0].max()) if (lengths > 0).any() else np.inf


def _check_snap(places: PlaceTable, gap: Floats, at: Floats, ends: Indices, links: Table) -> None:
    if (unplaced := np.isnan(at[:, 0]).sum()) and gap.any():
        log.warning(
            "%s: %ss were snapped to their nearest nodes, but %d of the %d nodes in %s have no "
            "coordinates and were passed over; %s",
            *(places.table.name, places.kind, unplaced, len(at), links.name, _REMEDY),
        )
    elif len(far := np.flatnonzero(gap > _longest_link(at, ends))):
        log.warning(
            "%s: the nearest node is farther than any link is long, up to %.4g, from %s; the way "
            "there is not counted, so check the coordinates or extend the network",
            *(places.table.name, gap.max(), places.named(far)),
        )


def _check_ids_as_nodes(
    sites: PlaceTable, node: Indices, space: dict[PlaceTable, Floats], at: Floats, ends: Indices
) -> None:
    """Warn if a site's id was read as a node that lies far from the site.

    Sites that are numbered from 1 have the ids of nodes without standing on them.
    """
    if sites not in space or _node_column(sites):
        return
    gap = np.linalg.norm(space[sites] - at[node], axis=1)
    if len(far := np.flatnonzero(gap > _longest_link(at, ends) / 2)):
        log.warning(
            "%s: a site's id was read as its node, but the customer at that node is far from %s; "
            "to snap sites to their nearest nodes, %s",
            *(sites.table.name, sites.named(far), _REMEDY),
        )
