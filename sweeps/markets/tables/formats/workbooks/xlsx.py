"""One sheet of an xlsx workbook."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa
from openpyxl.cell.read_only import EMPTY_CELL

from solvers.errors import InputError, unknown
from sweeps.markets.tables.grid import Cells, Grid, find_header, fold
from sweeps.text import check_bytes, parsing


def read_workbook(data: bytes, wanted: Sequence[str], sheet: str | None) -> Grid:
    with _opened(data, formulas=False) as book:
        title = _choose_sheet(book, sheet, wanted)
        rows = list(book[title].iter_rows())
    _, top, header = find_header(_text_rows(rows), wanted)
    if not header:
        raise InputError("is empty")
    body = rows[top + 1 :]

    @cache
    def formulas() -> set[str]:
        with _opened(data, formulas=True) as book:
            cells = (cell for row in book[title].iter_rows() for cell in row)
            return {cell.coordinate for cell in cells if cell.data_type == "f"}

    def column(position: int) -> Cells:
        cells = [row[position] if position < len(row) else EMPTY_CELL for row in body]
        for cell in cells:
            if cell is EMPTY_CELL:
                continue
            if cell.value is None and cell.data_type == "n" and cell.coordinate in formulas():
                cause = "a formula has no saved value; open the workbook and save it again"
            elif cell.data_type == "e":
                cause = f"holds the error {cell.value}"
            elif isinstance(cell.value, datetime.date | datetime.time | datetime.timedelta):
                cause = (
                    f"the spreadsheet made a date or time of it ({cell.value}); enter it as text"
                )
            else:
                continue
            raise InputError(f"row {cell.row}, column {header[position]!r}: {cause}")
        typed = np.array([type(cell.value) in (int, float) for cell in cells], bool)
        return Cells(pa.array(map(_text, cells), pa.string()), typed)

    return Grid(header, np.arange(len(body)) + top + 2, column)


@contextmanager
def _opened(data: bytes, formulas: bool) -> Iterator[Any]:
    with parsing("is not an xlsx workbook"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(sum(member.file_size for member in archive.infolist()), unpacked=True)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some writers state too few rows.
        yield book


def _choose_sheet(book: Any, name: str | None, wanted: Sequence[str]) -> str:
    """The named sheet, or else the only one that has the wanted columns."""
    titles: list[str] = [sheet.title for sheet in book.worksheets]
    if name is not None:
        for title in titles:
            if fold(title) == fold(name):
                return title
        raise InputError(unknown("sheet", name, titles))
    # The count of wanted names in each sheet's header, then the header's width.
    fit = {title: find_header(_text_rows(book[title].iter_rows()), wanted)[0] for title in titles}
    best = max(titles, key=fit.__getitem__)
    rivals = [title for title in titles if fit[title][0] == fit[best][0] and fit[title][1]]
    if len(rivals) > 1:
        raise InputError(f"has several sheets; set `sheet` to one of {', '.join(rivals)}")
    return best


def _text_rows(rows: Iterable[Iterable[Any]]) -> Iterator[list[str]]:
    return ([_text(cell) for cell in row] for row in rows)


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float) and abs(value) < 1e15 and value == int(value):
        # The format 000 is how a spreadsheet shows the number 7 as the id 007.
        padded = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return "" if value is None else str(value)
