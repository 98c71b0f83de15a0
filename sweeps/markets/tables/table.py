"""A `Table` holds the wanted columns of one table, and can say where a wrong cell is."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solvers.arrays import Indices, Mask
from solvers.errors import InputError
from sweeps.markets.tables.grid import NOTHING, Cells, Points, fold, tidy

ROW_LABELS = ""
"""The name of a column of ids that has no header, or whose header a matrix does not need."""

YES_OR_NO = {
    **dict.fromkeys(["yes", "y", "true", "1"], 1),
    **dict.fromkeys(["no", "n", "false", "0"], 0),
}
_DASHES = str.maketrans("\u2013\u2014\u2212", "---")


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
    wkt: str | None = None
    """The column that was found to hold shapes as well-known text."""
    unpicked: "Table | None" = None
    """The table before `where` picked its rows, if it did."""

    def only(self, kept: Mask) -> "Table":
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def take(self, positions: Indices) -> "Table":
        shapes = self.geometry

        def geometry() -> Points:
            assert shapes
            return shapes().take(positions)

        columns = {
            column: Cells(cells.text.take(positions), cells.typed[positions])
            for column, cells in self.columns.items()
        }
        rows = self.rows[positions]
        return replace(self, rows=rows, columns=columns, geometry=shapes and geometry)

    def check_label_rows(
        self, column: str, ids: Collection[str], numbers: Iterable[str], remedy: str = ""
    ) -> None:
        """Refuse a row that was skipped as part of the header, but has one of the `ids`.

        Such a row is data, with a word in place of a number.
        """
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
        return np.array(codes, np.int64)[encoded.indices.to_numpy()], list(seen)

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

    def joint_ids(self, columns: Sequence[str]) -> "tuple[Table, str]":
        """Return a table and its column of ids. Several `columns` give ids like `Ada, OH`."""
        if len(columns) == 1:
            return self, columns[0]
        parts = zip(*(self.columns[each].text.to_pylist() for each in columns), strict=True)
        joint = pa.array([", ".join(filter(None, row)) for row in parts], pa.string())
        cells = Cells(joint, np.zeros(len(joint), bool))
        return replace(self, columns={ROW_LABELS: cells}), ROW_LABELS

    def ids_before_picking(self, columns: Sequence[str]) -> list[str]:
        """Return the ids of all rows, if `where` left some out. Otherwise there are none."""
        if not (self.unpicked and columns):
            return []
        table, column = self.unpicked.joint_ids(columns)
        return table.labels(column)[1]

    def among(self, column: str, values: Iterable[str]) -> Mask:
        """The cells that have one of the values. An empty value also stands for `NA`."""
        codes, labels = self.labels(column)
        sought = set(map(as_value, values))
        found = [as_value(k) in sought or ("" in sought and re.match(NOTHING, k)) for k in labels]
        return np.array(list(map(bool, found)), bool)[codes]

    def choices(self, column: str, meanings: Mapping[str, int], expected: str) -> Indices:
        codes, labels = self.labels(column)
        words = list(map(as_word, labels))
        self.forbid(np.array([word not in meanings for word in words])[codes], column, expected)
        return np.array([meanings[word] for word in words])[codes]


def as_word(label: str) -> str:
    """A label as it is compared with a keyword, so that `Yes` is yes and `1.0` is 1."""
    return re.sub(r"(?<=\d)[.,]0+$", "", fold(label))


def as_value(text: str) -> str:
    """A cell as it is compared with a user's value: in any case, with any dash, and 1.0 as 1.

    A date is the same with a time of midnight.
    """
    return re.sub(r"(?<=\d)([.,]00?|[ t]00:00:00)$", "", fold(text).translate(_DASHES))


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
