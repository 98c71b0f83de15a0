"""These checks find rows that are no place: totals of other rows, and shapes drawn on a map."""

import logging
import re
from collections.abc import Mapping, Sequence

import numpy as np

from solvers.arrays import Floats
from sweeps.markets.tables.grid import Points
from sweeps.markets.tables.table import Table, some

_TOTAL = re.compile(
    r"(?i)\b((sub)?total[est]?s?|sum(me|a|ma)?|(ins)?gesamt\w*|zusammen|totaal|ogółem|overall|all)\b"
)
_ROUNDING = 1e-3
_FEWEST_ROWS = 5
"""Among fewer, one weight is often the sum of the others by chance."""
_LARGE_SHAPE = 0.2
"""Of the spread of all rows. A building is smaller."""

log = logging.getLogger("siteduel")


def refuse_totals(
    table: Table, column: str, ids: Sequence[str], numbers: Mapping[str, Floats]
) -> None:
    """Refuse a row that is called a total, and is one. A site may really be called Total."""
    for row in (k for k, name in enumerate(ids) if _TOTAL.search(name)):
        for values in (np.nan_to_num(each, posinf=0) for each in numbers.values()):
            if values[row] > 0 and abs(2 * values[row] - values.sum()) <= _ROUNDING * values[row]:
                others = "the other rows" if row + 1 < len(ids) else "the rows above"
                table.refuse(row, column, f"is the total of {others}; delete it")


def check_totals(table: Table, ids: Sequence[str], weights: Floats) -> None:
    """Warn of a row whose weight is that of others together, as of a city among its districts."""
    if np.count_nonzero(weights) < _FEWEST_ROWS or np.count_nonzero(np.unique(weights)) < 4:
        return
    rows = np.flatnonzero(abs(2 * weights - weights.sum()) <= _ROUNDING * weights).tolist()
    rows = rows or _heads(weights) or [len(ids) - 1 - k for k in _heads(weights[::-1])][::-1]
    rows = rows or [
        k for k, name in enumerate(ids) if _TOTAL.search(name) and _ends_run(weights, k)
    ]
    if rows:
        log.warning(
            "%s: the weight of %s is the sum of other rows, so that demand may count twice; "
            "if it is a total, delete it",
            table.name,
            some([f"{ids[k]!r} (row {table.rows[k]})" for k in rows[:5]], len(rows)),
        )


def _heads(weights: Floats) -> list[int]:
    """Return the first rows of groups, if each is the sum of its group and no row is left over."""
    sums, heads, head = weights.cumsum(), list[int](), 0
    while head < len(weights):
        last = int(sums.searchsorted((sums[head] + weights[head]) * (1 + 1e-9), "right")) - 1
        if last <= head or not np.isclose(sums[last] - sums[head], weights[head], rtol=1e-6):
            return []
        heads, head = [*heads, head], last + 1
    return heads if 2 * len(heads) < len(weights) else []


def _ends_run(weights: Floats, row: int) -> bool:
    """Return whether a weight is the sum of two rows or more just above it, or just below."""
    sums = np.append(weights[:row][::-1].cumsum()[1:], weights[row + 1 :].cumsum()[1:])
    return bool(weights[row] and np.isclose(sums, weights[row], rtol=1e-6).any())


def check_drawn_shapes(table: Table, kind: str, ids: Sequence[str], points: Points) -> None:
    """Warn of an outline or a route among pins, which becomes one more place."""
    if points.extent is None or 2 * np.count_nonzero(points.extent) > len(ids):
        return
    if len(rows := np.flatnonzero(points.extent > _LARGE_SHAPE * np.ptp(points.xy, axis=0).max())):
        log.warning(
            "%s: has areas or lines among its pins, and each was read as a %s: %s; "
            "if they are only drawn on the map, delete them, or pick rows with `where` or `layer`",
            *(table.name, kind),
            some([f"{ids[k]!r} (row {table.rows[k]})" for k in rows[:5]], len(rows)),
        )
