"""This module packs tasks for workers, and their results for the store, in bulk."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pipeline.errors import RunError
from pipeline.store.blocks import decode, encode
from pipeline.store.variables import Columns, Record, VariableGroup


class Task(NamedTuple):
    """Instances of one scenario, in rising order, that all need the same `work`."""

    scenario: str
    instances: list[int]
    work: Any

    def split(self, count: int) -> tuple["Task", "Task"]:
        """The first so many instances, and the rest."""
        first, rest = self.instances[:count], self.instances[count:]
        return self._replace(instances=first), self._replace(instances=rest)


class EncodedResults(NamedTuple):
    """One group's variables, by a task's instances and these regimes, each encoded as a chunk."""

    group: str
    regimes: tuple[str, ...]
    chunks: dict[str, bytes]

    def columns(self, instances: int, group: VariableGroup) -> Columns:
        cells, variables = (instances, len(self.regimes)), group.variables
        return {name: decode(variables[name], data, cells) for name, data in self.chunks.items()}


def pack(
    group: VariableGroup, regimes: tuple[str, ...], records: Sequence[Sequence[Record]]
) -> EncodedResults:
    """Encode records, given by instance and regime, and check that they decode whole."""
    chunks = {}
    for name, variable in group.variables.items():
        values = [[record[name] for record in row] for row in records]
        chunks[name] = encode(variable, np.array(values, variable.in_memory))
    encoded = EncodedResults(group.name, regimes, chunks)
    check_whole(group.holes(encoded.columns(len(records), group)))
    return encoded


def check_whole(holes: Sequence[str] | dict[str, Any]) -> None:
    """Raise `RunError` if any variables have holes, before a status can vouch for them."""
    if holes:
        raise RunError(
            f"results lost their {', '.join(holes)} on the way to the store, and are not counted "
            "as solved; check the disk, and the versions of numpy and numcodecs"
        )
