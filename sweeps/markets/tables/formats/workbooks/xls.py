"""This module reads .xls workbooks, Excel's format until 2003, through xlrd."""

import io
from functools import partial
from typing import Any

import xlrd

from sweeps.markets.tables.formats.workbooks import sheet as cells
from sweeps.markets.tables.formats.workbooks.sheet import Book, Cell, Sheet


def open_xls(data: bytes) -> Book:
    options = {"formatting_info": True, "on_demand": True, "ragged_rows": True}
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **options)
    return {title: partial(_read, book, title) for title in book.sheet_names()}


def _read(book: Any, title: str, most: int | None) -> Sheet:
    source = book.sheet_by_name(title)
    book.unload_sheet(title)
    blank = (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK)
    rows = (
        {k: _cell(book, cell) for k, cell in enumerate(source.row(row)) if cell.ctype not in blank}
        for row in range(source.nrows)[:most]
    )
    return Sheet(
        {number: row for number, row in enumerate(rows) if row},
        [(range(*edges[:2]), range(*edges[2:])) for edges in source.merged_cells],
        [range(row, row + 1) for row, info in source.rowinfo_map.items() if info.hidden],
    )


def _cell(book: Any, cell: Any) -> Cell:
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return cells.number(cell.value, cells.padding(style and style.format_str))
    if cell.ctype == xlrd.XL_CELL_DATE:
        return cells.date(f"day {cell.value:g} of its calendar")
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return cells.error(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    return Cell(str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
