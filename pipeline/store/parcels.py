"""Work on its way to a worker, and results on their way back, many instances at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pipeline.errors import RunError
from pipeline.store.blocks import decode, encode
from pipeline.store.variables import Columns, Family, Record


class Lot(NamedTuple):
    """Instances of one scenario, in rising order, that all need the same `work`."""

    scenario: str
    instances: list[int]
    work: Any

    def split(self, count: int) -> tuple["Lot", "Lot"]:
        """The first so many instances, and the rest."""
        first, rest = self.instances[:count], self.instances[count:]
        return self._replace(instances=first), self._replace(instances=rest)


class Parcel(NamedTuple):
    """One family's variables, by a lot's instances and these regimes, each encoded as a chunk."""

    family: str
    regimes: tuple[str, ...]
    chunks: dict[str, bytes]

    def columns(self, instances: int) -> Columns:
        cells = (instances, len(self.regimes))
        return {name: decode(name, data, cells) for name, data in self.chunks.items()}


def pack(family: Family, regimes: tuple[str, ...], records: Sequence[Sequence[Record]]) -> Parcel:
    """Records, by instance and regime, as a parcel that is known to unpack whole."""
    chunks = {}
    for name, variable in family.variables.items():
        values = [[record[name] for record in row] for row in records]
        chunks[name] = encode(name, np.array(values, variable.in_memory))
    parcel = Parcel(family.name, regimes, chunks)
    check_whole(family.holes(parcel.columns(len(records))))
    return parcel


def check_whole(holes: Sequence[str] | dict[str, Any]) -> None:
    """Stop before a status can vouch for results in which these variables were lost."""
    if holes:
        raise RunError(
            f"results lost their {', '.join(holes)} on the way to the store, and are not counted "
            "as solved; check the disk, and the versions of numpy and numcodecs"
        )
