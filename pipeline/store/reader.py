"""Reading a store, finished or not."""

import asyncio
import os
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from zarr.abc.buffer import Buffer
from zarr.abc.store import Store
from zarr.storage import WrapperStore

from pipeline.errors import RunError
from pipeline.store.blocks import chunk_key
from pipeline.store.definition import CONSOLIDATED, Definition, find_definition
from pipeline.store.location import Location
from pipeline.store.market import Copies
from pipeline.store.metadata import begins_with, coordinates
from pipeline.store.variables import CELL, GROUPS, TEXT_GROUP
from solvers.errors import InputError
from sweeps.definition.sweep import Sweep

if TYPE_CHECKING:
    import xarray as xr

_INSTANCES_AT_ONCE, _CELLS_AT_ONCE = 2**14, 2**17


def definition_at(location: Location) -> Definition:
    """The definition of a store that must be there."""
    definition = find_definition(location)
    if definition is None:
        beside = location.folder and Path(f"{location.folder}.zarr").is_dir()
        hint = f"; did you mean {location}.zarr?" if beside else ""
        raise InputError(f"{location}: there is no store here{hint}")
    if location.read(CONSOLIDATED) is None:
        raise InputError(
            f"{location}: its creation was cut short; run the sweep again to finish it"
        )
    return definition


def open_results(store: str | os.PathLike[str]) -> "xr.Dataset":
    """The whole store as a lazy dataset, after checking that this release can read it.

    >>> open_results("example.zarr").status.dims
    ('scenario', 'instance', 'regime', 'first_mover')
    """
    definition = definition_at(Location(store))
    (scenarios, instances, _), height = definition.shape, definition.chunks[0]
    # `to_zarr` refuses a selection whose Dask chunks are uneven. So as far as memory allows, each
    # dimension is in one piece, or in pieces of one.
    chunks = {"regime": -1}
    if height == 1:
        chunks["instance"] = _INSTANCES_AT_ONCE
    elif scenarios * instances <= _CELLS_AT_ONCE:
        chunks |= {"scenario": -1, "instance": -1}
    return open_chunked(store, chunks)


def open_chunked(store: str | os.PathLike[str], chunks: dict[str, int]) -> "xr.Dataset":
    """As `open_results`, with these Dask chunks. For any other dimension they are the store's."""
    location = Location(store)
    numbers, text = _numbers(location, chunks), _open(location, TEXT_GROUP, chunks)
    # A run may have extended the store between the two readings.
    text = text[[name for name in text if {*text[name].dims} <= {*numbers.dims}]]
    text = text.isel({name: slice(numbers.sizes[name]) for name in text.dims})
    # The store's chunks and codecs would get in the way of saving a selection.
    results = numbers.assign(text.astype(object)).drop_encoding()
    results.encoding["source"] = str(location.folder.absolute() if location.folder else location)
    return results


def open_numbers(store: str | os.PathLike[str]) -> "xr.Dataset":
    """All but the text, read on demand without Dask, which is quicker for a slice at a time."""
    return _numbers(Location(store), None)


def _numbers(location: Location, chunks: dict[str, int] | None) -> "xr.Dataset":
    """The root group, whose labels must be those of its sweep."""
    expected = coordinates(definition := definition_at(location))
    with suppress(zlib.error):
        numbers = _open(location, None, chunks)
        if all(begins_with(numbers[name].values, each) for name, each in expected.items()):
            return _with_newer_variables(numbers, definition)
    raise RunError(f"{location}: a coordinate is lost or changed; `verify --repair` mends it")


def _with_newer_variables(numbers: "xr.Dataset", definition: Definition) -> "xr.Dataset":
    """An older store has no value for what later formats added, so that is blank throughout."""
    for group in definition.groups:
        for name, variable in group.variables.items():
            if variable.since > definition.format and name not in numbers:
                shape = [numbers.sizes[dimension] for dimension in variable.dimensions]
                blanks = np.broadcast_to(variable.blanks(()), shape)
                numbers[name] = variable.dimensions, blanks, {"long_name": variable.description}
                if chunks := numbers[group.status].chunksizes:
                    numbers[name] = numbers[name].chunk(chunks)
    return numbers


class _LostIsPending(WrapperStore[Store]):
    """Hides the status of a block that has lost a chunk, whose blanks would pass for results."""

    def __init__(self, store: Store, format_version: int) -> None:
        super().__init__(store)
        self._format = format_version

    def _with_store(self, store: Store) -> "_LostIsPending":
        return _LostIsPending(store, self._format)

    async def get(self, key: str, *args: Any, **keys: Any) -> Buffer | None:
        data = await super().get(key, *args, **keys)
        name, _, block = key.partition("/")
        group = next((each for each in GROUPS.values() if each.status == name), None)
        if data is None or group is None or block.startswith("."):
            return data
        corner = block.split(".")[: len(CELL)]
        names = [name for name, each in group.variables.items() if each.since <= self._format]
        present = await asyncio.gather(*(self.exists(chunk_key(name, corner)) for name in names))
        return data if all(present) else None


def _open(location: Location, group: str | None, chunks: dict[str, int] | None) -> "xr.Dataset":
    import xarray as xr

    store = _LostIsPending(location.zarr_store(read_only=True), definition_at(location).format)
    with warnings.catch_warnings():
        # Only the coordinates of sampled parameters have longer chunks, and they are read at once.
        warnings.filterwarnings("ignore", "The specified chunks separate the stored chunks")
        dataset: xr.Dataset = xr.open_zarr(store, group, chunks=chunks, consolidated=True)
    return dataset.assign_coords(dataset.coords.to_dataset().compute().coords)


def stored_sweep(store: str | os.PathLike[str]) -> Sweep:
    """The sweep that a store holds, from which `Sweep.instance` rebuilds any of its markets.

    >>> stored_sweep("example.zarr").instance("budget_2=500", 7)
    <Market: 12 sites, 100 customers, budgets 1000 and 500>
    """
    location = Location(store)
    return definition_at(location).as_sweep(Copies([location]))
