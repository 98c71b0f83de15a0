"""Every kind of workbook is read into these sheets and cells. Rows and columns count from 0."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sweeps.markets.tables.grid import MADE_A_DATE
from sweeps.text import check_count

MAX_ROWS = 2**20
"""As in Excel and LibreOffice."""
MAX_CELLS = 5_000_000
MAX_ELEMENTS = 1_000_000
"""Of XML, with their attributes: those of any one row, and all that lie outside the rows."""


def check_size(rows: int = 0, cells: int = 0) -> None:
    check_count(rows, MAX_ROWS, "rows")
    check_count(cells, MAX_CELLS, "cells")


class Cell(NamedTuple):
    text: str
    is_number: bool = False
    fault: str = ""
    """Why it cannot be used."""


UNSAVED = Cell("", fault="a formula has no saved value; open the workbook and save it again")


def number(value: float, digits: int = 0) -> Cell:
    """Return the cell for a number, padded with zeros to `digits` if it is whole.

    A spreadsheet shows 7 as the id 007 through the format 000, which has three digits.
    """
    is_whole = abs(value) < 1e15 and value == int(value)
    return Cell(str(int(value)).zfill(digits) if is_whole else str(value), is_number=True)


def padding(number_format: str | None) -> int:
    return len(number_format) if number_format and not number_format.strip("0") else 0


def error(code: str) -> Cell:
    return Cell(code, fault=f"holds the error {code}")


def date(shown: str) -> Cell:
    cause = f"{MADE_A_DATE} ({shown}); enter it as text"
    return Cell(shown, fault=cause)


@dataclass(frozen=True, eq=False)
class Sheet:
    cells: dict[int, dict[int, Cell]] = field(default_factory=dict)
    """By row and column. Only those that hold something, as one far corner may."""
    merged: list[tuple[range, range]] = field(default_factory=list)
    """The rows and columns of each merged cell."""
    hidden: list[range] = field(default_factory=list)
    """Runs of rows."""


Book = Mapping[str, Callable[[int | None], Sheet]]
"""By title, a function that reads at least so many rows of a sheet, or all of them."""
