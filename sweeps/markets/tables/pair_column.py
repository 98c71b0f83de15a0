"""This module splits a column of pairs, such as `origin - destination`, into its two ids."""

import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import Indices
from sweeps.markets.tables.numerals import NO_ROUTE
from sweeps.markets.tables.places import Places
from sweeps.markets.tables.table import Table

_SEPARATORS = (" - ", "\u2013", "\u2014", "->", "\u2192", " to ", "-", "_", "|", ":", "/", ",", ";")
_SAMPLE = 1000

Ids = tuple[Indices, list[str]]

log = logging.getLogger("siteduel")


class _Pattern(NamedTuple):
    separator: str
    site_first: bool

    def readings(self, label: str) -> Iterator[tuple[str, str]]:
        """Yield each (site, customer) that `label` could mean, as ids may hold the separator."""
        at = label.find(self.separator)
        while at >= 0:
            first, second = label[:at].strip(), label[at + len(self.separator) :].strip()
            yield (first, second) if self.site_first else (second, first)
            at = label.find(self.separator, at + 1)


def split_pairs(
    table: Table, column: str, stated: str | None, sites: Places, customers: Places
) -> tuple[Ids, Ids]:
    """The sites and the customers in the column, as `Table.ids` would give them from two."""
    codes, labels = table.ids(column)
    site_ids, customer_ids = set(sites.ids), set(customers.ids)

    def known(reading: tuple[str, str]) -> int:
        return (reading[0] in site_ids) + (reading[1] in customer_ids)

    if stated:
        separator = re.sub("^(site|customer)|(site|customer)$", "", stated)
        pattern = _Pattern(separator, stated.startswith("site"))
    elif all(label in site_ids and label in customer_ids for label in labels):
        return (codes, labels), (codes, labels)
    else:
        sample = labels[:: len(labels) // _SAMPLE + 1]
        patterns = [_Pattern(mark, first) for mark in _SEPARATORS for first in (False, True)]
        best = {p: [max(map(known, p.readings(k)), default=0) for k in sample] for p in patterns}
        pattern = max(patterns, key=lambda each: sum(best[each]))
        # Where every site is a customer too, both orders can make sense of the ids.
        if (
            2 in best[pattern]
            and best[pattern._replace(site_first=not pattern.site_first)].count(2)
            >= best[pattern].count(2) / 2
        ):
            first, second = ("site", "customer") if pattern.site_first else ("customer", "site")
            log.warning(
                "%s: column %r was read with the %s first, but fits either way; to be sure, "
                'give this table `pair: "%s%s%s"`, or the reverse',
                *(table.name, column, first, first, pattern.separator, second),
            )

    if table.label_rows:
        _, above = table.label_rows.labels(column)
        pairs = [label for label in above if any(map(known, pattern.readings(label)))]
        table.check_label_rows(column, pairs, set(table.columns) - {column}, NO_ROUTE)

    site_codes: dict[str, int] = {}
    customer_codes: dict[str, int] = {}
    split = np.empty((2, len(labels)), np.int64)
    for number, label in enumerate(labels):
        readings = sorted(pattern.readings(label), key=known, reverse=True)
        if not readings:
            cause = 'is not a pair; say how one is written, as in `pair: "customer - site"`'
            table.forbid(codes == number, column, cause)
        if len(readings) > 1 and known(readings[1]) == 2:
            table.forbid(codes == number, column, "could be two different pairs; use two columns")
        site, customer = readings[0]
        split[0, number] = site_codes.setdefault(site, len(site_codes))
        split[1, number] = customer_codes.setdefault(customer, len(customer_codes))
    return (split[0][codes], list(site_codes)), (split[1][codes], list(customer_codes))
