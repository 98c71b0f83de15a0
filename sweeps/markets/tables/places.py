"""All the sites or all the customers, from one table or from several."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from solvers.arrays import Indices, Mask
from sweeps.markets.tables.place_table import PlaceTable
from sweeps.markets.tables.table import first_repeat, some


@dataclass(frozen=True, eq=False)
class Places:
    tables: Sequence[PlaceTable]
    ids: list[str]
    origins: Indices
    """For each place, which of the tables it is in, and its position there."""

    @classmethod
    def of(cls, tables: Sequence[PlaceTable]) -> "Places":
        """The tables' places, one table after the other. Refuses an id that two of them have."""
        sizes = [len(part.ids) for part in tables]
        origins = np.repeat(np.arange(len(sizes)), sizes), np.concatenate([*map(np.arange, sizes)])
        places = cls(tables, [k for part in tables for k in part.ids], np.column_stack(origins))
        if len(tables) > 1 and (repeat := first_repeat(np.array(places.ids, object))):
            (part, again), (other, first) = map(places.origin, repeat)
            cause = (
                f"duplicate {part.kind} {part.ids[again]!r}, first in {other.table.place(first)}; "
                "ids must differ across the tables, and one without `id` has its rows numbered"
            )
            part.table.refuse(again, part.id_column, cause)
        return places

    @property
    def kind(self) -> str:
        return self.tables[0].kind

    @property
    def name(self) -> str:
        return " and ".join(self._files())

    def origin(self, index: int) -> tuple[PlaceTable, int]:
        table, position = self.origins[index]
        return self.tables[table], int(position)

    def named(self, indices: Iterable[int]) -> str:
        """A few of these places, each with its row, and its file if there are several."""
        chosen, names = list(indices), []
        for part, position in map(self.origin, chosen[:5]):
            file = f" of {part.table.name}" * (len(self._files()) > 1)
            names.append(f"{part.ids[position]!r} (row {part.table.rows[position]}{file})")
        return some(names, len(chosen))

    def only(self, kept: Mask) -> "Places":
        return Places(self.tables, list(compress(self.ids, kept)), self.origins[kept])

    def _files(self) -> list[str]:
        return list(dict.fromkeys(part.table.name for part in self.tables))
