"""Shortest paths over a list of road links."""

import logging
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from solvers.arrays import Floats, Indices, Mask
from solvers.errors import InputError
from sweeps.markets.geometry import without_noise
from sweeps.markets.tables.keys import LinkKeys
from sweeps.markets.tables.margins import Shape
from sweeps.markets.tables.numerals import NO_ROUTE, check_amounts, read_numbers
from sweeps.markets.tables.place_table import PlaceTable
from sweeps.markets.tables.places import Places
from sweeps.markets.tables.plausibility.no_route import check_huge_constant
from sweeps.markets.tables.reading import read_table
from sweeps.markets.tables.snapping import nodes_of
from sweeps.markets.tables.systems import Positions
from sweeps.markets.tables.table import YES_OR_NO, Table, first_repeat, some

_MANY_REVERSED = 0.05
"""A smaller share of links that are given both ways, at different lengths, are mere repeats."""

log = logging.getLogger("siteduel")


@dataclass(frozen=True, eq=False)
class Roads:
    """A road network gives the length of each customer's shortest path to each site."""

    source: str
    backwards: csr_array
    """Searching from the few sites against the traffic is cheaper than from the many customers."""
    site_nodes: Indices
    customer_nodes: Indices

    def reaching(self, is_near: Callable[[Floats], Mask]) -> Mask:
        nearest = dijkstra(self.backwards.T, indices=self.customer_nodes, min_only=True)
        return is_near(nearest[self.site_nodes])

    def matrix(self, kept: Mask) -> Floats:
        # One site at a time, since a road network can have far more junctions than customers.
        paths = (dijkstra(self.backwards, indices=node) for node in self.site_nodes[kept])
        return without_noise(np.array([lengths[self.customer_nodes] for lengths in paths]))


def read_links(
    keys: LinkKeys,
    folder: Path,
    sites: Places,
    customers: Places,
    listed: PlaceTable | None,
    positions: Positions,
) -> Roads:
    columns = [keys.start, keys.end, keys.length]
    flag = [keys.one_way] if isinstance(keys.one_way, str) else []
    shape = Shape(columns, [keys.length], marks=keys.marks)
    table = read_table("links", keys, folder, columns + flag, shape)
    nodes: dict[str, int] = {}
    start, end = (_number_nodes(table, column, nodes) for column in (keys.start, keys.end))
    for column in (keys.start, keys.end):
        table.check_label_rows(column, nodes, [keys.length], NO_ROUTE)
    length = read_numbers(table, [keys.length], {keys.length: NO_ROUTE}, keys.marks)[keys.length]
    check_amounts(table, keys.length, length, may_be_absent=bool(keys.marks), remedy=NO_ROUTE)
    check_huge_constant(table.name, length, "links")
    kept = _counted_rows(table, keys, start, end, length)
    if keys.one_way is None:
        _check_directions(table, start, end, length)

    two_way = np.full(len(start), not keys.one_way)
    if flag:
        two_way = table.choices(flag[0], YES_OR_NO | {"": 0}, "is neither yes nor no") == 0
    # A row of its own for the way back counts before the one that a two-way link implies.
    back = kept[two_way[kept] & ~np.isin(_key(end, start)[kept], _key(start, end)[kept])]
    tails, heads = np.append(start[kept], end[back]), np.append(end[kept], start[back])
    arcs = heads.astype(np.int32), tails.astype(np.int32)
    backwards = csr_array((length[np.append(kept, back)], arcs), shape=(len(nodes), len(nodes)))

    ends = np.array([start, end])
    found = nodes_of([*sites.tables, *customers.tables], listed, positions, table, nodes, ends)
    sources, targets = np.split(np.concatenate(found), [len(sites.ids)])
    vouched = [nodes[name] for name in listed.ids if name in nodes] if listed else []
    _check_junctions(table, list(nodes), start, end, np.r_[sources, targets, vouched])
    return Roads(table.name, backwards, sources, targets)


def _key(start: Indices, end: Indices) -> Indices:
    return start << 32 | end


def _number_nodes(table: Table, column: str, nodes: dict[str, int]) -> Indices:
    codes, ids = table.ids(column)
    return np.array([nodes.setdefault(name, len(nodes)) for name in ids])[codes]


