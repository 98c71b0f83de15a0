"""Reading a store, finished or not."""

import asyncio
import json
import os
import warnings
import zlib
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from zarr.abc.buffer import Buffer
from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import WrapperStore

from pipeline.errors import RunError
from pipeline.store.additions import Metadata, fitted
from pipeline.store.blocks import Blocks
from pipeline.store.definition import Definition
from pipeline.store.identity import CONSOLIDATED, consolidated, definition_at
from pipeline.store.location import Location
from pipeline.store.market import Copies
from pipeline.store.metadata import begins_with, coordinates
from pipeline.store.own_code import with_code_of
from pipeline.store.variables import GROUPS, TEXT_GROUP
from sweeps.definition.sweep import Sweep
from sweeps.documents import within

if TYPE_CHECKING:
    import xarray as xr

_INSTANCES_AT_ONCE, _CELLS_AT_ONCE = 2**14, 2**17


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
    view = _View.of(location := Location(store))
    numbers, text = _numbers(view, chunks), _open(view, TEXT_GROUP, chunks)
    # The store's chunks and codecs would get in the way of saving a selection.
    results = numbers.assign(text.astype(object)).drop_encoding()
    results.encoding["source"] = str(location.folder.absolute() if location.folder else location)
    return results


def open_numbers(store: str | os.PathLike[str]) -> "xr.Dataset":
    """Open all of a store but its text, to be read on demand.

    It goes without Dask, which is quicker for a slice at a time.
    """
    return _numbers(_View.of(Location(store)), None)


def _numbers(view: "_View", chunks: dict[str, int] | None) -> "xr.Dataset":
    """Open the root group, and raise `RunError` unless its labels are those of its sweep."""
    expected = coordinates(definition := view.blocks.definition)
    with suppress(zlib.error, KeyError):
        numbers = _open(view, None, chunks)
        if all(begins_with(numbers[name].values, each) for name, each in expected.items()):
            return _with_newer_variables(numbers, definition)
    raise RunError(
        f"{view.blocks.location}: a coordinate is lost or changed; `verify --repair` mends it"
    )


def _with_newer_variables(numbers: "xr.Dataset", definition: Definition) -> "xr.Dataset":
    """Add the variables that an older store's format lacks, as blanks."""
    for group in definition.groups:
        for name, variable in group.variables.items():
            if variable.since > definition.format and name not in numbers:
                shape = [numbers.sizes[dimension] for dimension in variable.dimensions]
                blanks = np.broadcast_to(variable.blanks(()), shape)
                numbers[name] = variable.dimensions, blanks, {"long_name": variable.description}
                if chunks := numbers[group.status].chunksizes:
                    numbers[name] = numbers[name].chunk(chunks)
    return numbers


class _View(WrapperStore[Store]):
    """A `_View` shows a store as its definition has it, however the metadata changes meanwhile.

    It also hides the status of a block that has lost a chunk, whose blanks would pass for results.
    """

    def __init__(self, store: Store, blocks: Blocks, metadata: Metadata) -> None:
        super().__init__(store)
        self.blocks, self._metadata = blocks, metadata

    @classmethod
    def of(cls, location: Location) -> "_View":
        definition = definition_at(location)  # First, as a run publishes it last.
        metadata = fitted(consolidated(location), definition)
        metadata[".zattrs"] = metadata.get(".zattrs", {}) | definition.attributes()
        return cls(location.zarr_store(read_only=True), Blocks(location, definition), metadata)

    def _with_store(self, store: Store) -> "_View":
        return _View(store, self.blocks, self._metadata)

    async def get(self, key: str, *args: Any, **keys: Any) -> Buffer | None:
        if key in (CONSOLIDATED, ".zattrs"):
            whole = {"zarr_consolidated_format": 1, "metadata": self._metadata}
            text = json.dumps(self._metadata.get(key, whole))
            return default_buffer_prototype().buffer.from_bytes(text.encode())
        data = await super().get(key, *args, **keys)
        name, _, chunk = key.partition("/")
        group = next((each for each in GROUPS.values() if each.status == name), None)
        if data is None or group is None or chunk.startswith("."):
            return data
        blocks, definition = self.blocks, self.blocks.definition
        corner = zip(chunk.split("."), definition.chunks, strict=False)
        block = blocks.holding([int(number) * step for number, step in corner])
        names = [name for name, each in group.variables.items() if each.since <= definition.format]
        present = await asyncio.gather(*(self.exists(blocks.file(name, block)) for name in names))
        absent = [name for name, is_there in zip(names, present, strict=True) if not is_there]
        is_whole = not absent or await asyncio.to_thread(blocks.is_whole, block, absent)
        return data if is_whole else None


def _open(view: _View, group: str | None, chunks: dict[str, int] | None) -> "xr.Dataset":
    import xarray as xr

    with warnings.catch_warnings():
        # Only the coordinates of sampled parameters have longer chunks, and they are read at once.
        warnings.filterwarnings("ignore", "The specified chunks separate the stored chunks")
        dataset: xr.Dataset = xr.open_zarr(
            view, group, chunks=chunks, consolidated=True, zarr_format=2
        )
    return dataset.assign_coords(dataset.coords.to_dataset().compute().coords)


def stored_sweep(store: str | os.PathLike[str]) -> Sweep:
    """The sweep that a store holds, from which `Sweep.instance` rebuilds any of its markets.

    >>> stored_sweep("example.zarr").instance("budget_2=500", 7)
    <Market: 12 sites, 100 customers, budgets 1000 and 500>
    """
    location = Location(store)
    return definition_at(location).as_sweep(Copies([location]))


def sweep_with_code(blocks: Blocks, given: Sweep | None, recompute: bool = False) -> Sweep:
    """Return the store's sweep, with the code of one that is given and does not contradict it.

    Without that, it has no metrics. `recompute` is as for `Copies`.
    """
    location, definition = blocks.location, blocks.definition
    stored = definition.as_sweep(copies := Copies([location], given, recompute))
    with within(location):
        if given is None:
            if definition.has_own_code:
                stored.instance(definition.scenarios[0], 0)  # This says whose code is lacking.
            return stored.with_metrics({})
        wanted = Definition.new(given, definition.oracle, definition.gap)
        definition.with_functions_of(wanted).joined(wanted, copies)
    kept = stored.metrics.items()
    same: Any = {
        name: given.metrics[name] for name, each in kept if given.metrics.get(name) == each
    }
    return with_code_of(given, stored).with_metrics(same)
