"""A number for each site and customer, from a long table or a wide matrix."""

from pathlib import Path

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError
from sweeps.markets.tables.grid import Maybe, fold
from sweeps.markets.tables.joined import split_pairs
from sweeps.markets.tables.keys import DistanceKeys, PairKeys
from sweeps.markets.tables.margins import Shape
from sweeps.markets.tables.matching import Match, match
from sweeps.markets.tables.numerals import NO_ROUTE, check_amounts, read_numbers
from sweeps.markets.tables.places import Places
from sweeps.markets.tables.table import ROW_LABELS, Table, first_repeat, read_table


def read_pairs(
    role: str, keys: PairKeys, folder: Path, sites: Places, customers: Places
) -> tuple[Floats, str]:
    """The site-by-customer matrix, infinite where a pair is missing, and the table's name."""
    if keys.rows == "sites":
        matrix, of_sites, of_customers = _wide(role, keys, folder, sites, customers)
    elif keys.rows == "customers":
        matrix, of_customers, of_sites = _wide(role, keys, folder, customers, sites)
        matrix = matrix.T
    else:
        matrix, of_sites, of_customers = _long(role, keys, folder, sites, customers)
    gaps = np.isinf(matrix)
    of_sites.report(np.asarray(gaps.any(axis=1)), "therefore serve nobody")
    of_customers.report(np.asarray(gaps.any(axis=0)), "therefore buy nowhere")
    return matrix, of_sites.table.name


def _long(
    role: str, keys: PairKeys, folder: Path, sites: Places, customers: Places
) -> tuple[Floats, Match, Match]:
    assert keys.site and keys.customer and keys.value
    is_joined = keys.site == keys.customer
    shape = Shape(filled=[keys.site, keys.customer], numbers=[keys.value])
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
    table, pair = table.only(kept), (site * len(customers.ids) + customer)[kept]
    del site, customer
    matrix = np.full((len(sites.ids), len(customers.ids)), np.inf)
    # Counting is far cheaper than hashing, which is left to name the rows.
    is_given = np.zeros(matrix.size, bool)
    is_given[pair] = True
    if is_given.sum() < len(pair) and (repeat := first_repeat(pair)):
        again, first = repeat
        row, column = divmod(int(pair[first]), len(customers.ids))
        raise InputError(
            f"{table.place(again)}: duplicate of row {table.rows[first]}, for site "
            f"{sites.ids[row]!r} and customer {customers.ids[column]!r}"
        )
    matrix.reshape(-1)[pair] = _values(table, keys, [keys.value])[keys.value]
    return matrix, of_sites, of_customers


def _wide(
    role: str, keys: PairKeys, folder: Path, down: Places, across: Places
) -> tuple[Floats, Match, Match]:
    label = keys.id or (down.id_column if keys.is_table_of(down.keys) else ROW_LABELS)
    shape = Shape(filled=[label], numbers=across.ids, has_a_number=True)
    wanted = [label, *map(Maybe, across.ids)]
    table = read_table(role, keys, folder, wanted, shape, matrix=True)
    present = [name for name in across.ids if name in table.columns]
    table.check_label_rows(label, set(down.ids), present, _remedy(keys))
    # The same sheet may hold the rows' weights, costs and coordinates.
    described = set(map(fold, down.table.columns))
    if keys.is_table_of(across.keys):
        described |= set(map(fold, across.table.columns))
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
    matrix = np.full((len(down.ids), len(across.ids)), np.inf)
    for position, values in zip(
        of_columns.found, _values(table, keys, present).values(), strict=False
    ):
        matrix[order, position] = values
    return matrix, of_rows, of_columns


def _remedy(keys: PairKeys) -> str:
    return NO_ROUTE if isinstance(keys, DistanceKeys) else ""


def _values(table: Table, keys: PairKeys, columns: list[str]) -> dict[str, Floats]:
    remedy = _remedy(keys)
    numbers = read_numbers(table, columns, keys.marks, remedy)
    for column, values in numbers.items():
        check_amounts(table, column, values, may_be_absent=True, remedy=remedy)
    return numbers
