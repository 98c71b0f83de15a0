"""This module joins a column of another table to the sites or customers, by their ids."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from solvers.errors import InputError
from sweeps.markets.tables.keys import Joined, PlaceKeys
from sweeps.markets.tables.margins import Shape
from sweeps.markets.tables.reading import read_table
from sweeps.markets.tables.spelling import absence, shift
from sweeps.markets.tables.table import Table, first_repeat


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
    spelt = _census_code if set(ids).isdisjoint(names) and _is_census(names, ids) else str
    index = {spelt(each): position for position, each in enumerate(ids)}
    place = np.array([index.get(spelt(each), -1) for each in names])[codes]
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
            is_data = np.array([spelt(word) in index for word in words])[codes]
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
    table = table.take(rows[place[rows].argsort()])
    return replace(table, columns={column: table.columns[name]}, label_rows=None)


def _is_census(*lists: Sequence[str]) -> bool:
    return any(re.fullmatch(r"\d{7}US\d+", ids[-1]) for ids in lists)


def _census_code(name: str) -> str:
    """Reduce a US census id to its digits, so that both of its spellings match.

    The Census Bureau writes one tract as 1400000US01001020100, or as 01, 001, 020100.
    """
    return re.sub(r"^\d{7}US|, ", "", name)
