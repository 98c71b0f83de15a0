"""This module reads the customers, with their weights and outside utilities."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solvers.arrays import Floats
from sweeps.markets.tables.grid import Maybe, fold
from sweeps.markets.tables.keys import PLAIN_NUMBER, CustomerKeys, Joined, as_amount
from sweeps.markets.tables.place_table import PlaceTable, read_place_table
from sweeps.markets.tables.places import Places

log = logging.getLogger("siteduel")


def read_customers(
    tables: Sequence[CustomerKeys], folder: Path, outside: str | None = None, located: bool = False
) -> Places:
    """Read the tables of customers.

    A `weight` that is a number names a column, if the table has one of that name.
    """
    outside = outside if as_amount("outside", outside) is None else None
    parts: list[PlaceTable] = []
    for keys in tables:
        weight = keys.weight
        if not isinstance(weight, Joined) and re.fullmatch(PLAIN_NUMBER, weight or ""):
            weight = Maybe(weight)
        amounts, first = [*filter(None, [weight, outside])], 1 + sum(len(k.ids) for k in parts)
        parts.append(
            read_place_table(
                "customer", keys, folder, amounts, (), [keys.node], located, weight, first
            )
        )
    return Places.of(parts)


def weights(customers: Places, tables: Sequence[CustomerKeys]) -> Floats:
    pairs = list(zip(customers.tables, tables, strict=True))
    for part, keys in pairs:
        if not keys.weight and any(other.weight for other in tables):
            log.warning(
                "%s: names no `weight`, though another table of customers does, so each of its "
                "rows has the weight 1; name a column or a number",
                part.table.name,
            )
    return np.concatenate([_weights(part, keys) for part, keys in pairs])


def outside_utilities(customers: Places, outside: str | None) -> Floats | None:
    if not outside:
        return None
    if (same_for_all := as_amount("outside", outside)) is not None:
        return np.full(len(customers.ids), same_for_all)
    return np.concatenate([part.numbers[outside] for part in customers.tables])


def _weights(customers: PlaceTable, keys: CustomerKeys) -> Floats:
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
