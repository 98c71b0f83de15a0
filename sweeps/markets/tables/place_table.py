"""One table of sites, of customers or of a network's nodes."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solvers.arrays import Floats
from solvers.errors import InputError, unknown
from sweeps.documents import within
from sweeps.markets.tables.formats.geo import points_in_wkt
from sweeps.markets.tables.grid import Cells, Maybe, Points
from sweeps.markets.tables.joins import join
from sweeps.markets.tables.keys import Joined, PlaceKeys
from sweeps.markets.tables.margins import Shape
from sweeps.markets.tables.numerals import check_amounts, check_finite, read_numbers
from sweeps.markets.tables.reading import read_table
from sweeps.markets.tables.stray_rows import check_drawn_shapes, check_totals, refuse_totals
from sweeps.markets.tables.table import ROW_LABELS, Table, first_repeat, some

_YEAR = r"(19|20)\d\d"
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
    constants: Collection[str] = (),
) -> PlaceTable:
    """Read one table of sites, customers or nodes, with any columns that are joined to it.

    Every row must have its `amounts`, and may have `prices`. If `located`, it needs a position. The
    `weight` is the one amount that may be suppressed. Rows with no id are numbered from
    `first_number`. If no column is named like one of the `constants`, every row has that value.
    """
    numeric = [*amounts, *prices, *keys.axes]
    named = [*numeric, *filter(None, [*words, keys.geometry])]
    shape = Shape(_own([*keys.id[:1], *amounts, *keys.axes]), _own(numeric), marks=keys.marks)
    by_shapes = located and not (keys.axes or keys.geometry)
    wanted = [*keys.id, *(Maybe(name) if name in constants else name for name in _own(named))]
    table = read_table(f"{kind}s", keys, folder, wanted, shape, located=by_shapes, telling=telling)
    table = _with_constants(table, constants)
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
    refuse_totals(
        table,
        places.id_column,
        ids,
        {k: it for k, it in places.numbers.items() if k not in constants},
    )
    for column in filter(places.numbers.__contains__, [*amounts, *prices]):
        numbers, remedy = places.numbers[column], remedies.get(column, "")
        check_amounts(places.holder(column), column, numbers, column not in amounts, remedy)
    if weight and weight in places.numbers:
        check_totals(table, ids, places.numbers[weight])
    return replace(places, points=_named_points(places) if keys.axes else _shapes(places, located))


def _own(columns: Iterable[str]) -> list[str]:
    return [column for column in columns if not isinstance(column, Joined)]


def _with_constants(table: Table, values: Iterable[str]) -> Table:
    columns, count = dict(table.columns), len(table.rows)
    for value in (value for value in values if value not in columns):
        # A year that names no column would otherwise pass for every row's value.
        if re.fullmatch(_YEAR, value) and any(re.search(_YEAR, name) for name in table.unused):
            raise InputError(f"{table.name}: header: {unknown('column', value, table.unused)}")
        columns[value] = Cells(pa.repeat(value, count), np.ones(count, bool))
    return replace(table, columns=columns)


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
                points = points_in_wkt(table.columns[column].text.to_pylist())
            elif table.geometry:
                points = table.geometry()
            else:
                return None
        absent = np.asarray(~np.isfinite(points.xy).all(axis=1))
        if absent.any() and points.causes is not None and points.causes[absent.argmax()]:
            table.refuse(int(absent.argmax()), column or ROW_LABELS, points.causes[absent.argmax()])
        if column:
            table.forbid(absent, column, "is not a shape in well-known text, such as POINT (1 2)")
        elif absent.any():
            table.refuse(int(absent.argmax()), ROW_LABELS, "has no geometry")
    except InputError as error:
        if located:
            raise
        log.warning("%s; the market has no coordinates for a map", error)
        return None
    check_drawn_shapes(places.table, places.kind, places.ids, points)
    return Points(points.xy, places.keys.crs or points.crs)
