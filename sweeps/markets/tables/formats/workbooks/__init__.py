"""One sheet of a workbook as a table, whatever the workbook's format."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from solvers.errors import InputError, unknown
from sweeps.markets.tables.formats.packed import File, check_unpacked
from sweeps.markets.tables.formats.workbooks.ods import open_ods
from sweeps.markets.tables.formats.workbooks.sheet import Book, Cell, Sheet, check_size
from sweeps.markets.tables.formats.workbooks.xls import open_xls
from sweeps.markets.tables.formats.workbooks.xlsx import open_xlsx
from sweeps.markets.tables.grid import MAX_TITLE_ROWS, Cells, Grid, find_header, fold
from sweeps.text import check_count, parsing

_BLANK = Cell("")
_MOST_COLUMNS = 2**14
_MOST_SPANNED = 20_000_000


def read_workbook(file: File, wanted: Sequence[str], title: str | None) -> Grid:
    kind, opened = _format(file)
    with parsing(f"is not an {kind} workbook"):
        book = opened(file.data)
        sheet = book[_choose_sheet(book, title, wanted, len(file.data))](None)
    _, top, header = _header(sheet, wanted, len(file.data))
    if not header:
        raise InputError("is empty")
    body = range(top + 1, max(top, *sheet.cells) + 1)
    check_size(rows=body.stop)
    rows = [sheet.cells.get(number, {}) for number in body]
    characters: dict[int, int] = {}  # Of each column that was read. One text can fill them all.

    def column(position: int) -> Cells:
        cells = [row.get(position, _BLANK) for row in rows]
        copied, covered = np.zeros(len(body), bool), 0
        for down, across in sheet.merged:
            if position in across and down.start in body:
                first, last = down.start - body.start, min(down.stop, body.stop) - body.start
                if (covered := covered + last - first) > 2 * len(body):
                    raise InputError("has merged cells that overlap; unmerge them")
                value = rows[first].get(across.start, _BLANK)
                cells[first:last] = [value] * (last - first)
                copied[first + (position == across.start) : last] = True
        characters[position] = sum(len(cell.text) for cell in cells)
        check_unpacked(sum(characters.values()), len(file.data))
        check_count(len(characters) * len(body), _MOST_SPANNED, "cells, counting the empty ones")
        return Cells(
            pa.array([cell.text for cell in cells], pa.string()),
            np.array([cell.is_number for cell in cells], bool),
            copied,
            {index: cell.fault for index, cell in enumerate(cells) if cell.fault},
        )

    hidden = [row + 1 for run in sheet.hidden for row in range(run.start, min(run.stop, body.stop))]
    return Grid(header, np.arange(body.start, body.stop) + 1, column, hidden=hidden)


def _format(file: File) -> tuple[str, Callable[[bytes], Book]]:
    """Return the name of a workbook's real format, and the function that opens it.

    Many programs export other formats under the name .xls, which Excel opens all the same.
    """
    if file.suffix == ".ods":
        return "ods", open_ods
    if file.suffix != ".xls" or file.data.startswith(b"PK"):
        return "xlsx", open_xlsx
    if file.data and b"\0" not in file.data[:512]:
        raise InputError("is text or a web page under the name .xls; save it as xlsx or CSV")
    return "xls", open_xls


def _header(
    sheet: Sheet, wanted: Sequence[str], packed: int
) -> tuple[tuple[int, int], int, list[str]]:
    """Find a sheet's header, and return what `find_header` does.

    In a header of two rows, a name may be merged down from the first.
    """
    top = [dict(sheet.cells.get(number, {})) for number in range(MAX_TITLE_ROWS + 1)]
    for down, across in sheet.merged:
        for number in range(down.start + 1, min(down.stop, len(top))):
            top[number][across.start] = top[down.start].get(across.start, _BLANK)
    check_unpacked(sum(len(cell.text) for row in top for cell in row.values()), packed)
    width = min(1 + max(max(row, default=-1) for row in top), _MOST_COLUMNS)
    return find_header(([row.get(k, _BLANK).text for k in range(width)] for row in top), wanted)


def _choose_sheet(book: Book, name: str | None, wanted: Sequence[str], packed: int) -> str:
    """The named sheet, or else the only one that has the wanted columns."""
    if name is not None:
        for title in book:
            if fold(title) == fold(name):
                return title
        raise InputError(unknown("sheet", name, book))
    if not book:
        raise InputError("is empty")
    if len(book) == 1:
        return next(iter(book))
    # The count of wanted names in each sheet's header, then the header's width.
    fit = {
        title: _header(read(MAX_TITLE_ROWS + 1), wanted, packed)[0] for title, read in book.items()
    }
    best = max(book, key=fit.__getitem__)
    rivals = [title for title in book if fit[title][0] == fit[best][0] and fit[title][1]]
    if len(rivals) > 1:
        raise InputError(f"has several sheets; set `sheet` to one of {', '.join(rivals)}")
    return best
