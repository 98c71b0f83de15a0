"""One table of sites, of customers or of a network's nodes."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from solvers.arrays import Floats
from solvers.errors import InputError
from sweeps.documents import within
from sweeps.markets.tables.formats.geo import points_in_wkt
from sweeps.markets.tables.grid import Cells, Points, fold
from sweeps.markets.tables.joins import join
from sweeps.markets.tables.keys import Joined, PlaceKeys
from sweeps.markets.tables.margins import Shape
from sweeps.markets.tables.numerals import check_amounts, check_finite, read_numbers
from sweeps.markets.tables.reading import read_table
from sweeps.markets.tables.table import ROW_LABELS, Table, first_repeat, some

_TOTAL = re.compile(r"(grand )?total[es]?|sum(me)?|gesamt|totaal")
_SUPPRESSED = "; if it marks a count that was withheld, list it under the key `suppressed`"

log = logging.getLogger("siteduel")


@dataclass(frozen=True, eq=False)
class PlaceTable:
    """Sites, customers or nodes, one a row of `table`."""

    kind: str
    table: Table
    keys: PlaceKeys
    ids: list[str]
    numbers: dict[str, Floats]
    joins: Mapping[str, Table]
    """For each column from another table, that table's rows for these places."""
    remedies: Mapping[str, str]
    """By column, what follows the refusal of a word in place of a number."""
    points: Points | None = None

    @property
    def id_column(self) -> str:
        """The column that a message about an id names, if there is just one."""
        return self.keys.id[0] if len(self.keys.id) == 1 else ROW_LABELS

    def holder(self, column: str | None) -> Table:
        """Return the table that has the column: a joined one, or else the places' own."""
        return self.joins.get(column or ROW_LABELS, self.table)

    def named(self, indices: Iterable[int]) -> str:
        """A few of these places, each with its row."""
        chosen = list(indices)
        return some(
            [f"{self.ids[k]!r} (row {self.table.rows[k]})" for k in chosen[:5]], len(chosen)
        )

    def check_label_rows(self, column: str, ids: Collection[str]) -> None:
        for each in self.numbers:
            self.table.check_label_rows(column, ids, [each], self.remedies.get(each, ""))


def read_place_table(
    kind: str,
    keys: PlaceKeys,
    folder: Path,
    amounts: Sequence[str] = (),
    prices: Sequence[str] = (),
    words: Iterable[str | None] = (),
    located: bool = False,
    weight: str | None = None,
    first_number: int = 1,
    telling: Collection[str] = (),
) -> PlaceTable:
    """Read one table of sites, customers or nodes, with any columns that are joined to it.

    Every row must have its `amounts`, and may have `prices`. If `located`, it needs a position. The
    `weight` is the one amount that may be suppressed. Rows with no id are numbered from
    `first_number`.
    """
    numeric = [*amounts, *prices, *keys.axes]
    named = [*numeric, *filter(None, [*words, keys.geometry])]
    shape = Shape(_own([*keys.id[:1], *amounts, *keys.axes]), _own(numeric), marks=keys.marks)
    by_shapes = located and not (keys.axes or keys.geometry)
    wanted = [*keys.id, *_own(named)]
    table = read_table(f"{kind}s", keys, folder, wanted, shape, located=by_shapes, telling=telling)
    ids = _ids(kind, table, keys.id, first_number)
    remedies = {weight: _SUPPRESSED} if weight else {}
    joins: dict[str, Table] = {
        column: join(
            column, kind, keys, table, ids, folder, column in numeric, remedies.get(column, "")
        )
        for column in dict.fromkeys(named)
        if isinstance(column, Joined)
    }
    places = PlaceTable(kind, table, keys, ids, {}, joins, remedies)
    for holder in (table, *joins.values()):
        if weight and weight in holder.columns:
            more = weight.keys.marks if isinstance(weight, Joined) else ()
            holder = _with_zeros(holder, weight, [*keys.marks, *more])
        columns = [column for column in numeric if column in holder.columns]
        places.numbers.update(read_numbers(holder, columns, remedies))
    # A site may really be called Total, so the name alone is not enough.
    is_total = _TOTAL.fullmatch(fold(ids[-1]).rstrip(":"))
    if is_total and any(map(_ends_in_sum, places.numbers.values())):
        table.refuse(-1, places.id_column, "is the total of the rows above; delete it")
    for column in filter(places.numbers.__contains__, [*amounts, *prices]):
        numbers, remedy = places.numbers[column], remedies.get(column, "")
        check_amounts(places.holder(column), column, numbers, column not in amounts, remedy)
    return replace(places, points=_named_points(places) if keys.axes else _shapes(places, located))


def _own(columns: Iterable[str]) -> list[str]:
    return [column for column in columns if not isinstance(column, Joined)]


def _ids(kind: str, table: Table, columns: Sequence[str], first_number: int) -> list[str]:
    if not columns:
        return [str(first_number + row) for row in range(len(table.rows))]
    table, column = table.joint_ids(columns)
    codes, ids = table.ids(column)
    if repeat := first_repeat(codes):
        again, first = repeat
        table.refuse(
            again,
            column,
            f"duplicate {kind} {ids[codes[first]]!r}, first in row {table.rows[first]}; if they "
            "are two, give `id` a list of columns, or leave it out to number the rows",
        )
    return ids


def _with_zeros(table: Table, column: str, marks: Sequence[str]) -> Table:
    if not marks or not (suppressed := table.among(column, marks)).any():
        return table
    rows = table.rows[suppressed]
    log.warning(
        "%s: column %r has a suppressed weight in %s of %s rows, which counts as 0 (row %s)",
        *(table.name, column, f"{len(rows):,}", f"{len(table.rows):,}"),
        some(list(map(str, rows[:5])), len(rows)),
    )
    cells = table.columns[column]
    zeroed = Cells(pc.if_else(suppressed, "0", cells.text), cells.typed)
    return replace(table, columns={**table.columns, column: zeroed})


def _named_points(places: PlaceTable) -> Points:
    keys = places.keys
    for axis in keys.axes:
        check_finite(places.holder(axis), axis, places.numbers[axis])
    for column, most in ((keys.longitude, 360), (keys.latitude, 90)):
        if column:
            cause = f"is beyond {most} degrees; are the columns swapped, or planar `x` and `y`?"
            places.holder(column).forbid(np.abs(places.numbers[column]) > most, column, cause)
    return Points(np.column_stack([places.numbers[axis] for axis in keys.axes]), keys.crs)


def _shapes(places: PlaceTable, located: bool) -> Points | None:
    """Return a point for each row's shape, or None if the table has no usable geometry.

    A bad shape is refused only if the places must be `located`. Otherwise only a map would use it,
    so it gets a warning.
    """
    column = places.keys.geometry or places.table.wkt
    table = places.holder(column)
    try:
        with within(table.name):
            if column:
                xy, crs = points_in_wkt(table.columns[column].text.to_pylist())
            elif table.geometry:
                xy, crs = table.geometry()
            else:
                return None
        absent = np.asarray(~np.isfinite(xy).all(axis=1))
        if column:
            table.forbid(absent, column, "is not a shape in well-known text, such as POINT (1 2)")
        elif absent.any():
            table.refuse(int(absent.argmax()), ROW_LABELS, "has no geometry")
    except InputError as error:
        if located:
            raise
        log.warning("%s; the market has no coordinates for a map", error)
        return None
    return Points(xy, places.keys.crs or crs)


def _ends_in_sum(numbers: Floats) -> bool:
    above = numbers[:-1]
    return bool(np.isclose(above[np.isfinite(above)].sum(), numbers[-1], rtol=1e-3))
