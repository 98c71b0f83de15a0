"""Excel's current format, through openpyxl."""

import datetime
import io
import zipfile
from functools import partial
from typing import Any
from xml.parsers import expat

import openpyxl
from openpyxl.utils import coordinate_to_tuple, range_boundaries

from sweeps.markets.tables.formats.workbooks import sheet as cells
from sweeps.markets.tables.formats.workbooks.sheet import Book, Cell, Sheet
from sweeps.text import check_bytes


def open_xlsx(data: bytes) -> Book:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), unpacked=True)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {each.title: partial(_read, each) for each in book.worksheets}


def _read(worksheet: Any, most: int | None) -> Sheet:
    layout = _Layout(worksheet)
    worksheet.reset_dimensions()  # Some writers state too few rows.
    for number, row in enumerate(worksheet.iter_rows(max_row=most)):
        found = {k: _cell(cell) for k, cell in enumerate(row) if cell.value is not None}
        found = dict.fromkeys(layout.formulas.get(number, ()), cells.UNSAVED) | found
        if found:
            layout.sheet.cells[number] = found
    return layout.sheet


def _cell(cell: Any) -> Cell:
    value = cell.value
    if cell.data_type == "e":
        return cells.error(value)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return cells.date(str(value))
    if type(value) in (int, float):
        return cells.number(value, cells.padding(cell.number_format))
    return Cell(str(value))


class _Layout:
    """What openpyxl leaves out when it streams a sheet: merges, hidden rows and formulas."""

    def __init__(self, worksheet: Any) -> None:
        self.sheet = Sheet()
        self.formulas: dict[int, list[int]] = {}
        """By row, the columns with a formula that should have left a number."""
        self._row, self._cell, self._since = -1, dict[str, str](), 0
        self._named = ""
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = self._start
        with worksheet._get_source() as source:
            parser.ParseFile(source)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        if not space.endswith("/main") or "microsoft" in space:  # An extension has its own `f`.
            return
        if tag == "c":
            # A cell without a reference follows the one before it.
            self._cell, self._since = attributes, self._since + 1
            if "r" in attributes:
                self._named, self._since = attributes["r"], 0
        elif tag == "row":
            self._row = int(float(attributes.get("r", self._row + 2))) - 1
            self._named, self._since = "", 0
            if attributes.get("hidden") in ("1", "true"):
                self.sheet.hidden.append(range(self._row, self._row + 1))
        elif tag == "f" and self._cell.get("t", "n") == "n":
            column = (coordinate_to_tuple(self._named)[1] if self._named else 0) + self._since
            self.formulas.setdefault(self._row, []).append(column - 1)
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(attributes["ref"])
            self.sheet.merged.append((range(top - 1, bottom), range(left - 1, right)))
