"""The wanted columns of one table, which can say where a wrong cell is."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solvers.arrays import Indices, Mask
from solvers.errors import InputError
from sweeps.documents import within
from sweeps.tables.delimited import read_delimited
from sweeps.tables.frame import read_frame
from sweeps.tables.grid import Cells, Grid, fold, locate, tidy
from sweeps.tables.keys import TableKeys

ROW_LABELS = ""
"""The name under which a matrix's column of ids is kept, whatever its header says."""

_NUMBER = r"^\s*[-+]?[.,]?\d[\d\s.,']*([eE][-+]?\d+)?\s*$"


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    rows: Indices
    columns: Mapping[str, Cells]
    unused: Sequence[str]
    """The names of the other columns."""
    delimiter: str | None
    decimal: str | None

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
        words = [re.sub(r"(?<=\d)[.,]0+$", "", fold(label)) for label in labels]
        self.forbid(np.array([word not in meanings for word in words])[codes], column, expected)
        return np.array([meanings[word] for word in words])[codes]


def first_repeat(values: Indices) -> tuple[int, int] | None:
    """The position of the first value that was seen before, and where it was seen."""
    repeats = pd.Index(values).duplicated()
    if not repeats.any():
        return None
    again = int(repeats.argmax())
    return again, int((values == values[again]).argmax())


def read_table(
    role: str, keys: TableKeys, folder: Path, wanted: Sequence[str], matrix: bool = False
) -> Table:
    """The `wanted` columns, trimmed, without the rows in which all of them are empty.

    If `ROW_LABELS` is wanted, it is the first other column that holds anything. Of a `matrix`,
    only columns with numbers count as unused: the rest are remarks.
    """
    name = _name(role, keys)
    named = [column for column in wanted if column != ROW_LABELS]
    with within(name):
        grid = _read_grid(keys, folder, named, labelled_rows=ROW_LABELS in wanted)
        positions = locate(grid.header, named)
        others = sorted(set(range(len(grid.header))) - set(positions.values()))
        if ROW_LABELS in wanted:
            positions[ROW_LABELS] = _first_filled(grid, others)
            others.remove(positions[ROW_LABELS])
        if matrix:
            _check_one_each(positions)
            others = [k for k in others if _holds(grid, k, _NUMBER)]
        cells = {column: grid.column(position) for column, position in positions.items()}
        texts = {column: pc.utf8_trim_whitespace(cells[column].text) for column in cells}
        filled = np.zeros(len(grid.rows), bool)
        for text in texts.values():
            filled |= pc.binary_length(text).to_numpy() > 0
        if not filled.any():
            raise InputError("has no rows below its header")
    kept = pa.array(filled)
    return Table(
        name=name,
        rows=grid.rows[filled],
        columns={
            column: Cells(text.filter(kept), cells[column].typed[filled])
            for column, text in texts.items()
        },
        unused=[grid.header[k] for k in others if grid.header[k]],
        delimiter=grid.delimiter,
        decimal=keys.decimal,
    )


def _name(role: str, keys: TableKeys) -> str:
    if isinstance(keys.file, pd.DataFrame):
        return f"the {role} DataFrame"
    if not isinstance(keys.file, str | os.PathLike):
        raise InputError(f"{role}.file: expected a path or a DataFrame, not {keys.file!r:.60}")
    return os.fspath(keys.file) + (f", sheet {keys.sheet!r}" if keys.sheet else "")


def _read_grid(keys: TableKeys, folder: Path, wanted: Sequence[str], labelled_rows: bool) -> Grid:
    if isinstance(keys.file, pd.DataFrame):
        return read_frame(keys.file, labelled_rows)
    path = folder / keys.file
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long.
        path = folder / os.fspath(keys.file).replace("\\", "/")  # As typed on Windows.
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xlsm"):
        from sweeps.tables.workbook import read_workbook

        return read_workbook(path, wanted, keys.sheet)
    if suffix in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(f"{suffix} files are not read; save it as xlsx or CSV")
    if keys.sheet is not None:
        raise InputError("only an xlsx workbook has sheets")
    return read_delimited(path, wanted, keys.encoding, keys.delimiter)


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
