"""A number for each site and customer, from a long table or a wide matrix."""

from pathlib import Path

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError
from sweeps.tables.keys import PairKeys
from sweeps.tables.numerals import check_amounts, read_numbers
from sweeps.tables.places import Places, absence
from sweeps.tables.table import ROW_LABELS, first_repeat, read_table


def read_pairs(
    role: str, keys: PairKeys, folder: Path, sites: Places, customers: Places
) -> tuple[Floats, str]:
    """The site-by-customer matrix, infinite where a pair is missing, and the table's name."""
    if keys.rows == "sites":
        return _wide(role, keys, folder, sites, customers)
    if keys.rows == "customers":
        matrix, name = _wide(role, keys, folder, customers, sites)
        return matrix.T, name
    return _long(role, keys, folder, sites, customers)


def _long(
    role: str, keys: PairKeys, folder: Path, sites: Places, customers: Places
) -> tuple[Floats, str]:
    assert keys.site and keys.customer and keys.value
    table = read_table(role, keys, folder, [keys.site, keys.customer, keys.value])
    site, customer = sites.find(table, keys.site), customers.find(table, keys.customer)
    if repeat := first_repeat(site * len(customers.ids) + customer):
        again, first = repeat
        raise InputError(
            f"{table.place(again)}: duplicate of row {table.rows[first]}, for site "
            f"{sites.ids[site[first]]!r} and customer {customers.ids[customer[first]]!r}"
        )
    values = read_numbers(table, [keys.value])[keys.value]
    check_amounts(table, keys.value, values, may_be_absent=True)
    matrix = np.full((len(sites.ids), len(customers.ids)), np.inf)
    matrix[site, customer] = values
    return matrix, table.name


def _wide(
    role: str, keys: PairKeys, folder: Path, down: Places, across: Places
) -> tuple[Floats, str]:
    label = keys.id or ROW_LABELS
    table = read_table(role, keys, folder, [label, *across.ids], matrix=True)
    if table.unused:
        cause = absence(across.kind, table.unused[0], across.table, across.ids)
        raise InputError(f"{table.name}: header: {cause}")
    order = down.find(table, label)
    if repeat := first_repeat(order):
        again, first = repeat
        cause = (
            f"duplicate {down.kind} {down.ids[order[first]]!r}, first in row {table.rows[first]}"
        )
        table.refuse(again, label, cause)
    matrix = np.empty((len(down.ids), len(across.ids)))
    for position, (column, values) in enumerate(read_numbers(table, across.ids).items()):
        check_amounts(table, column, values, may_be_absent=True)
        matrix[order, position] = values
    return matrix, table.name
