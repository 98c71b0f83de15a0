"""The wanted columns of one table, which can say where a wrong cell is."""

import logging
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solvers.arrays import Indices, Mask
from solvers.errors import InputError
from sweeps.documents import within
from sweeps.markets.tables.formats import read_grid
from sweeps.markets.tables.grid import NUMBER, Cells, Grid, Points, fold, locate, tidy
from sweeps.markets.tables.keys import TableKeys
from sweeps.markets.tables.margins import Shape, count_label_rows, find_notes

ROW_LABELS = ""
"""The name under which a matrix's column of ids is kept, whatever its header says."""

YES_OR_NO = {
    **dict.fromkeys(["yes", "y", "true", "1"], 1),
    **dict.fromkeys(["no", "n", "false", "0"], 0),
}

log = logging.getLogger("siteduel")


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    rows: Indices
    columns: Mapping[str, Cells]
    unused: Sequence[str]
    """The names of the other columns."""
    delimiter: str | None
    decimal: str | None
    geometry: Callable[[], Points] | None = None
    label_rows: "Table | None" = None
    """The rows below the header that were left out as more of it."""

    def only(self, kept: Mask) -> "Table":
        if kept.all():
            return self
        mask, shapes = pa.array(kept), self.geometry

        def geometry() -> Points:
            assert shapes
            xy, crs = shapes()
            return Points(xy[kept], crs)

        columns = {
            column: Cells(cells.text.filter(mask), cells.typed[kept])
            for column, cells in self.columns.items()
        }
        return replace(self, rows=self.rows[kept], columns=columns, geometry=shapes and geometry)

    def check_label_rows(
        self, column: str, ids: Collection[str], numbers: Iterable[str], remedy: str = ""
    ) -> None:
        """A row with one of the `ids` is no header: it is data, with a word for a number."""
        if (above := self.label_rows) is None or column not in above.columns:
            return
        codes, names = above.labels(column)
        is_data = np.array([name in ids for name in names])[codes]
        for each in filter(above.columns.__contains__, numbers):
            is_filled = pc.binary_length(above.columns[each].text).to_numpy() > 0
            above.forbid(is_data & is_filled, each, f"is not a number{remedy}")

    def cell(self, column: str, index: int) -> str:
        return str(self.columns[column].text[index].as_py())

    def place(self, index: int, column: str = ROW_LABELS) -> str:
        return f"{self.name}: row {self.rows[index]}" + (f", column {column!r}" if column else "")

    def refuse(self, index: int, column: str, cause: str) -> NoReturn:
        raise InputError(f"{self.place(index, column)}: {cause}")

    def forbid(self, wrong: Mask, column: str, cause: str) -> None:
        """Refuse the first `wrong` cell, if any, quoting it before the cause."""
        if wrong.any():
            index = int(wrong.argmax())
            text = self.cell(column, index)
            self.refuse(index, column, f"{text!r:.60} {cause}" if text else "is empty")

    def labels(self, column: str) -> tuple[Indices, list[str]]:
        """The column's distinct texts in order of appearance, and which of them each row has."""
        encoded = self.columns[column].text.dictionary_encode()
        seen: dict[str, int] = {}
        codes = [seen.setdefault(tidy(text), len(seen)) for text in encoded.dictionary.to_pylist()]
        return np.array(codes)[encoded.indices.to_numpy()], list(seen)

    def ids(self, column: str) -> tuple[Indices, list[str]]:
        """As `labels`, for a column in which every cell must be an id."""
        codes, ids = self.labels(column)
        unprintable = [not text or bool(re.search(r"[\x00-\x1f]", text)) for text in ids]
        self.forbid(np.array(unprintable)[codes], column, "has a line break or control character")
        rounded = [bool(re.fullmatch(r"\d[.,]\d+[eE]\+\d\d", text)) for text in ids]
        self.forbid(
            np.array(rounded)[codes],
            column,
            "is an id that was turned into a number and rounded; store ids as text",
        )
        return codes, ids

    def choices(self, column: str, meanings: Mapping[str, int], expected: str) -> Indices:
        codes, labels = self.labels(column)
        words = list(map(as_word, labels))
        self.forbid(np.array([word not in meanings for word in words])[codes], column, expected)
        return np.array([meanings[word] for word in words])[codes]


def as_word(label: str) -> str:
    """A label as it is compared with a keyword, so that `Yes` is yes and `1.0` is 1."""
    return re.sub(r"(?<=\d)[.,]0+$", "", fold(label))


