"""This module opens a store for writing, and saves results to it as they arrive."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from pipeline.errors import RunError
from pipeline.store.additions import additions, check_room
from pipeline.store.backlog import Backlog
from pipeline.store.blanks import write_blanks
from pipeline.store.block_buffer import BlockBuffer, write_block
from pipeline.store.blocks import BLOCKS_AT_ONCE, Block, Blocks, Damaged
from pipeline.store.definition import FORMAT_VERSION, Definition
from pipeline.store.identity import find_definition
from pipeline.store.location import PARTIAL, Location
from pipeline.store.lock import FolderLock, Lease, lock
from pipeline.store.market import Copies, keep_market
from pipeline.store.metadata import our_arrays, publishing
from pipeline.store.own_code import edited_metrics, is_edited, with_code_of
from pipeline.store.provenance import check_every_market, check_markets
from pipeline.store.shard import Shard
from pipeline.store.transport import EncodedResults, Task
from pipeline.store.variables import VariableGroup
from solvers.errors import InputError
from solvers.market import Market
from solvers.result import TOLERANCE
from solvers.settings import Limits, Oracle
from sweeps.definition.sweep import Sweep

# With a batch of 20 s, a kill loses less than a minute. A young run saves sooner.
SOONEST_SECONDS, LATEST_SECONDS = 5.0, 30.0

T = TypeVar("T")

log = logging.getLogger("siteduel")


@dataclass(frozen=True)
class RunRequest:
    """A `RunRequest` is what a run asks of a store. An oracle or gap of None is the store's own."""

    sweep: Sweep
    oracle: Oracle | None = None
    retry: bool = False
    gap: float | None = None
    shard: Shard | None = None


def definition_after(location: Location, request: RunRequest, copies: Copies) -> Definition:
    """Return the definition that the store would have with the request in it, writing nothing."""
    stored, sweep, shard = find_definition(location), request.sweep, request.shard
    oracle = request.oracle or (stored.oracle if stored else Oracle.HYBRID)
    gap = request.gap or (stored.gap if stored else TOLERANCE)
    wanted = Definition.new(sweep, oracle, gap, shard)
    if stored is None:
        return wanted.with_shard(shard, sweep)
    try:
        if oracle != stored.oracle and not request.retry:
            raise InputError(
                f"holds results of the oracle {stored.oracle}, not {oracle} (see --retry)"
            )
        if shard not in (None, stored.shard):
            held = f"shard {stored.shard}" if stored.shard else "a whole sweep"
            raise InputError(f"holds {held}, not shard {shard}")
        # `open_writer` makes sure that edited functions mix nothing.
        stored, wanted = stored.with_functions_of(wanted), replace(wanted, oracle=stored.oracle)
        return stored.joined(wanted, copies).with_shard(shard, sweep)
    except InputError as error:
        raise InputError(f"{location}: {error}. Write to another store to keep both.") from None


def open_writer(location: Location, request: RunRequest) -> AbstractContextManager["Writer"]:
    """Lock the store, create or extend it, and save what was added however the block ends."""
    copies = Copies([location], request.sweep)
    # Its refusals name a cause, and so come first.
    wanted = definition_after(location, request, copies)
    if stored := find_definition(location):
        if is_edited(stored.sweep.get("generator"), wanted.sweep.get("generator")):
            log.info("The generator has been edited, so every market in %s is checked.", location)
            whole = with_code_of(request.sweep, stored.as_sweep(copies))
            check_every_market(Blocks(location, stored), whole)
        check_markets(Blocks(location, stored), request.sweep)
    return locked(location, lambda: definition_after(location, request, copies), copies)


@contextmanager
def locked(
    location: Location, get_definition: Callable[[], Definition], copies: Copies
) -> Iterator["Writer"]:
    """Lock the store, bring it in line with the definition that is given, and yield its writer."""
    # A refusal comes before even the lock is made.
    copies.get((definition := replace(get_definition(), format=FORMAT_VERSION)).market_digest)
    if stored := find_definition(location):
        added = additions(location, our_arrays(stored))
        check_room(location, added, stored, definition, our_arrays(definition))
    with only_writer(location) as held:
        definition = replace(get_definition(), format=FORMAT_VERSION)
        stored, market = find_definition(location), copies.get(definition.market_digest)
        with writing(location):
            for name in location.names():
                if name.endswith(PARTIAL):
                    location.remove(name)
            if stored:
                _drop_edited_metrics(Blocks(location, stored), definition)
            with publishing(location, definition):
                write_blanks(Blocks(location, definition), (stored or definition).format)
                if market is not None:
                    keep_market(location, market)
                copies.keep_files(location, definition.sweep.get("markets", {}))
        writer = Writer(location, definition, held, market)
        try:
            yield writer
        finally:
            writer.flush()


def _drop_edited_metrics(blocks: Blocks, wanted: Definition) -> None:
    """Remove the values of each metric whose code has changed, so that none are mixed."""
    for name in edited_metrics(blocks.definition.sweep, wanted.sweep):
        log.warning(
            "%s: the metric %s has been edited, and is computed anew.", blocks.location, name
        )
        for block in blocks:
            blocks.location.remove(blocks.file(name, block))


@contextmanager
def only_writer(location: Location) -> Iterator[FolderLock | Lease]:
    """Hold the store's lock, and turn a damaged chunk's error into a `RunError`."""
    with writing(location):
        held = lock(location)
    try:
        yield held
    except Damaged as error:
        raise RunError(
            f"{location}: the chunk {error} is damaged; `siteduel verify --repair` mends it"
        ) from None
    finally:
        held.release()


