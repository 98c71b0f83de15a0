"""This module joins a column of another table to the sites or customers, by their ids."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from solvers.errors import InputError
from sweeps.markets.tables.keys import Joined, PlaceKeys
from sweeps.markets.tables.margins import Shape
from sweeps.markets.tables.reading import read_table
from sweeps.markets.tables.spelling import absence, finder, shift
from sweeps.markets.tables.table import Table, first_repeat

_CENSUS_PREFIX = re.compile(r"(\d{3})[0-9A-Z]{4}US(?=\d)")
"""It starts with the summary level, such as 050 for counties and 860 for ZIP areas."""

log = logging.getLogger("siteduel")


def join(
    column: Joined,
    kind: str,
    keys: PlaceKeys,
    own: Table,
    ids: Sequence[str],
    folder: Path,
    is_number: bool,
    remedy: str,
) -> Table:
    """Return the joined column, with one row for each place in `own`, in their order.

    The other table may have more rows, but must have exactly one for each place.
    """
    if not keys.id:
        raise InputError(f"{kind}s.id: is required, as `{column.role}` is joined by it")
    name, id_columns = column.keys.column, column.keys.id or keys.id
    shape = Shape(id_columns[:1], [name] * is_number, marks=[*keys.marks, *column.keys.marks])
    table = read_table(column.role, column.keys, folder, [*id_columns, name], shape)
    labelled, id_column = table.joint_ids(id_columns)
    codes, names = labelled.labels(id_column)
    find = _finder(ids, names, len(keys.id) > 1 or len(id_columns) > 1)
    place = np.array([*map(find, names)])[codes]
    rows = np.flatnonzero(place >= 0)

    if repeat := first_repeat(place[rows]):
        again, first = rows[list(repeat)]
        cause = (
            f"duplicate {kind} {names[codes[first]]!r}, first in row {table.rows[first]}; "
            "keep one row for each, or pick them with `where`"
        )
        table.refuse(again, id_column, cause)
    if len(lacking := np.setdiff1d(np.arange(len(ids)), place)):
        if above := table.label_rows:
            # A first row with a word for its number was taken for more of the header.
            labels, label_column = above.joint_ids(id_columns)
            codes, words = labels.labels(label_column)
            is_data = np.array([find(word) >= 0 for word in words])[codes]
            above.forbid(is_data, name, f"is not a number{remedy}")
        labelled.ids(id_column)  # It refuses ids that were rounded, the likelier cause.
        cause = absence(kind, ids[lacking[0]], table.name, names)
        cause += f" (one of {len(lacking):,} such)" * (len(lacking) > 1)
        hint = shift(ids, names) or f"the ids there are like {names[0]!r}"
        own.refuse(
            lacking[0],
            keys.id[0] if len(keys.id) == 1 else "",
            f"{cause}; it needs a row there for its `{column.role}`, and {hint}",
        )
    every = own.ids_before_picking(keys.id)
    if {*every} - {*names} and (complaint := shift(names, every)):
        log.warning("%s: against %s, %s", table.name, own.name, complaint)
    table = table.take(rows[place[rows].argsort()])
    return replace(table, columns={column: table.columns[name]}, label_rows=None)


def _finder(ids: Sequence[str], names: Sequence[str], has_parts: bool) -> Callable[[str], int]:
    """Return a `finder` that also matches the spellings of a US census code, if it must.

    One tract is written 1400000US01001020100, or 01001020100, or in parts as 01, 001, 020100.
    """
    ours, theirs = ({*map(_level, each)} for each in (ids, names))
    if not {*ids}.isdisjoint(names) or not (has_parts or any(ours | theirs)):
        return finder(ids)
    if all(ours | theirs):
        return finder(ids, lambda name: _level(name) + _digits(name))
    # A county and a ZIP area can have the same digits, so only the level that fits best counts.
    find = finder(ids, _digits)
    fits = Counter(_level(name) for name in names if find(name) >= 0)
    best = {level for level in fits if fits[level] == max(fits.values())}
    return lambda name: find(name) if _level(name) in best else -1


def _level(name: str) -> str:
    return found[1] if (found := _CENSUS_PREFIX.match(name)) else ""


def _digits(name: str) -> str:
    code = _CENSUS_PREFIX.sub("", name).replace(", ", "")
    return code if code.isdecimal() else name
