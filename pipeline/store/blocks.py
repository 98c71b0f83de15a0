"""This module reads a store as blocks of cells, each being one chunk of every variable.

Chunks are encoded here and not by zarr, so that workers can do it, and the writer need only copy.
"""

import zlib
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numcodecs import VLenUTF8
from numpy.typing import NDArray

from pipeline.store.definition import Definition
from pipeline.store.location import Location
from pipeline.store.variables import GROUPS, SOLVED, Variable, VariableGroup, key_of

BLOCKS_AT_ONCE = 8
"""So many are written together, as most of the time goes on waiting for the disk."""

_TEXT = VLenUTF8()


class Damaged(Exception):
    """A chunk cannot be decoded. The message is its file."""


class Block(NamedTuple):
    """One chunk's worth of scenarios, instances and regimes, by their numbers in the store."""

    scenarios: range
    instances: range
    regimes: range

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.scenarios), len(self.instances), len(self.regimes)


def encode(variable: Variable, values: NDArray[Any]) -> bytes:
    """A variable's values as the bytes of a chunk. Zlib's checksum exposes a damaged one."""
    values = np.ascontiguousarray(values, variable.in_memory)
    return zlib.compress(_TEXT.encode(values.ravel()) if values.dtype == object else values.data, 1)


def decode(variable: Variable, data: bytes, cells: tuple[int, ...]) -> NDArray[Any]:
    """The reverse of `encode`, for cells of that shape."""
    plain = bytearray(zlib.decompress(data))
    values = (
        _TEXT.decode(plain) if variable.dtype == "str" else np.frombuffer(plain, variable.dtype)
    )
    return np.reshape(values, cells + variable.tail)


class Blocks:
    """`Blocks` iterates over a store's blocks, and finds, reads and encodes their chunks."""

    def __init__(self, location: Location, definition: Definition) -> None:
        self.location, self.definition = location, definition
        self._shape, self._chunks = definition.shape, definition.chunks
        self._variables = {**definition.equilibria.variables, **definition.results.variables}

    def __iter__(self) -> Iterator[Block]:
        corners = (range(0, n, step) for n, step in zip(self._shape, self._chunks, strict=True))
        return (self.holding(corner) for corner in product(*corners))

    def holding(self, cell: Sequence[int]) -> Block:
        """The block with this scenario number, instance and regime number."""
        spans = zip(cell, self._chunks, self._shape, strict=True)
        return Block(*(range(k - k % step, min(k - k % step + step, n)) for k, step, n in spans))

    def file(self, name: str, block: Block) -> str:
        """The key of a variable's chunk."""
        corner = [str(span.start // step) for span, step in zip(block, self._chunks, strict=True)]
        return f"{key_of(name)}/{'.'.join(corner + ['0'] * len(self._variables[name].axes))}"

    def files(self, name: str) -> set[str]:
        """The keys of a variable's chunks that are there."""
        if self._variables[name].since > self.definition.format:
            return set()  # Whatever has this name in an older store is the user's.
        return {f"{key_of(name)}/{file}" for file in self.location.names(key_of(name))}

    def with_every_chunk(self, group: VariableGroup) -> set[Block]:
        """The blocks that results have been written to, and that have lost no chunk since."""
        present = set[str]().union(*map(self.files, group.variables))

        def absent(block: Block) -> list[str]:
            return [name for name in group.variables if self.file(name, block) not in present]

        return {block for block in self if self.is_whole(block, absent(block))}

    def is_whole(self, block: Block, absent: Sequence[str]) -> bool:
        """Whether a block has lost nothing, though these variables have no chunk in it."""
        absent = [name for name in absent if not self._variables[name].is_metric]
        may_be_blank = all(self._variables[name].implied for name in absent)
        return may_be_blank and all(self.is_implied_blank(name, block) for name in absent)

    def is_implied_blank(self, name: str, block: Block) -> bool:
        """Whether the block's other variables show that this one's chunk held only blanks.

        When xarray saves a dataset back into its store, it deletes such chunks.
        """
        if self._variables[name].is_metric:
            return True
        if (implied := self._variables[name].implied) is None:
            return False
        [group], (other, test) = [it for it in GROUPS.values() if name in it.variables], implied
        try:
            solved = np.isin(self.read(group.status, block), SOLVED)
            return bool(test(self.read(other, block))[solved].all())
        except Damaged:
            return False

    def find(self, name: str, block: Block) -> NDArray[Any] | None:
        """Return a variable's values in a block, or None if the chunk is lost or unwritten.

        A chunk that cannot be decoded raises `Damaged`.
        """
        if (variable := self._variables[name]).since > self.definition.format:
            return variable.blanks(block.shape)
        if (data := self.location.read(file := self.file(name, block))) is None:
            return variable.blanks(block.shape) if self.is_implied_blank(name, block) else None
        try:
            values = decode(variable, data, self._chunks)[tuple(map(slice, block.shape))]
        except (zlib.error, ValueError):
            raise Damaged(file) from None
        if variable.dtype == "float64" and variable.fill_value is None:
            values[values == 0] = np.nan  # If xarray has saved the chunk, it has padded it so.
        return values

    def read(self, name: str, block: Block) -> NDArray[Any]:
        """Return a variable's values in a block, with blanks for an absent chunk."""
        values = self.find(name, block)
        return self._variables[name].blanks(block.shape) if values is None else values

    def encoded(self, name: str, block: Block, values: NDArray[Any]) -> bytes:
        """The chunk with these values. At the edge of the store it is filled up with blanks."""
        if block.shape != self._chunks:
            values, inner = self._variables[name].blanks(self._chunks), values
            values[tuple(map(slice, block.shape))] = inner
        return encode(self._variables[name], values)
