"""This module reads a number for each site and customer from a long table or a wide matrix."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.errors import InputError
from solvers.market import MAX_PAIRS
from sweeps.markets.tables.grid import Maybe, fold
from sweeps.markets.tables.keys import DistanceKeys, PairKeys, TripKeys
from sweeps.markets.tables.margins import Shape
from sweeps.markets.tables.matching import Match, match
from sweeps.markets.tables.numerals import NO_ROUTE, check_amounts, read_numbers
from sweeps.markets.tables.pair_column import split_pairs
from sweeps.markets.tables.places import Places
from sweeps.markets.tables.reading import read_table
from sweeps.markets.tables.spelling import shift
from sweeps.markets.tables.table import ROW_LABELS, Table, first_repeat

log = logging.getLogger("siteduel")


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs that a table has. They become a matrix only once the sites are few enough."""

    source: str
    shape: tuple[int, int]
    site: Indices
    customer: Indices
    values: Floats
    """In the shape to which `site` and `customer` broadcast."""

    def count(self, test: Callable[[Floats], Mask], axis: int = 0) -> Indices:
        """For each site, or on axis 1 each customer, how many of its values pass the test."""
        places = np.broadcast_to((self.site, self.customer)[axis], self.values.shape)
        return np.bincount(places[test(self.values)], minlength=self.shape[axis])

    def reaching(self, is_near: Callable[[Floats], Mask]) -> Mask:
        return self.count(is_near) > 0

    def matrix(self, kept: Mask) -> Floats:
        """Return the matrix of the `kept` sites by customers, infinite for a missing pair."""
        # The sites that are left out all go to a spare last row.
        row = np.where(kept, kept.cumsum() - 1, -1)
        matrix = np.full((kept.sum() + 1, self.shape[1]), np.inf)
        matrix[row[self.site], self.customer] = self.values
        return matrix[:-1]


def read_pairs(role: str, keys: PairKeys, folder: Path, sites: Places, customers: Places) -> Pairs:
    if keys.rows == "sites":
        of_sites, of_customers, site, customer, values = _wide(role, keys, folder, sites, customers)
    elif keys.rows == "customers":
        of_customers, of_sites, customer, site, values = _wide(role, keys, folder, customers, sites)
    else:
        of_sites, of_customers, site, customer, values = _long(role, keys, folder, sites, customers)
    shape = len(sites.ids), len(customers.ids)
    pairs = Pairs(of_sites.table.name, shape, site, customer, values)
    # A survey need not meet every shop or every district.
    is_sample = isinstance(keys, TripKeys)
    for axis, (found, effect) in enumerate(
        [(of_sites, "serve nobody"), (of_customers, "buy nowhere")]
    ):
        has_gaps = pairs.count(np.isfinite, axis) < shape[1 - axis]
        found.report(has_gaps, None if is_sample else f"therefore {effect}")
    _check_exchanged_ids(keys, of_sites, of_customers)
    return pairs


def _check_exchanged_ids(keys: PairKeys, of_sites: Match, of_customers: Match) -> None:
    """Warn if the table's ids fit more pairs with sites and customers exchanged.

    Where both are numbered, a table can be read the wrong way round without an error.
    """

    def found(names: Match, places: Match) -> int:
        return len(set(names.names).intersection(places.places.ids))

    as_read = found(of_sites, of_sites) * found(of_customers, of_customers)
    exchanged = found(of_sites, of_customers) * found(of_customers, of_sites)
    has_strangers = of_sites.strangers() or of_customers.strangers()
    if has_strangers and exchanged > as_read and not shift(of_sites.names, of_sites.places.ids):
        log.warning(
            "%s: origin and destination look exchanged, as its ids fit %s pairs that way round "
            "and only %s as read; %s",
            *(of_sites.table.name, f"{exchanged:,}", f"{as_read:,}", keys.to_exchange),
        )


