"""This module reads the rows and columns that the keys of one table ask for."""

import logging
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from solvers.arrays import Mask
from solvers.errors import InputError
from sweeps.documents import within
from sweeps.markets.tables.formats import read_grid
from sweeps.markets.tables.formats.geo import WKT
from sweeps.markets.tables.grid import MADE_A_DATE, NUMBER, Cells, Grid, fold, locate
from sweeps.markets.tables.keys import TableKeys
from sweeps.markets.tables.margins import Shape, count_label_rows, find_notes
from sweeps.markets.tables.picking import pick
from sweeps.markets.tables.table import ROW_LABELS, Table, some

_LIKE_A_DATE = re.compile(
    r"(?i)\d{1,2}([-/.:]\d+)+|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*-?\d+"
)

log = logging.getLogger("siteduel")


def read_table(
    role: str,
    keys: TableKeys,
    folder: Path,
    wanted: Sequence[str],
    shape: Shape,
    matrix: bool = False,
    located: bool = False,
    telling: Collection[str] = (),
) -> Table:
    """Read the `wanted` columns of the rows that `where` picks, without margins and empty rows.

    Of a `matrix`, only columns with numbers count as unused: the rest are remarks. If the rows are
    `located` by a layer's geometry, every one of them counts; other tables are searched for WKT.
    The `telling` columns come along if they are there, for warnings alone, and decide nothing.
    """
    name, where = _name(role, keys), keys.where or {}
    named = [column for column in (*wanted, *where) if column != ROW_LABELS]
    with within(name):
        grid = read_grid(keys, folder, named, labelled_rows=ROW_LABELS in wanted)
        positions = locate(grid.header, named)
        if matrix:
            _check_one_each(positions)
        others = sorted(set(range(len(grid.header))) - set(positions.values()))
        if ROW_LABELS in wanted:
            positions[ROW_LABELS] = _label_column(grid, others, matrix)
            others.remove(positions[ROW_LABELS])
        wkt = _wkt_column(grid, others) if located and not grid.geometry else None
        if wkt is not None:
            positions[wkt] = grid.header.index(wkt)
            shape = replace(shape, filled=[*shape.filled, wkt])
        if matrix:
            others = [k for k in others if _holds(grid, k, NUMBER)]
        cells = {k: grid.column(positions[k]) for k in sorted(positions, key=positions.__getitem__)}
        cells = {k: replace(c, text=pc.utf8_trim_whitespace(c.text)) for k, c in cells.items()}
        unused = [grid.header[k] for k in others if grid.header[k]]
        table = Table(
            name, grid.rows, cells, unused, grid.delimiter, keys.decimal, grid.geometry, wkt=wkt
        )
        picked = pick(table, where)
        _check_faults(table, picked, where, wanted, shape.marks)
        unpicked = None if picked.all() else table
        if (located and grid.geometry) or not cells:
            table = table.only(picked)
        else:
            table = _without_margins(table, grid, shape, picked)
        if not len(table.rows):
            raise InputError("has no rows below its header")
    table = replace(table, unpicked=unpicked)
    _check_hidden(table, grid.hidden)
    for position in (k for k in others if fold(grid.header[k]) in telling):
        whole, rows = grid.column(position), grid.rows.searchsorted(table.rows)
        column = {grid.header[position]: Cells(whole.text.take(rows), whole.typed[rows])}
        table = replace(table, columns={**table.columns, **column})
    return table


def _check_faults(
    table: Table,
    picked: Mask,
    where: Mapping[str, Sequence[str]],
    wanted: Collection[str],
    marks: Sequence[str],
) -> None:
    for column, cells in table.columns.items():
        # A date is fine where it is only compared, unless it may be what was made of a value.
        takes_dates = column not in wanted and not any(
            map(_LIKE_A_DATE.fullmatch, where.get(column, ()))
        )
        for index, cause in cells.faults.items():
            text = table.cell(column, index)
            is_harmless = (text and text in marks) or (
                takes_dates and cause.startswith(MADE_A_DATE)
            )
            if (picked[index] or column in where) and not is_harmless:
                raise InputError(f"row {table.rows[index]}, column {column!r}: {cause}")


def _check_hidden(table: Table, hidden: Sequence[int]) -> None:
    if len(rows := table.rows[np.isin(table.rows, hidden)]):
        log.warning(
            "%s: %s hidden or filtered out, but read all the same (row %s); "
            "unhide or delete them, or pick rows with `where`",
            table.name,
            f"{len(rows):,} rows are" if len(rows) > 1 else "1 row is",
            some(list(map(str, rows[:5])), len(rows)),
        )


def _without_margins(table: Table, grid: Grid, shape: Shape, picked: Mask) -> Table:
    kept = np.zeros(len(table.rows), bool)
    for cells in table.columns.values():
        is_filled = pc.binary_length(cells.text).to_numpy() > 0
        # A row with nothing of its own is the lower half of the row above.
        kept |= is_filled if cells.copied is None else is_filled & ~cells.copied
    data = np.flatnonzero(kept)
    notes, doubtful = find_notes(grid, table.columns, data, shape)
    data, below = np.split(data, [len(data) - notes])
    for row, refusal in grid.overruns.items():
        if not notes or row < table.rows[below[0]]:
            raise refusal
    if doubtful and picked[below].any():
        log.warning(
            "%s: %r and all below it was skipped as a note; if it is data, fill in its row",
            *(table.place(below[0]), doubtful[:60]),
        )
    above = np.zeros_like(kept)
    above[data[: count_label_rows(table.columns, data, shape)]] = True
    kept[below] = False
    above &= picked
    label_rows = table.only(above) if above.any() else None
    return replace(table.only(kept & picked & ~above), label_rows=label_rows)


def _name(role: str, keys: TableKeys) -> str:
    if isinstance(keys.file, pd.DataFrame):
        return f"the {role} DataFrame"
    if not isinstance(keys.file, str | os.PathLike):
        raise InputError(f"{role}.file: expected a path or a DataFrame, not {keys.file!r:.60}")
    parts = {"member": keys.member, "sheet": keys.sheet, "layer": keys.layer}
    return os.fspath(keys.file) + "".join(f", {k} {name!r}" for k, name in parts.items() if name)


def _check_one_each(positions: Mapping[str, int]) -> None:
    """Refuse a matrix in which two ids match the same column.

    Headers match in any case, but two ids that differ only in case need a column each.
    """
    seen: dict[int, str] = {}
    for name, position in positions.items():
        if (other := seen.setdefault(position, name)) != name:
            raise InputError(f"header: has only one column for {other!r} and {name!r}")


def _label_column(grid: Grid, positions: Iterable[int], matrix: bool) -> int:
    """Return the position of the column of row ids, which is the first that holds anything.

    Only in a matrix may that column have a name.
    """
    for position in positions:
        if (matrix or not grid.header[position]) and _holds(grid, position, r"\S"):
            return position
    if matrix:
        raise InputError("has no ids for its rows; they belong in the first column")
    raise InputError(
        "header: has no column without a name, as `id: ''` asks for; choose from "
        + some([name for name in grid.header if name], most=20)
    )


def _wkt_column(grid: Grid, positions: Iterable[int]) -> str | None:
    found = [grid.header[k] for k in positions if grid.header[k] and _holds(grid, k, WKT)]
    if len(found) > 1:
        raise InputError(f"has several columns of shapes; set `geometry` to one of {some(found)}")
    return found[0] if found else None


def _holds(grid: Grid, position: int, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(grid.column(position).text, pattern)).as_py())
