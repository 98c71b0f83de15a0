"""A store as blocks of scenarios and instances: the unit that is read or written at once."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import zarr
from numpy.typing import NDArray

from pipeline.store.definition import Definition
from pipeline.store.location import Location
from pipeline.store.variables import key_of


class Block(NamedTuple):
    """One chunk's worth of scenarios and instances, under every regime."""

    scenarios: range
    instances: range

    @property
    def slices(self) -> tuple[slice, slice]:
        rows, columns = self
        return slice(rows.start, rows.stop), slice(columns.start, columns.stop)


class Blocks:
    """The variables of one store."""

    def __init__(self, location: Location, definition: Definition, read_only: bool) -> None:
        self._definition = definition
        store = location.zarr_store(read_only)
        self._root = zarr.open_consolidated(store, mode="r" if read_only else "r+", zarr_format=2)
        self._arrays: dict[str, Any] = {}

    def __iter__(self) -> Iterator[Block]:
        """Low instance numbers first, so that an unfinished store covers every scenario."""
        (scenarios, instances, _), (height, width, _) = (
            self._definition.shape,
            self._definition.chunks,
        )
        for instance in range(0, instances, width):
            for scenario in range(0, scenarios, height):
                yield self.holding(scenario, instance)

    def holding(self, scenario: int, instance: int) -> Block:
        """The block with this scenario number and instance."""
        shape, chunks = self._definition.shape, self._definition.chunks
        top, left = scenario - scenario % chunks[0], instance - instance % chunks[1]
        bottom, right = min(top + chunks[0], shape[0]), min(left + chunks[1], shape[1])
        return Block(range(top, bottom), range(left, right))

    def chunk_names(self, name: str, block: Block) -> list[str]:
        """The files of a variable's block, one for each chunk of regimes."""
        height, width, depth = self._definition.chunks
        corner = f"{block.scenarios.start // height}.{block.instances.start // width}"
        rest = ".0" * (self._array(name).ndim - 3)
        return [f"{corner}.{k}{rest}" for k in range(-(-self._definition.shape[2] // depth))]

    def describe(self, name: str, block: Block) -> str:
        """Those files, for a message."""
        return " and ".join(f"{key_of(name)}/{file}" for file in self.chunk_names(name, block))

    def read(self, name: str, block: Block) -> NDArray[Any]:
        values: NDArray[Any] = self._array(name)[block.slices]
        return values

    def holds(self, coordinate: str, labels: NDArray[Any]) -> bool:
        """Whether a coordinate is there, with these labels."""
        array: Any = self._root[coordinate]
        with suppress(zlib.error):
            return bool((array[:] == labels).all())
        return False

    def write(self, name: str, block: Block, values: NDArray[Any]) -> None:
        self._array(name)[block.slices] = values

    def _array(self, name: str) -> Any:
        if name not in self._arrays:
            array: Any = self._root[key_of(name)]
            # With every chunk written, an absent one beside its fellows is known to be lost.
            self._arrays[name] = array.with_config({"write_empty_chunks": True})
        return self._arrays[name]