@contextmanager
def writing(location: Location) -> Iterator[None]:
    """Turn the storage's errors into one line that names the store."""
    try:
        yield
    except (InputError, RunError, Damaged):
        raise
    except Exception as error:  # Each kind of storage has its own errors.
        cause = getattr(error, "strerror", None) or error
        raise RunError(f"{location}: cannot be written: {cause}") from error


@dataclass
class _Unsaved:
    """`_Unsaved` holds the results so far for one group in one block, and counts the cells due."""

    awaited: int
    results: list[tuple[Task, EncodedResults]] = field(default_factory=list)


class Writer:
    """A `Writer` collects results, and writes each block once it is complete or overdue."""

    def __init__(
        self,
        location: Location,
        definition: Definition,
        held: FolderLock | Lease,
        market: Market | None,
    ) -> None:
        self.definition, self._location = definition, location
        self._held, self._market = held, market
        self.blocks = Blocks(location, definition)
        self._row = {name: row for row, name in enumerate(definition.scenarios)}
        self._unsaved: dict[tuple[VariableGroup, Block], _Unsaved] = {}
        self._opened = self._flushed = time.monotonic()

    def note_run(self, oracle: Oracle, limits: Limits) -> None:
        """Record how the results to come are computed."""
        if (definition := self.definition.with_run(oracle, limits)) is not self.definition:
            with writing(self._location), publishing(self._location, definition):
                self.definition = definition

    def with_stored_market(self, sweep: Sweep) -> Sweep:
        """Return the sweep on the store's own copies of its markets, in the store's order.

        A copy may differ in the last digit.
        """
        if files := self.definition.sweep.get("markets"):
            keys = sweep.resolved()
            keys.update(markets=Copies([self._location]).files(files), instances=len(files))
            return with_code_of(sweep, Sweep(**keys))
        if sweep.market is self._market:
            return sweep
        return with_code_of(sweep, Sweep(**sweep.resolved(), market=self._market))

    def add(self, backlog: Backlog, task: Task, results: Iterable[EncodedResults]) -> None:
        """Take the results of a task from the backlog, or of part of one."""
        row, regimes = self._row[task.scenario], self.definition.regimes
        for encoded in results:
            group = self.definition.group(encoded.group)
            cells = ((row, task.instances[0], regimes.index(name)) for name in encoded.regimes)
            holders = [self.blocks.holding(cell) for cell in cells]
            for block in dict.fromkeys(holders):
                if (group, block) not in self._unsaved:
                    awaited = int(backlog.missing(group, block).sum())
                    self._unsaved[group, block] = _Unsaved(awaited)
                unsaved = self._unsaved[group, block]
                unsaved.awaited -= len(task.instances) * holders.count(block)
                unsaved.results.append((task, encoded))

    def flush_if_due(self) -> None:
        wait = min(max(self._flushed - self._opened, SOONEST_SECONDS), LATEST_SECONDS)
        if time.monotonic() - self._flushed >= wait:
            self.flush()
        else:
            complete = [key for key, each in self._unsaved.items() if each.awaited <= 0]
            self.write_each(self._save, complete)

    def flush(self) -> None:
        self._flushed = time.monotonic()
        self.write_each(self._save, [key for key, each in self._unsaved.items() if each.results])

    def write_each(self, write: Callable[[T], None], places: list[T]) -> None:
        """Call `write` for each place, several at once."""

        def guarded(place: T) -> None:
            self._held.confirm()
            write(place)

        with writing(self._location):
            pool = ThreadPoolExecutor(BLOCKS_AT_ONCE)
            try:
                list(pool.map(guarded, places))
            finally:
                pool.shutdown(cancel_futures=True)

    def _save(self, key: tuple[VariableGroup, Block]) -> None:
        (group, block), unsaved = key, self._unsaved[key]
        task, encoded = unsaved.results[0]
        own = tuple(self.definition.regimes[layer] for layer in block.regimes)
        is_chunk = (1, len(task.instances), len(own)) == self.definition.chunks
        is_chunk &= encoded.chunks.keys() == group.variables.keys()
        if is_chunk and encoded.regimes == own and self._is_empty(group, block):
            blank = group.variables[group.status].blanks(block.shape)
            write_block(self.blocks, group, block, encoded.chunks, blank)
        else:
            buffer = BlockBuffer(self.blocks, group, block)
            for task, encoded in unsaved.results:
                self._offer(buffer, group, block, own, task, encoded)
            buffer.save()
        unsaved.results.clear()
        if unsaved.awaited <= 0:
            del self._unsaved[key]

    def _is_empty(self, group: VariableGroup, block: Block) -> bool:
        return not self.blocks.read(group.status, block).any()

    def _offer(
        self,
        buffer: BlockBuffer,
        group: VariableGroup,
        block: Block,
        own: tuple[str, ...],
        task: Task,
        encoded: EncodedResults,
    ) -> None:
        columns = encoded.columns(len(task.instances), group)
        across = np.array(task.instances) - block.instances.start
        down = np.full_like(across, self._row[task.scenario] - block.scenarios.start)
        for k, regime in enumerate(encoded.regimes):
            if regime in own:
                cells = down, across, np.full_like(across, own.index(regime))
                buffer.offer(cells, {name: values[:, k] for name, values in columns.items()})
