"""This module matches the ids in a table of pairs to the market's sites or customers.

Such a table may cover more places than the market, and may leave out those that reach nothing.
"""

import logging
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Indices, Mask
from solvers.errors import InputError
from sweeps.markets.tables.places import Places
from sweeps.markets.tables.spelling import absence, finder, lookalikes, same_id, shift
from sweeps.markets.tables.table import Table, some

log = logging.getLogger("siteduel")


@dataclass(frozen=True, eq=False)
class Match:
    """A match links the ids in a table to the places that they stand for.

    The ids run down a column of `table`, or across its header if `column` is None.
    """

    places: Places
    table: Table
    column: str | None
    names: list[str]
    codes: Indices
    """Which name each row has."""
    place_of_name: Indices
    """-1 for a name that is none of the places."""

    @property
    def found(self) -> Indices:
        """The place of each row, or -1."""
        return self.place_of_name[self.codes]

    def where(self, name: str) -> str:
        if self.column is None:
            return f"{self.table.name}: header"
        return self.table.place(int((self.codes == self.names.index(name)).argmax()), self.column)

    def strangers(self) -> list[str]:
        return [self.names[k] for k in np.flatnonzero(self.place_of_name < 0)]

    def absent(self) -> Indices:
        return np.setdiff1d(np.arange(len(self.places.ids)), self.place_of_name)

    def report(self, has_gaps: Mask, consequence: str | None) -> None:
        """Warn of ids that were skipped, and of places that it lacks, if that has a consequence.

        A misspelling leaves gaps in the place that was meant, so a skipped id is compared with the
        places in `has_gaps`.
        """
        places, kind, strangers = self.places, self.places.kind, self.strangers()
        if strangers:
            log.warning(
                "%s: skipped %s that %s not in %s: %s",
                self.table.name,
                f"{len(strangers):,} {kind}{'s' * (len(strangers) > 1)}",
                "are" if len(strangers) > 1 else "is",
                places.name,
                some([repr(name) for name in strangers[:5]], len(strangers)),
            )
            # With only some rows picked, shifted ids may still all be found.
            every = [
                it for part in places.tables for it in part.table.ids_before_picking(part.keys.id)
            ]
            known = {*every, *places.ids}
            if known - {*self.names} and (complaint := shift(self.names, known)):
                log.warning("%s: against %s, %s", self.table.name, places.name, complaint)
            alike = list(lookalikes(strangers, (places.ids[k] for k in np.flatnonzero(has_gaps))))
            for name, meant in alike[:5]:
                more = f" (one of {len(alike):,} such)" * (len(alike) > 5)
                log.warning(
                    "%s: %r was skipped%s; if it is the %s %r, spell it so",
                    *(self.where(name), name, more, kind, meant),
                )
        if consequence and len(absent := self.absent()):
            log.warning(
                "%s: lacks %s of the %s %ss in %s, which %s: %s",
                *(self.table.name, f"{len(absent):,}", f"{len(places.ids):,}", kind),
                *(places.name, consequence, places.named(absent)),
            )


def match(
    places: Places,
    table: Table,
    column: str | None,
    codes: Indices,
    names: list[str],
    hint: str = "",
) -> Match:
    """Match the `names` in a table to the ids of `places`.

    A table is refused if it has none of the places, or has one only under another form of its id.
    """
    found = np.array([*map(finder(places.ids), names)], np.int64)
    result = Match(places, table, column, names, codes, found)
    strangers = result.strangers()
    for part in places.tables:
        part.check_label_rows(part.id_column, set(strangers))
    lost = {same_id(places.ids[k]): places.ids[k] for k in result.absent()} if strangers else {}
    for name in strangers if lost else ():
        if meant := lost.get(same_id(name)):
            cause = absence(places.kind, name, places.name, [meant])
            raise InputError(f"{result.where(name)}: {cause}")
    if (found < 0).all():
        first = f"{result.where(names[0])}: {places.kind} {names[0]!r}" if names else ""
        raise InputError(
            f"{first} is not in {places.name}, nor is any other there; "
            f"{hint or f'its ids are like {places.ids[0]!r}'}"
            if names
            else f"{table.name}: header: has no {places.kind} of {places.name}"
        )
    return result
