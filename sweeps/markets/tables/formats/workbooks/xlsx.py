"""This module reads .xlsx workbooks through openpyxl."""

import datetime
import io
import re
import zipfile
from functools import partial
from typing import IO, Any
from xml.parsers import expat

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import coordinate_to_tuple, range_boundaries

from sweeps.markets.tables.formats.markup import check_xml
from sweeps.markets.tables.formats.packed import check_unpacked
from sweeps.markets.tables.formats.workbooks import sheet as cells
from sweeps.markets.tables.formats.workbooks.sheet import (
    MAX_ELEMENTS,
    Book,
    Cell,
    Sheet,
    check_size,
)


def open_xlsx(data: bytes) -> Book:
    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.archive = _CheckedArchive(data)
    try:
        reader.read()
    except ValueError as error:
        raise error.__cause__ or error from None  # openpyxl hides the cause behind general advice.
    return {each.title: partial(_read, each) for each in reader.wb.worksheets}


class _CheckedArchive(zipfile.ZipFile):
    """This zip archive checks the size of each part of a workbook when it is first opened.

    The check waits until then, as openpyxl never opens many of the parts.
    """

    def __init__(self, data: bytes) -> None:
        super().__init__(io.BytesIO(data))
        check_unpacked(sum(member.file_size for member in self.infolist()), len(data))
        self._checked: set[object] = set()

    def open(self, name: Any, *more: Any, **options: Any) -> IO[bytes]:
        if name not in self._checked:
            self._checked.add(name)
            with super().open(name) as stream:
                part = stream.read(self.getinfo(name).file_size)
            # Sheets and the list of their texts are the parts that openpyxl reads in pieces.
            root = re.search(rb"<(?:\w+:)?(\w+)", part)
            row_tag = {b"worksheet": "row", b"sst": "si"}.get(root[1] if root else b"", "")
            check_xml([part], MAX_ELEMENTS, row_tag)
        return super().open(name, *more, **options)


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
    """A layout holds a sheet's merges, hidden rows and formulas, which streaming leaves out."""

    def __init__(self, worksheet: Any) -> None:
        self.sheet = Sheet()
        self.formulas: dict[int, list[int]] = {}
        """By row, the columns with a formula that should have left a number."""
        self._row, self._cell, self._since = -1, dict[str, str](), 0
        self._named, self._filled = "", 0
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = self._start
        with worksheet._get_source() as source:
            parser.ParseFile(source)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        if not space.endswith("/main") or "microsoft" in space:  # An extension has its own `f`.
            return
        self._filled += tag in ("v", "is")
        if tag == "c":
            # A cell without a reference follows the one before it.
            self._cell, self._since = attributes, self._since + 1
            if "r" in attributes:
                self._named, self._since = attributes["r"], 0
        elif tag == "row":
            self._row = int(float(attributes.get("r", self._row + 2))) - 1
            self._named, self._since = "", 0
            check_size(self._row + 1, self._filled)
            if attributes.get("hidden") in ("1", "true"):
                self.sheet.hidden.append(range(self._row, self._row + 1))
        elif tag == "f" and self._cell.get("t", "n") == "n":
            column = (coordinate_to_tuple(self._named)[1] if self._named else 0) + self._since
            self.formulas.setdefault(self._row, []).append(column - 1)
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(attributes["ref"])
            self.sheet.merged.append((range(top - 1, bottom), range(left - 1, right)))