def some(items: Sequence[str], count: int | None = None, most: int = 5) -> str:
    """The first few items, and how many more of `count` there are."""
    more = (len(items) if count is None else count) - min(len(items), most)
    return ", ".join(items[:most]) + f" and {more:,} more" * (more > 0)


def first_repeat(values: Indices) -> tuple[int, int] | None:
    """The position of the first value that was seen before, and where it was seen."""
    repeats = pd.Index(values).duplicated()
    if not repeats.any():
        return None
    again = int(repeats.argmax())
    return again, int((values == values[again]).argmax())


def read_table(
    role: str,
    keys: TableKeys,
    folder: Path,
    wanted: Sequence[str],
    shape: Shape,
    matrix: bool = False,
    located: bool = False,
) -> Table:
    """The `wanted` columns, trimmed, without margins and the rows in which all of them are empty.

    If `ROW_LABELS` is wanted, it is the first other column that holds anything. Of a `matrix`,
    only columns with numbers count as unused: the rest are remarks. If the rows are `located` by
    a geometry, every one of them counts.
    """
    name = _name(role, keys)
    named = [column for column in wanted if column != ROW_LABELS]
    with within(name):
        grid = read_grid(keys, folder, named, labelled_rows=ROW_LABELS in wanted)
        positions = locate(grid.header, named)
        if matrix:
            _check_one_each(positions)
        others = sorted(set(range(len(grid.header))) - set(positions.values()))
        if ROW_LABELS in wanted:
            positions[ROW_LABELS] = _first_filled(grid, others)
            others.remove(positions[ROW_LABELS])
        if matrix:
            others = [k for k in others if _holds(grid, k, NUMBER)]
        cells = {
            k: _trimmed(grid.column(positions[k]))
            for k in sorted(positions, key=positions.__getitem__)
        }
        unused = [grid.header[k] for k in others if grid.header[k]]
        table = Table(name, grid.rows, cells, unused, grid.delimiter, keys.decimal, grid.geometry)
        if not (located and grid.geometry) and cells:
            table = _without_margins(table, grid, shape, keys.marks)
        if not len(table.rows):
            raise InputError("has no rows below its header")
    return table


def _trimmed(cells: Cells) -> Cells:
    return Cells(pc.utf8_trim_whitespace(cells.text), cells.typed)


def _without_margins(table: Table, grid: Grid, shape: Shape, marks: Sequence[str]) -> Table:
    kept = np.zeros(len(table.rows), bool)
    for cells in table.columns.values():
        kept |= pc.binary_length(cells.text).to_numpy() > 0
    data = np.flatnonzero(kept)
    notes, doubtful = find_notes(grid, table.columns, data, shape)
    data, below = np.split(data, [len(data) - notes])
    for row, refusal in grid.overruns.items():
        if not notes or row < table.rows[below[0]]:
            raise refusal
    if doubtful:
        log.warning(
            "%s: %r and all below it was skipped as a note; if it is data, fill in its row",
            *(table.place(below[0]), doubtful[:60]),
        )
    above = np.zeros_like(kept)
    above[data[: count_label_rows(table.columns, data, shape, marks)]] = True
    kept[below] = False
    return replace(table.only(kept & ~above), label_rows=table.only(above) if above.any() else None)


def _name(role: str, keys: TableKeys) -> str:
    if isinstance(keys.file, pd.DataFrame):
        return f"the {role} DataFrame"
    if not isinstance(keys.file, str | os.PathLike):
        raise InputError(f"{role}.file: expected a path or a DataFrame, not {keys.file!r:.60}")
    parts = {"member": keys.member, "sheet": keys.sheet, "layer": keys.layer}
    return os.fspath(keys.file) + "".join(f", {k} {name!r}" for k, name in parts.items() if name)


def _check_one_each(positions: Mapping[str, int]) -> None:
    """Headers match in any case, but two ids that differ only in theirs need a column each."""
    seen: dict[int, str] = {}
    for name, position in positions.items():
        if (other := seen.setdefault(position, name)) != name:
            raise InputError(f"header: has only one column for {other!r} and {name!r}")


def _first_filled(grid: Grid, positions: Iterable[int]) -> int:
    for position in positions:
        if _holds(grid, position, r"\S"):
            return position
    raise InputError("has no ids for its rows; they belong in the first column")


def _holds(grid: Grid, position: int, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(grid.column(position).text, pattern)).as_py())
