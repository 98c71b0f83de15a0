"""The tables of sites, of customers and of a network's nodes."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from solvers.arrays import Floats
from solvers.errors import InputError
from sweeps.documents import within
from sweeps.markets.tables.grid import Cells, Maybe, Points, fold
from sweeps.markets.tables.keys import PLAIN_NUMBER, CustomerKeys, PlaceKeys, as_amount
from sweeps.markets.tables.margins import Shape
from sweeps.markets.tables.numerals import check_amounts, check_finite, read_numbers
from sweeps.markets.tables.table import ROW_LABELS, Table, first_repeat, read_table, some

_TOTAL = re.compile(r"(grand )?total[es]?|sum(me)?|gesamt|totaal")

log = logging.getLogger("siteduel")


@dataclass(frozen=True, eq=False)
class Places:
    """Sites, customers or nodes, one a row of `table`."""

    kind: str
    table: Table
    keys: PlaceKeys
    ids: list[str]
    numbers: dict[str, Floats]
    points: Points | None

    @property
    def id_column(self) -> str:
        """The column that a message about an id names, if there is just one."""
        return self.keys.id[0] if len(self.keys.id) == 1 else ROW_LABELS

    def named(self, indices: Iterable[int]) -> str:
        """A few of these places, each with its row."""
        chosen = list(indices)
        return some(
            [f"{self.ids[k]!r} (row {self.table.rows[k]})" for k in chosen[:5]], len(chosen)
        )


def read_customers(
    keys: CustomerKeys, folder: Path, outside: str | None = None, located: bool = False
) -> Places:
    """`outside` is a column. A `weight` that is a number is one too, if the table has it."""
    is_number = re.fullmatch(PLAIN_NUMBER, keys.weight or "")
    amounts = [name for name in (Maybe(keys.weight) if is_number else keys.weight, outside) if name]
    customers = read_places("customer", keys, folder, amounts, words=[keys.node], located=located)
    for column in filter(customers.numbers.__contains__, amounts):
        check_amounts(customers.table, column, customers.numbers[column])
    return customers


def weights(customers: Places, keys: CustomerKeys) -> Floats:
    """The weight column, or else the same weight for everybody."""
    if keys.weight in customers.numbers:
        return customers.numbers[keys.weight]
    weight = as_amount("customers.weight", keys.weight)
    # A year that names no column would otherwise pass for everybody's weight.
    likely = "weight|demand|pop(ulation)?" if weight is None else r".*(19|20)\d\d.*"
    if weight is None or 1900 <= weight < 2100:
        for name in customers.table.unused:
            if re.fullmatch(likely, fold(name)):
                log.warning(
                    "%s: every customer has the weight %s; to use column %r, "
                    "put `weight: %s` under `customers`",
                    *(customers.table.name, keys.weight or 1, name, name),
                )
                break
    return np.full(len(customers.ids), 1.0 if weight is None else weight)


def read_places(
    kind: str,
    keys: PlaceKeys,
    folder: Path,
    amounts: Sequence[str] = (),
    prices: Sequence[str] = (),
    words: Iterable[str | None] = (),
    located: bool = False,
) -> Places:
    """Every row has its `amounts`, and may have `prices`. If `located`, it needs a position."""
    numeric = [*amounts, *prices, *keys.axes]
    wanted = [*keys.id, *numeric, *filter(None, words)]
    shape = Shape(filled=[*keys.id[:1], *amounts, *keys.axes], numbers=numeric)
    table = read_table(f"{kind}s", keys, folder, wanted, shape, located=located and not keys.axes)
    ids = _ids(kind, table, keys.id)
    numbers = read_numbers(table, [column for column in numeric if column in table.columns])
    places = Places(kind, table, keys, ids, numbers, None)
    # A site may really be called Total, so the name alone is not enough.
    if _TOTAL.fullmatch(fold(ids[-1]).rstrip(":")) and any(map(_ends_in_sum, numbers.values())):
        table.refuse(-1, places.id_column, "is the total of the rows above; delete it")
    return replace(places, points=_named_points(places) if keys.axes else _shapes(places, located))


def _ids(kind: str, table: Table, columns: Sequence[str]) -> list[str]:
    if not columns:
        return [str(number) for number in range(1, len(table.rows) + 1)]
    column = columns[0]
    if len(columns) > 1:
        parts = zip(*(table.columns[each].text.to_pylist() for each in columns), strict=True)
        joined = pa.array([", ".join(filter(None, row)) for row in parts], pa.string())
        column = ROW_LABELS
        table = replace(table, columns={column: Cells(joined, np.zeros(len(joined), bool))})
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


def _named_points(places: Places) -> Points:
    table, keys = places.table, places.keys
    for axis in keys.axes:
        check_finite(table, axis, places.numbers[axis])
    for column, most in ((keys.longitude, 360), (keys.latitude, 90)):
        if column:
            cause = f"is beyond {most} degrees; are the columns swapped, or planar `x` and `y`?"
            table.forbid(np.abs(places.numbers[column]) > most, column, cause)
    return Points(np.column_stack([places.numbers[axis] for axis in keys.axes]), keys.crs)


def _shapes(places: Places, located: bool) -> Points | None:
    """The table's geometry. If only a map would use it, a gap in it is no reason to refuse."""
    table = places.table
    if table.geometry is None:
        return None
    try:
        with within(table.name):
            xy, crs = table.geometry()
        if (absent := ~np.isfinite(xy).all(axis=1)).any():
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
