"""The tables of sites and of customers."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from sweeps.tables.grid import fold
from sweeps.tables.keys import CustomerKeys, PlaceKeys, SiteKeys
from sweeps.tables.numerals import check_amounts, read_numbers
from sweeps.tables.table import Table, first_repeat, read_table

_YES_OR_NO = {
    **dict.fromkeys(["yes", "y", "true", "1"], 1),
    **dict.fromkeys(["no", "n", "false", "0"], 0),
}
_OWNERS = {"": 0, "0": 0, "none": 0, "1": 1, "player 1": 1, "2": 2, "player 2": 2}
_TOTAL = re.compile(r"(grand )?total[es]?|sum(me)?|gesamt|totaal")

log = logging.getLogger("siteduel")


@dataclass(frozen=True, eq=False)
class Places:
    """Sites or customers, one a row of `table`."""

    kind: str
    table: Table
    keys: PlaceKeys
    ids: list[str]
    numbers: dict[str, Floats]

    @property
    def points(self) -> Floats:
        return np.column_stack([self.numbers[axis] for axis in self.keys.axes])

    def find(self, table: Table, column: str) -> Indices:
        """Which of these places each row of another table is about. Each must have a row."""
        codes, ids = table.ids(column)
        index = {name: position for position, name in enumerate(self.ids)}
        found = np.array([index.get(name, -1) for name in ids])[codes]
        if (found < 0).any():
            row = int((found < 0).argmax())
            table.refuse(row, column, absence(self.kind, ids[codes[row]], self.table, self.ids))
        if len(ids) < len(self.ids):
            row = int(np.bincount(found, minlength=len(self.ids)).argmin())
            self.table.refuse(row, self.keys.id, absence(self.kind, self.ids[row], table, ids))
        return found


def absence(kind: str, name: str, table: Table, ids: Iterable[str]) -> str:
    """Word the complaint that `name` is not among a table's `ids`, with the likely reason."""
    complaint = f"{kind} {name!r} is not in {table.name}"
    for other in ids:
        if fold(other) == fold(name):
            return f"{complaint}, which has {other!r}; ids must match exactly"
        if _as_number(other) == _as_number(name):
            return (
                f"{complaint}, which has {other!r}; "
                "one of them was turned into a number, so store ids as text"
            )
    return complaint


def _as_number(name: str) -> float:
    try:
        return float(name.replace(",", "."))
    except ValueError:
        return np.nan


def read_customers(keys: CustomerKeys, folder: Path) -> Places:
    customers = _read_places("customer", keys, folder, [keys.weight], [])
    if keys.weight:
        check_amounts(customers.table, keys.weight, customers.numbers[keys.weight])
    return customers


def read_sites(keys: SiteKeys, folder: Path) -> Places:
    sites = _read_places("site", keys, folder, keys.costs, [*keys.availabilities, keys.owner])
    for name in sites.table.unused:
        key = fold(name)
        if re.fullmatch(r"owner|(cost|available)(_[12])?", key) and not getattr(keys, key):
            log.warning(
                "%s: column %r is not used; to use it, add `%s: %s` under `sites`",
                *(sites.table.name, name, key, name),
            )
    return sites


def owners(sites: Places, keys: SiteKeys) -> Indices:
    """The player who has a facility at each site, or 0."""
    if not keys.owner:
        return np.zeros(len(sites.ids), np.int64)
    return sites.table.choices(keys.owner, _OWNERS, "is not an owner; write 1, 2 or nothing")


def costs(sites: Places, keys: SiteKeys, flat: Sequence[float | None], taken: Mask) -> Floats:
    """Each player's price of each site, infinite where it is unavailable."""
    table = sites.table
    cost = np.empty((2, len(sites.ids)))
    for player, (price, offer) in enumerate(zip(keys.costs, keys.availabilities, strict=True)):
        offered = np.ones(len(sites.ids), bool)
        if offer:
            offered = table.choices(offer, _YES_OR_NO, "is neither yes nor no") == 1
        if price:
            check_amounts(table, price, sites.numbers[price], may_be_absent=True)
        cost[player] = sites.numbers[price] if price else flat[player]
        if unpriced := (np.isinf(cost[player]) & offered & ~taken).sum():
            log.warning(
                "%s: column %r has no cost for %d of %d sites; they are unavailable to player %d",
                *(table.name, price, unpriced, len(sites.ids), player + 1),
            )
        cost[player, ~offered] = np.inf
    return cost


def _read_places(
    kind: str,
    keys: PlaceKeys,
    folder: Path,
    amounts: Iterable[str | None],
    words: Iterable[str | None],
) -> Places:
    numeric = [*filter(None, amounts), *keys.axes]
    wanted = [keys.id, *numeric, *filter(None, [keys.node, *words])]
    table = read_table(f"{kind}s", keys, folder, wanted)
    codes, ids = table.ids(keys.id)
    if repeat := first_repeat(codes):
        again, first = repeat
        cause = f"duplicate {kind} {ids[codes[first]]!r}, first in row {table.rows[first]}"
        table.refuse(again, keys.id, cause)
    numbers = read_numbers(table, numeric)
    # A site may really be called Total, so the name alone is not enough.
    if _TOTAL.fullmatch(fold(ids[-1]).rstrip(":")) and any(map(_ends_in_sum, numbers.values())):
        table.refuse(-1, keys.id, "is the total of the rows above; delete it")
    for axis in keys.axes:
        table.forbid(np.isinf(numbers[axis]), axis, "is not a finite number")
    for column, most in ((keys.longitude, 360), (keys.latitude, 90)):
        if column:
            cause = f"is beyond {most} degrees; are the columns swapped, or planar `x` and `y`?"
            table.forbid(np.abs(numbers[column]) > most, column, cause)
    return Places(kind, table, keys, ids, numbers)


def _ends_in_sum(numbers: Floats) -> bool:
    above = numbers[:-1]
    return bool(np.isclose(above[np.isfinite(above)].sum(), numbers[-1], rtol=1e-3))
