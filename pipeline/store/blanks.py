"""This module writes blank chunks, so that unsolved cells read as blank in any Zarr reader.

In Zarr's format 2, an absent chunk is undefined unless its array has a fill value, and zarr-python
2 then returns whatever is in memory. So a variable without a fill value needs a chunk in every
block, before the metadata announces that block.

Only floats can have a fill value here, because xarray masks that value and so turns whole numbers
into floats. Fingerprints are floats but have none, because older results leave them blank: when
xarray saves a variable again, it deletes each chunk that holds only the fill value, and that would
look like a loss.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from pipeline.store.blocks import BLOCKS_AT_ONCE, Block, Blocks, Damaged, encode
from pipeline.store.variables import VariableGroup


def write_blanks(blocks: Blocks, stored_format: int) -> None:
    """Write the blank chunks that are absent, but none that would hide the loss of a result."""
    with ThreadPoolExecutor(BLOCKS_AT_ONCE) as pool:
        try:
            for group in blocks.definition.groups:
                list(pool.map(partial(_Blanks(blocks, group).write, stored_format), blocks))
        finally:
            pool.shutdown(cancel_futures=True)


class _Blanks:
    def __init__(self, blocks: Blocks, group: VariableGroup) -> None:
        self._blocks, self._group = blocks, group
        self._present = set[str]().union(*map(blocks.files, group.variables))
        self._chunks = {
            name: encode(variable, variable.blanks(blocks.definition.chunks))
            for name, variable in reversed(list(group.variables.items()))  # The status is first.
            if variable.fill_value is None
        }

    def write(self, stored_format: int, block: Block) -> None:
        absent = [name for name in self._chunks if not self._has(name, block)]
        if has_results := bool(absent) and self._may_have_results(block):
            newer = {k for k, each in self._group.variables.items() if each.since > stored_format}
            absent = [k for k in absent if k in newer or self._blocks.is_implied_blank(k, block)]
        for name in absent:
            # While the status says that a block has no results, a run replaces its damaged chunks.
            synced = has_results or name == self._group.status
            file = self._blocks.file(name, block)
            self._blocks.location.write(file, self._chunks[name], synced=synced)

    def _has(self, name: str, block: Block) -> bool:
        return self._blocks.file(name, block) in self._present

    def _may_have_results(self, block: Block) -> bool:
        """Tell whether results may have been written to a block.

        If its status is lost, the sign is any chunk of a kind that is never written in advance.
        """
        if not self._has(status := self._group.status, block):
            return any(
                self._has(name, block) for name in self._group.variables - self._chunks.keys()
            )
        with suppress(Damaged):
            return bool(self._blocks.read(status, block).any())
        return True