def _counted_rows(
    table: Table, keys: LinkKeys, start: Indices, end: Indices, length: Floats
) -> Indices:
    """Return one row for each distinct link, chosen by `repeated`; without it, refuse repeats."""
    link = _key(start, end) if keys.one_way else _key(*np.sort([start, end], axis=0))
    if keys.repeated is None and (repeat := first_repeat(link)):
        again, first = repeat
        remedy = "set `repeated` to first, last or shortest"
        if not keys.one_way and _has_reverse(start, end).any():
            remedy = f"set `one_way: true` if each row is one direction, or else {remedy}"
        raise InputError(
            f"{table.place(again)}: repeats the link of row {table.rows[first]}, between "
            f"{table.cell(keys.start, again)!r} and {table.cell(keys.end, again)!r}; {remedy}"
        )
    preferred = length.argsort() if keys.repeated == "shortest" else np.arange(len(link))
    if keys.repeated == "last":
        preferred = preferred[::-1]
    return preferred[np.unique(link[preferred], return_index=True)[1]]


def _has_reverse(start: Indices, end: Indices) -> Mask:
    return np.asarray(np.isin(_key(end, start), _key(start, end)) & (start != end))


def _check_directions(table: Table, start: Indices, end: Indices, length: Floats) -> None:
    """Warn if links that were read as two-way look as if each row is one direction.

    In a list that has a row for each direction of a street, a lone row means a one-way street.
    """
    rows = set(zip(start.tolist(), end.tolist(), length.tolist(), strict=True))
    is_paired = _has_reverse(start, end)
    both = zip(*(each[is_paired].tolist() for each in (end, start, length)), strict=True)
    is_mirrored = np.zeros_like(is_paired)
    is_mirrored[is_paired] = [row in rows for row in both]
    lone, uneven = ~is_paired & (start != end), is_paired & ~is_mirrored
    flags = [name for name in table.unused if re.fullmatch(r"(?i)(is.?)?one.?way", name)]

    def listed(chosen: Mask) -> str:
        return some([str(row) for row in table.rows[chosen][:5]], int(chosen.sum()))

    if lone.any() and (is_mirrored.any() or is_paired.mean() >= _MANY_REVERSED):
        sign = f"some have a row for the way back and others do not (row {listed(lone)})"
    elif uneven.mean() >= _MANY_REVERSED:
        sign = f"some have another length on the way back (row {listed(uneven)})"
    elif lone.any() and flags:
        sign = f"column {flags[0]!r} is not used"
    else:
        return
    remedy = f"`one_way: {flags[0]}` to use that column" if flags and not is_paired.any() else None
    log.warning(
        "%s: every link was read as two-way, but %s; set %s, or `one_way: false` if all run "
        "both ways",
        *(table.name, sign, remedy or "`one_way: true` if each row is one direction"),
    )


def _check_junctions(
    table: Table, names: list[str], start: Indices, end: Indices, places: Indices
) -> None:
    """Warn of a junction that is spelt nearly like another node, or is a dead end.

    A misspelt node becomes a new junction, and its link leads nowhere.
    """
    links = np.unique(np.sort([start, end], axis=0), axis=1)
    degree = np.bincount(links.reshape(-1), minlength=len(names))
    is_junction = ~np.isin(np.arange(len(names)), places)

    def place(node: int) -> str:
        return f"{table.place(int(((start == node) | (end == node)).argmax()))}: {names[node]!r}"

    first_spelt: dict[str, int] = {}
    for node in np.lexsort((-degree, is_junction)).tolist():
        other = first_spelt.setdefault(_loose_name(names[node]), node)
        if other != node and is_junction[node]:
            log.warning(
                "%s was read as a junction of its own; is it %r?", place(node), names[other]
            )
            return
    if len(ends := np.flatnonzero(is_junction & (degree == 1))):
        more = f" (one of {len(ends):,})" * (len(ends) > 1)
        log.warning("%s is a dead end with no site or customer%s", place(ends[0]), more)


def _loose_name(name: str) -> str:
    """Return a name without case, character width, spaces, a final `.0` and leading zeros."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"\s|\.0*$|^0+(?=\d)", "", plain)
