"""Joining stores of one sweep, a block at a time."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.store.additions import additions, variables_in
from pipeline.store.block_buffer import BlockBuffer, Cells
from pipeline.store.blocks import Block, Blocks, Damaged
from pipeline.store.definition import Definition
from pipeline.store.fingerprint import differ
from pipeline.store.identity import CONSOLIDATED, definition_at, find_definition
from pipeline.store.location import Location
from pipeline.store.market import Copies
from pipeline.store.metadata import our_arrays
from pipeline.store.reader import open_results
from pipeline.store.variables import Columns, VariableGroup
from pipeline.store.writer import locked
from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from solvers.result import Status
from sweeps.definition.sweep import Sweep

if TYPE_CHECKING:
    import xarray as xr

Place = str | os.PathLike[str]
_BLOCKS_A_ROUND = 256

log = logging.getLogger("siteduel")


def merge(out: Place, stores: Place | Iterable[Place]) -> "xr.Dataset":
    """Join stores of one sweep in `out`, without solving, and return that as a lazy dataset.

    The stores may be shards, unfinished, or of any format, and are never changed. Of two results
    for one cell the better is kept. If `out` is a store already, what it holds counts too.

    Raises:
        InputError: Before anything is written, if the stores contradict each other.
        RunError: If the disk fails. The same call completes the merge.

    >>> merge("joined.zarr", ["example.zarr"]).sizes["instance"]
    20
    """
    join(out, [stores] if isinstance(stores, str | os.PathLike) else list(stores))
    return open_results(out)


def join(out: Place, stores: Sequence[Place]) -> list[Definition]:
    """Do the work of `merge`. Returns the definition of each of the `stores`."""
    target = Location(out)
    if not stores:
        raise InputError("name at least one store to merge")
    sources = [_Source(Location(store)) for store in stores]
    for source in sources:
        if source.location.contains(target):
            raise InputError(
                f"{target}: would change {source.location}, which is to be merged; "
                "name the new store first, and only there"
            )
    copies = Copies([*(source.location for source in sources), target])
    _check_same_markets(target, _merged_definition(target, sources, copies), sources)
    with locked(target, lambda: _merged_definition(target, sources, copies), copies) as writer:

        def fill(place: tuple[VariableGroup, Block]) -> None:
            buffer = None
            for source in sources:
                for cells, columns in source.within(writer.definition, *place):
                    buffer = buffer or BlockBuffer(writer.blocks, *place, mend=True)
                    buffer.offer(cells, columns)
            if buffer:
                buffer.save()

        places = list(product(writer.definition.groups, writer.blocks))
        for start in range(0, len(places), _BLOCKS_A_ROUND):
            writer.write_each(fill, places[start : start + _BLOCKS_A_ROUND])
    for source in sources:
        if source.flaws:
            log.warning(
                "%s: left out results that are not whole, as %s; `siteduel verify` lists them.",
                *(source.location, min(source.flaws)),
            )
        if own := [*variables_in(additions(source.location, our_arrays(source.definition)))]:
            log.warning(
                "%s: what you saved there is not merged: %s", source.location, ", ".join(own)
            )
    return [source.definition for source in sources]


def _merged_definition(
    target: Location, sources: Sequence["_Source"], copies: Copies
) -> Definition:
    first, *others = sources
    joined = first.definition
    for other in others:
        try:
            joined = joined.joined(other.definition, copies)
        except InputError as error:
            raise InputError(
                f"{other.location}: cannot be merged, as what comes before it {error}"
            ) from None
    _check_file_order(sources, joined)
    sweep = Sweep(**joined.sweep, market=copies.get(joined.market_digest))
    wanted = Definition.new(sweep, joined.oracle, joined.gap)
    wanted = replace(wanted, runs=joined.runs, own_markets=joined.own_markets)
    if (stored := find_definition(target)) is None:
        return wanted
    try:
        merged = stored.joined(wanted, copies).with_shard(None, sweep)
    except InputError as error:
        raise InputError(f"{target}: {error}. Merge into another store.") from None
    _check_file_order(sources, merged)
    return merged


def _check_file_order(sources: Sequence["_Source"], merged: Definition) -> None:
    for source in sources:
        own, files = (each.sweep.get("markets", ()) for each in (source.definition, merged))
        for number, (name, other) in enumerate(zip(own, files, strict=False)):
            if name != other:
                raise InputError(
                    f"{source.location}: cannot be merged, as its instance {number} is {name}, "
                    f"and not {other}; run all the files into one store, or into shards of one"
                )


def _check_same_markets(target: Location, merged: Definition, sources: Sequence["_Source"]) -> None:
    """Raise `InputError` if two stores have results for one cell, but of different markets."""
    stores = [*([_Source(target)] if target.read(CONSOLIDATED) else []), *sources]
    for group, block in product(merged.groups, Blocks(target, merged)) if len(stores) > 1 else ():
        known = group.variables[group.fingerprint].blanks(block.shape)
        for store in stores:
            for cells, marks in store.fingerprints(merged, group, block):
                if (other := differ(known[cells], marks).nonzero()[0]).size:
                    row, k = (block[axis][cells[axis][other[0]]] for axis in (0, 1))
                    raise InputError(
                        f"{store.location}: cannot be merged, as what comes before it holds "
                        f"another market for instance {k} of scenario {merged.scenarios[row]!r}"
                    )
                known[cells] = np.fmax(known[cells], marks)


class _Source:
    """One of the stores to merge, whose scenarios, regimes and chunks may be arranged otherwise."""

    def __init__(self, location: Location) -> None:
        self.location, self.definition = location, definition_at(location)
        self.flaws: list[str] = []
        self._blocks = Blocks(location, self.definition)
        self._row = {name: row for row, name in enumerate(self.definition.scenarios)}
        self._layer = {name: layer for layer, name in enumerate(self.definition.regimes)}

    def within(
        self, target: Definition, group: VariableGroup, block: Block
    ) -> Iterator[tuple[Cells, Columns]]:
        """Yield the cells and values that this store has for a block of the target."""
        for own, theirs, ours in self._overlaps(target, group, block):
            if columns := self._whole(self.definition.group(group.name), own):
                status = columns[group.status][np.ix_(*ours)]
                here, there = _cells(status != Status.PENDING, ours, theirs)
                yield there, {name: values[here] for name, values in columns.items()}

    def fingerprints(
        self, target: Definition, group: VariableGroup, block: Block
    ) -> Iterator[tuple[Cells, Floats]]:
        """Yield the cells and fingerprints that this store has for a block of the target."""
        for own, theirs, ours in self._overlaps(target, group, block):
            with suppress(Damaged, OSError):  # `within` says what is wrong.
                marks = self._blocks.read(group.fingerprint, own)
                here, there = _cells(~np.isnan(marks[np.ix_(*ours)]), ours, theirs)
                yield there, marks[here]

    def _overlaps(
        self, target: Definition, group: VariableGroup, block: Block
    ) -> Iterator[tuple[Block, Cells, Cells]]:
        """This store's blocks that meet the target's, with the shared places in each, by axis."""
        if group not in self.definition.groups:
            return
        numbers = (
            [self._row.get(target.scenarios[row]) for row in block.scenarios],
            range(block.instances.start, min(block.instances.stop, self.definition.shape[1])),
            [self._layer.get(target.regimes[layer]) for layer in block.regimes],
        )
        for parts in product(*map(_by_chunk, numbers, self.definition.chunks)):
            corner, theirs, ours = zip(*parts, strict=True)
            yield self._blocks.holding(corner), theirs, ours

    def _whole(self, group: VariableGroup, block: Block) -> Columns | None:
        """Read a block with its incomplete results marked as pending, or None if it is unusable."""
        columns: Columns = {}
        try:
            for name in reversed(list(group.variables)):
                values = self._blocks.find(name, block)
                if name == group.status and (values is None or not values.any()):
                    return None
                if values is None:
                    self.flaws.append(f"the chunk {self._blocks.file(name, block)} is missing")
                    return None
                columns[name] = values
            # A run may be replacing some of these results.
            status = columns[group.status]
            status[status != self._blocks.read(group.status, block)] = Status.PENDING
        except Damaged as error:
            self.flaws.append(f"the chunk {error} is damaged")
            return None
        except OSError as error:
            raise InputError(f"{self.location}: cannot be read: {error}") from None
        for name, hole in group.holes(columns).items():
            self.flaws.append(f"the chunk {self._blocks.file(name, block)} has blanks")
            status[hole] = Status.PENDING
        return columns


def _cells(flags: Mask, *places: Cells) -> list[Cells]:
    """Return the cells that have any flag, once in each given numbering of the three axes."""
    found = np.nonzero(flags.reshape(*flags.shape[:3], -1).any(axis=-1))
    return [tuple(map(np.take, each, found)) for each in places]


def _by_chunk(numbers: Sequence[int | None], step: int) -> list[tuple[Any, ...]]:
    """Group the numbers by chunk.

    Each group is the chunk's start, the numbers' places in the list, and their places in the chunk.
    """
    places = defaultdict(list)
    for place, number in enumerate(numbers):
        if number is not None:
            places[number - number % step].append((place, number % step))
    return [(start, *np.array(pairs).T) for start, pairs in places.items()]
