"""What every kind of table is read into: a header, and columns of text below it."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa

from solvers.arrays import Indices, Mask
from solvers.errors import InputError, unknown

MAX_TITLE_ROWS = 100


@dataclass(frozen=True, eq=False)
class Cells:
    """One column, as text without nulls."""

    text: pa.Array
    typed: Mask
    """The cells that were stored as numbers, so that their point is surely a decimal point."""


@dataclass(frozen=True, eq=False)
class Grid:
    header: list[str]
    rows: Indices
    """The number by which a user would find each row."""
    column: Callable[[int], Cells]
    """Fetches a column by position, so that what is wrong in an unused one does not matter."""
    delimiter: str | None = None


def tidy(text: str) -> str:
    """Without stray spaces, and with accents joined to their letters as macOS does not."""
    return unicodedata.normalize("NFC", text).strip()


def fold(name: str) -> str:
    """A name as it is compared, whatever its case and spacing."""
    return " ".join(tidy(name).casefold().split())


def find_header(
    rows: Iterable[Sequence[str]], wanted: Sequence[str]
) -> tuple[tuple[int, int], int, list[str]]:
    """How well the likeliest header fits, its position from 0, and its names.

    It is the first row with all the wanted names. Failing that it is the nearest miss, for the
    sake of the complaint that follows.
    """
    folded = set(map(fold, wanted))
    best: tuple[tuple[int, int], int, list[str]] = ((0, 0), 0, [])
    for position, row in enumerate(islice(rows, MAX_TITLE_ROWS + 1)):
        names = list(map(tidy, row))
        fit = len(folded.intersection(map(fold, names))), sum(map(bool, names))
        if fit > best[0]:
            best = fit, position, names
        if fit[0] == len(folded):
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
        if not found:
            raise InputError(f"header: {unknown('column', name, filter(None, header))}")
        if len(found) > 1:
            raise InputError(
                f"header: columns {found[0] + 1} and {found[1] + 1} are both called {name!r}"
            )
        positions[name] = found[0]
    return positions
