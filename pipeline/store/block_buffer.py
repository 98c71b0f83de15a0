"""This module changes one block, so that a kill after any write loses and invents nothing."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.errors import RunError
from pipeline.store.blocks import Block, Blocks, Damaged, decode
from pipeline.store.fingerprint import differ
from pipeline.store.transport import check_whole
from pipeline.store.variables import Columns, VariableGroup
from solvers.result import Status

Cells = tuple[NDArray[Any], ...]
"""The scenario, instance and regime numbers of some cells, counted within their block."""

log = logging.getLogger("siteduel")


class BlockBuffer:
    """A `BlockBuffer` holds a group's variables for one block in memory, while they are changed.

    If a chunk is lost, the block's results count as pending. A damaged chunk raises `Damaged`,
    unless the block has no results, or it is to `mend`: then those with blanks are pending too.
    """

    def __init__(
        self, blocks: Blocks, group: VariableGroup, block: Block, mend: bool = False
    ) -> None:
        self._blocks, self._group, self._block, self._mend = blocks, group, block, mend
        found = {name: self._find(name) for name in group.variables}
        self.columns = {
            name: group.variables[name].blanks(block.shape) if values is None else values
            for name, values in found.items()
        }
        status = self.columns[group.status]
        self._changed = np.zeros(status.shape, dtype=bool)
        lost = [blocks.file(name, block) for name, values in found.items() if values is None]
        self._lost_chunk = lost[0] if lost and status.any() else None
        if lost:
            status[...] = Status.PENDING
        for hole in group.holes(self.columns).values() if mend else ():
            status[hole] = Status.PENDING
        self._final = status == Status.CERTIFIED
        self._measured: set[str] = set()

    def offer(self, cells: Cells, new: Columns) -> None:
        """Take each entry that is better than the one there, and the later of two failures.

        A certified entry that is on the disk stays, as a kill while it is replaced would lose it.
        Nothing takes the place of an entry for another market.
        """
        group = self._group
        old = {name: values[cells] for name, values in self.columns.items() if values.dtype != "O"}
        if differ(old[group.fingerprint], new[group.fingerprint]).any():
            raise RunError(
                f"{self._blocks.location}: holds results for other markets than the sweep now "
                "makes, and keeps them; write to another store"
            )
        failed = (new[group.status] == Status.FAILED) & (old[group.status] == Status.FAILED)
        better = (group.worth(new) > group.worth(old)) & ~self._final[cells]
        taken = (better | failed).nonzero()
        target = (*(numbers[taken[0]] for numbers in cells), *taken[1:])
        for name, values in self.columns.items():
            values[target] = new[name][taken] if name in new else np.nan
        self._changed[target] = True
        for name in (name for name in new if group.variables[name].is_metric):
            self._take_metric(name, cells, new)

    def _take_metric(self, name: str, cells: Cells, new: Columns) -> None:
        """Fill a metric's blanks from entries that have the same strategies."""
        values = self.columns[name][cells]
        wanted = np.isnan(values) & ~np.isnan(new[name])
        wanted[self.columns["strategies"][cells] != new["strategies"]] = False
        if wanted.any():
            self.columns[name][cells] = np.where(wanted, new[name], values)
            self._measured.add(name)

    def fail(self, entries: Cells, reason: str) -> None:
        """Blank these entries, and mark them as failed."""
        group = self._group
        given = {group.status: Status.FAILED, group.reason: reason}
        for name, values in self.columns.items():
            values[entries] = given.get(name, group.variables[name].blank)
        self._changed[entries] = True

    def save(self) -> None:
        blocks, group, block, changed = self._blocks, self._group, self._block, self._changed
        if not changed.any():
            for name in self._measured:
                chunk = blocks.encoded(name, block, self.columns[name])
                blocks.location.write(blocks.file(name, block), chunk)
            return
        chunks = {name: blocks.encoded(name, block, each) for name, each in self.columns.items()}
        shape, inner = blocks.definition.chunks, tuple(map(slice, block.shape))
        again = {k: decode(group.variables[k], data, shape)[inner] for k, data in chunks.items()}
        check_whole([name for name, hole in group.holes(again).items() if hole[changed].any()])
        meanwhile = np.where(changed, Status.PENDING, self.columns[group.status])
        if self._lost_chunk:
            log.warning(
                "%s: the chunk %s was lost or damaged, so the results in it are replaced.",
                *(blocks.location, self._lost_chunk),
            )
        write_block(blocks, group, block, chunks, meanwhile)

    def _find(self, name: str) -> NDArray[Any] | None:
        try:
            return self._blocks.find(name, self._block)
        except Damaged:
            if not self._mend and self._blocks.read(self._group.status, self._block).any():
                raise
            return None


def write_block(
    blocks: Blocks, group: VariableGroup, block: Block, chunks: Mapping[str, bytes], meanwhile: Any
) -> None:
    """Write a block's chunks, under the status `meanwhile` until all of them have read back.

    Every chunk is written, even a blank one, so an absent one beside its fellows is known as lost.
    """
    location, status = blocks.location, blocks.file(group.status, block)
    if location.read(status) != (interim := blocks.encoded(group.status, block, meanwhile)):
        location.write(status, interim, barrier=True)
    for name, data in chunks.items():
        if name != group.status:
            location.write(file := blocks.file(name, block), data)
            check_whole([name] * (location.read(file) != data))
    location.write(status, chunks[group.status], barrier=True)