def _long(
    role: str, keys: PairKeys, folder: Path, sites: Places, customers: Places
) -> tuple[Match, Match, Indices, Indices, Floats]:
    assert keys.site and keys.customer and keys.value
    is_joined = keys.site == keys.customer
    shape = Shape(filled=[keys.site, keys.customer], numbers=[keys.value], marks=keys.marks)
    table = read_table(role, keys, folder, [keys.site, keys.customer, keys.value], shape)
    table.check_label_rows(keys.site, set(sites.ids), [keys.value], _remedy(keys))
    if is_joined:
        site_ids, customer_ids = split_pairs(table, keys.site, keys.pair, sites, customers)
    else:
        site_ids, customer_ids = table.ids(keys.site), table.ids(keys.customer)
    is_swapped = not set(sites.ids).isdisjoint(customer_ids[1])
    hint = "are `site` and `customer` the wrong way round?" * is_swapped
    of_sites = match(sites, table, keys.site, *site_ids, hint)
    of_customers = match(customers, table, keys.customer, *customer_ids, hint)

    site, customer = of_sites.found, of_customers.found
    if not (kept := (site >= 0) & (customer >= 0)).any():
        raise InputError(f"{table.name}: has no row with both a site and a customer of the market")
    table, site, customer = table.only(kept), site[kept], customer[kept]
    size = len(sites.ids) * len(customers.ids)
    if repeat := _repeated_pair(site * len(customers.ids) + customer, size):
        again, first = repeat
        raise InputError(
            f"{table.place(again)}: duplicate of row {table.rows[first]}, for site "
            f"{sites.ids[site[first]]!r} and customer {customers.ids[customer[first]]!r}"
        )
    return of_sites, of_customers, site, customer, _values(table, keys, [keys.value])[keys.value]


def _repeated_pair(pairs: Indices, size: int) -> tuple[int, int] | None:
    if size <= MAX_PAIRS:  # Counting is far cheaper than hashing, which is left to name the rows.
        is_given = np.zeros(size, bool)
        is_given[pairs] = True
        if is_given.sum() == len(pairs):
            return None
    return first_repeat(pairs)


def _wide(
    role: str, keys: PairKeys, folder: Path, down: Places, across: Places
) -> tuple[Match, Match, Indices, Indices, Floats]:
    # The same sheet may hold the rows' weights, costs and coordinates.
    own = [part for part in down.tables if keys.is_table_of(part.keys)]
    label = keys.id or (own[0].id_column if own else ROW_LABELS)
    shape = Shape(filled=[label], numbers=across.ids, has_a_number=True, marks=keys.marks)
    wanted = [label, *map(Maybe, across.ids)]
    table = read_table(role, keys, folder, wanted, shape, matrix=True)
    present = [name for name in across.ids if name in table.columns]
    table.check_label_rows(label, set(down.ids), present, _remedy(keys))
    parts = [*down.tables, *(part for part in across.tables if keys.is_table_of(part.keys))]
    described = {fold(column) for part in parts for column in part.table.columns}
    names = present + [name for name in table.unused if fold(name) not in described]
    # In a transposed matrix, a row's label can pass for the one id of a header.
    is_swapped = len(present) == 1 or not set(down.ids).isdisjoint(names)
    hint = "is `rows` the wrong way round?" * is_swapped
    of_columns = match(across, table, None, np.arange(len(names)), names, hint)
    of_rows = match(down, table, label, *table.ids(label), hint)

    order = of_rows.found
    table, order = table.only(order >= 0), order[order >= 0]
    if repeat := first_repeat(order):
        again, first = repeat
        cause = (
            f"duplicate {down.kind} {down.ids[order[first]]!r}, first in row {table.rows[first]}"
        )
        table.refuse(again, label, cause)
    values = np.column_stack(list(_values(table, keys, present).values()))
    return of_rows, of_columns, order[:, None], of_columns.found[None, : len(present)], values


def _remedy(keys: PairKeys) -> str:
    if isinstance(keys, TripKeys):
        return "; write 0 for no trips"
    return NO_ROUTE if isinstance(keys, DistanceKeys) else ""


def _values(table: Table, keys: PairKeys, columns: list[str]) -> dict[str, Floats]:
    remedy = _remedy(keys)
    numbers = read_numbers(table, columns, dict.fromkeys(columns, remedy), keys.marks)
    # A pivot table of trips leaves its zeros blank, but a row without a count has lost it.
    may_be_absent = bool(keys.rows) or not isinstance(keys, TripKeys)
    for column, values in numbers.items():
        check_amounts(table, column, values, may_be_absent, remedy)
    return numbers
