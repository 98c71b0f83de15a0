"""Shortest paths over a list of road links."""

import logging
import re
import unicodedata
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

log = logging.getLogger("siteduel")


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
    _check_junctions(table, list(nodes), start, end, places=np.append(sources, targets))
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


def _check_junctions(
    table: Table, names: list[str], start: Indices, end: Indices, places: Indices
) -> None:
    """A misspelt node is a new junction, and its link leads nowhere."""
    links = np.unique(np.sort([start, end], axis=0), axis=1)
    degree = np.bincount(links.reshape(-1), minlength=len(names))
    is_junction = ~np.isin(np.arange(len(names)), places)

    def place(node: int) -> str:
        return f"{table.place(int(((start == node) | (end == node)).argmax()))}: {names[node]!r}"

    first_spelt: dict[str, int] = {}
    for node in np.lexsort((-degree, is_junction)).tolist():
        other = first_spelt.setdefault(_gist(names[node]), node)
        if other != node and is_junction[node]:
            log.warning(
                "%s was read as a junction of its own; is it %r?", place(node), names[other]
            )
            return
    if len(ends := np.flatnonzero(is_junction & (degree == 1))):
        more = f" (one of {len(ends):,})" * (len(ends) > 1)
        log.warning("%s is a dead end with no site or customer%s", place(ends[0]), more)


def _gist(name: str) -> str:
    """What is left without case, width, spaces, a last full stop and leading zeros."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"\s|\.0*$|^0+(?=\d)", "", plain)


def _nodes_of(places: Places, links: Table, nodes: dict[str, int]) -> Indices:
    column = places.keys.node or places.keys.id
    codes, names = places.table.ids(column)
    for code, name in enumerate(names):
        if name not in nodes:
            row = int((codes == code).argmax())
            places.table.refuse(row, column, absence("node", name, links, nodes))
    return np.array([nodes[name] for name in names])[codes]
