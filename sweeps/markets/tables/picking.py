"""This module picks the rows that `where` asks for, and warns of those that it just misses."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pyarrow.compute as pc

from solvers.arrays import Indices, Mask
from solvers.errors import InputError, unknown
from sweeps.markets.tables.grid import NOTHING, fold
from sweeps.markets.tables.spelling import is_mistyped, skeleton
from sweeps.markets.tables.table import Table, as_value, some

OPENSTREETMAP_IDS = {"@id", "osm_id", "osmid"}
_MOST_LABELS = 50_000
"""A column with more different cells holds ids, among which many are alike."""

log = logging.getLogger("siteduel")


def pick(table: Table, where: Mapping[str, Sequence[str]]) -> Mask:
    """Return the rows that have one of the values in each column."""
    picked, tests = np.ones(len(table.rows), bool), []
    for column, values in where.items() if len(table.rows) else ():
        codes, labels = table.labels(column)
        sought, cells = set(map(as_value, values)), [*map(_values_in, labels)]
        present = set().union(*cells)
        absent = [value for value in values if value and as_value(value) not in present]
        doubt = unknown("value", absent[0], filter(None, labels[:1000])) if absent else ""
        picked &= (found := np.array([not sought.isdisjoint(it) for it in cells], bool)[codes])
        if not picked.any():
            cause = doubt or ("none has it with the rest" if found.any() else "no cell is empty")
            raise InputError(f"column {column!r}: `where` picks no row: {cause}")
        if absent:
            log.warning("%s: column %r: `where` has the %s", table.name, column, doubt)
        tests.append((column, sought, codes, labels, found))
    for column, sought, codes, labels, found in tests:
        others = [passed for other, *_, passed in tests if other != column]
        skipped = np.logical_and.reduce([~found, *others])
        _check_near_misses(table, column, sought - {""}, codes, labels, skipped)
        if "" not in sought and "" in labels:
            _check_label_once(table, column, codes, codes == labels.index(""), found)
    return picked


def _values_in(cell: str) -> Iterable[str]:
    """Return what a cell stands for. OpenStreetMap lists several values between semicolons."""
    value = as_value(cell)
    if re.match(NOTHING, cell):
        return value, ""
    return (value, *filter(None, map(as_value, cell.split(";")))) if ";" in cell else (value,)


def _check_near_misses(
    table: Table,
    column: str,
    sought: Collection[str],
    codes: Indices,
    labels: Sequence[str],
    skipped: Mask,
) -> None:
    words = {skeleton(value) for value in sought if any(map(str.isalpha, value))}
    if not words or len(labels) * len(words) > _MOST_LABELS:
        return
    counts = np.bincount(codes, minlength=len(labels))
    # A spelling that is as common as the one sought is another word, such as Bolton for Boston.
    rare = max(2, counts[[as_value(label) in sought for label in labels]].sum() // 2)

    def is_near(code: int) -> bool:
        parts = {skeleton(part) for part in (labels[code], *re.split("[;,|/]", labels[code]))}
        is_rare = counts[code] <= rare
        return bool(parts & words) or (
            is_rare and any(is_mistyped(skeleton(labels[code]), word) for word in words)
        )

    near = [*filter(is_near, np.flatnonzero(np.bincount(codes[skipped])).tolist())]
    if len(rows := np.flatnonzero(skipped & np.isin(codes, near))):
        log.warning(
            "%s: column %r: `where` skipped cells that are nearly what it asks for: %s; "
            "if they are meant, correct them, or add their spelling to `where`",
            *(table.name, column),
            some([f"{labels[codes[k]]!r:.60} (row {table.rows[k]})" for k in rows[:5]], len(rows)),
        )


def _check_label_once(
    table: Table, column: str, codes: Indices, is_empty: Mask, found: Mask
) -> None:
    """Warn if each label stands only in the first row of its group, as in a pivot table."""
    if table.geometry or OPENSTREETMAP_IDS & {*map(fold, (*table.columns, *table.unused))}:
        return  # There, an empty cell is a tag that the place lacks.
    filled = (pc.binary_length(cells.text).to_numpy() > 0 for cells in table.columns.values())
    rows = np.flatnonzero(np.logical_or.reduce([*filled]))
    heads, is_empty = np.flatnonzero(~is_empty[rows]), is_empty[rows]
    sizes = np.diff(heads, append=len(rows))
    if is_empty[0] or len(np.unique(codes[rows[heads]])) < len(heads) or np.median(sizes) < 1.5:
        return
    if len(lost := rows[is_empty & found[rows[heads]].repeat(sizes)]):
        log.warning(
            "%s: column %r has each label only once, so `where` skipped the rows below it, whose "
            "cell is empty (row %s); if the label is theirs too, repeat it in every row",
            *(table.name, column, some([*map(str, table.rows[lost[:5]])], len(lost))),
        )
