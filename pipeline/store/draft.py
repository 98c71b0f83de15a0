"""Changing one block, so that a kill after any write loses and invents nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.store.blocks import Block, Blocks, Damaged, decode
from pipeline.store.parcels import check_whole
from pipeline.store.variables import Columns, Family
from solvers.result import Status

Cells = tuple[NDArray[Any], ...]
"""The scenario, instance and regime numbers of some cells, counted within their block."""


class Draft:
    """A family's variables in one block, in memory.

    A damaged chunk raises `Damaged`, unless it is to `mend` or the block has no results to lose.
    """

    def __init__(self, blocks: Blocks, family: Family, block: Block, mend: bool = False) -> None:
        self._blocks, self._family, self._block, self._mend = blocks, family, block, mend
        self.columns = {name: self._read(name) for name in family.variables}
        self._changed = np.zeros(self.columns[family.status].shape, dtype=bool)

    def offer(self, cells: Cells, new: Columns) -> None:
        """Take each entry that is better than the one there, and the later of two failures."""
        family = self._family
        old = {name: values[cells] for name, values in self.columns.items() if values.dtype != "O"}
        failed = (new[family.status] == Status.FAILED) & (old[family.status] == Status.FAILED)
        taken = ((family.worth(new) > family.worth(old)) | failed).nonzero()
        target = (*(numbers[taken[0]] for numbers in cells), *taken[1:])
        for name, values in self.columns.items():
            values[target] = new[name][taken]
        self._changed[target] = True

    def fail(self, entries: Cells, reason: str) -> None:
        """Blank these entries, and mark them as failed."""
        family = self._family
        given = {family.status: Status.FAILED, family.reason: reason}
        for name, values in self.columns.items():
            values[entries] = given.get(name, family.variables[name].blank)
        self._changed[entries] = True

    def save(self) -> None:
        blocks, family, block, changed = self._blocks, self._family, self._block, self._changed
        if not changed.any():
            return
        chunks = {name: blocks.encoded(name, block, each) for name, each in self.columns.items()}
        shape, inner = blocks.definition.chunks, tuple(map(slice, block.shape))
        again = {name: decode(name, data, shape)[inner] for name, data in chunks.items()}
        check_whole([name for name, hole in family.holes(again).items() if hole[changed].any()])
        meanwhile = np.where(changed, Status.PENDING, self.columns[family.status])
        put(blocks, family, block, chunks, meanwhile)

    def _read(self, name: str) -> NDArray[Any]:
        try:
            return self._blocks.read(name, self._block)
        except Damaged:
            if not self._mend and self._blocks.read(self._family.status, self._block).any():
                raise
            return self._family.variables[name].blanks(self._block.shape)


def put(
    blocks: Blocks, family: Family, block: Block, chunks: Mapping[str, bytes], meanwhile: Any
) -> None:
    """Write a block's chunks, under the status `meanwhile` until all of them have read back.

    Every chunk is written, even a blank one, so an absent one beside its fellows is known as lost.
    """
    location, status = blocks.location, blocks.file(family.status, block)
    location.write(status, blocks.encoded(family.status, block, meanwhile), barrier=True)
    for name, data in chunks.items():
        if name != family.status:
            location.write(file := blocks.file(name, block), data)
            check_whole([name] * (location.read(file) != data))
    location.write(status, chunks[family.status], barrier=True)
