"""Shortest paths over a list of road links."""

from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from solvers.arrays import Floats, Indices
from solvers.errors import InputError
from sweeps.tables.geometry import without_noise
from sweeps.tables.keys import LinkKeys
from sweeps.tables.numerals import check_amounts, read_numbers
from sweeps.tables.places import Places, absence
from sweeps.tables.table import Table, first_repeat, read_table


def read_links(
    keys: LinkKeys, folder: Path, sites: Places, customers: Places
) -> tuple[Floats, str]:
    """How far each customer travels to each site, and the table's name."""
    table = read_table("links", keys, folder, [keys.start, keys.end, keys.length])
    nodes: dict[str, int] = {}
    start, end = (_number_nodes(table, column, nodes) for column in (keys.start, keys.end))
    length = read_numbers(table, [keys.length])[keys.length]
    check_amounts(table, keys.length, length)
    if not keys.one_way:
        start, end = np.minimum(start, end), np.maximum(start, end)
    kept = _counted_rows(table, keys, start * len(nodes) + end, length)

    # Searching backwards from the few sites is cheaper than forwards from the many customers.
    ends = end[kept].astype(np.int32), start[kept].astype(np.int32)
    backwards = csr_array((length[kept], ends), shape=(len(nodes), len(nodes)))
    sources, targets = (_nodes_of(places, table, nodes) for places in (sites, customers))
    # One site at a time, since a road network can have far more junctions than customers.
    distance = [dijkstra(backwards, keys.one_way, indices=source)[targets] for source in sources]
    return without_noise(np.array(distance)), table.name


def _number_nodes(table: Table, column: str, nodes: dict[str, int]) -> Indices:
    codes, ids = table.ids(column)
    return np.array([nodes.setdefault(name, len(nodes)) for name in ids])[codes]


def _counted_rows(table: Table, keys: LinkKeys, link: Indices, length: Floats) -> Indices:
    """One row for each distinct link."""
    if keys.repeated is None and (repeat := first_repeat(link)):
        again, first = repeat
        raise InputError(
            f"{table.place(again)}: repeats the link of row {table.rows[first]}, between "
            f"{table.cell(keys.start, again)!r} and {table.cell(keys.end, again)!r}; "
            "set `repeated` to first, last or shortest"
            + ("" if keys.one_way else ", or `one_way: true` if each row is one direction")
        )
    preferred = length.argsort() if keys.repeated == "shortest" else np.arange(len(link))
    if keys.repeated == "last":
        preferred = preferred[::-1]
    return preferred[np.unique(link[preferred], return_index=True)[1]]


def _nodes_of(places: Places, links: Table, nodes: dict[str, int]) -> Indices:
    column = places.keys.node or places.keys.id
    codes, names = places.table.ids(column)
    for code, name in enumerate(names):
        if name not in nodes:
            row = int((codes == code).argmax())
            places.table.refuse(row, column, absence("node", name, links, nodes))
    return np.array([nodes[name] for name in names])[codes]
