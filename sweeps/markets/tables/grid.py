"""Every kind of table is read into a `Grid`: a header, with columns of text below it."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from solvers.arrays import Floats, Indices, Mask
from solvers.errors import InputError, unknown

MAX_TITLE_ROWS = 100
NUMBER = r"^\s*[-+]?[.,]?\d[\d\s.,'" + "\u2019" + r"]*([eE][-+]?\d+)?\s*$"
"""What looks like a number, in any country's style."""
CURRENCY = (
    "[A-Z]{0,2}[$]|[¢£¥฿\u20a0-\u20c0\uffe5元円]|kr\\.?|zł|Kč|Ft|Fr\\.|Rs\\.?"
    "|AUD|BRL|CAD|CHF|CNY|CZK|DKK|EUR|GBP|INR|JPY|NOK|PLN|SEK|USD"
)
MADE_A_DATE = "the spreadsheet made a date or time of it"
NOTHING = r"(?i)^(|na|n/a|-?nan|null|none|<na>|\\n)$"
"""An empty cell, as R, pandas and databases write it."""


class Maybe(str):
    """The name of a column that a table need not have."""


class Points(NamedTuple):
    """Rows of (x, y), which are NaN where a row has no shape, and their system if it is known."""

    xy: Floats
    crs: Any = None
    extent: Floats | None = None
    """For shapes, how far each reaches: 0 for a point, and infinity if it was drawn by hand."""
    causes: NDArray[np.object_] | None = None
    """Why each row has no shape, where that is known."""

    def take(self, rows: Indices) -> "Points":
        extent = None if self.extent is None else self.extent[rows]
        causes = None if self.causes is None else self.causes[rows]
        return Points(self.xy[rows], self.crs, extent, causes)


@dataclass(frozen=True, eq=False)
class Cells:
    """One column, as text without nulls."""

    text: pa.Array
    typed: Mask
    """The cells that were stored as numbers, so that their point is surely a decimal point."""
    copied: Mask | None = None
    """The cells that show the value of a merged cell above or beside them."""
    faults: Mapping[int, str] = field(default_factory=dict)
    """By position, why a cell cannot be used. That matters only if its row is."""


@dataclass(frozen=True, eq=False)
class Grid:
    header: list[str]
    rows: Indices
    """The number by which a user would find each row."""
    column: Callable[[int], Cells]
    """Fetches a column by position, so that what is wrong in an unused one does not matter."""
    delimiter: str | None = None
    geometry: Callable[[], Points] | None = None
    first_cells: pa.ChunkedArray | None = None
    """In text, where a note starts whose commas spread it over other columns."""
    overruns: Mapping[int, InputError] = field(default_factory=dict)
    """The refusal of each row that has too many cells, unless it proves to be a note."""
    hidden: Sequence[int] = ()
    """The `rows` that the file does not show."""


def tidy(text: str) -> str:
    """Strip outer spaces, and join accents to their letters, which macOS keeps apart."""
    return unicodedata.normalize("NFC", text).strip()


def fold(name: str) -> str:
    """Return a name in the form in which it is compared, ignoring case and spacing."""
    return " ".join(tidy(name).casefold().split())


def find_header(
    rows: Iterable[Sequence[str]], wanted: Sequence[str]
) -> tuple[tuple[int, int], int, list[str]]:
    """Return how well the likeliest header fits, its position from 0, and its names.

    It is the first row with all the names that are needed, and the most of the others. Failing that
    it is the nearest miss, for the sake of the complaint that follows.
    """
    folded = set(map(fold, wanted))
    needed = {fold(name) for name in wanted if not isinstance(name, Maybe)}
    best: tuple[tuple[int, int], int, list[str]] = ((0, 0), 0, [])
    for position, row in enumerate(islice(rows, MAX_TITLE_ROWS + 1)):
        names = list(map(tidy, row))
        found = folded.intersection(map(fold, names))
        is_enough = bool(found) and needed <= found
        # The empty corner of a matrix is part of its header.
        corner = not needed and any(names) and not names[0]
        fit = len(found if is_enough else found & needed), sum(map(bool, names)) + corner
        if fit[0] > best[0][0] or (fit > best[0] and not is_enough):
            best = fit, position, names
        if fit[0] == len(folded) and any(names):
            break
    return best


def locate(header: Sequence[str], wanted: Iterable[str]) -> dict[str, int]:
    """The position of each wanted column. Case counts only where it tells two columns apart."""
    alike = defaultdict(list)
    for position, name in enumerate(header):
        alike[fold(name)].append(position)
    positions = {}
    for name in wanted:
        found = alike[fold(name)]
        found = [position for position in found if header[position] == tidy(name)] or found
        if not found and isinstance(name, Maybe):
            continue
        if not found:
            raise InputError(f"header: {unknown('column', name, filter(None, header))}")
        if len(found) > 1:
            raise InputError(
                f"header: columns {found[0] + 1} and {found[1] + 1} are both called {name!r}"
            )
        positions[name] = found[0]
    return positions
